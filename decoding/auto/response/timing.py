"""Small delays between trials and targets.

A screen draws its bottom row some 10 ms after its top row, and onset markers jitter. A few
milliseconds are a large part of a cycle of the higher harmonics.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from decoding.arrays import Floats, Ints
from decoding.auto import tuning


def delayed(
    signals: NDArray[np.floating], delays_s: Floats | float, fs: float
) -> NDArray[np.float32]:
    """Delay (..., samples, rows) by fractions of a sample. `delays_s` broadcasts over `...`."""
    n = signals.shape[-2]
    n_fft = fft.next_fast_len(n + round(tuning.LAG_RANGE_S * fs), real=True)
    angles = (
        -2 * np.pi * np.asarray(delays_s)[..., None, None] * fft.rfftfreq(n_fft, 1 / fs)[:, None]
    )
    spectra = fft.rfft(signals.astype(np.float32), n_fft, axis=-2)
    moved = fft.irfft(spectra * np.exp(1j * angles).astype(np.complex64), n_fft, axis=-2)
    return np.ascontiguousarray(moved[..., :n, :])


def find_delays(
    sources: Sequence[Floats], templates: Floats, y: Ints, fs: float, spread_s: float
) -> tuple[Floats, Floats]:
    """Return the posterior mean and variance of each trial's delay behind its target's template.

    log p(d) = z . u(t - d) - d^2 / (2 spread^2), for a trial z and its template u. Each of
    `sources` is (samples, sources), and `templates` is (targets, samples, sources).
    """
    n_fft = fft.next_fast_len(templates.shape[1] + round(tuning.LAG_RANGE_S * fs), real=True)
    spectra = fft.rfft(templates, n_fft, axis=1).conj()
    cross = [
        (fft.rfft(trial, n_fft, axis=0) * spectra[target]).sum(axis=1)
        for trial, target in zip(sources, y, strict=True)
    ]
    tried_s = np.linspace(-1, 1, 21) * tuning.LAG_RANGE_S / 3
    turns = np.exp(2j * np.pi * np.outer(fft.rfftfreq(n_fft, 1 / fs), tried_s))
    logits = (np.array(cross) @ turns).real * 2 / n_fft - 0.5 * (tried_s / spread_s) ** 2
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    posterior = odds / odds.sum(axis=1, keepdims=True)
    means = posterior @ tried_s
    return means, np.maximum(posterior @ tried_s**2 - means**2, 0)
