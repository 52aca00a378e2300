"""Run slow jobs, such as writing a file, in order on a thread, so that no trial waits."""

import queue
import threading
from collections.abc import Callable


class WorkerThread:
    """A queue of jobs, and a thread called `name` that starts with the first job.

    Unlike an executor's thread, this one is a daemon, so a job that hangs cannot keep the program
    from ending. A job's exception is kept for `take_errors`, and later jobs still run.
    """

    def __init__(self, name: str) -> None:
        self._errors: queue.SimpleQueue[Exception] = queue.SimpleQueue()
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def submit(self, job: Callable[[], None]) -> None:
        """Queue a job, and return at once."""
        if self._thread.ident is None:
            self._thread.start()
        self._jobs.put(job)

    def take_errors(self) -> list[Exception]:
        """Return the exceptions that jobs have raised since the last call."""
        return [self._errors.get() for _ in range(self._errors.qsize())]

    def finish(self, timeout_s: float) -> None:
        """End the thread after the queued jobs, and wait up to `timeout_s` for that."""
        self._jobs.put(None)
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _run(self) -> None:
        while job := self._jobs.get():
            try:
                job()
            except Exception as error:
                self._errors.put(error)
