"""Deliver items in order on a background thread, and lose none when a delivery fails.

Speech and keystrokes each go through a `DeliveryQueue`, so that no trial waits for them.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class DeliveryQueue(Generic[Item]):
    """A queue whose items are passed to `deliver`, one at a time, on a thread called `name`.

    An item leaves the queue only when `deliver` returns. If that raises, the item and all later
    ones wait for `retry`. The thread is a daemon, so a delivery that hangs cannot keep the program
    from ending.

    Attributes
    ----------
    error
        Why the first item could not be delivered. It stays set until that item has left the queue.
    """

    def __init__(self, name: str, deliver: Callable[[Item], None]) -> None:
        self._name, self._deliver = name, deliver
        self.error: Exception | None = None
        self._items: deque[Item] = deque()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None  # It exists only while it is delivering.

    def __len__(self) -> int:
        return len(self._items)

    def extend(self, items: Iterable[Item]) -> None:
        """Queue items, and return at once."""
        with self._lock:
            self._items.extend(items)
        if self.error is None:
            self.retry()

    def retry(self) -> None:
        """Start delivering, unless that is under way or there is nothing to deliver."""
        with self._lock:
            if self._thread is None and self._items:
                self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)
                self._thread.start()

    def join(self, timeout_s: float) -> None:
        """Wait up to `timeout_s` until every item is delivered, or one has failed."""
        if thread := self._thread:
            thread.join(timeout_s)

    def _run(self) -> None:
        while True:
            try:
                self._deliver(self._items[0])
            except Exception as error:
                with self._lock:
                    self.error, self._thread = error, None
                return
            with self._lock:
                self._items.popleft()
                self.error = None
                if not self._items:
                    self._thread = None
                    return
