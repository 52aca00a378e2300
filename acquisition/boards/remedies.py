"""Turn a driver's refusal into one error that names the cause and the remedy."""

from serial.tools import list_ports

from acquisition.boards.driver import Refused
from acquisition.errors import AcquisitionFailure, UnusableStream

_BOARD_HINTS = {  # What else to try when one of these boards does not answer.
    "cyton": "set its switch to PC and its dongle's to GPIO 6",
    "cyton_daisy": "set its switch to PC and its dongle's to GPIO 6",
    "muse_s": "name a Muse S Athena muse_s_athena",
}
_OTHER_WAYS = {"brainbit": "use brainbit_bled with a BLED112 dongle, or "}


def is_final(refusal: Refused) -> bool:
    """Return whether trying again cannot help, because the settings or the system are at fault."""
    return refusal.code in ("INVALID_ARGUMENTS_ERROR", "UNSUPPORTED_BOARD_ERROR")


def connection_error(board: str, port: str, refusal: Refused, waited_s: float) -> Exception:
    """Return the error for a board, on `port` if any, that was tried for `waited_s` in vain."""
    ports = ", ".join(found.device for found in list_ports.comports()) or "none"
    if refusal.explanation:
        return AcquisitionFailure(refusal.explanation)
    if refusal.code == "UNSUPPORTED_BOARD_ERROR":
        return UnusableStream(
            f"BrainFlow has no driver for the {board} on this operating system; "
            f"{_OTHER_WAYS.get(board, '')}run it on Windows, or take its EEG from an LSL app with "
            "amplifier.stream"
        )
    if refusal.code == "INVALID_ARGUMENTS_ERROR":
        return UnusableStream(
            f"BrainFlow lacks a setting for the {board}, or rejects one; set amplifier.port "
            f"(found: {ports}) or the address that this board needs, and check amplifier.commands"
        )
    if port and "PORT" in refusal.code:  # Several of BrainFlow's exit codes concern the port.
        return AcquisitionFailure(
            f"port {port} cannot be opened for the {board}; plug its dongle in, close other "
            "programs that use it, on Linux join the dialout group, or correct amplifier.port "
            f"(found: {ports})"
        )
    hint = f"{_BOARD_HINTS[board]}, " if board in _BOARD_HINTS else ""
    return AcquisitionFailure(
        f"the {board} did not answer in {waited_s:g} s (BrainFlow: {refusal.code}); switch it on, "
        f"{hint}charge it, close its own app, and check amplifier.board and its port or address"
    )
