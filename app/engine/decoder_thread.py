"""The decoder thread: hand a trial's samples to whatever selects, as they arrive."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from acquisition.live.acquirer import Acquirer
from acquisition.live.epoch import Epoch, InvalidEpoch
from decoding.arrays import Floats
from decoding.selection.selector import Choice

Select = Callable[[Callable[[int], Floats]], Choice | Floats]

_POLL_S = 0.05
_PATIENCE_S = 8.0  # beyond the time at which the samples are due


@dataclass(frozen=True)
class Decoded:
    """`reason` says why there is no epoch. `arrived` is when its last sample did."""

    eeg: Floats | None = None
    choice: Choice | None = None
    reason: str = ""
    arrived: float = 0.0
    decided: float = 0.0


class DecoderThread:
    """It decodes trials in order, and is never given the cued target."""

    def __init__(self, acquirer: Acquirer) -> None:
        self._acquirer, self._closing = acquirer, False
        self._learning: deque[Future[None]] = deque()
        self._executor = ThreadPoolExecutor(1, "decoder")
        self._learner = ThreadPoolExecutor(1, "learner")

    def submit(self, epoch: Epoch, select: Select) -> Future[Decoded]:
        return self._executor.submit(self._work, epoch, select)

    def learn(self, job: Callable[[], None]) -> None:
        """Run a job on a second thread, which no trial waits for. Its error is the next trial's."""
        self._learning.append(self._learner.submit(job))

    def close(self) -> None:
        self._closing = True
        self._executor.shutdown(wait=False)
        self._learner.shutdown(wait=False, cancel_futures=True)

    def _work(self, epoch: Epoch, select: Select) -> Decoded:
        while self._learning and self._learning[0].done():
            self._learning.popleft().result()
        acquirer, began = self._acquirer, self._acquirer.clock()

        def read(n_samples: int) -> Floats:
            deadline = began + n_samples / acquirer.fs + _PATIENCE_S + 2 * acquirer.burst_s
            with acquirer.changed:
                while (eeg := epoch.read(n_samples)) is None:
                    if self._closing or acquirer.clock() > deadline:
                        raise InvalidEpoch("its samples did not arrive in time")
                    acquirer.changed.wait(_POLL_S)
                return eeg

        try:
            found = select(read)
        except InvalidEpoch as invalid:
            return Decoded(reason=str(invalid))
        eeg, choice = (found.epoch, found) if isinstance(found, Choice) else (found, None)
        with acquirer.changed:
            return Decoded(eeg, choice, "", epoch.arrival_time(eeg.shape[1]), acquirer.clock())
