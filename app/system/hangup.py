"""Keep a session's data when its terminal closes, or whoever read its output leaves."""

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

_CLOSE_EVENTS = (2, 5, 6)  # the console is closed, the user logs off, the machine shuts down
_GRACE_S = 4.8  # Windows allows five seconds
# Windows reports a closed pipe as EINVAL, and POSIX a closed terminal as EIO.
_READER_LEFT = (errno.EPIPE, errno.EINVAL, errno.EIO)


@contextlib.contextmanager
def ending_as_ctrl_c() -> Iterator[None]:
    """Being told to end, or losing the terminal, raises KeyboardInterrupt."""
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        with contextlib.suppress(AttributeError, ValueError):
            if signal.getsignal(getattr(signal, name)) is signal.SIG_DFL:
                signal.signal(getattr(signal, name), _interrupt)
    if sys.platform == "win32":
        finished = threading.Event()
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(
            lambda event: on_console_event(event, finished)
        )
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            finished.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
    else:
        yield


def on_console_event(event: int, finished: threading.Event) -> bool:
    """Windows ends the process as soon as this returns, so it waits for the main thread."""
    if event not in _CLOSE_EVENTS:
        return False
    _thread.interrupt_main()
    finished.wait(_GRACE_S)
    return True


def _interrupt(number: int, frame: object) -> None:
    # A terminal and its shell each send one, and the second must not cut the saving short.
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextlib.contextmanager
def forgiving_output() -> Iterator[None]:
    """Drop what can no longer be printed, and print any label in any code page."""
    before = sys.stdout, sys.stderr
    for stream in before:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    forgiving = [stream and cast(TextIO, _Forgiving(stream)) for stream in before]
    sys.stdout, sys.stderr = forgiving
    try:
        yield
    finally:
        sys.stdout, sys.stderr = before
        for stream in filter(None, forgiving):
            stream.flush()


class _Forgiving:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._reader_may_leave():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._reader_may_leave():
            self._stream.flush()

    @contextlib.contextmanager
    def _reader_may_leave(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _READER_LEFT:
                raise
            # Python flushes once more as it exits.
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            os.close(nowhere)
