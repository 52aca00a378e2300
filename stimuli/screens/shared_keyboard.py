"""Share the desktop with another program that has the keyboard focus.

When the subject types into another program, the window must still detect Escape, give the focus
back after it opens, and stay in view. Each function does one of these on Windows, macOS and X11.
"""

import ctypes
import functools
import sys
from collections.abc import Callable
from typing import Any

from stimuli.errors import UnusableRig

_WINDOWS_ESCAPE, _MAC_ESCAPE = 0x1B, 53  # The key codes of Escape.
_DOWN_OR_PRESSED_SINCE = 0x8001  # The bits of GetAsyncKeyState that show a press.
_TOPMOST, _NO_SIZE_MOVE_OR_FOCUS = -1, 0x13  # Arguments of SetWindowPos.
_MAC_ABOVE_DOCK = 21  # A window level above the Dock's 20, and below the menu bar's 24.
_MAC_IN_FRONT = 2  # An option for activating a program.


def global_escape_detector() -> Callable[[], bool]:
    """Return a quick test, for every frame, of whether Escape was pressed in any program."""
    if sys.platform == "win32":
        key_state = ctypes.windll.user32.GetAsyncKeyState
        key_state(_WINDOWS_ESCAPE)  # This clears a press from before the session.
        return lambda: bool(key_state(_WINDOWS_ESCAPE) & _DOWN_OR_PRESSED_SINCE)
    elif sys.platform == "darwin":  # noqa: RET505  (mypy follows platforms only through elif)
        import Quartz

        hardware = Quartz.kCGEventSourceStateHIDSystemState
        return lambda: bool(Quartz.CGEventSourceKeyState(hardware, _MAC_ESCAPE))
    else:
        return _X11Escape().was_pressed


def remember_focus() -> Callable[[], object]:
    """Return a function that gives the keyboard back to the window that has it now."""
    if sys.platform == "win32":
        user32 = ctypes.windll.user32
        return functools.partial(user32.SetForegroundWindow, user32.GetForegroundWindow())
    elif sys.platform == "darwin":  # noqa: RET505
        from AppKit import NSWorkspace

        program = NSWorkspace.sharedWorkspace().frontmostApplication()
        return functools.partial(program.activateWithOptions_, _MAC_IN_FRONT)
    else:
        from Xlib import X, display, error

        desktop = display.Display()
        window = desktop.get_input_focus().focus

        def give_back() -> None:
            desktop.set_input_focus(window, X.RevertToParent, X.CurrentTime, error.CatchError())
            desktop.sync()
            desktop.close()

        return give_back


def keep_on_top(window: Any) -> None:
    """Ask that no other window cover this pyglet window."""
    if sys.platform == "win32":
        handles = ctypes.c_void_p(window._hwnd), ctypes.c_void_p(_TOPMOST)
        ctypes.windll.user32.SetWindowPos(*handles, 0, 0, 0, 0, _NO_SIZE_MOVE_OR_FOCUS)
    elif sys.platform == "darwin":
        window._nswindow.setLevel_(_MAC_ABOVE_DOCK)
    else:
        window._set_wm_state("_NET_WM_STATE_ABOVE")


class _X11Escape:
    """Detects Escape in any program on X11.

    The key is both grabbed, which misses no short press, and polled, which gets past open menus.
    A grab is made for each state of Caps Lock and Num Lock.
    """

    def __init__(self) -> None:
        from Xlib import XK, X, display, error

        self._display, refusal = display.Display(), error.CatchError(error.BadAccess)
        self._code, self._key_press = self._display.keysym_to_keycode(XK.XK_Escape), X.KeyPress
        root, mode = self._display.screen().root, X.GrabModeAsync
        for locks in (0, X.LockMask, X.Mod2Mask, X.LockMask | X.Mod2Mask):
            root.grab_key(self._code, locks, False, mode, mode, onerror=refusal)
        self._display.sync()
        if refusal.get_error():
            raise UnusableRig(
                "another program has claimed the Escape key, so it could not stop the flicker; "
                "close that program, or turn keystrokes.enabled off"
            )

    def was_pressed(self) -> bool:
        """Return whether Escape is down, or was pressed since the last call."""
        is_down = (self._display.query_keymap()[self._code // 8] >> (self._code % 8)) & 1
        events = [self._display.next_event() for _ in range(self._display.pending_events())]
        return bool(is_down) or any(event.type == self._key_press for event in events)
