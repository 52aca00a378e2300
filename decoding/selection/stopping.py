"""The checkpoints of a growing window, and the confidence at which dynamic stopping ends it.

A checkpoint is an epoch length at which the trial so far is scored. The gaze modes
(`gaze/modes.py`) get a selector's checkpoints here when it is built, and its threshold when it is
fitted. `assessment.py` runs the same stopping rule over held-out trials.
"""

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.scoring.confidence import HeldOut, probabilities
from decoding.selection.settings import Settings
from decoding.setup import Setup

_ACCURACY_TOLERANCE = 0.02  # How far below the target accuracy still counts as reaching it.


def growing_checkpoints(
    setup: Setup, max_window_s: float, first_s: float, step_s: float, growth: float
) -> tuple[int, ...]:
    """Return the ascending epoch lengths, in samples with the lead, of a dynamic window.

    The windows run from `first_s` to `max_window_s`. Each is longer than the last by `step_s`, or
    by the share `growth` of its length if that is more.
    """
    windows_s, window_s = [max_window_s], first_s
    while window_s < max_window_s - step_s / 2:
        windows_s.append(window_s)
        window_s += max(step_s, growth * window_s)
    return tuple(sorted({setup.n_samples(window_s) for window_s in windows_s}))


def stopping_checkpoints(confidences: Floats, threshold: float) -> Ints:
    """Return the index of the checkpoint at which each trial stops.

    `confidences` is (trials, checkpoints). A trial that never reaches `threshold` stops last.
    """
    may_stop = confidences >= threshold
    may_stop[:, -1] = True
    return np.asarray(may_stop.argmax(axis=1))


def accuracy_if_below_target(held_out: HeldOut | None, settings: Settings) -> float | None:
    """Return the accuracy at the longest window if it is clearly under the target, or else None.

    The estimate is the mean of two others: the held-out trials' mean confidence, and the share of
    them that is right. A fixed window has no target accuracy, so it gives None.
    """
    if held_out is None or settings.window_s is not None:
        return None
    p_at_end = probabilities(held_out.logits[:, -1])
    share_right = np.mean(p_at_end.argmax(axis=1) == held_out.y)
    accuracy = float(p_at_end.max(axis=1).mean() + share_right) / 2
    margin = _ACCURACY_TOLERANCE + 0.5 / len(held_out.y)
    return accuracy if accuracy < settings.target_accuracy - margin else None


def choose_threshold(held_out: HeldOut | None, target_accuracy: float) -> float:
    """Return the lowest confidence threshold that gives `target_accuracy` on the held-out trials.

    Evidence comes in steps, so most trials end well above the threshold, which may therefore be
    lower than the target: down to a third of its odds. Accuracy is estimated by the mean
    confidence at the stop, which is far steadier than a count of a few errors.
    """
    if held_out is None:
        return target_accuracy
    confidences = probabilities(held_out.logits).max(axis=-1)
    trials = np.arange(len(confidences))
    candidate_odds = target_accuracy / (1 - target_accuracy) * np.geomspace(1 / 3, 1, 9)
    for threshold in candidate_odds / (1 + candidate_odds):
        stops = stopping_checkpoints(confidences, threshold)
        if confidences[trials, stops].mean() >= target_accuracy:
            return float(threshold)
    return target_accuracy
