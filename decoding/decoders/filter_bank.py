"""The filter bank, which wraps any decoder that works in one band."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils.validation import check_is_fitted

from decoding.arrays import Floats
from decoding.decoders.band import BandDecoder, check_count
from decoding.decoders.correlation import signed_square
from decoding.errors import DecoderRefusal
from decoding.filters import band_weights, sub_bands


@dataclass(eq=False, repr=False)
class FilterBank(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Fits a copy of `decoder` in each of several bands and merges them (Chen et al. 2015).

    score_k = sum over bands m of (m^-1.25 + 0.25) sign(s_km) s_km^2. Scores that already are
    sums of squares are not squared again. Band m starts just below the m-th harmonic of the
    lowest target. If the decoder has a `band_hz`, every band is kept inside it.
    """

    decoder: BandDecoder
    n_bands: int = 5

    def fit(self, X: Any = None, y: Any = None) -> "FilterBank":
        check_count("n_bands", self.n_bands, most=20)
        if not isinstance(self.decoder, BandDecoder):
            raise DecoderRefusal("a filter bank wraps a BandDecoder, such as CCA or TDCA")
        self.decoder._check_geometry()
        bands = sub_bands(self.decoder.frequencies_hz, self.decoder.fs, self.n_bands)
        if self.decoder.band_hz is not None:
            low, high = self.decoder._choose_band()
            starts = [start for start, _ in bands[1:] if low < start < 0.8 * high]
            bands = [(start, high) for start in (low, *starts)]
        self.decoders_ = [clone(self.decoder).set_params(band_hz=band).fit(X, y) for band in bands]
        self.classes_ = self.decoders_[0].classes_
        self.max_samples_ = self.decoders_[0].max_samples_
        return self

    def decision_function(self, X: Any) -> Floats:
        """Return (trials, targets) scores, higher for a likelier target."""
        check_is_fitted(self, "classes_")
        scores = np.stack([decoder.decision_function(X) for decoder in self.decoders_], axis=-1)
        if self.decoder.square_in_filter_bank:
            scores = signed_square(scores)
        return np.asarray(scores @ band_weights(len(self.decoders_)))

    def predict(self, X: Any) -> NDArray[Any]:
        """Return the label of each trial's best target."""
        best = self.decision_function(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def confusable_targets(self) -> tuple[int, int] | None:
        return self.decoder.confusable_targets()
