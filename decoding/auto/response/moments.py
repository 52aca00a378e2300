"""Sum whitened trials into the sufficient statistics of the `auto` decoder's response model.

The model is a linear regression of whitened EEG E on a design D, so `posterior.py` needs only D'D
and D'E. These add up over trials, which lets a trial be learnt without reading the earlier ones
again. They are kept in blocks, since all targets share one weight for each shared regressor, while
each target has its own weight for each specific regressor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from decoding.arrays import Floats, Ints, Singles
from decoding.auto.response.design import Design


@dataclass(frozen=True)
class Moments:
    """The weighted sums over some trials. Those of two sets of trials can be added with `+`.

    Attributes
    ----------
    shared_gram : ndarray, shape (shared, shared)
        D'D among the shared regressors, summed over targets.
    cross_gram : ndarray, shape (targets, specific, shared)
        D'D between each target's specific regressors and the shared ones.
    specific_gram : ndarray, shape (targets, specific, specific)
        D'D among each target's specific regressors.
    shared_data : ndarray, shape (shared, channels)
        D'E for the shared regressors, summed over targets.
    specific_data : ndarray, shape (targets, specific, channels)
        D'E for each target's specific regressors.
    eeg_sums : ndarray, shape (targets, samples, channels)
        The sum of each target's trials.
    counts : ndarray, shape (targets, samples)
        The total weight of the trials that cover each sample.
    n_trials : ndarray, shape (targets,)
        The total weight of each target's trials.
    delay_sums_s : ndarray, shape (targets,)
        The sum of the delays of each target's trials.
    """

    shared_gram: Floats
    cross_gram: Floats
    specific_gram: Floats
    shared_data: Floats
    specific_data: Floats
    eeg_sums: Singles
    counts: Singles
    n_trials: Floats
    delay_sums_s: Floats

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


class WhiteTrial(NamedTuple):
    """Whitened EEG, and its place on the time axis of the templates.

    Attributes
    ----------
    white : ndarray, shape (channels, samples)
        The whitened EEG.
    start : int
        The sample of the templates at which `white` begins. It is negative if `white` is earlier.
    delay_s : float
        The trial's own delay, apart from any lag of the rig. Alignment has already taken it out.
    """

    white: Floats | Singles
    start: int = 0
    delay_s: float = 0.0


def one_hot(y: Ints, n_targets: int) -> Floats:
    """Return the `labels`, (trials, targets), of trials whose targets `y` are known."""
    return np.eye(n_targets)[y]


def sum_moments(
    design: Design, trials: Sequence[WhiteTrial], labels: Floats, gram_from: Moments | None = None
) -> Moments:
    """Return the moments of trials of any lengths. Samples outside the design are left out.

    `labels`, (trials, targets), is the weight with which each trial counts as each target. To save
    time, D'D is taken from `gram_from`, if given: the moments of the same trials at other delays.
    """
    n_targets, n_regressors, n_samples = design.regressors.shape
    n_channels, n_shared = len(trials[0].white), design.n_shared
    shared_gram = np.zeros((n_shared, n_shared))
    specific_rows = np.zeros((n_targets, n_regressors - n_shared, n_regressors))
    data = np.zeros((n_targets, n_regressors, n_channels))
    eeg_sums = np.zeros((n_targets, n_samples, n_channels), dtype=np.float32)
    counts = np.zeros((n_targets, n_samples), dtype=np.float32)
    for trial, target in zip(*np.nonzero(labels), strict=True):
        white, start, _ = trials[trial]
        white, start = white[:, max(-start, 0) : max(n_samples - start, 0)], max(start, 0)
        counts[target, start : start + white.shape[1]] += labels[trial, target]
        eeg_sums[target, start : start + white.shape[1]] += labels[trial, target] * white.T
    for target in np.flatnonzero(counts.any(axis=1)):
        first, last = np.flatnonzero(counts[target])[[0, -1]]
        regressors = design.regressors[target, :, first : last + 1]
        data[target] = regressors @ eeg_sums[target, first : last + 1]
        if gram_from is None:
            weighted = regressors * np.sqrt(counts[target, first : last + 1])
            gram = weighted @ weighted.T
            shared_gram += gram[:n_shared, :n_shared]
            specific_rows[target] = gram[n_shared:]
    return Moments(
        shared_gram=gram_from.shared_gram if gram_from else shared_gram,
        cross_gram=gram_from.cross_gram if gram_from else specific_rows[..., :n_shared],
        specific_gram=gram_from.specific_gram if gram_from else specific_rows[..., n_shared:],
        shared_data=data[:, :n_shared].sum(axis=0),
        specific_data=data[:, n_shared:],
        eeg_sums=eeg_sums,
        counts=counts,
        n_trials=labels.sum(axis=0),
        delay_sums_s=np.array([trial.delay_s for trial in trials]) @ labels,
    )
