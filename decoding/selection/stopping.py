"""When to look at a growing window, and how sure to be before stopping."""

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.scoring.confidence import HeldOut, probabilities
from decoding.selection.settings import Settings
from decoding.setup import Setup

_NEAR_ENOUGH = 0.02  # of accuracy, below the target
_GROWTH = 0.07  # checkpoints thin out, as a late one adds little to the wait


def checkpoints_for(
    setup: Setup, settings: Settings, first_s: float, step_s: float
) -> tuple[int, ...]:
    """Return the epoch lengths at which to decide."""
    if settings.window_s is not None:
        return (setup.n_samples(settings.window_s),)
    windows_s, window_s = [settings.max_window_s], first_s
    while window_s < settings.max_window_s - step_s / 2:
        windows_s.append(window_s)
        window_s += step_s if settings.gaze == "free" else max(step_s, _GROWTH * window_s)
    return tuple(sorted({setup.n_samples(window_s) for window_s in windows_s}))


def stops(confidences: Floats, threshold: float) -> Ints:
    """Return the checkpoint at which each trial of (trials, checkpoints) ends."""
    sure = confidences >= threshold
    sure[:, -1] = True
    return np.asarray(sure.argmax(axis=1))


def shortfall(held_out: HeldOut | None, settings: Settings) -> float | None:
    """Return the accuracy of the longest window, if that is clearly under the target accuracy.

    It is estimated by the mean of the held-out trials' confidence and of their share right.
    """
    if held_out is None or settings.window_s is not None:
        return None
    last = probabilities(held_out.logits[:, -1])
    most = float(last.max(axis=1).mean() + np.mean(last.argmax(axis=1) == held_out.y)) / 2
    margin = _NEAR_ENOUGH + 0.5 / len(held_out.y)
    return most if most < settings.target_accuracy - margin else None


def choose_threshold(held_out: HeldOut | None, target_accuracy: float) -> float:
    """Return the lowest confidence to stop at that gives `target_accuracy` on average.

    Evidence comes in steps, so most trials end well above the threshold. The mean confidence
    at the stop estimates accuracy far more steadily than a count of a few errors does.
    """
    if held_out is None:
        return target_accuracy
    confidences = probabilities(held_out.logits).max(axis=-1)
    trials = np.arange(len(confidences))
    odds = target_accuracy / (1 - target_accuracy) * np.geomspace(1 / 3, 1, 9)
    for threshold in odds / (1 + odds):
        if confidences[trials, stops(confidences, threshold)].mean() >= target_accuracy:
            return float(threshold)
    return target_accuracy
