"""Keep a session's data when its terminal closes, or when the reader of its output goes away.

`app.cli` runs every command inside both context managers of this module. The first turns a hang-up
into an orderly stop, and the second keeps a failed `print` from cutting that stop short.
"""

import _thread
import contextlib
import ctypes
import errno
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any, TextIO, cast

_CLOSE_EVENTS = (2, 5, 6)  # Windows' codes for a closed console, a log-off and a shutdown.
_GRACE_S = 4.8  # The time for saving after such an event. Windows allows five seconds.
# These mean that nobody reads the output: EINVAL on Windows, and EIO for a closed terminal.
_NO_READER_ERRNOS = (errno.EPIPE, errno.EINVAL, errno.EIO)


@contextlib.contextmanager
def termination_as_ctrl_c() -> Iterator[None]:
    """Turn a request to terminate, or the loss of the terminal, into `KeyboardInterrupt`.

    A signal that is ignored or handled already, as under `nohup`, is left alone. So is a signal
    that this platform lacks (`AttributeError`), and every signal if this is not the main thread,
    which alone may set handlers (`ValueError`).
    """
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        with contextlib.suppress(AttributeError, ValueError):
            if signal.getsignal(getattr(signal, name)) is signal.SIG_DFL:
                signal.signal(getattr(signal, name), _interrupt_once)
    if sys.platform == "win32":
        finished = threading.Event()
        as_c_handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
        handler = as_c_handler(lambda event: on_console_event(event, finished))
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            finished.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
    else:
        yield


def on_console_event(event: int, finished: threading.Event) -> bool:
    """Handle a Windows console event, and return whether it was one that closes the program.

    Windows ends the process as soon as this handler returns. So the handler interrupts the main
    thread, and waits for that thread to save the data and set `finished`.
    """
    if event not in _CLOSE_EVENTS:
        return False
    _thread.interrupt_main()
    finished.wait(_GRACE_S)
    return True


def _interrupt_once(signal_number: int, frame: object) -> None:
    """Raise `KeyboardInterrupt`, and ignore every signal that this handler serves from now on.

    A terminal and its shell each send a hang-up, and a log-off adds a request to terminate. None
    after the first may interrupt the saving. Ctrl-C still does.
    """
    for number in signal.valid_signals():
        if signal.getsignal(number) is _interrupt_once:
            signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextlib.contextmanager
def tolerating_closed_output() -> Iterator[None]:
    """Keep printing to standard output and standard error from raising needless errors.

    Output is dropped once its reader has gone, and a character that the terminal's encoding lacks
    is escaped. Other errors, such as a full disk, are still raised.
    """
    originals = sys.stdout, sys.stderr
    for stream in originals:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    wrappers = [cast(TextIO, _DroppingStream(stream)) if stream else stream for stream in originals]
    sys.stdout, sys.stderr = wrappers
    try:
        yield
    finally:
        sys.stdout, sys.stderr = originals
        for stream in filter(None, wrappers):
            stream.flush()


class _DroppingStream:
    """A wrapper of a text stream that drops the output once the stream's reader has gone."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        """Write or drop `text`, and return its length either way."""
        with self._ignoring_lost_reader():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        """Flush the stream, if it still has a reader."""
        with self._ignoring_lost_reader():
            self._stream.flush()

    @contextlib.contextmanager
    def _ignoring_lost_reader(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _NO_READER_ERRNOS:
                raise
            # Python flushes the real stream once more as it exits, and that must not fail.
            null_device = os.open(os.devnull, os.O_WRONLY)
            os.dup2(null_device, self._stream.fileno())
            os.close(null_device)
