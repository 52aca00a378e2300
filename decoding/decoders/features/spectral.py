"""Spectral amplitude and signal-to-background ratio, the baselines of Gaume et al. 2014."""

from dataclasses import dataclass

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.decoders.band import check_count, check_number
from decoding.decoders.correlation import ratio
from decoding.decoders.features.base import FeatureDecoder


def whole_cycle_spectrum(signals: Floats, fs: float, frequency_hz: float) -> tuple[Floats, int]:
    """Return the amplitude spectra of (trials, samples), and the bin of the frequency.

    The signals are cut to whole cycles, so that the frequency and its harmonics fall on bins.
    Less than one cycle is padded to one.
    """
    n_cycles = max(1, int((signals.shape[-1] + 0.5) * frequency_hz / fs))
    n_samples = round(n_cycles * fs / frequency_hz)
    return np.abs(np.fft.rfft(signals, n_samples)) / np.sqrt(n_samples), n_cycles


def harmonic_amplitudes(signals: Floats, fs: float, frequency_hz: float, n: int) -> Floats:
    """Return the (trials, n) amplitudes at the first n harmonics; 0 beyond half of `fs`."""
    spectra, first = whole_cycle_spectrum(signals, fs, frequency_hz)
    amplitudes = np.zeros((len(signals), n))
    visible = spectra[:, first::first][:, :n]
    amplitudes[:, : visible.shape[1]] = visible
    return amplitudes


def harmonic_ratios(
    signals: Floats, fs: float, frequency_hz: float, n: int, radius_hz: float
) -> Floats:
    """Return each harmonic's amplitude over the mean of the other bins within `radius_hz`.

    Where a short window has no bin that near, the next one on each side is the background.
    """
    spectra, first = whole_cycle_spectrum(signals, fs, frequency_hz)
    reach = max(1, int(radius_hz * first / frequency_hz + 1e-9))
    peaks, background = np.zeros((2, len(signals), n))
    for h, centre in enumerate(range(first, spectra.shape[1], first)[:n]):
        around = spectra[:, max(1, centre - reach) : centre + reach + 1]
        peaks[:, h] = spectra[:, centre]
        background[:, h] = (around.sum(axis=1) - peaks[:, h]) / max(1, around.shape[1] - 1)
    return ratio(peaks, background)


@dataclass(eq=False, repr=False, kw_only=True)
class FFT(FeatureDecoder):
    """LDA of the spectral amplitude at each target frequency and its harmonics.

    There are frequencies x `n_harmonics` features. The paper gains nothing beyond three.
    """

    n_harmonics: int = 3

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        check_count("n_harmonics", self.n_harmonics)
        super()._learn(X, y)

    def _features(self, signals: Floats) -> Floats:
        return np.stack([self._at(signals, hz) for hz in self.frequencies_hz], axis=1)

    def _at(self, signals: Floats, frequency_hz: float) -> Floats:
        return harmonic_amplitudes(signals, self.fs, frequency_hz, self.n_harmonics)


@dataclass(eq=False, repr=False, kw_only=True)
class SBR(FFT):
    """LDA of those amplitudes, each divided by the mean amplitude within `radius_hz` of it."""

    radius_hz: float = 1.0

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        check_number("radius_hz", self.radius_hz, 0.01, 20)
        super()._learn(X, y)

    def _at(self, signals: Floats, frequency_hz: float) -> Floats:
        return harmonic_ratios(signals, self.fs, frequency_hz, self.n_harmonics, self.radius_hz)
