"""The threads on which a live session decodes and learns.

The trial runner submits each trial's epoch at flicker onset. The decoder thread hands its samples
to the selector as they arrive, while the session's own thread watches for failures. Learning from
finished trials runs on a second thread, so that it never delays a decision.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from acquisition.live.acquirer import Acquirer
from acquisition.live.epoch import Epoch, InvalidEpoch
from decoding.arrays import Floats
from decoding.selection.selector import Choice

ReadSamples = Callable[[int], Floats]
"""Waits for an epoch's first so many samples, and returns them as (channels, samples)."""
Decode = Callable[[ReadSamples], tuple[Floats, Choice | None]]
"""Reads as much of an epoch as it needs, and returns that EEG with its choice, if it makes one."""

_POLL_S = 0.05
_MAX_SAMPLE_DELAY_S = 8.0  # How long after they are due an epoch's samples are waited for.


@dataclass(frozen=True)
class DecodedTrial:
    """The outcome of decoding one trial: its EEG, or else why it has none.

    Attributes
    ----------
    eeg : ndarray of shape (channels, samples), or None
        The epoch from flicker onset on, as far as it was read. It is unfiltered, and in the unit
        that the amplifier sends.
    choice : Choice or None
        The selector's result. A calibration trial has none.
    invalid_reason : str or None
        Why there is no usable epoch, as a clause for the operator.
    arrival_time, decision_time : float
        When the last sample that was read arrived, and when decoding ended, on the LSL clock.
        Both are 0 without an epoch.
    """

    eeg: Floats | None = None
    choice: Choice | None = None
    invalid_reason: str | None = None
    arrival_time: float = 0.0
    decision_time: float = 0.0


class DecoderThread:
    """Decodes trials one after another, from `acquirer`'s samples. It never sees a cued target."""

    def __init__(self, acquirer: Acquirer) -> None:
        self._acquirer, self._is_closing = acquirer, False
        self._learning_jobs: deque[Future[None]] = deque()
        self._decoder = ThreadPoolExecutor(1, "decoder")
        self._learner = ThreadPoolExecutor(1, "learner")

    def submit(self, epoch: Epoch, decode: Decode) -> Future[DecodedTrial]:
        """Have the decoder thread run `decode` on `epoch`, whose samples may be yet to come.

        There are two limits on the wait for samples, and either makes the trial invalid. Both allow
        for `acquirer.burst_s`, the longest usual wait between two chunks from the amplifier.

        - If the amplifier sends nothing for `_SILENCE_S` of `acquisition.live.acquirer`, or for two
          bursts if that is longer, `epoch.read` gives up. This is the limit that a stall meets.
        - If chunks keep coming but the epoch stays incomplete, the wait ends `_MAX_SAMPLE_DELAY_S`
          and two bursts after its samples were due.
        """
        return self._decoder.submit(self._decode_trial, epoch, decode)

    def learn(self, job: Callable[[], None]) -> None:
        """Run `job` on the learner thread. If it fails, a later trial raises its error."""
        self._learning_jobs.append(self._learner.submit(job))

    def close(self) -> None:
        """Abandon the trial under way and any learning that has not begun, without waiting."""
        self._is_closing = True
        self._decoder.shutdown(wait=False)
        self._learner.shutdown(wait=False, cancel_futures=True)

    def _decode_trial(self, epoch: Epoch, decode: Decode) -> DecodedTrial:
        while self._learning_jobs and self._learning_jobs[0].done():
            self._learning_jobs.popleft().result()  # This raises the job's error, if it had one.
        acquirer, start_time = self._acquirer, self._acquirer.clock()

        def read_samples(n_samples: int) -> Floats:
            due_time = start_time + n_samples / acquirer.fs
            deadline = due_time + _MAX_SAMPLE_DELAY_S + 2 * acquirer.burst_s
            with acquirer.changed:
                while (eeg := epoch.read(n_samples)) is None:
                    if self._is_closing or acquirer.clock() > deadline:
                        raise InvalidEpoch("its samples did not arrive in time")
                    acquirer.changed.wait(_POLL_S)
                return eeg

        try:
            eeg, choice = decode(read_samples)
        except InvalidEpoch as error:
            return DecodedTrial(invalid_reason=str(error))
        with acquirer.changed:
            arrival_time = epoch.arrival_time(eeg.shape[1])
            return DecodedTrial(eeg, choice, None, arrival_time, decision_time=acquirer.clock())
