"""Learn from trials in use, whose targets are only probable.

A learner turns each trial into a lesson, and a list of lessons into a scorer. It keeps nothing
in between, so leaving a lesson out leaves no trace of it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from decoding.arrays import Floats
from decoding.auto.calibration import Calibration
from decoding.auto.experts.locked import Locked
from decoding.auto.experts.rhythm import Lines, Rhythm
from decoding.auto.experts.sines import Sines
from decoding.auto.person import USUAL_LOCKED, Basis, Person, frames_for
from decoding.auto.pool import Pool
from decoding.auto.response.design import Design, build_design
from decoding.auto.signal.grid import Grid
from decoding.auto.signal.noise import Whitener
from decoding.selection.confidence import Temperature, probabilities

Scorer = Callable[[Floats], Floats]

_CONFIDENT = 0.7
_HEALTHY, _TRUST_IN_CALIBRATION = 0.65, 8  # mean confidence, and in trials
_ENOUGH_LESSONS = 12
_PLAUSIBLE = 0.05
_FEWEST_LESSONS = 6
_N_FOLDS = 3
_JITTER_S = 0.003
# Weights of experts that see much of the same evidence. They halve as templates reach this power.
_SINES_ALONE, _SINES_BESIDE, _RHYTHM_BESIDE = 1.3, 0.6, 0.5
_TAKEOVER_POWER = 0.1


@dataclass(frozen=True)
class Lesson:
    """A trial as its learner keeps it, with the log odds that it was given."""

    samples: Floats
    logits: Floats
    delay_s: float = 0.0
    borrowed: Floats | None = None


class Refiner:
    """Adds confident trials to a calibration's templates.

    The noise model, the prior and the temperature stay those of the calibration, which is never
    forgotten, so wrong lessons cannot carry the model far. Where most trials are in doubt, even
    the confident ones are too often wrong, and the calibration is used alone.
    """

    n_remembered = 200

    def __init__(self, calibration: Calibration, lengths: Sequence[int]) -> None:
        self._calibration, self._lengths = calibration, lengths
        self._expected = probabilities(calibration.held_out.logits[:, -1]).max(axis=1).mean()

    def lesson(self, epoch: Floats, logits: Floats) -> Lesson | None:
        person = self._calibration.person
        if person.locked is None:
            return None
        window = person.whitener(epoch, person.n_most)
        best = np.array([logits.argmax()])
        delays_s, _ = self._calibration.basis.delays(person.locked.response, [window], best)
        return Lesson(window, logits, float(delays_s[0]))

    def scorer(self, lessons: Sequence[Lesson]) -> Scorer:
        known, person = self._calibration, self._calibration.person
        confidences = [probabilities(lesson.logits).max() for lesson in lessons]
        usual = np.mean(confidences + [self._expected] * _TRUST_IN_CALIBRATION)
        lessons = [
            lesson for lesson, p in zip(lessons, confidences, strict=True) if p >= _CONFIDENT
        ]
        # A few trials beside a long calibration change nothing but close calls, either way.
        enough = len(lessons) >= min(_ENOUGH_LESSONS, known.moments.n_trials.sum() / 4)
        if enough and usual >= _HEALTHY:
            moments = known.moments + known.basis.moments(
                [lesson.samples for lesson in lessons],
                _labels(np.array([lesson.logits for lesson in lessons]), 0.5),
                np.array([lesson.delay_s for lesson in lessons]),
            )
            person = replace(
                person, locked=known.basis.locked(moments, known.powers, known.jitter_s)
            )
        person.prepare(self._lengths)
        return person


class Starter:
    """Starts from sines and the pool, and builds a person from nothing.

    Where the rhythm shows on the scalp is learnt within a few trials. That makes the labels good
    enough for templates, which then take over. Each trial is labelled afresh by a model that has
    not seen it, so an early mistake does not confirm itself.
    """

    n_remembered = 80

    def __init__(self, grid: Grid, sines: Sines, pool: Pool | None, lengths: Sequence[int]) -> None:
        self._grid, self._sines, self._pool, self._lengths = grid, sines, pool, lengths
        self._n = max(lengths)

    def lesson(self, epoch: Floats, logits: Floats) -> Lesson | None:
        epoch = epoch[:, : self._grid.n_lead + self._n]
        return Lesson(epoch, logits, borrowed=self._borrowed(epoch))

    def scorer(self, lessons: Sequence[Lesson]) -> Scorer:
        if len(lessons) < _FEWEST_LESSONS:
            if self._pool is None:
                return lambda epoch: _SINES_ALONE * self._sines(epoch)
            return self._borrowed
        logits = np.array([lesson.logits for lesson in lessons])
        borrowed = np.array([lesson.borrowed for lesson in lessons])
        epochs = [lesson.samples for lesson in lessons]
        whitener = Whitener(self._grid, epochs, list(logits.argmax(axis=1)))
        windows = [whitener(epoch, self._n) for epoch in epochs]
        rough, full, lines = self._regressors
        coefficients = np.array([lines(window[None]) for window in windows])
        n_usual = float(np.mean([window.shape[1] for window in windows]))

        def assemble(basis: Basis, locked: Locked, used: NDArray[np.bool_]) -> tuple[Person, float]:
            share = 1 / (1 + locked.contrast_per_sample / _TAKEOVER_POWER)
            rhythm = Rhythm(lines, coefficients[used], logits[used].argmax(axis=1), n_usual, False)
            weights = USUAL_LOCKED, Temperature(share * _RHYTHM_BESIDE)
            return Person(basis.grid, whitener, self._n, locked, rhythm, *weights), share

        basis, folds = Basis(self._grid, whitener, rough), np.arange(len(lessons)) % _N_FOLDS
        labels = _labels(logits, _PLAUSIBLE)
        parts = [basis.moments(windows[f::_N_FOLDS], labels[f::_N_FOLDS]) for f in range(_N_FOLDS)]
        for fold in range(_N_FOLDS):
            others = reduce(add, parts[:fold] + parts[fold + 1 :])
            locked = basis.locked(others, rough.usual_powers, _JITTER_S, with_remainder=False)
            person, share = assemble(basis, locked, folds != fold)
            for trial in np.flatnonzero(folds == fold):
                logits[trial] = person.read(windows[trial]) + share * borrowed[trial]

        basis = Basis(self._grid, whitener, full)
        moments = basis.moments(windows, _labels(logits, _PLAUSIBLE))
        person, share = assemble(
            basis, basis.locked(moments, full.usual_powers, _JITTER_S), folds >= 0
        )
        person.prepare(self._lengths)
        return lambda epoch: person(epoch) + share * self._borrowed(epoch)

    def _borrowed(self, epoch: Floats) -> Floats:
        sines = _SINES_BESIDE * self._sines(epoch)
        return sines if self._pool is None else sines + self._pool(epoch)

    @cached_property
    def _regressors(self) -> tuple[Design, Design, Lines]:
        frames = frames_for(self._grid, self._n)[0]
        rough = build_design(self._grid, frames, self._n, steady_only=True)
        return rough, build_design(self._grid, frames, self._n), Lines(self._grid, self._n)


def _labels(logits: Floats, least: float) -> Floats:
    """Weigh each trial as each target by its probability, leaving out the unlikely."""
    p = probabilities(logits)
    return np.where(p > least, p, 0)
