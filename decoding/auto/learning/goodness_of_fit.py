"""Judge, with no labels, how much response a model of the `auto` decoder finds in new trials.

The measure is a trial's log Bayes factor for "a response to some target" against noise alone.
`AutoScorer` uses it to notice a calibration that has stopped fitting. The calibration and the
learner use it to weigh the templates against the spectral lines.
"""

import numpy as np
from scipy.special import expit, logit

from decoding.arrays import Floats
from decoding.auto import tuning


def log_bayes_factor(llr: Floats) -> Floats:
    """Return log mean_k exp(L_k), from log likelihood ratios L against noise, (..., targets)."""
    return np.asarray(np.logaddexp.reduce(llr, axis=-1) - np.log(llr.shape[-1]))


def update_p_mismatch(p_mismatch: float, log_factor: float) -> float:
    """Return the probability that the model does not fit the EEG, after one more trial.

    This is one step of a two-state hidden Markov model. `p_mismatch` is the probability before the
    trial, and `log_factor` is the trial's `log_bayes_factor`, which is clipped against outliers.
    """
    clipped = np.clip(log_factor, -tuning.DECISIVE_NATS, tuning.DECISIVE_NATS)
    posterior = expit(logit(p_mismatch) - clipped)
    return float(posterior + tuning.CHANGE_RATE * (1 - 2 * posterior))


def weigh_templates(log_factors: Floats, is_calibrated: bool) -> float:
    """Return the weight, from 0 to 1, with which the templates replace the spectral lines.

    `log_factors`, (trials, 2), holds the `log_bayes_factor` by the templates and by the lines, on
    trials that neither had learnt from. Templates that find less than the lines do are missing part
    of the response, so the weight is the square of the ratio of the two sums. With no trials, it is
    1 for a calibration's templates and 0 for others.
    """
    totals = np.maximum(log_factors, -tuning.DECISIVE_NATS).sum(axis=0)
    by_templates, by_lines = np.maximum(totals, 0)
    prior_nats = tuning.DECISIVE_NATS if is_calibrated else 0.0
    return float(min((by_templates + prior_nats) / (by_lines + tuning.DECISIVE_NATS), 1) ** 2)
