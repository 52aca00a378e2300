"""Temperature scaling, which makes a decoder's scores into calibrated probabilities.

`StandardisedScorer` cross-validates its calibration, and calls `fit_temperatures` on the held-out
scores. Its log odds are then its scores times the temperature. `auto` gives log odds itself, and
tests them with `nats_over_chance`. Throughout, `logits` are log odds in nats with targets on the
last axis, and `y` is each trial's true target.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from decoding.arrays import Floats, Ints

_LAPSE_RATE = 0.01  # The share of calibration trials in which the subject looks elsewhere.
_REFERENCE_WINDOW_S = 0.5  # The window at which a temperature equals its `weight`.
_EXPONENT_SD = 0.1  # The prior standard deviation of a temperature's `exponent`.
_MAX_WINDOWS = 6  # The number of window lengths that a fit uses.
_N_INDEPENDENT_WINDOWS = 2.0  # The independent windows that one trial's nested windows are worth.


@dataclass(frozen=True)
class HeldOut:
    """The log odds of calibration trials, each from a model that was fitted without that trial.

    Attributes
    ----------
    logits
        The log odds, (trials, checkpoints, targets).
    y
        The true target of each trial.
    """

    logits: Floats
    y: Ints


@dataclass(frozen=True)
class Temperature:
    """The factor `weight * (window / 0.5 s) ** exponent` that turns a score into log odds.

    It multiplies the score, so it is strictly an inverse temperature.
    """

    weight: float
    exponent: float = 0.0

    def __call__(self, window_s: float) -> float:
        """Return the factor for a window of this length."""
        return float(self.weight * (window_s / _REFERENCE_WINDOW_S) ** self.exponent)


def probabilities(logits: Floats) -> Floats:
    """Return the softmax of the last axis."""
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


def nats_over_chance(logits: Floats, y: Ints) -> float:
    """Return the log likelihood ratio of `logits`, (trials, windows, targets), against guessing.

    It is in nats, averaged over windows and summed over trials, and allows for lapses.
    """
    p_true = probabilities(logits)[np.arange(len(y)), :, y]
    ratios = (1 - _LAPSE_RATE) * p_true * logits.shape[-1] + _LAPSE_RATE
    return float(np.log(ratios).mean(axis=1).sum())


def fit_temperatures(
    scores: Floats, y: Ints, windows_s: Floats, priors: Sequence[Temperature], log_sd: float
) -> list[Temperature]:
    """Return the most probable temperature for each of several scores whose scaled sum is log odds.

    Parameters
    ----------
    scores
        Held-out scores, (kinds of score, trials, windows, targets).
    y
        The true target of each trial.
    windows_s
        The length of each window.
    priors
        For each kind of score, the centre of the prior, which matters as trials are few.
    log_sd
        The prior standard deviation of the log of a temperature's `weight`.
    """
    spaced = np.unique(np.linspace(0, len(windows_s) - 1, _MAX_WINDOWS).round().astype(int))
    scores, log_windows = scores[:, :, spaced], np.log(windows_s[spaced] / _REFERENCE_WINDOW_S)
    trials, n_targets = np.arange(len(y)), scores.shape[-1]
    prior_mean = np.array([[np.log(prior.weight), prior.exponent] for prior in priors])
    prior_sd = np.array([log_sd, _EXPONENT_SD])
    discount = min(1.0, _N_INDEPENDENT_WINDOWS / len(log_windows))

    def loss_and_gradient(z: Floats) -> tuple[float, Floats]:
        """Return the negative log posterior, for parameters in SDs from the prior's mean."""
        log_weights, exponents = np.hsplit(prior_mean + prior_sd * z.reshape(-1, 2), 2)
        scaled = scores * np.exp(log_weights + exponents * log_windows)[:, None, :, None]
        p = probabilities(scaled.sum(axis=0))
        p_true = (1 - _LAPSE_RATE) * p[trials, :, y]
        likelihood = p_true + _LAPSE_RATE / n_targets
        excess = scaled.swapaxes(0, 1)[trials, :, :, y] - (scaled * p).sum(axis=-1).swapaxes(0, 1)
        slopes = (excess * (p_true / likelihood)[:, None]).sum(axis=0)
        gradient = np.column_stack([slopes.sum(axis=1), slopes @ log_windows]) * prior_sd
        loss = z @ z / 2 - discount * np.log(likelihood).sum()
        return float(loss), z - discount * gradient.ravel()

    start, bounds = np.zeros(prior_mean.size), [(-6, 6)] * prior_mean.size
    best = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    fitted = prior_mean + prior_sd * best.reshape(-1, 2)
    return [Temperature(float(np.exp(log_weight)), float(power)) for log_weight, power in fitted]
