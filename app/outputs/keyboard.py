"""Type into other programs, for `keystrokes.enabled`.

This module holds the `Keyboard` protocol and picks the implementation for the operating system.
Each implementation is imported only when needed, since its libraries exist only on its own system.
"""

import os
import sys
from collections.abc import Callable
from operator import methodcaller
from typing import Protocol

from app.errors import BadInput
from app.tasks.task import Keystrokes

_KEY_FOR_CHARACTER = {"\n": "enter", "\t": "tab"}


class UntypableCharacter(Exception):
    """The keyboard works, but has no way to type this character."""


class Keyboard(Protocol):
    """A virtual keyboard, whose keys go to whichever program has the focus."""

    def press(self, key: str) -> None:
        """Press and release `backspace`, or a key that a target can name, such as `page_up`."""

    def type(self, character: str) -> None:
        """Type one printable character, whether or not the keyboard layout has it."""

    def close(self) -> None:
        """Undo any change that typing made to the system."""


Tap = Callable[[Keyboard], object]
"""Sends one key or one character through a keyboard."""


def open_keyboard() -> Keyboard:
    """Return this system's keyboard, or raise `BadInput` if the system lets no program type."""
    if sys.platform == "win32":
        from app.outputs.keyboard_windows import WindowsKeyboard

        return WindowsKeyboard()
    elif sys.platform == "darwin":  # noqa: RET505  (mypy follows platforms only through elif.)
        from app.outputs.keyboard_macos import MacKeyboard

        return MacKeyboard()
    else:
        if os.environ.get("WAYLAND_DISPLAY"):
            problem = "Wayland lets no program type into another, or hear Escape there"
            remedy = "log in to an X11 (Xorg) session, or turn keystrokes.enabled off"
            raise BadInput(f"{problem}; {remedy}")
        from app.outputs.keyboard_x11 import X11Keyboard

        return X11Keyboard()


def taps_of(keystrokes: Keystrokes) -> list[Tap]:
    """Return the backspaces, the text's characters and then the named key, each on its own.

    Control characters other than a line break or a tab are dropped, since the other program could
    take them for commands.
    """
    taps: list[Tap] = [methodcaller("press", "backspace")] * keystrokes.n_backspaces
    for character in keystrokes.text:
        if character in _KEY_FOR_CHARACTER:
            taps.append(methodcaller("press", _KEY_FOR_CHARACTER[character]))
        elif character >= " " and character != "\x7f":
            taps.append(methodcaller("type", character))
    if keystrokes.key:
        taps.append(methodcaller("press", keystrokes.key))
    return taps
