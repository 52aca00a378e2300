"""The decoder `vep-train`, which predicts each steady-state response from the transient VEP.

A "train" here is a series of copies of the visual evoked potential (VEP), one for each reversal of
the stimulus. The features are a window's peak cross-correlation with each frequency's train.
`FeatureDecoder` supplies the spatial filter and the classifier.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from decoding.arrays import Bools, Complexes, Floats, Ints, to_samples
from decoding.decoders.correlation import ratio
from decoding.decoders.features.base import FeatureDecoder
from decoding.errors import DecoderRefusal
from decoding.filters import Band, remove_mains

_BASELINE_S = 0.02  # The time at each end of the VEP that is taken as its baseline.
_LAGS_PER_CYCLE = 8  # The lags that are tried in each cycle of the highest harmonic.


def train_series(vep: Floats, fs: float, frequency_hz: float, band_hz: Band) -> Complexes:
    """Return the Fourier coefficients c_1, c_2 ... of an endless train of one-channel VEPs.

    Adding up a copy of the VEP every 1/f seconds gives 2 Re sum_h c_h exp(2 pi i h f t), where
    c_h is f times the VEP's spectrum at h f. Unlike shifting by whole samples, this is exact for
    periods such as 17/120 s. Harmonics outside the band are zero.
    """
    hz = frequency_hz * np.arange(1, np.ceil(min(band_hz[1], fs / 2) / frequency_hz) + 1)
    spectrum = np.exp(-2j * np.pi * np.outer(hz, np.arange(len(vep)) / fs)) @ vep / fs
    in_band = (hz >= band_hz[0]) & (hz <= band_hz[1]) & (hz < fs / 2)
    return np.where(in_band, frequency_hz * spectrum, 0)


def train_model(
    series: Sequence[Complexes], frequencies_hz: Sequence[float], fs: float, n_samples: int
) -> tuple[Complexes, Bools]:
    """Return every harmonic of every unit-power train, conjugated, and a mask that names them.

    `series` holds the `train_series` of each of `frequencies_hz`. The waves are
    (n_samples, harmonics of all trains). The mask is (frequencies, highest harmonic + 1), and its
    true entries, in order, are the waves' columns.
    """
    padded = np.zeros((len(series), max(map(len, series)) + 1), dtype=complex)
    for row, coefficients in zip(padded, series, strict=True):
        row[1 : len(coefficients) + 1] = coefficients
    padded *= ratio(np.ones(1), np.sqrt(2) * np.linalg.norm(padded, axis=1, keepdims=True))
    is_present = padded != 0
    hz = np.outer(frequencies_hz, np.arange(padded.shape[1]))[is_present]
    waves = np.exp(2j * np.pi * np.outer(np.arange(n_samples) / fs, hz)) * padded[is_present]
    return waves.conj(), is_present


def peak_correlations(signals: Floats, waves: Complexes, is_present: Bools) -> Floats:
    """Return the (trials, frequencies) peak over all lags of the cross-correlation with each train.

    `signals` is (trials, samples), of unit length. `waves` and `is_present` are a `train_model`.
    """
    n_samples = signals.shape[-1]
    products = np.zeros((len(signals), *is_present.shape), dtype=complex)
    products[:, is_present] = (signals @ waves[:n_samples].view(float)).view(complex)
    n_lags = next_fast_len(_LAGS_PER_CYCLE * is_present.shape[1], real=True)
    by_lag = np.fft.irfft(products, n_lags, norm="forward")
    return np.asarray(by_lag.max(axis=-1) / np.sqrt(n_samples))


@dataclass(eq=False, repr=False, kw_only=True)
class VEPTrain(FeatureDecoder):
    """LDA of correlations with trains of VEPs (`vep-train`). It needs a VEP, and a block or a pool.

        feature(f) = max over lags d of corr(x(t), sum over n of v(t - d - n / f))

    x is the trial's filtered window, and v the transient visual evoked potential (VEP), both mixed
    into one channel. The one feature for each target frequency f carries the size and the relative
    phase of all its harmonics. Shrunken linear discriminant analysis (LDA) turns them into scores.

    Parameters
    ----------
    codebook : Codebook
        How each target flickers.
    fs : float
        The sampling rate, in Hz.
    lead_s : float, default 0.0
        The seconds at the start of each epoch that only let filters settle, before the window.
    latency_s : float, default 0.135
        The seconds from flicker onset to the window. MNE Epochs, whose time 0 is onset, are cropped
        to start `lead_s` before the window. An array must start there already.
    channels : sequence of str, optional
        The label of each row. From MNE Epochs these are picked; by default, the good EEG channels.
    labels : sequence, optional
        Each target's label in `y`. By default `y` holds the targets' frequencies, or else indices
        or codes, which are checked against the EEG.
    band_hz : (float, float), optional
        The pass band, in Hz. By default it is 0.5 to 90 Hz, widened if a target lies outside.
    mains_hz : float or sequence of float, default (50.0, 60.0)
        The mains frequencies to remove, in Hz. One within 2 Hz of a target is left in.
    pool : sequence of Trials, default ()
        Other subjects' calibrations, one for each, cut like `X` and with 0-based targets.
    vep : ndarray, shape (channels, samples), default None
        The mean response to one reversal, from the reversal on, at `fs`. It may be another
        subject's. `fit` refuses without one.

    References
    ----------
    Gaume, Vialatte and Dreyfus 2014, *Detection of steady-state visual evoked potentials using
    simulated trains of transient evoked potentials*.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import Codebook, VEPTrain
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> vep = np.tile(np.exp(-(((np.arange(125) - 25) / 5) ** 2)), (4, 1))
    >>> VEPTrain(codebook, fs=250, vep=vep).fit(X[3:], y[3:]).predict(X[:3]).tolist()
    [0, 1, 2]
    """

    vep: Floats | None = None

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        if self.vep is None:
            raise DecoderRefusal(
                "this decoder needs a transient VEP and has none; calibrate with "
                "calibration.vep_s set, or borrow one with decoder.vep_from or "
                "`ssvep evaluate --vep-from`"
            )
        super()._learn(X, y)
        transient = self._clean_vep(np.atleast_2d(np.asarray(self.vep, dtype=float)))
        frequencies = self.frequencies_hz
        series = [train_series(transient, self.fs, hz, self.band_hz_) for hz in frequencies]
        self.trains_ = train_model(series, frequencies, self.fs, self.max_samples_ or 0)

    def _clean_vep(self, vep: Floats) -> Floats:
        """Return a (channels, samples) VEP as one channel, without hum, and zero at both ends.

        Hum survives averaging, as 50 and 60 Hz are multiples of the 2 Hz reversal rate.
        """
        n_edge = max(1, to_samples(_BASELINE_S, self.fs))
        n_channels = self.filter_.shape[-1]
        if vep.shape[:-1] != (n_channels,) or vep.shape[1] < 4 * n_edge:
            raise DecoderRefusal(
                f"the VEP must be ({n_channels} channels, {4 * n_edge} samples or more), "
                f"not {vep.shape}; record it with the channels to decode from"
            )
        if not np.isfinite(vep).all() or not np.ptp(vep, axis=1).any():
            raise DecoderRefusal("the VEP is flat or holds NaN; record it again")
        transient = remove_mains(self._mix_channels(vep)[0], self.fs, self.mains_hz_)
        at_start, at_end = transient[:n_edge].mean(), transient[-n_edge:].mean()
        return np.asarray(transient - np.linspace(at_start, at_end, len(transient)))

    def _features(self, signals: Floats) -> Floats:
        return peak_correlations(signals, *self.trains_)[..., None]
