"""Steady-state responses predicted as trains of the transient VEP."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from decoding.arrays import Floats, Ints, to_samples
from decoding.decoders.correlation import ratio
from decoding.decoders.features.base import FeatureDecoder
from decoding.errors import DecoderRefusal
from decoding.filters import Band, remove_mains

Complex = NDArray[np.complex128]

_BASELINE_S = 0.02
_LAGS_PER_CYCLE = 8  # of the highest harmonic


def train_series(vep: Floats, fs: float, frequency_hz: float, band_hz: Band) -> Complex:
    """Return the Fourier coefficients c_1, c_2 ... of an endless train of one-channel VEPs.

    Adding up a copy of the VEP every 1/f seconds gives 2 Re sum_h c_h exp(2 pi i h f t), where
    c_h is f times the VEP's spectrum at h f. Unlike shifting by whole samples, this is exact for
    periods such as 17/120 s. Harmonics outside the band are zero.
    """
    hz = frequency_hz * np.arange(1, np.ceil(min(band_hz[1], fs / 2) / frequency_hz) + 1)
    spectrum = np.exp(-2j * np.pi * np.outer(hz, np.arange(len(vep)) / fs)) @ vep / fs
    inside = (hz >= band_hz[0]) & (hz <= band_hz[1]) & (hz < fs / 2)
    return np.asarray(frequency_hz * spectrum * inside)


def train_model(
    series: Sequence[Complex], frequencies_hz: Sequence[float], fs: float, n_samples: int
) -> tuple[Complex, NDArray[np.bool_]]:
    """Return every harmonic of every unit-power train, conjugated, as (samples, harmonics).

    The (frequencies, most harmonics + 1) mask says which train and harmonic each column is.
    """
    padded = np.zeros((len(series), max(map(len, series)) + 1), dtype=complex)
    for row, coefficients in zip(padded, series, strict=True):
        row[1 : len(coefficients) + 1] = coefficients
    padded *= ratio(np.ones(1), np.sqrt(2) * np.linalg.norm(padded, axis=1, keepdims=True))
    present = padded != 0
    hz = np.outer(frequencies_hz, np.arange(padded.shape[1]))[present]
    waves = np.exp(2j * np.pi * np.outer(np.arange(n_samples) / fs, hz)) * padded[present]
    return waves.conj(), present


def peak_correlations(signals: Floats, waves: Complex, present: NDArray[np.bool_]) -> Floats:
    """Return the (trials, frequencies) peak over all lags of the cross-correlation with each train.

    `signals` is (trials, samples), of unit length, and the rest is a `train_model`.
    """
    n_samples = signals.shape[-1]
    products = np.zeros((len(signals), *present.shape), dtype=complex)
    products[:, present] = (signals @ waves[:n_samples].view(float)).view(complex)
    n_lags = next_fast_len(_LAGS_PER_CYCLE * present.shape[1], real=True)
    by_lag = np.fft.irfft(products, n_lags, norm="forward")
    return np.asarray(by_lag.max(axis=-1) / np.sqrt(n_samples))


@dataclass(eq=False, repr=False, kw_only=True)
class VEPTrain(FeatureDecoder):
    """LDA of the peak cross-correlation with a train of VEPs at each target frequency.

    Gaume, Vialatte and Dreyfus 2014. One feature per frequency carries the size and the relative
    phase of all its harmonics.

    vep: the mean response to one reversal, (channels, samples); the subject's or another's.
    """

    vep: Floats | None = None

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        if self.vep is None:
            raise DecoderRefusal(
                "this decoder needs a transient VEP and has none; calibrate with "
                "calibration.vep_s set, or borrow one with decoder.vep_from or --vep-from"
            )
        super()._learn(X, y)
        transient = self._transient(np.atleast_2d(np.asarray(self.vep, dtype=float)))
        frequencies = self.frequencies_hz
        series = [train_series(transient, self.fs, hz, self.band_hz_) for hz in frequencies]
        self.trains_ = train_model(series, frequencies, self.fs, self.max_samples_ or 0)

    def _transient(self, vep: Floats) -> Floats:
        """Return the VEP as one channel that starts and ends at zero."""
        n_edge = max(1, to_samples(_BASELINE_S, self.fs))
        n_channels = self.filter_.shape[-1]
        if vep.shape[:-1] != (n_channels,) or vep.shape[1] < 4 * n_edge:
            raise DecoderRefusal(
                f"the VEP must be ({n_channels} channels, {4 * n_edge} samples or more), "
                f"not {vep.shape}; record it with the channels to decode from"
            )
        if not np.isfinite(vep).all() or not np.ptp(vep, axis=1).any():
            raise DecoderRefusal("the VEP is flat or holds NaN; record it again")
        # Hum survives averaging, as 50 and 60 Hz are multiples of the 2 Hz reversal rate.
        transient = remove_mains(self._mixed(vep)[0], self.fs, self.mains_hz_)
        ends = np.linspace(transient[:n_edge].mean(), transient[-n_edge:].mean(), len(transient))
        return np.asarray(transient - ends)

    def _features(self, signals: Floats) -> Floats:
        return peak_correlations(signals, *self.trains_)[..., None]
