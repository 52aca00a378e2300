"""The signals that a flicker is expected to evoke, with t = 0 at the window's first sample."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from decoding.arrays import Floats
from decoding.codebook import Code
from decoding.decoders.correlation import centred, orthonormal


def sine_references(code: Code, fs: float, n_samples: int, n_harmonics: int) -> Floats:
    """Return sin and cos of h (2 pi f t + phase) for h = 1..H, as (2H, samples).

    Harmonics at or above half the sampling rate would alias, so their rows are zero.
    """
    harmonics = np.arange(1, n_harmonics + 1)[:, None]
    angles = harmonics * _angle(code, fs, n_samples)
    visible = harmonics * code.frequency_hz < fs / 2
    return np.vstack([np.sin(angles) * visible, np.cos(angles) * visible])


def waveform_references(code: Code, fs: float, n_samples: int, n_harmonics: int) -> Floats:
    """Return the target's own waveform at f, 2f .. Hf, as (H, samples): Tanji et al., eq. 5.

    Each row is the waveform's Fourier series up to half the sampling rate, without its mean.
    Sampling a rectangle directly would alias, and let rounding decide its edges.
    """
    angle = _angle(code, fs, n_samples)
    rows = np.zeros((n_harmonics, n_samples))
    for h, row in enumerate(rows, start=1):
        orders = np.arange(1.0, np.ceil(fs / 2 / (h * code.frequency_hz)))
        row += 2 * (_fourier_series(code, orders) @ np.exp(1j * h * np.outer(orders, angle))).real
    return rows


def reference_bases(
    targets: Sequence[tuple[Code, ...]],
    fs: float,
    n_samples: int,
    n_harmonics: int,
    waveforms: bool = False,
) -> Floats:
    """Return orthonormal rows that span each target's references: (targets, rows, samples).

    A left/right pair has the references of both its codes.
    """
    make = waveform_references if waveforms else sine_references
    each = [np.vstack([make(c, fs, n_samples, n_harmonics) for c in codes]) for codes in targets]
    stacked = np.zeros((len(each), max(map(len, each)), n_samples))
    for rows, references in zip(stacked, each, strict=True):
        rows[: len(references)] = references
    return orthonormal(centred(stacked))


def _angle(code: Code, fs: float, n_samples: int) -> Floats:
    return np.asarray(2 * np.pi * code.frequency_hz * np.arange(n_samples) / fs + code.phase_rad)


def _fourier_series(code: Code, orders: Floats) -> NDArray[np.complex128]:
    """Return the complex coefficients of the luminance that `Code` defines."""
    if code.waveform == "square":
        series = (1 - np.exp(-2j * np.pi * orders * code.duty)) / (2j * np.pi * orders)
    elif code.waveform == "triangle":
        series = -2 * (orders % 2) / (np.pi * orders) ** 2
    else:  # a reversal has no luminance waveform; a sine at its rate stands in
        series = (orders == 1) / 4j
    return np.asarray(series, dtype=np.complex128)
