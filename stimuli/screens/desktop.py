"""What the stimulus process asks of Windows, macOS or X11: true pixels, pacing, priority and focus.

A request that the operating system refuses is done without.
"""

import contextlib
import ctypes
import os
import platform
import sys
from collections.abc import Sequence
from typing import Any

_PER_MONITOR_V2, _PER_MONITOR = -4, 2  # Windows' codes for two modes of DPI awareness.
_HIGH_PRIORITY_CLASS = 0x80  # Windows' real-time class could lock out the Escape key.
_DISPLAY_LINK_DARWIN = 23  # The kernel of macOS 14, the first in which a window has a display link.
_NICENESS = -10
_X_POINTER_ROOT = 1  # X11's focus when keys go to whatever window is under the pointer.


def declare_dpi_awareness() -> None:
    """Ask Windows for true pixels, or it stretches each frame and shows it a refresh late.

    Call this before any window opens.
    """
    if sys.platform == "win32":
        with contextlib.suppress(AttributeError, OSError):  # This needs Windows 10 1703.
            context = ctypes.c_void_p(_PER_MONITOR_V2)
            if ctypes.windll.user32.SetProcessDpiAwarenessContext(context):
                return
        with contextlib.suppress(AttributeError, OSError):
            ctypes.windll.shcore.SetProcessDpiAwareness(_PER_MONITOR)


def avoid_missing_display_link(backend: Any) -> None:
    """Keep PsychoPy's `pygletbackend` module from waiting for a display link that macOS lacks.

    It makes a handler, fails to link it, and then waits at every flip for the handler's call. If
    it cannot make the handler, it waits for the vertical sync alone. Call this before opening.
    The kernel's version is used, since macOS tells a Python that was built for 10.15 it is 10.16.
    """
    if sys.platform == "darwin" and int(platform.release().split(".")[0]) < _DISPLAY_LINK_DARWIN:
        backend.RefreshEventHandlerMacOS = None


def composited_screen_hz(screens: Sequence[Any], index: int, fullscreen: bool) -> float | None:
    """Return the rate of pyglet's screen at `index` if another may pace its window, or else None.

    On Windows, a window that is not full screen waits for the compositor, which has one rate for
    all screens. Windows gives 0 or 1 for a rate that it does not know.
    """
    if sys.platform != "win32" or fullscreen:
        return None
    rates_hz = [float(screen.get_mode().rate) for screen in screens]
    return rates_hz[index] if rates_hz[index] > 1 and len(set(rates_hz)) > 1 else None


def raise_priority() -> None:
    """Raise this process's scheduling priority, so that other programs delay fewer frames."""
    if sys.platform == "win32":
        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _HIGH_PRIORITY_CLASS)
        ctypes.windll.winmm.timeBeginPeriod(1)  # Otherwise a short sleep lasts 16 ms.
    else:
        with contextlib.suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, 0, min(_NICENESS, os.getpriority(os.PRIO_PROCESS, 0)))


def has_keyboard(window: Any, for_certain: bool = False) -> bool:
    """Return whether a pyglet window has the keyboard focus.

    The system is asked, because a window that never had the focus gets no event to say so. On X11
    without a window manager the focus follows the pointer, which counts unless `for_certain`.
    """
    if sys.platform == "win32":
        # Only the low 32 bits of a window's handle count.
        return bool((ctypes.windll.user32.GetForegroundWindow() - window._hwnd) % 2**32 == 0)
    elif sys.platform == "darwin":  # noqa: RET505  (mypy follows platforms only through elif)
        return bool(window._nswindow.isKeyWindow())
    else:
        from pyglet.libs.x11 import xlib

        focus, revert = xlib.Window(), ctypes.c_int()
        xlib.XGetInputFocus(window._x_display, ctypes.byref(focus), ctypes.byref(revert))
        is_ours = focus.value in (window._window, window._view)
        return is_ours or (focus.value == _X_POINTER_ROOT and not for_certain)
