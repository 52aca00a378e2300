"""`auto` at work: choose what to decode from, give log odds, and learn in use."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from decoding.arrays import Floats
from decoding.auto.calibration import Calibration, calibrate
from decoding.auto.experts.sines import Sines
from decoding.auto.learning import Lesson, Refiner, Starter
from decoding.auto.person import Person
from decoding.auto.pool import Pool
from decoding.auto.signal.grid import Grid
from decoding.errors import DecoderRefusal
from decoding.selection.confidence import HeldOut
from decoding.setup import Setup, Training, Trials

_FEWEST_TRIALS = 3
_SHORTEST_CALIBRATION_S = 0.1
_N_SPARE = 40  # lessons kept past the learner's memory, to take the place of forgotten ones


class AutoModel:
    """Log odds for raw epochs, precomputed for the epoch lengths in `checkpoints`.

    A calibration that predicts its own held-out trials is used alone. Otherwise sines and the
    pool decide, and give way to the person's own templates as those are learnt.
    """

    def __init__(
        self, setup: Setup, training: Training, checkpoints: Sequence[int], idle: bool = False
    ) -> None:
        self._setup, self._grid = setup, Grid(setup)
        self._lengths = [max(1, self._grid.n_window(n)) for n in checkpoints]
        self._sines = Sines(self._grid, setup.channels, doubt_alpha=idle)
        self._lessons: dict[int, Lesson] = {}
        self.held_out: HeldOut | None = None
        self.notes: list[str] = []
        self.source = "no calibration"
        own = training.own
        calibration = self._calibrate(own) if own is not None and len(own.y) else None
        self._learner = (
            Refiner(calibration, self._lengths) if calibration else self._start(training)
        )
        self._relearn()
        for n in self._lengths if idle else ():
            self._grid.alpha(n)
        if setup.channels and (calibration is None or calibration.person.sines):
            for n in reversed(self._lengths):  # fills the caches before the first trial
                self._sines(np.zeros((len(setup.channels), self._grid.n_lead + n)))

    def __call__(self, epoch: Floats) -> Floats:
        """Return each target's log odds against noise alone, for one raw epoch."""
        return self._scorer(self._grid.resample(epoch))

    def beyond_alpha(self, epoch: Floats) -> Floats | None:
        """Return the log odds that alpha cannot account for, where templates alone decide."""
        person = self._scorer
        if not isinstance(person, Person) or person.weigh_rhythm is not None:
            return None
        if self._grid.resolves(self._grid.n_window(epoch.shape[-1]) / self._grid.fs):
            return None  # the rhythm may be what speaks, and templates would not know
        return person.beyond_alpha(self._grid.resample(epoch))

    def learn(self, key: int, epoch: Floats, logits: Floats) -> None:
        self.forget(key)
        if (lesson := self._learner.lesson(self._grid.resample(epoch), logits.copy())) is None:
            return
        self._lessons[key] = lesson
        if len(self._lessons) > self._learner.n_remembered + _N_SPARE:
            del self._lessons[next(iter(self._lessons))]
        self._relearn()

    def forget(self, key: int) -> None:
        if self._lessons.pop(key, None) is not None:
            self._relearn()

    def _relearn(self) -> None:
        recent = list(self._lessons.values())[-self._learner.n_remembered :]
        self._scorer = self._learner.scorer(recent)

    def _calibrate(self, own: Trials) -> Calibration | None:
        setup, grid = self._setup, self._grid
        too_short = grid.n_window(own.X.shape[-1]) < _SHORTEST_CALIBRATION_S * grid.fs
        if len(own.y) < _FEWEST_TRIALS or too_short:
            self.notes.append("The calibration is too short to learn from, so it is not used.")
            return None
        epochs = grid.resample(np.asarray(own.X, dtype=np.float64))
        calibration = calibrate(grid, epochs, own.y, self._lengths)
        self.notes += [f"Found and removed {hum:g} Hz mains." for hum in grid.find_mains(epochs)]
        for row in calibration.basis.whitener.flat_channels:
            name = setup.channels[row] if setup.channels else f"number {row + 1}"
            self.notes.append(f"Channel {name} is flat in the calibration, so it is not used.")
        twins = self._sines.confusable_targets()
        if not calibration.predicts:
            self.notes.append(
                "The calibration does not predict its own trials"
                + ("" if twins else ", so it is not used")
                + "; check the electrodes and that the person looks at the cued target."
            )
            if not twins:
                return None
        elif calibration.person.locked is None:
            calibration = replace(
                calibration, person=replace(calibration.person, sines=self._sines)
            )
            self.notes.append(
                "The trials are not phase-locked, so only power at each frequency is used"
                + (", which cannot tell targets of one frequency apart" if twins else "")
                + "; check the timing of the onset markers."
            )
        elif calibration.rhythm_leads:
            self.notes.append(
                "The trials are only partly phase-locked, so power at each frequency is used "
                "too; check the timing of the onset markers."
            )
        self.held_out = calibration.held_out
        n_blocks = len(np.unique(own.blocks))
        self.source = f"{n_blocks} calibration block{'s' * (n_blocks > 1)}"
        return calibration

    def _start(self, training: Training) -> Starter:
        pool = None
        if training.pool:
            pool = Pool(self._grid, training.pool, self._lengths)
            self.source += f", pool of {len(training.pool)}"
        elif twins := self._sines.confusable_targets():
            hz = self._grid.frequencies_hz[list(twins)]
            remedy = "calibrate first, or give a pool of other subjects"
            if not np.array_equal(*hz):
                remedy = "label channels over both hemispheres, such as O1 and O2, or calibrate"
            raise DecoderRefusal(
                f"without calibration auto cannot tell target {twins[0]} from target {twins[1]}, "
                f"as both flicker at {' and '.join(f'{f:g}' for f in np.unique(hz))} Hz; {remedy}"
            )
        return Starter(self._grid, self._sines, pool, self._lengths)
