"""Recognise the USB dongles of headsets, so that `ssvep start` can offer them.

Only the USB identities of the serial ports are read, and no port is opened. Other devices use the
same chips, so a match is only a reason to ask the user.
"""

from dataclasses import dataclass

from serial.tools import list_ports

_BOARDS_BY_USB_ID = {  # Each board's title by its name, under the vendor and product ID.
    (0x0403, 0x6015): {  # FTDI FT231X
        "cyton": "OpenBCI Cyton, 8 inputs",
        "cyton_daisy": "OpenBCI Cyton with Daisy, 16 inputs",
    },
    (0x2458, 0x0001): {"ganglion": "OpenBCI Ganglion"},  # Bluegiga BLED112
}


@dataclass(frozen=True)
class PossibleBoard:
    """A headset that could be behind a dongle.

    Attributes
    ----------
    board
        The board's name, as `amplifier.board` takes it.
    title
        The name to show to the user.
    port
        The dongle's serial port, such as `COM3`.
    """

    board: str
    title: str
    port: str


def possible_boards() -> list[PossibleBoard]:
    """Return each board that could be behind a dongle that is plugged in, in order of port."""
    return [
        PossibleBoard(board, title, port.device)
        for port in sorted(list_ports.comports(), key=lambda port: port.device)
        for board, title in _BOARDS_BY_USB_ID.get((port.vid or 0, port.pid or 0), {}).items()
    ]
