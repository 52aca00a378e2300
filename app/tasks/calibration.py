"""The calibration task: cue targets so that the decoder gets labelled trials.

A calibration has one of two forms. A fixed one cues every target once in each of several shuffled
blocks. An adaptive one (`calibration.blocks: auto`) cues a first batch of the most informative
targets, and the session adds batches for as long as they are worth their time. Either form also
records rest trials and the transient VEP (visual evoked potential) if the config asks for them.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from app import catalogue
from app.config.schema import Config
from app.data.calibrations import FIRST_BATCH_TRIALS, RETURNING_BATCH_TRIALS
from app.data.vep import CHECKERBOARD_CODE
from app.tasks.cue_order import most_informative_first
from app.tasks.task import Break, Effect, TrialPlan
from stimuli.protocol import Scene

MAX_ADAPTIVE_BLOCKS = 3  # The most trials of each target in an adaptive calibration.

_MAX_ADAPTIVE_TRIALS = 80  # The most cued trials in a whole adaptive calibration.
_FIRST_BATCH_S = 30.0  # The time that an adaptive calibration's first batch should take.
_MAX_FIRST_BATCH_TRIALS = 16
_TRIAL_OVERHEAD_S = 0.08  # What a trial takes beyond its cue, flicker and latency.
_DEFAULT_BLOCKS = 2  # What `blocks: auto` means for a decoder that needs whole blocks.
_VEP_PERIOD_S = 10.0  # The longest stretch of pattern reversal, since the subject must not blink.
_VEP_BLINK_S = 1.5  # The still time before each such stretch.
_MAX_NOTICE_S = 3.0  # The longest break that only announces a new instruction.


@dataclass(frozen=True)
class RecordedSoFar:
    """What a calibration that is being continued holds already. The default is a fresh start.

    Attributes
    ----------
    targets
        The cued target of each trial.
    n_rest
        The number of rest trials.
    has_vep
        Whether the transient VEP was recorded.
    """

    targets: Sequence[int] = ()
    n_rest: int = 0
    has_vep: bool = False


def planned_block_count(config: Config, recorded: Sequence[int]) -> int | None:
    """Return how many whole blocks the calibration will end with, or None if it is adaptive.

    `recorded` holds the cued target of each trial so far. Continuing a finished calibration adds a
    block, or fills up the block that was begun.
    """
    n_complete = min(recorded.count(target) for target in range(len(config.targets)))
    if config.calibration.blocks != "auto":
        return max(config.calibration.blocks, n_complete + 1)
    if config.decoder.method != "auto":
        return max(_DEFAULT_BLOCKS, n_complete + 1)
    return None if len(recorded) < FIRST_BATCH_TRIALS and not n_complete else n_complete + 1


class CalibrationTask:
    """A `Task` that works through a queue of calibration trials and breaks.

    `rng` shuffles the cues, and the task leaves out whatever is `recorded` already. With
    `has_history`, a fresh adaptive calibration begins with a shorter batch and no rest trials,
    since earlier days may supply them. `make_up_for_history` then adds what those days do not.

    Attributes
    ----------
    n_blocks
        The number of blocks, or None for an adaptive calibration. Each adaptive batch ends in a
        break, during which the session may call `extend`.
    """

    def __init__(
        self,
        config: Config,
        rng: np.random.Generator,
        recorded: RecordedSoFar,
        has_history: bool = False,
    ) -> None:
        self._config, self._timing, self._rng = config, config.timing, rng
        self._cued_targets = list(recorded.targets)
        self.n_blocks = planned_block_count(config, self._cued_targets)
        self._relies_on_history = has_history and self.n_blocks is None and not recorded.targets
        self._n_rest_owed = config.calibration.rest_trials - recorded.n_rest
        self._queue = deque(self._schedule(recorded))
        self._n_planned = self._n_queued_trials()
        self._n_run: Counter[str] = Counter()

    def make_up_for_history(self, has_trials: bool, has_rest: bool) -> bool:
        """Add what a short first batch left out, unless earlier days have supplied it.

        `has_trials` says that some day fits, and `has_rest` that there are rest trials. Return
        whether anything was added, in which case another break follows it.
        """
        if not self._relies_on_history:
            return False
        n_cued = 0 if has_trials else max(self._first_batch_size() - len(self._cued_targets), 0)
        n_rest = 0 if has_rest else max(self._n_rest_owed, 0)
        self._n_rest_owed -= n_rest
        if n_cued or n_rest:
            self._queue += [*self._adaptive_batch(n_cued), *self._rest_trials(n_rest)]
            self._queue.append(_assessment_break())
            self._n_planned += n_cued + n_rest
        return bool(n_cued or n_rest)

    def extend(self, n_trials: int) -> None:
        """Add a batch to an adaptive calibration: `n_trials` trials, or as many as still fit."""
        limit = min(MAX_ADAPTIVE_BLOCKS * len(self._config.targets), _MAX_ADAPTIVE_TRIALS)
        n_trials = min(n_trials, limit - len(self._cued_targets))
        if n_trials > 0:
            self._queue += [*self._adaptive_batch(n_trials), _assessment_break()]
            self._n_planned += n_trials

    @property
    def progress(self) -> tuple[int, int]:
        """The number of valid trials and baseline periods so far, and the number planned."""
        return self._n_planned - self._n_queued_trials(), self._n_planned

    def next(self) -> TrialPlan | Break | None:
        """Return the step at the head of the queue, or None at the end."""
        if not self._queue:
            return None
        step = self._queue[0]
        if isinstance(step, Break):
            return self._queue.popleft()
        return replace(step, trial=self._n_run[_numbering(step)])

    def accept(self, valid: bool, selected: int | None) -> Effect:
        """Finish the trial, or queue an invalid one again at the end of its block.

        A calibration decodes nothing, so `selected` is ignored.
        """
        plan = self._queue.popleft()
        assert isinstance(plan, TrialPlan)
        self._n_run[_numbering(plan)] += 1
        if not valid:
            breaks = (index for index, step in enumerate(self._queue) if isinstance(step, Break))
            self._queue.insert(next(breaks, len(self._queue)), plan)
        return Effect()

    def _n_queued_trials(self) -> int:
        return sum(isinstance(step, TrialPlan) for step in self._queue)

    def _schedule(self, recorded: RecordedSoFar) -> Iterator[TrialPlan | Break]:
        """Yield the steps known at the start. Each has trial number 0 until `next` numbers it."""
        n_rest = self._n_rest_owed
        if not recorded.has_vep:
            yield from self._vep_periods()
        if self._relies_on_history:
            yield from self._adaptive_batch(min(RETURNING_BATCH_TRIALS, self._first_batch_size()))
            yield _assessment_break()
        elif self.n_blocks is None:
            yield from self._adaptive_batch(self._first_batch_size() - len(self._cued_targets))
            yield from (*self._rest_trials(n_rest), _assessment_break())
        else:
            yield from self._blocks(self.n_blocks, n_rest)

    def _blocks(self, n_blocks: int, n_rest: int) -> Iterator[TrialPlan | Break]:
        """Yield the trials that the blocks still lack.

        The rest trials follow the first block, so that stopping after one block loses nothing.
        """
        counts = np.array([self._cued_targets.count(k) for k in range(len(self._config.targets))])
        first_block, break_s = int(counts.min()), self._timing.break_s
        for block in range(first_block, n_blocks):
            if block > first_block:
                message = catalogue.NEXT_BLOCK(block=block + 1, n_blocks=n_blocks)
                yield Break(catalogue.BREAK_TITLE(), message, break_s, after_block=True)
            prompt = catalogue.BLOCK_PROMPT(block=block + 1, n_blocks=n_blocks)
            for target in self._rng.permutation(np.flatnonzero(counts <= block)).tolist():
                yield self._cued_trial(target, block, prompt)
            if block == first_block:
                yield from self._rest_trials(n_rest)

    def _first_batch_size(self) -> int:
        timing, latency_s = self._timing, self._config.decoder.latency_s
        trial_s = timing.cue_s + timing.flicker_s + latency_s + _TRIAL_OVERHEAD_S
        n_trials = max(FIRST_BATCH_TRIALS, int(_FIRST_BATCH_S / trial_s))
        limit = min(_MAX_FIRST_BATCH_TRIALS, MAX_ADAPTIVE_BLOCKS * len(self._config.targets))
        return min(n_trials, limit)

    def _adaptive_batch(self, n_trials: int) -> list[TrialPlan]:
        """Return trials of the least cued, most informative targets, in an unforeseeable order."""
        ranked, batch = most_informative_first(self._config.targets), []
        for _ in range(n_trials):
            target = min(ranked, key=self._cued_targets.count)
            block = self._cued_targets.count(target)
            batch.append(self._cued_trial(target, block, catalogue.CALIBRATION_PROMPT()))
            self._cued_targets.append(target)
        return [batch[index] for index in self._rng.permutation(n_trials)]

    def _cued_trial(self, target: int, block: int, prompt: str) -> TrialPlan:
        scene, timing = Scene(prompt=prompt, cue=target), self._timing
        return TrialPlan("cued", 0, scene, timing.cue_s, timing.flicker_s, target, block)

    def _rest_trials(self, n_trials: int) -> Iterator[TrialPlan | Break]:
        """Yield an instruction, and trials in which the subject looks at no target."""
        if n_trials > 0:
            yield self._notice(catalogue.REST_TRIALS_TITLE(), catalogue.REST_TRIALS())
        scene = Scene(prompt=catalogue.REST_TRIAL_PROMPT(), fixation=True)
        for _ in range(n_trials):
            yield TrialPlan("rest", 0, scene, self._timing.cue_s, self._timing.flicker_s)

    def _vep_periods(self) -> Iterator[TrialPlan | Break]:
        """Yield equal periods of a reversing checkerboard, and the instruction for what follows."""
        total_s = self._config.calibration.vep_s
        n_periods = math.ceil(total_s / _VEP_PERIOD_S)
        scene = Scene(prompt=catalogue.VEP_PROMPT(), board=CHECKERBOARD_CODE)
        for _ in range(n_periods):
            yield TrialPlan("vep", 0, scene, _VEP_BLINK_S, flicker_s=max(1.0, total_s / n_periods))
        if n_periods:
            yield self._notice(catalogue.AFTER_VEP_TITLE(), catalogue.AFTER_VEP())

    def _notice(self, title: str, message: str) -> Break:
        return Break(title, message, min(self._timing.break_s, _MAX_NOTICE_S))


def _assessment_break() -> Break:
    """Return a break that lasts only as long as the session takes to assess the calibration."""
    return Break(catalogue.WAIT_TITLE(), catalogue.BLINK_AND_RELAX(), 0.0, after_block=True)


def _numbering(plan: TrialPlan) -> str:
    """Return the series that a plan is numbered in. Rest and VEP periods share one."""
    return "trials" if plan.kind == "cued" else "baselines"
