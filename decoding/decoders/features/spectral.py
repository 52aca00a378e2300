"""The decoders `fft` and `sbr`, which classify spectral amplitudes or their ratio to background.

They are the baselines of Gaume et al. 2014. `FeatureDecoder` supplies the spatial filter and the
classifier. Here `signals` is one channel's windows, (trials, samples), at `fs` Hz.
"""

from dataclasses import dataclass

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.decoders.band import check_count, check_number
from decoding.decoders.correlation import ratio
from decoding.decoders.features.base import FeatureDecoder


def whole_cycle_spectrum(signals: Floats, fs: float, frequency_hz: float) -> tuple[Floats, int]:
    """Return the amplitude spectra of (trials, samples), and the bin of the frequency.

    The signals are cut to whole cycles, so that the frequency and its harmonics fall on bins.
    Less than one cycle is padded to one. Bin k of a spectrum is k cycles in the cut signal, so the
    number of whole cycles is also the index of the frequency's bin. The spectra are (trials, bins).
    """
    n_cycles = max(1, int((signals.shape[-1] + 0.5) * frequency_hz / fs))
    n_samples = round(n_cycles * fs / frequency_hz)
    return np.abs(np.fft.rfft(signals, n_samples)) / np.sqrt(n_samples), n_cycles


def harmonic_amplitudes(signals: Floats, fs: float, frequency_hz: float, n: int) -> Floats:
    """Return the (trials, n) amplitudes at the first n harmonics; 0 beyond half of `fs`."""
    spectra, fundamental_bin = whole_cycle_spectrum(signals, fs, frequency_hz)
    amplitudes = np.zeros((len(signals), n))
    below_nyquist = spectra[:, fundamental_bin::fundamental_bin][:, :n]
    amplitudes[:, : below_nyquist.shape[1]] = below_nyquist
    return amplitudes


def harmonic_ratios(
    signals: Floats, fs: float, frequency_hz: float, n: int, radius_hz: float
) -> Floats:
    """Return the (trials, n) amplitudes at the first n harmonics, each over its background.

    The background is the mean of the other bins within `radius_hz`. Where a short window has no bin
    that near, it is the next bin on each side. The ratio is 0 where the background is 0, and for a
    harmonic beyond half of `fs`.
    """
    spectra, fundamental_bin = whole_cycle_spectrum(signals, fs, frequency_hz)
    n_bins = max(1, int(radius_hz * fundamental_bin / frequency_hz + 1e-9))
    peaks, background = np.zeros((2, len(signals), n))
    for h, centre in enumerate(range(fundamental_bin, spectra.shape[1], fundamental_bin)[:n]):
        around = spectra[:, max(1, centre - n_bins) : centre + n_bins + 1]
        peaks[:, h] = spectra[:, centre]
        background[:, h] = (around.sum(axis=1) - peaks[:, h]) / max(1, around.shape[1] - 1)
    return ratio(peaks, background)


@dataclass(eq=False, repr=False, kw_only=True)
class FFT(FeatureDecoder):
    """LDA of spectral amplitudes (`fft`), which needs one calibration block or a pool.

        feature(f, h) = |S(h f)|

    S is the spectrum of the trial's filtered window, once that is mixed into one channel, scaled to
    unit length and cut to whole cycles of f. There is a feature for each target frequency f and
    harmonic h. Shrunken linear discriminant analysis (LDA) turns them into scores. The decoder
    tells targets apart by their frequencies only.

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
        Other subjects' calibrations, one for each. A `Trials` holds raw epochs, cut like `X` to
        (trials, channels, samples), with each trial's 0-based target and its block.
    n_harmonics : int, default 3
        The number of harmonics, H, with the fundamental. Any above half of `fs` are left out.

    References
    ----------
    Gaume, Vialatte and Dreyfus 2014, *Detection of steady-state visual evoked potentials using
    simulated trains of transient evoked potentials*. It gains nothing beyond three harmonics.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import FFT, Codebook
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> FFT(codebook, fs=250).fit(X[3:], y[3:]).predict(X[:3]).tolist()
    [0, 1, 2]
    """

    n_harmonics: int = 3

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        check_count("n_harmonics", self.n_harmonics)
        super()._learn(X, y)

    def _features(self, signals: Floats) -> Floats:
        return np.stack([self._features_at(signals, hz) for hz in self.frequencies_hz], axis=1)

    def _features_at(self, signals: Floats, frequency_hz: float) -> Floats:
        """Return the (trials, harmonics) features of one target frequency."""
        return harmonic_amplitudes(signals, self.fs, frequency_hz, self.n_harmonics)


@dataclass(eq=False, repr=False, kw_only=True)
class SBR(FFT):
    """LDA of signal-to-background ratios (`sbr`), which needs one calibration block or a pool.

        feature(f, h) = |S(h f)| / mean of |S| at the other bins within radius_hz of h f

    S is the spectrum of the trial's window, as for `FFT`. There is a feature for each target
    frequency f and harmonic h. Shrunken linear discriminant analysis (LDA) turns them into scores.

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
        Other subjects' calibrations, one for each. A `Trials` holds raw epochs, cut like `X` to
        (trials, channels, samples), with each trial's 0-based target and its block.
    n_harmonics : int, default 3
        The number of harmonics, H, with the fundamental. Any above half of `fs` are left out.
    radius_hz : float, default 1.0
        The width of the background on each side, in Hz. It is at least one bin.

    References
    ----------
    Gaume, Vialatte and Dreyfus 2014, *Detection of steady-state visual evoked potentials using
    simulated trains of transient evoked potentials*.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import SBR, Codebook
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> SBR(codebook, fs=250).fit(X[3:], y[3:]).predict(X[:3]).tolist()
    [0, 1, 2]
    """

    radius_hz: float = 1.0

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        check_number("radius_hz", self.radius_hz, 0.01, 20)
        super()._learn(X, y)

    def _features_at(self, signals: Floats, frequency_hz: float) -> Floats:
        return harmonic_ratios(signals, self.fs, frequency_hz, self.n_harmonics, self.radius_hz)
