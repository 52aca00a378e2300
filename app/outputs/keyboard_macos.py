"""Type into other programs on macOS, by posting Quartz events. `open_keyboard` chooses this."""

import Quartz

from app.errors import BadInput

_VIRTUAL_KEY_CODES = {
    "enter": 36, "tab": 48, "backspace": 51, "home": 115, "page_up": 116, "delete": 117, "end": 119,
    "page_down": 121, "left": 123, "right": 124, "down": 125, "up": 126,
}  # fmt: skip


class MacKeyboard:
    """A `Keyboard` that raises `BadInput` unless macOS grants two permissions.

    Without Accessibility, keys are dropped in silence. Without Input Monitoring, Escape could not
    stop the flicker while another program has the focus.
    """

    def __init__(self) -> None:
        if not (Quartz.CGRequestPostEventAccess() and Quartz.CGRequestListenEventAccess()):
            where = "under Privacy & Security, in both Accessibility and Input Monitoring"
            remedy = f"allow it {where}, and start again"
            raise BadInput(f"macOS does not let this terminal type; {remedy}")

    def press(self, key: str) -> None:
        """Press and release a named key, such as `enter`."""
        _tap(_VIRTUAL_KEY_CODES[key], "")

    def type(self, character: str) -> None:
        """Type one character, whatever the keyboard layout."""
        _tap(0, character)

    def close(self) -> None:
        """Do nothing, since nothing is held."""


def _tap(key_code: int, text: str) -> None:
    """Press and release a key. Any `text` replaces what the key would type."""
    for is_down in (True, False):
        event = Quartz.CGEventCreateKeyboardEvent(None, key_code, is_down)
        if text:
            Quartz.CGEventKeyboardSetUnicodeString(event, len(text.encode("utf-16-le")) // 2, text)
        Quartz.CGEventPost(Quartz.kCGHIDEventTap, event)
