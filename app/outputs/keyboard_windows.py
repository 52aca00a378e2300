"""Type into other programs on Windows, through `SendInput`. `open_keyboard` chooses this."""

import ctypes
import struct
import sys

_VIRTUAL_KEYS = {
    "backspace": 0x08, "tab": 0x09, "enter": 0x0D, "page_up": 0x21, "page_down": 0x22, "end": 0x23,
    "home": 0x24, "left": 0x25, "up": 0x26, "right": 0x27, "down": 0x28, "delete": 0x2E,
}  # fmt: skip
_FIRST_EXTENDED_KEY = 0x21  # Keys from this code on need a flag, or they are the number pad's.
_INPUT_KEYBOARD = 1
_KEYEVENTF_EXTENDEDKEY, _KEYEVENTF_KEYUP, _KEYEVENTF_UNICODE = 1, 2, 4
_INPUT = struct.Struct("<I4xHHI24x")  # The 64-bit INPUT: type, virtual key, scan code and flags.


class WindowsKeyboard:
    """A `Keyboard` for 64-bit Windows. A key that Windows refuses raises `OSError`."""

    def press(self, key: str) -> None:
        """Press and release a named key, such as `enter`."""
        virtual_key = _VIRTUAL_KEYS[key]
        _tap(virtual_key, 0, _KEYEVENTF_EXTENDEDKEY if virtual_key >= _FIRST_EXTENDED_KEY else 0)

    def type(self, character: str) -> None:
        """Type one character, whatever the keyboard layout."""
        for (code_unit,) in struct.iter_unpack("<H", character.encode("utf-16-le")):
            _tap(0, code_unit, _KEYEVENTF_UNICODE)

    def close(self) -> None:
        """Do nothing, since nothing is held."""


def _tap(virtual_key: int, code_unit: int, flags: int) -> None:
    """Press and release either a virtual key or a UTF-16 code unit. The other argument is 0."""
    if sys.platform == "win32":
        user32 = ctypes.windll.user32
        scan_code = code_unit or user32.MapVirtualKeyW(virtual_key, 0)
        down = _INPUT.pack(_INPUT_KEYBOARD, virtual_key, scan_code, flags)
        up = _INPUT.pack(_INPUT_KEYBOARD, virtual_key, scan_code, flags | _KEYEVENTF_KEYUP)
        if user32.SendInput(2, down + up, _INPUT.size) != 2:
            raise ctypes.WinError()
