"""Filters for single epochs. None uses a sample from outside the epoch it is given."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import signal

from decoding.arrays import Floats

Band = tuple[float, float]

MAINS_HZ = (50.0, 60.0)
_HIGHEST_EDGE = 0.98  # of the Nyquist frequency; above it a band-pass becomes a high-pass
_PAD_S = 0.25


def remove_mains(X: Floats, fs: float, mains_hz: Sequence[float] = MAINS_HZ) -> Floats:
    """Subtract the offset, a linear drift and mains hum from the last axis, by least squares.

    A notch filter would still be ringing at the end of an epoch. Each hum may drift linearly
    in amplitude and phase, since the grid is never exactly at its nominal frequency.
    """
    basis = _nuisance_basis(X.shape[-1], fs, tuple(mains_hz))
    shifted = X - X[..., :1]  # leaves a flat channel exactly zero, whatever its offset
    return np.asarray(shifted - (shifted @ basis) @ basis.T)


def band_pass(X: Floats, fs: float, band_hz: Band) -> Floats:
    """Filter the last axis forwards and backwards: Butterworth, order 4.

    This is `scipy.signal.sosfiltfilt` with even padding, less its set-up cost at every call.
    """
    sections, steady_state = _design(fs, *band_hz)
    n_samples = X.shape[-1]
    n_pad = min(n_samples - 1, round(_PAD_S * fs))
    rows = X.reshape(-1, n_samples)
    rows = np.hstack([rows[:, n_pad:0:-1], rows, rows[:, ::-1][:, 1 : n_pad + 1]])
    for _ in range(2):
        rows = signal.sosfilt(sections, rows, zi=steady_state * rows[:, :1])[0][:, ::-1]
    return rows[:, n_pad : n_pad + n_samples].reshape(X.shape)


def sub_bands(frequencies_hz: Sequence[float], fs: float, n_bands: int) -> list[Band]:
    """Return the filter bank's bands: band m starts just below m times the lowest frequency.

    Where that is 8 to 10 Hz they are those of Nakanishi et al. 2018: from 6, 14, 22, 30 and
    38 Hz to 90 Hz. Targets with no frequency get those too. Bands for which the sampling rate
    leaves no room are left out.
    """
    lowest = min(frequencies_hz, default=8.0)
    lowest = 8.0 if 8 <= lowest <= 10 else lowest
    top = min(max(90.0, 1.2 * max(frequencies_hz, default=0.0)), fs / 2)
    starts = [m * lowest - min(2.0, lowest / 4) for m in range(1, n_bands + 1)]
    return [(start, top) for m, start in enumerate(starts) if m == 0 or start < 0.8 * top]


def band_weights(n_bands: int) -> Floats:
    """Return m^-1.25 + 0.25 for m = 1..n_bands (Chen et al. 2015)."""
    return np.arange(1.0, n_bands + 1) ** -1.25 + 0.25


@lru_cache(maxsize=128)
def _design(fs: float, low_hz: float, high_hz: float) -> tuple[Floats, Floats]:
    if high_hz < _HIGHEST_EDGE * fs / 2:
        sections = signal.butter(4, (low_hz, high_hz), "bandpass", fs=fs, output="sos")
    else:
        sections = signal.butter(4, low_hz, "highpass", fs=fs, output="sos")
    return sections, signal.sosfilt_zi(sections)[:, None, :]


@lru_cache(maxsize=512)
def _nuisance_basis(n_samples: int, fs: float, mains_hz: tuple[float, ...]) -> Floats:
    ramp = np.linspace(-1, 1, n_samples)
    carriers = [np.ones(n_samples)]
    for hum_hz in mains_hz:
        angle = 2 * np.pi * hum_hz * np.arange(n_samples) / fs
        carriers += [np.sin(angle), np.cos(angle)]
    columns = np.column_stack([*carriers, *(ramp * carrier for carrier in carriers)])
    basis, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    return np.ascontiguousarray(basis[:, strengths > 1e-8 * strengths[0]])
