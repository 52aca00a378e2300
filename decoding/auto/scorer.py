"""`auto` at work: choose what to decode from, give log odds, and learn in use."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.calibration import Calibration, calibrate
from decoding.auto.experts.lines import Lines
from decoding.auto.experts.window_lines import WindowLines
from decoding.auto.learning.fitting import Fitter
from decoding.auto.learning.learner import Learner
from decoding.auto.learning.misfit import fit_nats, next_misfit
from decoding.auto.learning.trials import Look, Observation
from decoding.auto.pool import Pool
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.stop_band import passed_hz
from decoding.auto.subject import TrialEvidence
from decoding.errors import DecoderRefusal
from decoding.scoring.confidence import HeldOut, probabilities
from decoding.scoring.scorer import ModelStatus, UsedTrial
from decoding.setup import Setup, Training, Trials


@dataclass(frozen=True)
class _Entry:
    """A remembered trial. `misfit` is the probability after it that the calibration does not fit.

    `by_stand_in` is how the model that needs no calibration saw the trial, if it was asked.
    """

    key: int
    seen: Observation
    misfit: float
    by_stand_in: Observation | None


class AutoScorer:
    """Log odds against noise for raw epochs, made ready for the epoch lengths in `checkpoints`.

    A calibration that predicts its own held-out trials is used, for as long as it fits. Otherwise
    the person is learnt from nothing, with the help of the pool if there is one.
    """

    pace_s: ClassVar = 0.16, 0.04

    def __init__(
        self, setup: Setup, training: Training, checkpoints: Sequence[int], idle: bool = False
    ) -> None:
        self._setup, self._pre, self._checkpoints = setup, Preprocessor(setup), checkpoints
        self._lengths = [max(1, self._pre.n_window(n)) for n in checkpoints]
        self._lines = lines = None if setup.codebook.sequences else Lines(self._pre)
        # Where the frequencies tell all targets apart, there is a way to decode with no templates.
        self._needs_templates = not lines or bool(lines.confusable_targets())
        self._idle = idle
        self.held_out: HeldOut | None = None
        self.notes: list[str] = []
        self.source = "no calibration"
        own, n_most = training.own, max(self._lengths)
        self._least_fit = 0.0
        self._calibration = (
            self._calibrate(own, bool(training.pool)) if own is not None and len(own.y) else None
        )
        self.uses_calibration = self._calibration is not None
        self._pool = None if self._calibration else self._pool_of(training)
        self._learner = Learner(self._pre, lines, n_most, self._calibration, self._pool)
        self._stand_in = Learner(self._pre, lines, n_most)
        self._entries: list[_Entry] = []
        self._refit()
        if setup.channels:  # fills the caches before the first trial
            noise = np.random.default_rng(0).normal(size=(len(setup.channels), checkpoints[-1]))
            evidence = self.begin()
            for n in checkpoints:
                evidence.newest(noise[:, :n]) if idle else evidence.total(noise[:, :n])

    def begin(self) -> TrialEvidence:
        return TrialEvidence(self._in_use, self._checkpoints)

    def learn(self, key: int, trial: UsedTrial) -> None:
        pre, n_most = self._pre, max(self._lengths)
        start, stop = round(trial.start_s * pre.fs), min(pre.n_window(trial.epoch.shape[1]), n_most)
        if at_rest := self._idle and not trial.selected:
            start = max(0, stop - round(tuning.RECENT_S * pre.fs))
        epoch = pre.resample(trial.epoch, start)[:, : pre.n_lead + stop - start]
        # Rest says nothing of the calibration. A plain look that it missed does.
        if at_rest and not (self._calibration and self._is_plain_look(epoch)):
            return
        self.forget(key)
        self._allow_for_low_pass(epoch)
        self._add(key, Look(epoch, probabilities(trial.scores), start, trial.teaches))

    def forget(self, key: int) -> None:
        keys = [entry.key for entry in self._entries]
        if key in keys:
            at = keys.index(key)
            self._entries, later = self._entries[:at], self._entries[at + 1 :]
            self._refit()
            for entry in later:  # they were seen by a model that had learnt from that trial
                self._add(entry.key, entry.seen.look)

    def _allow_for_low_pass(self, epoch: Floats) -> None:
        """Whiten the calibration afresh once the EEG turns out to lack its low-pass filter."""
        calibration, pre = self._calibration, self._pre
        if calibration is None or calibration.fitter.top_hz:
            return
        if passed_hz([epoch], pre.fs) > calibration.top_hz + tuning.RESPONSE_HZ:
            looks = [look for look, _ in calibration.placed]
            fitter = Fitter(pre, self._lines, looks, calibration.top_hz)
            self._calibration = replace(calibration, fitter=fitter)
            self._learner = Learner(pre, self._lines, max(self._lengths), self._calibration)
            self._refit()

    def _is_plain_look(self, epoch: Floats) -> bool:
        if self._lines is None:
            return False
        odds = WindowLines(self._lines)(epoch).by_line.sum(axis=1)
        return bool(fit_nats(odds) > tuning.CLEAR_NATS)

    def _add(self, key: int, look: Look) -> None:
        last = self._entries[-1] if self._entries else None
        seen = self._learner.observe(self._own, look, last.seen.number + 1 if last else 0)
        misfit, by_stand_in = self._misfit, None
        if self._calibration:
            misfit = next_misfit(misfit, max(seen.fit, self._least_fit))
        if self.fitness.stands_in:
            earlier = last.by_stand_in if last else None
            number = earlier.number + 1 if earlier else 0
            by_stand_in = self._stand_in.observe(self._in_use, look, number)
        entries = [*self._entries, _Entry(key, seen, misfit, by_stand_in)]
        # The oldest go in batches, as each change at the start of the list costs a whole refit.
        is_full = len(entries) > tuning.MOST_TRIALS
        self._entries = entries[tuning.MOST_TRIALS // 4 :] if is_full else entries
        self._refit()

    @property
    def _misfit(self) -> float:
        if self._entries:
            return self._entries[-1].misfit
        return tuning.CHANGE_RATE if self._calibration else 0.0

    def _refit(self) -> None:
        """Make the model in use, and its fitness, from the remembered trials."""
        entries, misfit = self._entries, self._misfit
        usable = [entry.seen for entry in entries if entry.misfit < 0.5 and entry.seen.look.teaches]
        self._own = self._in_use = own = self._learner.fit([each.seen for each in entries], usable)
        if own.timing.unlocked > tuning.SURE and not self._needs_templates:
            self._in_use = replace(own, matched=None)
        if self._calibration is None:
            timing = own.others_timing
            self.fitness = ModelStatus(
                lag_s=timing.lag_s if self._pool and timing.is_found else None,
                has_lost_lag=timing.unlocked > tuning.SURE,
                needs_lag=self._needs_templates,
            )
            return
        is_stale = misfit > tuning.SURE
        stands_in = is_stale and not self._needs_templates
        if stands_in:
            misfit = self._use_stand_in()
        replaced = Counter(row for entry in entries[-4:] for row in entry.seen.replaced)
        was_locked = self._calibration.is_clearly_locked
        self.fitness = ModelStatus(
            misfit=misfit,
            is_stale=is_stale,
            stands_in=stands_in,
            lag_s=own.timing.lag_s if was_locked and own.timing.is_found else None,
            bad_channels=sorted(row for row, count in replaced.items() if count >= 3),
            has_lost_lag=own.timing.unlocked > tuning.SURE and was_locked,
            needs_lag=self._needs_templates,
        )

    def _use_stand_in(self) -> float:
        """Decode as without a calibration. Return the probability that there is no response."""
        seen: list[Observation] = []
        for entry in self._entries:
            seen = [*seen, entry.by_stand_in] if entry.by_stand_in else []
        self._in_use = self._stand_in.fit(seen, [each for each in seen if each.look.teaches])
        misfit = tuning.SURE
        for each in seen:  # noise scores about 0, so a response must do better than that
            misfit = next_misfit(misfit, each.fit - 0.5)
        return misfit

    def _calibrate(self, own: Trials, has_pool: bool) -> Calibration | None:
        setup, pre = self._setup, self._pre
        too_short = pre.n_window(own.X.shape[-1]) < 2 * tuning.AR_MEMORY_S * pre.fs
        if len(own.y) < 3 or too_short:
            self.notes.append("The calibration is too short to learn from, so it is not used.")
            return None
        epochs = pre.resample(np.asarray(own.X, dtype=np.float64))
        calibration = calibrate(pre, self._lines, epochs, own.y, self._lengths)
        self.notes += [f"Found and removed {hum:g} Hz mains." for hum in pre.find_mains(epochs)]
        for row in calibration.fitter.whitener.flat_channels:
            name = setup.channel_name(int(row))
            self.notes.append(f"Channel {name} is flat in the calibration, so it is not used.")
        is_needed = self._needs_templates and not has_pool
        if not calibration.predicts:
            self.notes.append(
                "The calibration does not predict its own trials"
                + ("" if is_needed else ", so it is not used")
                + "; check the electrodes and that the person looks at the cued target."
            )
            if not is_needed:
                return None
        elif calibration.unlocked > tuning.SURE:
            self.notes.append(
                "The trials are not phase-locked, so only power at each frequency is used; "
                "check the timing of the onset markers."
            )
        self.held_out = calibration.held_out
        # A weak calibration's trials are much like noise, so it cannot tell when it stops fitting.
        self._least_fit = -max(float(np.quantile(calibration.fits.max(axis=1), 0.25)), 0.0)
        self.source = own.description
        return calibration

    def _pool_of(self, training: Training) -> Pool | None:
        if training.pool:
            self.source += f", pool of {len(training.pool)}"
            return Pool(self._pre, training.pool, max(self._lengths))
        if self._lines is None:
            raise DecoderRefusal(
                "without calibration auto cannot read sequences, whose response it must learn; "
                "calibrate first, or give a pool of other subjects"
            )
        if twins := self._lines.confusable_targets():
            hz = self._pre.harmonics.frequencies_hz[list(twins)]
            remedy = "calibrate first, or give a pool of other subjects"
            if not np.array_equal(*hz):
                remedy = "label channels over both hemispheres, such as O1 and O2, or calibrate"
            raise DecoderRefusal(
                f"without calibration auto cannot tell target {twins[0]} from target {twins[1]}, "
                f"as both flicker at {' and '.join(f'{f:g}' for f in np.unique(hz))} Hz; {remedy}"
            )
        return None
