"""What OpenBCI's boards need beyond BrainFlow's defaults.

The driver process calls `complete_link` before BrainFlow connects, and `configure` before the board
streams. Both leave any other maker's board as it is.
"""

import re
import time
from dataclasses import replace
from typing import Any

import serial

from acquisition.boards.catalogue import Board, BoardLink, import_brainflow

_GANGLIONS = ("ganglion", "ganglion_native")  # On its BLED112 dongle, and on built-in Bluetooth.
_CYTONS, _DAISIES = ("cyton", "cyton_wifi"), ("cyton_daisy", "cyton_daisy_wifi")
_USE_8_INPUTS, _USE_16_INPUTS = "c", "C"  # Commands of a Cyton.
_SETTINGS_WITH_SRB1 = re.compile(r"x.{6}1X")  # The last of an input's settings connects SRB1.

# A BLED112 speaks Bluegiga's BGAPI. A message is its type, its payload's length, a class, a number
# in that class, and the payload.
_DISCONNECT = bytes([0, 1, 3, 0, 0])
_END_SCAN = bytes([0, 0, 6, 4])
_START_SCAN = bytes([0, 1, 6, 2, 2])
_ADVERTISEMENT = re.compile(rb"\x80(.)\x06\x00", re.DOTALL)  # The group is the payload's length.
_NAME = b"anglion"  # What BrainFlow looks for in a board's name.
_SCAN_S = 1.0  # How long the dongle listens for Ganglions.


class NotReady(Exception):
    """The board cannot be used as it is. The message gives the cause and the remedy."""


def inverts_eeg(board: str, commands: tuple[str, ...]) -> bool:
    """Return whether a board that is wired in the usual way sends its EEG upside down.

    A Cyton measures its P pins against its N pins. It joins the P pins to the reference, SRB2, and
    the electrodes go on the N pins. It is the other way round if `commands` connect SRB1.
    """
    return board in _CYTONS + _DAISIES and not _SETTINGS_WITH_SRB1.search("".join(commands))


def complete_link(board: Board, link: BoardLink) -> BoardLink:
    """Return `link` with what a Ganglion needs: its firmware to be detected, and its address.

    BrainFlow takes the firmware to be 3, which garbles firmware 2, and on the dongle it then
    connects to nothing. On the dongle it also takes the first Ganglion that it hears, whatever
    address it was given. So this raises `NotReady` unless the wanted one alone is to be heard.
    """
    if board.name not in _GANGLIONS:
        return link
    link = replace(link, other_info=link.other_info or "fw:auto")
    if board.name != "ganglion" or not link.port:
        return link
    wanted = link.mac_address.lower()
    advertised = _scan(link.port)
    heard = sorted({address for address, data in advertised if _NAME in data or address == wanted})
    if not heard:
        raise NotReady("no Ganglion is to be heard; switch it on, charge it, and close its own app")
    if wanted and wanted not in heard:
        raise NotReady(
            f"the Ganglion {wanted} is not to be heard, only {', '.join(heard)}; switch it on, or "
            "correct amplifier.mac_address"
        )
    if len(heard) > 1:
        raise NotReady(
            f"{len(heard)} Ganglions are waiting ({', '.join(heard)}), and BrainFlow would take "
            "any of them; switch the others off until this one is connected"
        )
    return replace(link, mac_address=heard[0])


def configure(shim: Any, board: Board, link: BoardLink) -> int | None:
    """Send the link's commands through BrainFlow's `BoardShim`, and return a Ganglion's firmware.

    Raises `NotReady` if a Cyton cannot be set to the board's number of inputs.
    """
    for command in link.commands:
        shim.config_board(command)
    if board.name in _CYTONS + _DAISIES:
        _choose_inputs(shim, board)  # This is last, since a reset or a new rate revives the Daisy.
    return int(shim.config_board("get_firmware_version")) if board.name in _GANGLIONS else None


def _choose_inputs(shim: Any, board: Board) -> None:
    """Tell a Cyton whether to use its Daisy, or raise `NotReady`.

    One that carries a Daisy sends the two boards' inputs in turn, whichever BrainFlow expects.
    """
    try:
        reply = shim.config_board(_USE_16_INPUTS if board.name in _DAISIES else _USE_8_INPUTS)
    except import_brainflow().BrainFlowError:
        if board.name.endswith("_wifi"):  # A board with no Daisy to leave out need not reply.
            return
        raise
    if reply.startswith("Failure"):
        raise NotReady("the Cyton stopped answering; charge it, and bring its dongle closer")
    if "no daisy to attach" in reply:
        raise NotReady(
            "the Cyton finds no Daisy; switch it off and press the Daisy onto its pins, or set "
            f"amplifier.board to {board.name.replace('_daisy', '')}"
        )


def _scan(port: str) -> list[tuple[str, bytes]]:
    """Return the address and the data, which may hold a name, of each advertisement on a BLED112.

    The dongle first drops any connection that was left open, since a connected board is silent.
    """
    with serial.Serial(port, 115_200, timeout=0.05, write_timeout=1) as dongle:
        for command in (_DISCONNECT, _END_SCAN):
            dongle.write(command)
            dongle.read(4096)  # The dongle takes a command only once it has answered the last.
        dongle.write(_START_SCAN)
        received, end_time = b"", time.monotonic() + _SCAN_S
        while time.monotonic() < end_time:
            received += dongle.read(4096)
        dongle.write(_END_SCAN)
        dongle.read(4096)
    payloads = (received[m.end() :][: ord(m[1])] for m in _ADVERTISEMENT.finditer(received))
    # A payload holds the signal's strength, a type, the address backwards, and then the data.
    return [(payload[7:1:-1].hex(":"), payload[11:]) for payload in payloads]
