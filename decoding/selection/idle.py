"""The idle gate: how much evidence shows that the subject is looking at a target at all.

With `Settings.idle`, a selection's log odds against noise must pass a level. If they are true log
odds, noise passes a level g with any of K targets, at any moment, in under K exp(-g) of trials
(Ville's inequality), and in practice in a tenth of that. Rest trials raise the level where the
subject's resting EEG looks more like a response than the noise in their calibration did.

The gate is fitted with the selector's model, and the stopping rule consults it to select.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from decoding.arrays import Floats
from decoding.scoring.confidence import HeldOut
from decoding.scoring.scorer import Detector, Presence

P_LOOKING_AT_GATE = 0.9  # The probability of a fixation whose evidence just passes the gate.

_MAX_REST_TRIALS = 24  # The number of the latest rest trials that set the level.
_MARGIN_NATS = 1.2  # How far the noise level is above log K.
_NO_REST_NATS = 0.7  # How much both levels rise where there are no rest trials.
_N_REST_SDS = 2.5  # The standard deviations by which the rest level is above the median rest peak.
_PRIOR_SD_NATS = 0.8  # The typical standard deviation of the peaks of rest trials.
_PRIOR_SD_TRIALS = 8  # The number of rest trials that this typical value is worth.
_EARLY_SHARE = 0.35  # The share of a typical fixation's log odds that an early selection needs.
_MAX_EARLY_NATS = 1.5  # The most by which that may raise the levels.
_PRIOR_EXPONENT = 0.5  # The power of a target's prior ratio that counts towards the gate.
_MIN_BEYOND_ALPHA_NATS = -0.5  # The log odds outside the alpha band below which it was only alpha.


class IdleGate:
    """Passes a selection only where the detector sees a fixation on that target.

    There are two levels of log odds: one against noise like the calibration's, and one, never
    lower, against the subject's EEG at rest. Both are higher before the last checkpoint.

    Parameters
    ----------
    detector
        The fitted detector, which scores the rest trials.
    n_targets
        The number of targets, K.
    checkpoints
        The epoch lengths, in samples, at which trials are scored.
    rest
        Raw epochs in which the subject looked at no target, (trials, channels, samples), or None.
    """

    def __init__(
        self, detector: Detector, n_targets: int, checkpoints: Sequence[int], rest: Floats | None
    ) -> None:
        peaks = []
        for epoch in () if rest is None else np.asarray(rest[-_MAX_REST_TRIALS:], np.float64):
            evidence = detector.begin_trial()
            lengths = np.unique(np.minimum(checkpoints, epoch.shape[1]))
            peaks.append(max(evidence.score(epoch[:, :n]).log_odds.max() for n in lengths))
        self._noise_level = float(np.log(n_targets)) + _MARGIN_NATS
        if peaks:
            self._rest_level = max(self._noise_level, _level_above(peaks))
        else:
            self._noise_level = self._rest_level = self._noise_level + _NO_REST_NATS
        self._early_nats = _early_surcharge(detector.held_out, self._rest_level)

    def p_looking(
        self, presence: Presence, log_prior_ratio: float, is_last: bool, extra_nats: float
    ) -> float:
        """Return the probability of a fixation on one target: `P_LOOKING_AT_GATE` at the gate.

        Alpha is what raises the rest level, so evidence from outside its band need only pass the
        noise level. If the harmonics there speak against the target, it was alpha after all.

        Parameters
        ----------
        presence
            The detector's evidence for the fixation.
        log_prior_ratio
            The log of the target's prior over a flat prior. It lowers the gate for likely targets
            and raises it for the others. The square roots of these ratios average at most 1, so
            together the targets pass no more noise than without a prior.
        is_last
            Whether this is the trial's last checkpoint.
        extra_nats
            How much to raise both levels for this trial.
        """
        early_nats = 0 if is_last else self._early_nats
        bonus = _PRIOR_EXPONENT * log_prior_ratio - early_nats - extra_nats
        margin = presence.log_odds + bonus - self._rest_level
        if presence.log_odds + bonus >= self._noise_level and presence.beyond_alpha is not None:
            margin = max(margin, presence.beyond_alpha + bonus - self._noise_level)
            margin = min(margin, presence.beyond_alpha - _MIN_BEYOND_ALPHA_NATS)
        return float(expit(margin + np.log(P_LOOKING_AT_GATE / (1 - P_LOOKING_AT_GATE))))


def _level_above(peaks: list[float]) -> float:
    """Return a level that rest seldom reaches, given the highest log odds of each rest trial.

    It comes from quantiles and not the maximum, as the subject may glance at a target in one trial.
    """
    median, upper = np.quantile(peaks, [0.5, 0.8], method="nearest")
    sd = (upper - median) / 0.8  # A normal distribution's 80th centile is about 0.8 SD up.
    sd += (_PRIOR_SD_NATS - sd) * _PRIOR_SD_TRIALS / (_PRIOR_SD_TRIALS + len(peaks))
    return float(median + _N_REST_SDS * sd)


def _early_surcharge(held_out: HeldOut | None, rest_level: float) -> float:
    """Return the nats by which the levels rise before the last checkpoint.

    A strong response passes a higher gate almost as soon, and rest passes it far more seldom.
    """
    if held_out is None:
        return 0.0
    true_peaks = held_out.logits[np.arange(len(held_out.y)), :, held_out.y].max(axis=1)
    return float(np.clip(_EARLY_SHARE * np.median(true_peaks) - rest_level, 0, _MAX_EARLY_NATS))
