"""Mains removal, band-pass filtering and the bands of the filter bank, for single epochs.

The published decoders clean each epoch with these functions. None of them uses a sample from
outside the epoch, so offline results hold live. `X` is any array whose last axis is time, and `fs`
is its sampling rate in Hz.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import signal

from decoding.arrays import Floats

Band = tuple[float, float]  # The low and the high edge, in Hz.

MAINS_HZ = (50.0, 60.0)  # The mains frequencies in use around the world.
_MAX_EDGE_SHARE = 0.98  # The share of the Nyquist frequency above which a high edge is dropped.
_PAD_S = 0.25  # The length of the mirrored padding at each end of an epoch.


def remove_mains(X: Floats, fs: float, mains_hz: Sequence[float] = MAINS_HZ) -> Floats:
    """Subtract the offset, a linear drift and hum at each of `mains_hz`, by least squares.

    A notch filter would still be ringing at the end of an epoch. Each hum may drift linearly
    in amplitude and phase, since the grid is never exactly at its nominal frequency.
    """
    basis = _nuisance_basis(X.shape[-1], fs, tuple(mains_hz))
    shifted = X - X[..., :1]  # This leaves a flat channel exactly zero, whatever its offset.
    return np.asarray(shifted - (shifted @ basis) @ basis.T)


def band_pass(X: Floats, fs: float, band_hz: Band) -> Floats:
    """Apply a Butterworth filter of order 4 forwards and backwards, so with zero phase.

    This is `scipy.signal.sosfiltfilt` with even padding, without its set-up cost at every call.
    """
    sections, steady_state = _design_butterworth(fs, *band_hz)
    n_samples = X.shape[-1]
    n_pad = min(n_samples - 1, round(_PAD_S * fs))
    rows = X.reshape(-1, n_samples)
    rows = np.hstack([rows[:, n_pad:0:-1], rows, rows[:, ::-1][:, 1 : n_pad + 1]])
    for _ in range(2):  # Each pass filters the rows and reverses them.
        rows = signal.sosfilt(sections, rows, zi=steady_state * rows[:, :1])[0][:, ::-1]
    return rows[:, n_pad : n_pad + n_samples].reshape(X.shape)


def sub_bands(frequencies_hz: Sequence[float], fs: float, n_bands: int) -> list[Band]:
    """Return the filter bank's bands for targets that flicker at `frequencies_hz`.

    Band m starts just below m times the lowest frequency. Where that frequency is 8 to 10 Hz, or
    the targets have none, the bands are those of Nakanishi et al. 2018: from 6, 14, 22, 30 and
    38 Hz to 90 Hz. Bands for which the sampling rate leaves no room are left out.
    """
    lowest_hz = min(frequencies_hz, default=8.0)
    spacing_hz = 8.0 if 8 <= lowest_hz <= 10 else lowest_hz
    high_hz = min(max(90.0, 1.2 * max(frequencies_hz, default=0.0)), fs / 2)
    lows_hz = [m * spacing_hz - min(2.0, spacing_hz / 4) for m in range(1, n_bands + 1)]
    return [(low, high_hz) for i, low in enumerate(lows_hz) if i == 0 or low < 0.8 * high_hz]


def band_weights(n_bands: int) -> Floats:
    """Return the weight of each band m = 1..n_bands, m^-1.25 + 0.25 (Chen et al. 2015)."""
    return np.arange(1.0, n_bands + 1) ** -1.25 + 0.25


def orthonormal_columns(columns: Floats, tolerance: float) -> Floats:
    """Return the left singular vectors whose singular value is over `tolerance` of the largest."""
    basis, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.ascontiguousarray(basis[:, singular_values > tolerance * singular_values[0]])


@lru_cache(maxsize=128)
def _design_butterworth(fs: float, low_hz: float, high_hz: float) -> tuple[Floats, Floats]:
    """Return the filter's second-order sections, and their steady state for an input of 1."""
    if high_hz < _MAX_EDGE_SHARE * fs / 2:
        sections = signal.butter(4, (low_hz, high_hz), "bandpass", fs=fs, output="sos")
    else:
        sections = signal.butter(4, low_hz, "highpass", fs=fs, output="sos")
    return sections, signal.sosfilt_zi(sections)[:, None, :]


@lru_cache(maxsize=512)
def _nuisance_basis(n_samples: int, fs: float, mains_hz: tuple[float, ...]) -> Floats:
    """Return orthonormal columns that span an offset, each hum, and a ramp times each of those."""
    ramp = np.linspace(-1, 1, n_samples)
    carriers = [np.ones(n_samples)]
    for hum_hz in mains_hz:
        angle = 2 * np.pi * hum_hz * np.arange(n_samples) / fs
        carriers += [np.sin(angle), np.cos(angle)]
    columns = np.column_stack([*carriers, *(ramp * carrier for carrier in carriers)])
    return orthonormal_columns(columns, tolerance=1e-8)
