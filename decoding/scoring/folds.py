"""Split a calibration into folds, even a single or an incomplete block."""

import numpy as np

from decoding.arrays import Ints
from decoding.codebook import Codebook


def spread_folds(y: Ints, codebook: Codebook, n_folds: int, n_enough: int) -> list[Ints]:
    """Return the trials of each fold, stopping once the folds hold `n_enough`.

    Trials are dealt out in order of frequency, so a fold takes neither all trials of a target
    nor those of its neighbours. Where that would overshoot `n_enough`, the folds are smaller.
    """
    hz = [0.0 if codebook.sequences else codes[0].frequency_hz for codes in codebook.targets]
    order = np.lexsort((np.arange(len(y)), y, np.array(hz)[y]))
    n_folds = min(max(n_folds, -(-2 * len(y) // n_enough)), len(y))
    n_used = min(n_folds, -(-n_enough * n_folds // len(y)))
    starts = np.unique(np.linspace(0, n_folds, n_used, endpoint=False).astype(int))
    return [order[start::n_folds] for start in starts]
