"""`auto` at work: choose what to decode from, give log odds, and learn in use."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.calibration import CalibrationFit, calibrate
from decoding.auto.experts.sine_cca import SineCCA
from decoding.auto.learning.misfit import fit_nats, misfit_path
from decoding.auto.learning.self_training import SelfTraining
from decoding.auto.learning.trials import PseudoLabelled
from decoding.auto.learning.update import TemplateUpdate
from decoding.auto.pool import Pool
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.stop_band import overflows, passed_hz
from decoding.auto.subject import TrialEvidence
from decoding.errors import DecoderRefusal
from decoding.scoring.confidence import HeldOut
from decoding.scoring.scorer import Fitness, UsedTrial
from decoding.setup import Setup, Training, Trials

_FEWEST_TRIALS = 3
_SHORTEST_CALIBRATION_S = 0.1
_N_FOR_BAND = 5
_N_KEPT = 240  # some past a learner's memory, to take the place of forgotten ones


class AutoScorer:
    """Log odds against noise for raw epochs, made ready for the epoch lengths in `checkpoints`.

    A calibration that predicts its own held-out trials is used, for as long as it fits. Otherwise
    sines and the pool decide, and give way to the person's own templates as those are learnt.
    """

    pace_s: ClassVar = 0.16, 0.04

    def __init__(
        self, setup: Setup, training: Training, checkpoints: Sequence[int], idle: bool = False
    ) -> None:
        self._setup, self._pre, self._checkpoints = setup, Preprocessor(setup), checkpoints
        self._lengths = [max(1, self._pre.n_window(n)) for n in checkpoints]
        self._sines = None if setup.codebook.sequences else SineCCA(self._pre, setup.channels, idle)
        # Where the frequencies tell all targets apart, there is a way to decode with no templates.
        self._needs_templates = not self._sines or bool(self._sines.confusable_targets())
        self._trials: dict[int, PseudoLabelled] = {}
        self._idle = idle
        self.held_out: HeldOut | None = None
        self.notes: list[str] = []
        self.source = "no calibration"
        own = training.own
        calibration = self._calibrate(own) if own is not None and len(own.y) else None
        self._update = TemplateUpdate(calibration) if calibration else None
        pool = None if calibration else self._pool_of(training)
        self._has_pool = pool is not None
        self._self_training = SelfTraining(self._pre, self._sines, pool, max(self._lengths))
        self._relearn()
        if setup.channels:  # fills the caches before the first trial
            noise = np.random.default_rng(0).normal(size=(len(setup.channels), checkpoints[-1]))
            evidence = self.begin()
            for n in checkpoints:
                evidence.newest(noise[:, :n]) if idle else evidence.total(noise[:, :n])

    def begin(self) -> TrialEvidence:
        return TrialEvidence(self._subject, self._checkpoints)

    def learn(self, key: int, trial: UsedTrial) -> None:
        pre, n_most = self._pre, max(self._lengths)
        start, stop = round(trial.start_s * pre.fs), min(pre.n_window(trial.epoch.shape[1]), n_most)
        if at_rest := self._idle and not trial.selected:
            start = max(0, stop - round(tuning.RECENT_S * pre.fs))
        epoch = pre.resample(trial.epoch, start)[:, : pre.n_lead + stop - start]
        # Rest says nothing of the calibration. A plain look that it missed does.
        if at_rest and not (self._update and self._is_plain_look(epoch, start)):
            return
        self._trials.pop(key, None)
        self._trials[key] = PseudoLabelled(epoch, trial.scores.copy(), start, trial.teaches)
        if len(self._trials) > _N_KEPT:
            del self._trials[next(iter(self._trials))]
        self._relearn()

    def forget(self, key: int) -> None:
        if self._trials.pop(key, None) is not None:
            self._relearn()

    def _is_plain_look(self, epoch: Floats, start: int) -> bool:
        if self._sines is None:
            return False
        odds = self._sines(epoch, start)
        return bool(odds.max() > np.log(len(odds)) + tuning.PLAIN_LOOK_NATS)

    def _relearn(self) -> None:
        trials = list(self._trials.values())
        if self._update is None:
            self._subject, lag_s = self._self_training(trials)
            self.fitness = Fitness(lag_s=lag_s if self._has_pool else None)
            return
        trials = trials[-self._update.n_remembered :]
        recent = [trial.epoch for trial in trials[-_N_FOR_BAND:]]
        is_wider = overflows(recent, self._pre.fs, self._top_hz)
        updated = (self._unfiltered_update if is_wider else self._update)(trials)
        self._subject, misfit = updated.subject, float(updated.misfit[-1])
        is_stale = misfit > tuning.STALE
        stands_in = is_stale and not self._needs_templates
        if stands_in:
            last_fit = int(np.flatnonzero(updated.misfit < 0.5)[-1])
            self._subject = self._self_training(trials[last_fit:])[0]
            # What stands in must first show that there is any response.
            since = np.flatnonzero(updated.misfit <= tuning.STALE)[-1] + 1
            fits = np.array([fit_nats(trial.logits) for trial in trials[since:]])
            misfit = float(misfit_path(fits - tuning.STAND_IN_NATS, tuning.STALE)[-1])
        self.fitness = Fitness(misfit, is_stale, stands_in, updated.lag_s, updated.bad_channels)

    @cached_property
    def _unfiltered_update(self) -> TemplateUpdate:
        """The calibration fitted again, for EEG that lacks the low-pass filter which it had."""
        return TemplateUpdate(self._fit_own(self._top_hz))

    def _calibrate(self, own: Trials) -> CalibrationFit | None:
        setup, pre = self._setup, self._pre
        too_short = pre.n_window(own.X.shape[-1]) < _SHORTEST_CALIBRATION_S * pre.fs
        if len(own.y) < _FEWEST_TRIALS or too_short:
            self.notes.append("The calibration is too short to learn from, so it is not used.")
            return None
        epochs = pre.resample(np.asarray(own.X, dtype=np.float64))
        self._fit_own = partial(calibrate, pre, epochs, own.y, self._lengths, self._sines)
        self._top_hz, calibration = passed_hz(list(epochs[-_N_FOR_BAND:]), pre.fs), self._fit_own()
        self.notes += [f"Found and removed {hum:g} Hz mains." for hum in pre.find_mains(epochs)]
        for row in calibration.flat_channels:
            name = setup.channel_name(row)
            self.notes.append(f"Channel {name} is flat in the calibration, so it is not used.")
        twins = self._needs_templates
        if not calibration.predicts:
            self.notes.append(
                "The calibration does not predict its own trials"
                + ("" if twins else ", so it is not used")
                + "; check the electrodes and that the person looks at the cued target."
            )
            if not twins:
                return None
        elif calibration.subject.matched is None:
            self.notes.append(
                "The trials are not phase-locked, so only power at each frequency is used"
                + (", which cannot tell targets of one frequency apart" if twins else "")
                + "; check the timing of the onset markers."
            )
        elif not calibration.phase_helps:
            self.notes.append(
                "The trials are only partly phase-locked, so power at each frequency is used "
                "too; check the timing of the onset markers."
            )
        self.held_out = calibration.held_out
        self.source = own.description
        return calibration

    def _pool_of(self, training: Training) -> Pool | None:
        if training.pool:
            self.source += f", pool of {len(training.pool)}"
            return Pool(self._pre, training.pool, max(self._lengths))
        if self._sines is None:
            raise DecoderRefusal(
                "without calibration auto cannot read sequences, whose response it must learn; "
                "calibrate first, or give a pool of other subjects"
            )
        if twins := self._sines.confusable_targets():
            hz = self._pre.harmonics.frequencies_hz[list(twins)]
            remedy = "calibrate first, or give a pool of other subjects"
            if not np.array_equal(*hz):
                remedy = "label channels over both hemispheres, such as O1 and O2, or calibrate"
            raise DecoderRefusal(
                f"without calibration auto cannot tell target {twins[0]} from target {twins[1]}, "
                f"as both flicker at {' and '.join(f'{f:g}' for f in np.unique(hz))} Hz; {remedy}"
            )
        return None
