"""The decoder thread: wait for each checkpoint's samples, and ask the selector."""

import queue
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from acquisition.live.acquirer import Acquirer
from acquisition.live.epoch import Epoch, InvalidEpoch
from decoding.arrays import Floats
from decoding.selection.settings import Decision

_POLL_S = 0.05
_PATIENCE_S = 8.0  # beyond the epoch's own length


@dataclass(frozen=True)
class Outcome:
    """`reason` says why there is no epoch. `arrived` is when its last sample did."""

    eeg: Floats | None = None
    decision: Decision | None = None
    reason: str = ""
    arrived: float = 0.0
    decided: float = 0.0


@dataclass
class Job:
    """Without `decide`, the epoch is only cut. The job never holds the cued target."""

    epoch: Epoch
    checkpoints: Sequence[int]
    decide: Callable[[Floats], Decision | None] | None
    on_done: Callable[[], None]
    outcome: Outcome | None = None


class DecoderThread:
    def __init__(self, acquirer: Acquirer) -> None:
        self._acquirer = acquirer
        self._jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._closing = False
        self.error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, name="decoder", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def submit(self, job: Job) -> None:
        self._jobs.put(job)

    def close(self) -> None:
        self._closing = True
        self._jobs.put(None)
        self._thread.join(timeout=2)

    def _run(self) -> None:
        try:
            while (job := self._jobs.get()) is not None:
                try:
                    job.outcome = self._work(job)
                except InvalidEpoch as invalid:
                    job.outcome = Outcome(reason=str(invalid))
                job.on_done()
        except Exception as error:  # the session's thread reports it
            self.error = error

    def _work(self, job: Job) -> Outcome:
        """Checkpoints go in order even when samples come in bursts, so replay decides alike."""
        deadline = self._acquirer.clock() + job.checkpoints[-1] / self._acquirer.fs + _PATIENCE_S
        for n_samples in job.checkpoints:
            eeg, arrived = self._read(job.epoch, n_samples, deadline)
            decision = job.decide(eeg) if job.decide else None
            if decision is not None:
                break
        return Outcome(eeg, decision, "", arrived, self._acquirer.clock())

    def _read(self, epoch: Epoch, n_samples: int, deadline: float) -> tuple[Floats, float]:
        with self._acquirer.changed:
            while (eeg := epoch.read(n_samples)) is None:
                if self._closing or self._acquirer.clock() > deadline:
                    raise InvalidEpoch("its samples did not arrive in time")
                self._acquirer.changed.wait(_POLL_S)
            return eeg, epoch.arrival_time(n_samples)
