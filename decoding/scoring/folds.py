"""Split a calibration into folds by trial, so that even one incomplete block can be validated.

Scorers use these folds to measure their own confidence. `decoding.crossval` has the folds by block
with which a decoder is evaluated.
"""

import math

import numpy as np

from decoding.arrays import Ints
from decoding.codebook import Codebook


def spread_folds(y: Ints, codebook: Codebook, n_folds: int, n_enough: int) -> list[Ints]:
    """Return the indices of the trials that each fold holds out.

    Trials are sorted by frequency and dealt out in turn, with no randomness. A target's trials thus
    go to different folds, as do those of its neighbours. A target with a single trial is still
    missing from one fold's training, but targets near it in frequency are there.

    Parameters
    ----------
    y
        The target of each trial.
    codebook
        The targets, for their frequencies.
    n_folds
        The number of parts to split the trials into. A long calibration is split into more, so
        that no fold holds over half of `n_enough`.
    n_enough
        The number of held-out trials that suffices. Each fold costs a fit, so only as many folds
        are returned, evenly spaced, as hold this many trials between them.
    """
    hz = [0.0 if codebook.sequences else codes[0].frequency_hz for codes in codebook.targets]
    order = np.lexsort((np.arange(len(y)), y, np.array(hz)[y]))
    n_folds = min(max(n_folds, math.ceil(2 * len(y) / n_enough)), len(y))
    n_returned = min(n_folds, math.ceil(n_enough * n_folds / len(y)))
    starts = np.unique(np.linspace(0, n_folds, n_returned, endpoint=False).astype(int))
    return [order[start::n_folds] for start in starts]
