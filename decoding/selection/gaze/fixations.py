"""Find, in hindsight, where the fixations of a trial began and how long they lasted.

The stopping rules for a moving gaze call these functions with `log_ratios`, (steps, targets): the
log likelihood ratio of each target against noise, in each step between two checkpoints. A target's
running sum rises while the subject looks at it, and falls otherwise.
"""

import math

import numpy as np

from decoding.arrays import Floats

_CLEAR_NATS = 4.0  # The log likelihood ratio that counts as clear evidence.


def fixation_start(log_ratios: Floats, target: int) -> int:
    """Return the step at which the last fixation on `target` began.

    That is where the target's running sum is lowest. But a fixation on a similar target raises the
    sum a little too, so if another target clearly leads after that, the start is the lead's peak.
    """
    sums = _running_sums(log_ratios)[:-1]
    lowest = int(sums[:, target].argmin())
    gains = sums[lowest:] - sums[lowest]
    rival_lead = gains.max(axis=1) - gains[:, target]
    return lowest + (int(rival_lead.argmax()) if rival_lead.max() > _CLEAR_NATS else 0)


def longest_fixation(log_ratios: Floats, ignored_target: int | None) -> int:
    """Return the steps in the longest clear fixation on any target but `ignored_target`, or 0.

    A fixation is clear if the target's running sum rises by over `_CLEAR_NATS` plus the log of the
    number of targets. The second term allows for every target's chance to rise through noise alone.
    """
    sums = _running_sums(log_ratios)
    rises = sums - np.minimum.accumulate(sums)
    if ignored_target is not None:
        rises[:, ignored_target] = 0
    fixated = np.flatnonzero(rises.max(axis=0) > math.log(log_ratios.shape[1]) + _CLEAR_NATS)
    ends = {int(target): int(rises[:, target].argmax()) for target in fixated}
    return max((end - fixation_start(log_ratios[:end], k) for k, end in ends.items()), default=0)


def _running_sums(log_ratios: Floats) -> Floats:
    """Return the sum before each step and after the last, (steps + 1, targets)."""
    return np.vstack([np.zeros(log_ratios.shape[1]), log_ratios.cumsum(axis=0)])
