"""Ask the EEG which target's frequency each class of trials responds to.

`matching` uses this where labels do not name their targets. A *reading* is an array that gives the
target of each class. Evidence is in standard deviations of a normal distribution, so 3 would
arise by chance about once in 750 times.
"""

import math
from itertools import combinations

import numpy as np
from scipy import optimize, special

from decoding import filters
from decoding.arrays import Floats, Ints
from decoding.codebook import Codebook
from decoding.decoders import correlation
from decoding.decoders.references import reference_bases

_N_HARMONICS = 2
_MAX_CORRELATION = 0.999  # It keeps Fisher's transform finite for a signal without noise.


class FrequencyEvidence:
    """How strongly each class of trials correlates with each target's frequencies.

    Parameters
    ----------
    X : ndarray, shape (trials, channels, samples)
        The raw epochs.
    classes : ndarray, shape (trials,)
        Each trial's class, from 0 to one less than the number of targets. Some may have no trial.
    codebook : Codebook
        The targets, which must be periodic.
    fs : float
        The sampling rate in Hz.

    Attributes
    ----------
    best : ndarray, shape (targets,)
        The reading that the EEG favours most. Targets of one frequency come in any order in it.
    lacks_classes : bool
        Whether some class has no trial.
    """

    def __init__(self, X: Floats, classes: Ints, codebook: Codebook, fs: float) -> None:
        by_target = [sorted(code.frequency_hz for code in codes) for codes in codebook.periodic]
        self._frequency_of = np.array([by_target.index(each) for each in by_target])
        scores = _canonical_correlations(X, codebook, fs)
        scores -= scores.mean(axis=0)  # A rhythm that is in every trial favours no reading.
        is_member = classes == np.arange(len(codebook))[:, None]
        self._sums, self._counts = is_member @ scores, is_member.sum(axis=1)
        self.lacks_classes = not self._counts.all()
        self.best: Ints = optimize.linear_sum_assignment(self._sums, maximize=True)[1]
        # The scatter by chance is that of the scores at the frequencies that were not looked at.
        is_background = self._frequency_of[self.best[classes]][:, None] != self._frequency_of
        columns = [scores[is_background[:, k], k] for k in np.unique(self._frequency_of)]
        residuals = [column - column.mean() for column in columns if len(column)]
        self._n_degrees = sum(len(each) - 1 for each in residuals)
        self._variance = sum(float(each @ each) for each in residuals) / max(self._n_degrees, 1)

    def lead(self, reading: Ints, other: Ints) -> float:
        """Return the evidence for `reading` against `other`, which is negative if it is behind."""
        moved = self._moved_classes(reading, other)
        gain = np.sum(self._sums[moved, reading[moved]] - self._sums[moved, other[moved]])
        return self._as_evidence(gain, n_scores=2 * self._counts[moved].sum())

    def lead_of_best(self, reading: Ints) -> float:
        """Return the evidence for `best` against `reading`, less what choosing the best explains.

        The largest of N normal values is about sqrt(2 ln N), where N counts the readings that move
        as many classes.
        """
        n_moved = len(self._moved_classes(self.best, reading))
        n_readings = math.perm(len(reading), n_moved)
        return self.lead(self.best, reading) - math.sqrt(2 * math.log(n_readings))

    def margin(self, reading: Ints) -> float:
        """Return the least evidence for `reading` against swapping the targets of two classes."""
        leads = []
        for first, second in combinations(range(len(reading)), 2):
            swapped = reading.copy()
            swapped[[first, second]] = reading[[second, first]]
            leads.append(self.lead(reading, swapped))
        return min(leads)

    def support(self, reading: Ints) -> float:
        """Return the evidence for `reading` against labels that have nothing to do with the EEG."""
        gain = self._sums[np.arange(len(reading)), reading].sum()
        return self._as_evidence(gain, n_scores=self._counts.sum())

    def _moved_classes(self, reading: Ints, other: Ints) -> Ints:
        """Return the classes with trials to which two readings give different frequencies."""
        differs = self._frequency_of[reading] != self._frequency_of[other]
        return np.flatnonzero(differs & (self._counts > 0))

    def _as_evidence(self, gain: float, n_scores: int) -> float:
        """Convert a sum of `n_scores` scores to Student's t, and that to the normal scale."""
        if not (n_scores and self._n_degrees and gain):
            return 0.0
        t = abs(gain) / max(math.sqrt(n_scores * self._variance), 1e-9)
        tail = special.stdtr(self._n_degrees, -t)
        return math.copysign(float(special.ndtri(tail)), gain)


def _canonical_correlations(X: Floats, codebook: Codebook, fs: float) -> Floats:
    """Return Fisher's transform of each trial's CCA score at each target, (trials, targets)."""
    lowest_hz, highest_hz = codebook.frequencies_hz[0], codebook.frequencies_hz[-1]
    band = filters.band_pass(X, fs, (0.75 * lowest_hz, (_N_HARMONICS + 0.5) * highest_hz))
    trials = correlation.orthonormal(correlation.centred(band))
    references = reference_bases(codebook.periodic, fs, X.shape[-1], _N_HARMONICS)
    scores = correlation.canonical_correlation(correlation.cross_products(trials, references))
    return np.asarray(np.arctanh(np.minimum(scores, _MAX_CORRELATION)))
