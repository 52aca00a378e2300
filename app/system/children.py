"""Processes that belong to the engine: it alone ends them, once the data is saved."""

import contextlib
import ctypes
import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable

_KILL_S = 3.0


class Child:
    """Runs `target(*arguments, pipe)`. Each side sees the other's death as the pipe's end."""

    def __init__(self, target: Callable[..., None], *arguments: object) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(
            target=_run,
            args=(target, *arguments, theirs),
            name=f"ssvep-{target.__name__}",
            daemon=True,
        )
        self._process.start()
        theirs.close()

    def end(self, patience_s: float) -> None:
        """Give it this long to end by itself. What it sent can still be read."""
        self._process.join(patience_s)
        self._process.kill()
        self._process.join(_KILL_S)

    def stop(self, patience_s: float) -> None:
        """Close the pipe, which asks it to end, and see that it does."""
        self.pipe.close()
        self.end(patience_s)


def _run(target: Callable[..., None], *arguments: object) -> None:
    # A terminal sends these to all of its processes.
    for name in ("SIGINT", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    with contextlib.suppress(OSError):
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, 1)  # standard output is the engine's alone
        if sys.platform == "win32":  # closing a console ends every process that is attached to it
            sys.stdout = open(1, "w", closefd=False)  # noqa: SIM115
            if os.isatty(2):
                os.dup2(nowhere, 2)
                sys.stderr = sys.stdout
            ctypes.windll.kernel32.FreeConsole()
    target(*arguments)
    gc.freeze()  # or the engine waits for Python's last collection
