"""Run the `auto` decoder through a session: choose what to decode from, score trials, and learn.

`AutoScorer` is what a `Selector` or an `AutoDecoder` holds, and implements the `Detector` protocol
of `decoding/scoring/scorer.py`. It decodes from the subject's calibration, if that predicts its own
held-out trials. Otherwise it learns the subject from nothing, with the help of a pool of other
subjects if there is one. If the calibration stops fitting in use, a fallback model that needs none
takes over until it fits again.

This file makes those choices, remembers the trials, and words the notes for the operator. The
mathematics is in `calibration.py`, `learning/learner.py` and `subject.py`.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.calibration import Calibration, calibrate
from decoding.auto.experts.lines import SpectralLines
from decoding.auto.experts.window_lines import WindowLineExpert
from decoding.auto.learning.fitting import ExpertFitter
from decoding.auto.learning.goodness_of_fit import log_bayes_factor, update_p_mismatch
from decoding.auto.learning.learner import Learner
from decoding.auto.learning.trials import Fixation, Observation
from decoding.auto.pool import Pool
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.stop_band import estimate_cutoff_hz
from decoding.auto.subject import TrialEvidence
from decoding.errors import DecoderRefusal
from decoding.scoring.confidence import HeldOut, probabilities
from decoding.scoring.scorer import FinishedTrial, ModelStatus
from decoding.setup import MIN_CALIBRATION_TRIALS, Setup, Training


@dataclass(frozen=True)
class _Entry:
    """A remembered trial.

    Attributes
    ----------
    key : int
        The caller's number for the trial.
    observation : Observation
        The trial as the main model scored it.
    p_mismatch : float
        The probability, after this trial, that the calibration does not fit.
    fallback_observation : Observation or None
        The trial as the fallback model scored it, if that model was in use.
    """

    key: int
    observation: Observation
    p_mismatch: float
    fallback_observation: Observation | None


class AutoScorer:
    """Gives each target's log odds against noise for raw epochs, and learns from finished trials.

    Learning makes new models and never alters the one in use, so a shallow copy can learn on
    another thread while the original scores a trial.

    Parameters
    ----------
    setup : Setup
        The targets, and the sampling rate, channels and timing of every epoch.
    training : Training
        The subject's calibration and the pool. Either may be missing.
    checkpoints : sequence of int
        The ascending lengths of epoch at which a trial is scored, in raw samples with the lead.
    idle : bool
        Whether the subject may be looking at no target, so that an unselected trial is rest.

    Attributes
    ----------
    checkpoint_spacing_s : tuple of float
        The shortest window worth scoring, and the step to the next.
    uses_calibration : bool
        Whether the calibration was accepted.
    source : str
        What the model was fitted on, in words.
    notes : list of str
        Sentences for the operator about what the fit found.
    held_out : HeldOut or None
        The cross-validated log odds of an accepted calibration.
    status : ModelStatus
        What the trials so far say of the model, the lag and the channels.

    Raises
    ------
    DecoderRefusal
        If the targets cannot be told apart without templates, and there is nothing to fit them to.
    """

    checkpoint_spacing_s: ClassVar = 0.16, 0.04

    def __init__(
        self, setup: Setup, training: Training, checkpoints: Sequence[int], idle: bool = False
    ) -> None:
        self._setup, self._checkpoints, self._idle = setup, checkpoints, idle
        self._preprocessor = preprocessor = Preprocessor(setup)
        self._window_lengths = [max(1, preprocessor.n_window(n_raw)) for n_raw in checkpoints]
        self._n_max = max(self._window_lengths)
        self._lines = lines = None if setup.codebook.sequences else SpectralLines(preprocessor)
        self._needs_templates = lines is None or lines.confusable_targets() is not None
        self.held_out: HeldOut | None = None
        self.notes: list[str] = []
        self.source = "no calibration"
        self._calibration = self._calibrate(training)
        self.uses_calibration = self._calibration is not None
        self._pool = None if self._calibration else self._fit_pool(training)
        self._learner = Learner(preprocessor, lines, self._n_max, self._calibration, self._pool)
        self._fallback_learner = Learner(preprocessor, lines, self._n_max)
        self._entries: list[_Entry] = []
        self._refit()
        if setup.channels:  # A trial of noise fills the caches, so the first real one is not slow.
            noise = np.random.default_rng(0).normal(size=(len(setup.channels), checkpoints[-1]))
            score = self.begin_trial().score_new_samples if idle else self.begin_trial().score
            for n_raw in checkpoints:
                score(noise[:, :n_raw])

    def begin_trial(self) -> TrialEvidence:
        """Start a trial, to be scored by the model as it is now."""
        return TrialEvidence(self._active_model, self._checkpoints)

    def learn(self, key: int, trial: FinishedTrial) -> None:
        """Remember a finished trial under the number `key`, in place of any other, and refit.

        Rest says nothing of the calibration, and is ignored. But a trial that passed for rest is
        kept if its end clearly holds a response, since the calibration then missed a fixation.
        """
        fs, is_rest = self._preprocessor.fs, self._idle and not trial.selected
        stop = min(self._preprocessor.n_window(trial.epoch.shape[1]), self._n_max)
        start = max(0, stop - round(tuning.RECENT_S * fs)) if is_rest else round(trial.start_s * fs)
        epoch = self._preprocessor.resample_part(trial.epoch, start, stop)
        if is_rest and not (self._calibration and self._has_clear_response(epoch)):
            return
        self.forget(key)
        self._allow_for_low_pass(epoch)
        p_targets = probabilities(trial.scores)
        self._remember(key, Fixation(epoch, p_targets, start, trial.updates_templates))

    def forget(self, key: int) -> None:
        """Undo the learning of trial `key`, if it is remembered.

        Later trials were scored by a model that had learnt from it, so they are scored again.
        """
        keys = [entry.key for entry in self._entries]
        if key in keys:
            index = keys.index(key)
            self._entries, later = self._entries[:index], self._entries[index + 1 :]
            self._refit()
            for entry in later:
                self._remember(entry.key, entry.observation.fixation)

    def _allow_for_low_pass(self, epoch: Floats) -> None:
        """Refit the calibration's whitening, once, if a resampled epoch lacks its low-pass."""
        calibration, preprocessor = self._calibration, self._preprocessor
        if calibration is None or calibration.fitter.cutoff_hz:
            return
        cutoff_hz = calibration.cutoff_hz
        if estimate_cutoff_hz([epoch], preprocessor.fs) > cutoff_hz + tuning.RESPONSE_HIGH_HZ:
            fixations, spans_days = calibration.background, calibration.fitter.spans_days
            fitter = ExpertFitter(preprocessor, self._lines, fixations, cutoff_hz, spans_days)
            self._calibration = replace(calibration, fitter=fitter)
            self._learner = Learner(preprocessor, self._lines, self._n_max, self._calibration)
            self._refit()

    def _has_clear_response(self, epoch: Floats) -> bool:
        """Say whether a resampled epoch's spectral lines show a response, with no calibration."""
        if self._lines is None:
            return False
        llr = WindowLineExpert(self._lines)(epoch).llr.sum(axis=1)
        return bool(log_bayes_factor(llr) > tuning.DECISIVE_NATS)

    def _remember(self, key: int, fixation: Fixation) -> None:
        """Score a fixation by the models that have not learnt from it, store it, and refit.

        The oldest trials are dropped in batches, as a change to the list's start costs a full fit.
        """
        last = self._entries[-1] if self._entries else None
        previous = last.observation if last else None
        observation = self._learner.observe(self._main_model, fixation, previous)
        p_mismatch, by_fallback = self._p_mismatch, None
        if self._calibration:
            log_factor = max(observation.log_factor, self._calibration.min_log_factor)
            p_mismatch = update_p_mismatch(p_mismatch, log_factor)
        if self.status.uses_fallback:
            previous = last.fallback_observation if last else None
            by_fallback = self._fallback_learner.observe(self._active_model, fixation, previous)
        self._entries = [*self._entries, _Entry(key, observation, p_mismatch, by_fallback)]
        if len(self._entries) > tuning.MAX_TRIALS:
            self._entries = self._entries[tuning.MAX_TRIALS // 4 :]
        self._refit()

    @property
    def _p_mismatch(self) -> float:
        """The probability that the calibration does not fit now. It is 0 if there is none."""
        if self._entries:
            return self._entries[-1].p_mismatch
        return tuning.CHANGE_RATE if self._calibration else 0.0

    def _refit(self) -> None:
        """Fit the main model to the remembered trials, choose the active one, and set `status`.

        The active model is the main one, less its templates if the trials are not phase-locked, or
        else the fallback. A channel is reported once it was bad in three of the last four trials.
        """
        entries, p_mismatch = self._entries, self._p_mismatch
        well_fitted = [entry.observation for entry in entries if entry.p_mismatch < 0.5]
        model = self._learner.fit([entry.observation for entry in entries], usable=well_fitted)
        self._main_model = self._active_model = model
        is_unlocked = model.lag.p_unlocked > tuning.P_DECISIVE
        if is_unlocked and not self._needs_templates:
            self._active_model = replace(model, matched_filter=None)
        if self._calibration is None:
            lag = model.population_lag
            self.status = ModelStatus(
                lag_s=lag.lag_s if self._pool and lag.is_confident else None,
                has_lost_lag=lag.p_unlocked > tuning.P_DECISIVE,
                needs_lag=self._needs_templates,
            )
            return
        is_stale, was_locked = p_mismatch > tuning.P_DECISIVE, self._calibration.is_clearly_locked
        uses_fallback = is_stale and not self._needs_templates
        if uses_fallback:
            p_mismatch = self._activate_fallback()
        recent = [entry.observation for entry in entries[-4:]]
        n_times_bad = Counter(row for each in recent for row in each.bad_channels)
        self.status = ModelStatus(
            p_mismatch=p_mismatch,
            is_stale=is_stale,
            uses_fallback=uses_fallback,
            lag_s=model.lag.lag_s if was_locked and model.lag.is_confident else None,
            bad_channels=sorted(row for row, count in n_times_bad.items() if count >= 3),
            has_lost_lag=is_unlocked and was_locked,
            needs_lag=self._needs_templates,
        )

    def _activate_fallback(self) -> float:
        """Decode without the calibration, and return the probability that there is no response.

        The fallback learns from the trials since it last took over. It scores noise at about 0
        nats, so a trial must score over half a nat to count as a response.
        """
        observed: list[Observation] = []
        for entry in self._entries:
            observed = [*observed, entry.fallback_observation] if entry.fallback_observation else []
        self._active_model = self._fallback_learner.fit(observed, usable=observed)
        p_mismatch = tuning.P_DECISIVE
        for each in observed:
            p_mismatch = update_p_mismatch(p_mismatch, each.log_factor - 0.5)
        return p_mismatch

    def _calibrate(self, training: Training) -> Calibration | None:
        """Return the fitted calibration if it is accepted, and add to `notes` what was found.

        One that does not beat chance is kept only if there is nothing else to decode from.
        """
        preprocessor, trials = self._preprocessor, training.own
        if trials is None or not len(trials.y):
            return None
        n_window = preprocessor.n_window(trials.X.shape[-1])
        is_too_brief = n_window < 2 * tuning.AR_MEMORY_S * preprocessor.fs
        if len(trials.y) < MIN_CALIBRATION_TRIALS or is_too_brief:
            self.notes.append("The calibration is too short to learn from, so it is not used.")
            return None
        calibration = calibrate(preprocessor, self._lines, training, self._window_lengths)
        for hz in preprocessor.find_mains(preprocessor.resample(trials.X.astype(np.float64))):
            self.notes.append(f"Found and removed {hz:g} Hz mains.")
        for row in calibration.fitter.whitener.flat_channels:
            name = self._setup.channel_name(int(row))
            self.notes.append(f"Channel {name} is flat in the calibration, so it is not used.")
        if not calibration.beats_chance:
            is_indispensable = self._needs_templates and not training.pool
            consequence = "" if is_indispensable else ", so it is not used"
            self.notes.append(
                f"The calibration does not predict its own trials{consequence}; "
                "check the electrodes and that the person looks at the cued target."
            )
            if not is_indispensable:
                return None
        elif calibration.p_unlocked > tuning.P_DECISIVE:
            self.notes.append(
                "The trials are not phase-locked, so only power at each frequency is used; "
                "check the timing of the onset markers."
            )
        self.held_out, self.source = calibration.held_out, training.description
        return calibration

    def _fit_pool(self, training: Training) -> Pool | None:
        """Return the fitted pool. Without one, refuse targets that lines cannot tell apart."""
        if training.pool:
            self.source += f", pool of {len(training.pool)}"
            return Pool(self._preprocessor, training.pool, self._n_max)
        remedy = "calibrate first, or give a pool of other subjects"
        if self._lines is None:
            raise DecoderRefusal(
                "without calibration auto cannot read sequences, whose response it must learn; "
                f"{remedy}"
            )
        if pair := self._lines.confusable_targets():
            hz = self._preprocessor.harmonics.frequencies_hz[list(pair)]
            if not np.array_equal(*hz):  # They are the same left/right pair, swapped.
                remedy = "label channels over both hemispheres, such as O1 and O2, or calibrate"
            raise DecoderRefusal(
                f"without calibration auto cannot tell target {pair[0]} from target {pair[1]}, "
                f"as both flicker at {' and '.join(f'{f:g}' for f in np.unique(hz))} Hz; {remedy}"
            )
        return None
