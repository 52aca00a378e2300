"""Choose the earlier days that a decoder should learn from, by today's labelled trials.

Each day is brought onto today's channels, scale, lag and sign. The days are then tried in turn, the
most like today first. One is kept if today's trials, each held out in turn, are predicted better
with it than without. Nothing is kept unless the gain over today's trials alone is decisive. A day
that fits only in part is thus passed over, since it would outweigh what is right for today.

Only the templates decide. The power at each spectral line is too alike from one person to the next
for a few trials to tell, so trials that are not phase-locked get no history.

`app.session.history` calls `choose_history` once, and the result goes into `Training.history`.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.history.comparison import Today
from decoding.auto.history.preparation import advance, is_copy, match_channels
from decoding.auto.learning.trials import Fixation, labelled_fixations
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.setup import MIN_CALIBRATION_TRIALS, Setup, Trials

Outcome = Literal[
    "used", "unusable", "too short", "copy", "unlike", "no gain", "undecided", "not needed"
]


@dataclass(frozen=True)
class Verdict:
    """What became of one earlier day.

    Attributes
    ----------
    outcome
        "used", or why not. "unusable": most of its channels are flat, or its trials or today's are
        too few or too brief. "too short": the caller's decoder needs trials as long as today's.
        "copy": its trials are held already. "unlike": today's response was not found in it.
        "no gain": it did not help to predict today's trials. "undecided": today's show too little
        phase-locked response to judge by. "not needed": better days had filled the limit.
    trials
        The trials to learn from, matched to today's, if it is used.
    lag_s, is_inverted
        How much later its response came than today's, and whether with the other sign.
    """

    outcome: Outcome
    trials: Trials | None = None
    lag_s: float = 0.0
    is_inverted: bool = False


@dataclass(frozen=True)
class _Candidate:
    """A day's `verdict` should it be used, its trials as `fixations`, and its place in the list."""

    index: int
    verdict: Verdict
    fixations: list[Fixation]


def choose_history(
    setup: Setup, today: Trials, days: Sequence[Trials], max_trials: int
) -> list[Verdict]:
    """Return a verdict on each of `days`, of whose trials at most `max_trials` are used in all.

    Parameters
    ----------
    setup
        The targets and the geometry of all the epochs.
    today
        The calibration that the days must fit.
    days
        The earlier calibrations, newest first. Their epochs may have any length and unit, and a
        channel that a day lacks holds zeros.
    max_trials
        The limit on the trials that are used, which bounds the time that a fit takes.
    """
    preprocessor = Preprocessor(setup)
    if len(today.y) < MIN_CALIBRATION_TRIALS or not _is_long_enough(preprocessor, today):
        return [Verdict("unusable")] * len(days)
    chooser = _Chooser(preprocessor, setup.fs, today, max_trials)
    return chooser.choose(days)


def _is_long_enough(preprocessor: Preprocessor, trials: Trials) -> bool:
    """Tell whether epochs would still hold a window after the largest shift that is tried."""
    return preprocessor.n_window(trials.X.shape[-1]) > 5 * tuning.LAG_RANGE_S * preprocessor.fs


class _Chooser:
    """The state of one choice. `raw_fs` is the sampling rate of the epochs, in Hz."""

    def __init__(
        self, preprocessor: Preprocessor, raw_fs: float, trials: Trials, max_trials: int
    ) -> None:
        self._preprocessor, self._raw_fs, self._trials = preprocessor, raw_fs, trials
        self._today, self._max_trials = Today(preprocessor, trials), max_trials
        self._outcomes: dict[int, Outcome] = {}  # This says why each day is not used, if it is not.
        self._beginnings_by_target: dict[int, list[Floats]] = defaultdict(list)
        for each in self._today.fixations:
            self._beginnings_by_target[each.target].append(self._beginning(each))

    def choose(self, days: Sequence[Trials]) -> list[Verdict]:
        """Return a verdict on each day."""
        today = self._today
        prepared = [each for each in map(self._prepare, range(len(days)), days) if each]
        aligned = [self._align(each) for each in prepared]
        aligned.sort(key=lambda each: -today.similarity(each.fixations))
        alone_nats = today.template_nats([])
        used = self._keep_those_that_help(aligned, alone_nats)
        if not used and alone_nats < 0:
            self._outcomes.update({each.index: "undecided" for each in prepared})
        verdicts = {each.index: each.verdict for each in used}
        return [verdicts.get(i) or Verdict(self._outcomes[i]) for i in range(len(days))]

    def _prepare(self, index: int, day: Trials) -> _Candidate | None:
        """Match a day's latest trials to today's channels, and drop any that are held already."""
        self._outcomes[index] = "unusable"
        day = day.subset(np.arange(len(day.y))[-self._max_trials :])
        if len(day.y) < MIN_CALIBRATION_TRIALS or not _is_long_enough(self._preprocessor, day):
            return None
        if (X := match_channels(self._preprocessor, day.X, self._trials.X)) is None:
            return None
        day = replace(day, X=X)
        fixations, new = labelled_fixations(self._preprocessor, day), []
        for trial, each in enumerate(fixations):
            if not is_copy(self._beginning(each), self._beginnings_by_target[each.target]):
                new.append(trial)
        if len(new) < MIN_CALIBRATION_TRIALS:
            self._outcomes[index] = "copy"
            return None
        fixations = [fixations[trial] for trial in new]
        for each in fixations:
            self._beginnings_by_target[each.target].append(self._beginning(each))
        return _Candidate(index, Verdict("used", day.subset(np.array(new))), fixations)

    def _beginning(self, fixation: Fixation) -> Floats:
        """Return as much of a whitened fixation as any has, by which a copy of it is known."""
        n_samples = round(4 * tuning.LAG_RANGE_S * self._preprocessor.fs)
        return self._today.whiten(fixation)[:, :n_samples]

    def _align(self, candidate: _Candidate) -> _Candidate:
        """Undo a day's lag, in whole samples, and its sign."""
        shift, day = self._today.find_shift(candidate.fixations), candidate.verdict.trials
        assert day is not None
        is_alike = shift.nats > tuning.DECISIVE_NATS
        self._outcomes[candidate.index] = "no gain" if is_alike else "unlike"
        if abs(shift.lag_s) <= tuning.JITTER_S and shift.sign > 0:  # The fit aligns that finely.
            return candidate
        day = replace(day, X=shift.sign * advance(day.X, round(shift.lag_s * self._raw_fs)))
        verdict = Verdict("used", day, shift.lag_s, is_inverted=shift.sign < 0)
        return _Candidate(candidate.index, verdict, labelled_fixations(self._preprocessor, day))

    def _keep_those_that_help(
        self, ranked: list[_Candidate], alone_nats: float
    ) -> list[_Candidate]:
        """Add days in their order, while they raise the evidence above `alone_nats`, today's own.

        A few more trials make too small a difference to measure. Short days are therefore tried
        together, in batches of at least half as many trials as are learnt from already.

        A strong response at a random phase gives much evidence of either sign. Where today's own
        is negative, it shows how far chance can carry the sum, so the days must clear as much.
        """
        kept: list[_Candidate] = []
        waiting, n_kept, best_nats = list(ranked), 0, alone_nats
        while waiting:
            batch, n_batch = [], 0
            while waiting and 2 * n_batch < n_kept + len(self._trials.y):
                candidate = waiting.pop(0)
                if n_kept + n_batch + len(candidate.fixations) > self._max_trials:
                    self._outcomes[candidate.index] = "not needed"
                    continue
                batch.append(candidate)
                n_batch += len(candidate.fixations)
            days = [each.fixations for each in kept + batch]
            if batch and (nats := self._today.template_nats(days)) > best_nats:
                kept, n_kept, best_nats = kept + batch, n_kept + n_batch, nats
        return kept if best_nats - abs(alone_nats) > tuning.DECISIVE_NATS else []
