"""Slow work in order, on a thread of its own, so that the session never waits for it."""

import queue
import threading
from collections.abc import Callable


class WorkerThread:
    """What they raise is left in `errors`."""

    def __init__(self, name: str) -> None:
        self.errors: queue.SimpleQueue[Exception] = queue.SimpleQueue()
        self._waiting: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def add(self, errand: Callable[[], None]) -> None:
        if self._thread.ident is None:
            self._thread.start()
        self._waiting.put(errand)

    def finish(self, timeout_s: float) -> None:
        """Wait this long for what is left."""
        self._waiting.put(None)
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _run(self) -> None:
        while errand := self._waiting.get():
            try:
                errand()
            except Exception as error:
                self.errors.put(error)
