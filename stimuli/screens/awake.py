"""Keep the screen from blanking or locking, and the computer from sleeping, while a window is open.

Gaze makes no input, so the desktop takes a writer for absent. The stimulus process holds
`staying_awake` for as long as its window, and every request ends with that process, however it
ends. No setting of the desktop is changed.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from wakepy import keep

_MAX_RESET_INTERVAL_S = 20.0  # The longest time between two resets of X11's idle time.
_WARNING = (
    "The screen cannot be kept on, so it may blank or lock while nobody touches the computer; "
    "turn the screen saver, the screen lock and automatic sleep off in the desktop's settings."
)


@contextlib.contextmanager
def staying_awake(warn: Callable[[str], None]) -> Iterator[None]:
    """Keep the screen on in this context, or else call `warn` once, with the remedy.

    wakepy asks the system or the desktop. X11 also blanks by itself, even where no desktop runs, so
    its idle time is reset as well. Enter and leave on one thread, as wakepy demands.
    """
    stack = contextlib.ExitStack()
    try:
        is_desktop_asked = is_x11_reset = False
        with contextlib.suppress(Exception):  # A broken desktop service must not end a session.
            is_desktop_asked = stack.enter_context(keep.presenting(on_fail="pass")).active
        # Under Wayland, an X server has no say in when the screen blanks.
        if sys.platform not in ("win32", "darwin") and not os.environ.get("WAYLAND_DISPLAY"):
            with contextlib.suppress(Exception):
                stack.enter_context(_resetting_x11_idle_time())
                is_x11_reset = True
        if not (is_desktop_asked or is_x11_reset):
            warn(_WARNING)
        yield
    finally:
        with contextlib.suppress(RuntimeError):  # wakepy raises this if the service has gone.
            stack.close()


@contextlib.contextmanager
def _resetting_x11_idle_time() -> Iterator[None]:
    """Tell the X server now and then, as `xset s reset` does, that somebody is there."""
    from Xlib.display import Display

    stopping = threading.Event()
    arguments = Display(), stopping
    thread = threading.Thread(target=_reset_until, args=arguments, name="awake", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(1.0)


def _reset_until(display: Any, stopping: threading.Event) -> None:
    """Reset the idle time of an Xlib `display`, well within its saver's timeout, and close it."""
    from Xlib import X, error

    with contextlib.suppress(error.ConnectionClosedError, OSError):
        interval_s = 0.0
        while not stopping.wait(interval_s):
            display.force_screen_saver(X.ScreenSaverReset)
            timeout_s = display.get_screen_saver().timeout  # This is 0 if the saver is off.
            interval_s = min(timeout_s / 3 or _MAX_RESET_INTERVAL_S, _MAX_RESET_INTERVAL_S)
        display.close()
