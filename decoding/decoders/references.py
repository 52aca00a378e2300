"""Reference signals: what a flicker is expected to evoke, for the decoders that use CCA.

In each function, `fs` is the sampling rate in Hz, `n_samples` is the window's length, and
`n_harmonics`, H, counts the fundamental. Time is 0 at the window's first sample.
"""

import numpy as np

from decoding.arrays import Complexes, Floats
from decoding.codebook import Code, PeriodicTargets
from decoding.decoders.correlation import centred, orthonormal


def sine_references(code: Code, fs: float, n_samples: int, n_harmonics: int) -> Floats:
    """Return sin and cos of h (2 pi f t + phase) for h = 1..H, as (2H, samples).

    Harmonics at or above half the sampling rate would alias, so their rows are zero.
    """
    harmonics = np.arange(1, n_harmonics + 1)[:, None]
    angles = harmonics * _phase_angles(code, fs, n_samples)
    below_nyquist = harmonics * code.frequency_hz < fs / 2
    return np.vstack([np.where(below_nyquist, wave(angles), 0.0) for wave in (np.sin, np.cos)])


def waveform_references(code: Code, fs: float, n_samples: int, n_harmonics: int) -> Floats:
    """Return the target's own waveform at f, 2f .. Hf, as (H, samples): Tanji et al., eq. 5.

    Each row is the waveform's Fourier series up to half the sampling rate, without its mean.
    Sampling a rectangle directly would alias, and let rounding decide its edges.
    """
    angle = _phase_angles(code, fs, n_samples)
    rows = np.zeros((n_harmonics, n_samples))
    for h, row in enumerate(rows, start=1):
        orders = np.arange(1.0, np.ceil(fs / 2 / (h * code.frequency_hz)))
        row += 2 * (_fourier_series(code, orders) @ np.exp(1j * h * np.outer(orders, angle))).real
    return rows


def reference_bases(
    targets: PeriodicTargets, fs: float, n_samples: int, n_harmonics: int, waveforms: bool = False
) -> Floats:
    """Return orthonormal rows that span each target's references: (targets, rows, samples).

    `targets` holds each target's codes, and a left/right pair has the references of both. They are
    `waveform_references` if `waveforms`, and otherwise `sine_references`.
    """
    make = waveform_references if waveforms else sine_references
    by_target = [np.vstack([make(c, fs, n_samples, n_harmonics) for c in t]) for t in targets]
    stacked = np.zeros((len(by_target), max(map(len, by_target)), n_samples))
    for rows, references in zip(stacked, by_target, strict=True):
        rows[: len(references)] = references
    return orthonormal(centred(stacked))


def _phase_angles(code: Code, fs: float, n_samples: int) -> Floats:
    return np.asarray(2 * np.pi * code.frequency_hz * np.arange(n_samples) / fs + code.phase_rad)


def _fourier_series(code: Code, orders: Floats) -> Complexes:
    """Return the complex Fourier coefficients, at `orders`, of one cycle of the luminance."""
    if code.waveform == "square":
        series = (1 - np.exp(-2j * np.pi * orders * code.duty)) / (2j * np.pi * orders)
    elif code.waveform == "triangle":
        series = -2 * (orders % 2) / (np.pi * orders) ** 2
    else:  # A sine also stands in for a reversal, whose mean luminance is constant.
        series = np.where(orders == 1, 1 / 4j, 0)
    return np.asarray(series, dtype=np.complex128)
