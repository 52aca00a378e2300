"""Start from sines and the pool, and build a subject model from nothing."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from operator import add
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.experts.harmonic_power import HarmonicPower, SpectralLines
from decoding.auto.experts.matched_filter import Match, MatchedFilter, Singles, log_likelihood
from decoding.auto.experts.sine_cca import SineCCA
from decoding.auto.learning.trials import PseudoLabelled, soft_labels
from decoding.auto.pool import Pool
from decoding.auto.response.design import Design, build_design
from decoding.auto.response.moments import Stretch, moments_of
from decoding.auto.response.posterior import fit_templates, with_remainder
from decoding.auto.signal.frames import candidate_frames
from decoding.auto.signal.lag import LagTracker, over_lags
from decoding.auto.signal.noise import Whitener
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.subject import SubjectModel
from decoding.scoring.confidence import Temperature, probabilities

_N_FOLDS = 3


class SelfTraining:
    """Where the response shows on the scalp is learnt within a few trials.

    That makes the labels good enough for templates, which then take over. Each trial is labelled
    afresh by a model that has not seen it, so an early mistake does not confirm itself.
    """

    n_remembered = 80

    def __init__(
        self, pre: Preprocessor, sines: SineCCA | None, pool: Pool | None, n_most: int
    ) -> None:
        self._pre, self._sines, self._pool, self._n_most = pre, sines, pool, n_most
        self._tracker = LagTracker(pre.lags, tuning.SELF_TRAINED_JITTER_S, tuning.LAG_JUMP)
        jitter_s = pool.jitter_s if pool else tuning.POOL_JITTER_S
        doubt = tuning.POOL_DOUBT if pool else 0.0
        self._borrowed_tracker = LagTracker(pre.lags, jitter_s, tuning.POOL_LAG_CHANGED, doubt)
        self._by_lag: WeakKeyDictionary[PseudoLabelled, Floats] = WeakKeyDictionary()

    def __call__(self, trials: Sequence[PseudoLabelled]) -> tuple[SubjectModel, float]:
        """Return the model, and this person's lag behind the pool, or behind the usual phase."""
        trials = trials[-self.n_remembered :]
        teaching = [trial for trial in trials if trial.teaches]
        for trial in trials:
            if trial not in self._by_lag:
                self._by_lag[trial] = self._borrowed(trial.epoch, trial.start)
        track = self._borrowed_tracker.follow([self._by_lag[trial] for trial in trials])
        expected, weight = track.expected[-1], 1.0 if self._pool else tuning.CCA_BESIDE

        def borrowed(epoch: Floats, start: int) -> Floats:
            return over_lags(self._borrowed(epoch, start), expected)

        subject = SubjectModel(self._pre, self._n_most if self._pool else sys.maxsize)
        if len(teaching) >= tuning.ENOUGH_TO_START:
            theirs = np.array([over_lags(self._by_lag[trial], expected) for trial in teaching])
            subject = self._own_model(teaching, weight * theirs)
            weight *= subject.borrowed_weight.weight
            subject = replace(subject, borrowed_weight=Temperature(weight))
        return replace(subject, borrowed=borrowed), float(track.lags_s[-1])

    def _borrowed(self, epoch: Floats, start: int) -> Floats:
        if self._pool:  # whose own phases replace the usual one
            beside = tuning.CCA_BESIDE * self._sines(epoch) if self._sines else 0.0
            return self._pool(epoch, start) + beside
        assert self._sines  # the scorer refuses to start from neither
        return self._sines.by_lag(epoch, start)

    def _own_model(self, trials: Sequence[PseudoLabelled], borrowed: Floats) -> SubjectModel:
        rough, full, lines = self._regressors
        logits = np.array([trial.logits for trial in trials])
        whitener = Whitener(self._pre, [t.epoch for t in trials], list(logits.argmax(axis=1)))
        windows, n_blind = [whitener(trial.epoch) for trial in trials], whitener.n_blind
        stretches = [
            Stretch(window[:, n_blind:], trial.start + n_blind)
            for window, trial in zip(windows, trials, strict=True)
        ]
        coefficients = np.array([lines(window[None]) for window in windows] if lines else [])
        n_usual = float(np.mean([window.shape[1] for window in windows]))

        def power_of(used: NDArray[np.bool_]) -> HarmonicPower | None:
            y = logits[used].argmax(axis=1)
            return (
                HarmonicPower(lines, coefficients[used], y, n_usual, sure=False) if lines else None
            )

        folds, labels = np.arange(len(trials)) % _N_FOLDS, soft_labels(logits, tuning.PLAUSIBLE)
        parts = [
            moments_of(rough, stretches[f::_N_FOLDS], labels[f::_N_FOLDS]) for f in range(_N_FOLDS)
        ]
        c, q = np.empty((2, len(trials), len(self._pre.lags.lags_s), logits.shape[1]), np.float32)
        unlocked, contrasts = borrowed.copy(), np.empty(len(trials))
        for fold in range(_N_FOLDS):
            others = reduce(add, parts[:fold] + parts[fold + 1 :])
            matched = MatchedFilter(fit_templates(rough, others, rough.usual_powers), whitener)
            power, contrasts[folds == fold] = power_of(folds != fold), matched.contrast_per_sample
            for at in np.flatnonzero(folds == fold).tolist():
                c[at], q[at] = Match(matched, trials[at].start).add(windows[at])
                unlocked[at] += tuning.POWER_BESIDE * power(windows[at]) if power else 0
        trust = _trust_in_templates(c, q, probabilities(unlocked))
        weight = trust * tuning.TEMPLATE_TEMPERATURE.weight
        by_lag = (
            weight * log_likelihood(c, q) + (_share_left(trust * contrasts) * unlocked.T).T[:, None]
        )

        track = self._tracker.follow(list(by_lag))
        for at, stretch in enumerate(stretches):
            logits[at] = over_lags(by_lag[at], track.expected[at])
            shift = round(track.lags_s[at + 1] * self._pre.fs)
            stretches[at] = stretch._replace(start=stretch.start - shift)
        moments = moments_of(full, stretches, soft_labels(logits, tuning.PLAUSIBLE))
        templates = fit_templates(full, moments, full.usual_powers)
        templates = with_remainder(templates, moments, tuning.USUAL_REMAINDER, full.fs)
        matched = MatchedFilter(templates, whitener)
        share = float(_share_left(trust * np.array(matched.contrast_per_sample)))
        return SubjectModel(
            self._pre,
            self._n_most,
            whitener,
            matched,
            track.expected[-1],
            power_of(folds >= 0),
            template_weight=Temperature(weight),
            power_weight=Temperature(share * tuning.POWER_BESIDE),
            borrowed_weight=Temperature(share),
        )

    @cached_property
    def _regressors(self) -> tuple[Design, Design, SpectralLines | None]:
        pre, n = self._pre, self._n_most
        frames = candidate_frames(pre, n)[0]
        rough = build_design(pre, frames, n, steady_only=True)
        return (
            rough,
            build_design(pre, frames, n),
            SpectralLines(pre, n, n) if self._sines else None,
        )


def _trust_in_templates(c: Singles, q: Singles, p: Floats) -> float:
    """Say from 0 to 1 how much of the templates held-out trials show. Without phase locking, none.

    c and q are (trials, lags, targets), and p is each target's probability by the other experts.
    """
    on_time = c.shape[1] // 2
    gain = np.vdot(p, c[:, on_time]) / (np.vdot(p**2, q[:, on_time]) + 1e-9)
    return float(np.clip(gain / tuning.LOCKED_GAIN, 0, 1))


def _share_left(contrast: Floats) -> Floats:
    """The other experts see much of the templates' evidence, so they give way as those grow."""
    return 1 / (1 + contrast / tuning.TAKEOVER_POWER)
