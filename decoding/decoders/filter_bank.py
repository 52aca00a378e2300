"""The filter bank, which runs any `BandDecoder` in several bands and merges the scores.

The registry wraps a decoder in one if it has the option `n_bands`. The bands' edges and weights
come from `decoding.filters`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils.validation import check_is_fitted

from decoding.arrays import Floats
from decoding.decoders.band import BandDecoder, check_count
from decoding.decoders.correlation import signed_square
from decoding.decoders.labelling.scores import as_columns, classes_of
from decoding.errors import DecoderRefusal
from decoding.filters import band_weights, sub_bands


@dataclass(eq=False, repr=False)
class FilterBank(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Fits a copy of a decoder in each of several bands, and adds up their scores.

        score_k = sum over bands m of (m^-1.25 + 0.25) sign(s_km) s_km^2

    s_km is the score of target k in band m. Scores that are not plain correlations are not squared.
    Band m starts just below m times the lowest target frequency. If that is 8 to 10 Hz, the bands
    start at the usual 6, 14, 22, 30 and 38 Hz instead. All end at 90 Hz, or at 1.2 times the
    highest target frequency if that is more, and never above half the sampling rate.

    Parameters
    ----------
    decoder : BandDecoder
        Any published decoder, such as `CCA` or `TDCA`, but not `AutoDecoder`. If it has a
        `band_hz`, every band is kept inside that.
    n_bands : int, default 5
        The number of bands, from 1 to 20. Any for which there is no room are left out.

    Attributes
    ----------
    decoders_ : list of BandDecoder
        The fitted copy for each band.
    max_samples_ : int or None
        The longest epoch that is scored in full, such as the calibration's. None means no limit.
    classes_ : ndarray, shape (targets,)
        The labels in ascending order, or in the codebook's order if `fit` was given none.
    target_labels_ : ndarray, shape (targets,)
        Each target's label, in the codebook's order.

    References
    ----------
    Chen, Wang, Gao, Jung and Gao 2015, *Filter bank canonical correlation analysis for implementing
    a high-speed SSVEP-based brain-computer interface*.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import CCA, Codebook, FilterBank
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> FilterBank(CCA(codebook, fs=250), n_bands=3).fit().predict(X[:3]).tolist()
    [0, 1, 2]
    """

    decoder: BandDecoder
    n_bands: int = 5

    def fit(self, X: Any = None, y: Any = None) -> "FilterBank":
        """Fit a copy of the decoder in each band.

        Parameters
        ----------
        X : ndarray of shape (trials, channels, samples) or mne.Epochs, optional
            The raw calibration epochs, in any unit.
        y : array-like of shape (trials,), optional
            Each trial's label. Without labels, the decoder is fitted as if uncalibrated.

        Returns
        -------
        FilterBank
            This filter bank.

        Raises
        ------
        DecoderRefusal
            If the settings, the targets or the data do not suit the decoder.
        """
        check_count("n_bands", self.n_bands, high=20)
        if not isinstance(self.decoder, BandDecoder):
            raise DecoderRefusal("a filter bank wraps a BandDecoder, such as CCA or TDCA")
        self.decoder._check_geometry()
        bands = sub_bands(self.decoder.frequencies_hz, self.decoder.fs, self.n_bands)
        if self.decoder.band_hz is not None:
            low, high = self.decoder._choose_band()
            starts = [start for start, _ in bands[1:] if low < start < 0.8 * high]
            bands = [(start, high) for start in (low, *starts)]
        first = clone(self.decoder).set_params(band_hz=bands[0]).fit(X, y)
        matched = clone(self.decoder).set_params(labels=first.target_labels_.tolist())
        others = [clone(matched).set_params(band_hz=band).fit(X, y) for band in bands[1:]]
        self.decoders_, self.max_samples_ = [first, *others], first.max_samples_
        self.classes_, self.target_labels_ = first.classes_, first.target_labels_
        return self

    def decision_function(self, X: Any) -> Floats:
        """Score every target for each trial, as the weighted sum over the bands.

        Parameters
        ----------
        X : ndarray of shape (trials, channels, samples) or mne.Epochs
            Raw epochs, with the channels that were fitted. Their length may differ from the fit's.

        Returns
        -------
        ndarray, shape (trials, targets)
            The scores in the order of `classes_`. Higher is likelier. For two targets whose labels
            `fit` was given, the shape is (trials,): the second's score less the first's.
        """
        check_is_fitted(self, "classes_")
        scores = np.stack([as_columns(each.decision_function(X)) for each in self.decoders_], -1)
        if self.decoder.square_in_filter_bank:
            scores = signed_square(scores)
        merged = scores @ band_weights(len(self.decoders_))
        return classes_of(self.decoders_[0]).as_decision(merged)

    def predict(self, X: Any) -> NDArray[Any]:
        """Classify each trial.

        Parameters
        ----------
        X : ndarray of shape (trials, channels, samples) or mne.Epochs
            Raw epochs, with the channels that were fitted. Their length may differ from the fit's.

        Returns
        -------
        ndarray, shape (trials,)
            The label of each trial's best-scoring target.
        """
        best = as_columns(self.decision_function(X)).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def confusable_targets(self) -> tuple[int, int] | None:
        """Find two targets that the wrapped decoder cannot tell apart.

        Returns
        -------
        tuple of (int, int) or None
            The indices of the first such pair, or None if there is none.
        """
        return self.decoder.confusable_targets()

    @property
    def n_features_in_(self) -> int:
        """The number of channels that were fitted, under the name that scikit-learn gives it."""
        return int(self.decoders_[0].n_features_in_)

    def __sklearn_tags__(self) -> Any:
        return self.decoder.__sklearn_tags__()
