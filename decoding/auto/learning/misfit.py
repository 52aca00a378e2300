"""Judge from its trials whether a model still finds a response in the EEG."""

import numpy as np
from scipy.special import expit, logit

from decoding.arrays import Floats
from decoding.auto import tuning


def fit_nats(logits: Floats) -> Floats:
    """Return the log likelihood against noise, whatever the target of the last axis."""
    return np.asarray(np.logaddexp.reduce(logits, axis=-1) - np.log(logits.shape[-1]))


def next_misfit(before: float, fit: float) -> float:
    """Update the probability that the model does not fit, by one trial's `fit_nats`."""
    now = expit(logit(before) - np.clip(fit, -tuning.CLEAR_NATS, tuning.CLEAR_NATS))
    return float(now + tuning.CHANGE_RATE * (1 - 2 * now))


def template_share(fits: Floats, is_calibrated: bool) -> float:
    """Say how far templates replace the lines, from 0 to 1.

    `fits`, (trials, 2), is the `fit_nats` of the templates and of the lines on trials that neither
    had learnt from. Templates that find less than the lines do are missing part of the response.
    Until the trials say otherwise, a calibration's templates are trusted and others are not.
    """
    by_templates, by_lines = np.maximum(np.maximum(fits, -tuning.CLEAR_NATS).sum(axis=0), 0)
    head_start = tuning.CLEAR_NATS if is_calibrated else 0.0
    return float(min((by_templates + head_start) / (by_lines + tuning.CLEAR_NATS), 1) ** 2)
