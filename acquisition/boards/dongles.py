"""Recognise the USB dongles of headsets, to offer them in `ssvep start` and to find them again.

Only the USB identities of the serial ports are read, and no port is opened. Other devices use the
same chips, so a match is only a reason to ask the user.
"""

import os
from dataclasses import dataclass

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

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


class Dongle:
    """The device that is on a serial port now, so that it can be found after it was pulled out.

    It may come back under another name: Linux gives it the next free one while its old name is
    still held open. Its old name may also go to another device, which must not be sent commands.
    Dongles of one make can share a serial number, and are then told apart by their USB socket.
    """

    def __init__(self, port: str) -> None:
        self._port, names = port, (port.casefold(), os.path.realpath(port).casefold())
        usb_ports = (found for found in list_ports.comports() if found.vid is not None)
        self._usb = next((found for found in usb_ports if found.device.casefold() in names), None)
        self._has_twin = self._usb is not None and len(_ports_like(self._usb)) > 1

    def find_port(self) -> str | None:
        """Return the device's port, or None if it is unplugged. Only USB devices can be missed."""
        if (usb := self._usb) is None:
            return self._port
        alike = _ports_like(usb)
        if self._has_twin or len(alike) > 1:
            alike = [p for p in alike if (p.location or p.device) == (usb.location or usb.device)]
        if len(alike) == 1:
            return alike[0].device
        return usb.device if usb in alike else None


def _ports_like(usb: ListPortInfo) -> list[ListPortInfo]:
    """Return the ports whose device has the same make, model and serial number as this one's."""
    identity = usb.vid, usb.pid, usb.serial_number
    return [p for p in list_ports.comports() if (p.vid, p.pid, p.serial_number) == identity]
