"""The spectral lines of each target, and what a typical person's response at them is like."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from decoding.arrays import TINY, Complexes, Floats
from decoding.auto import tuning
from decoding.auto.experts.scalp import usual_pattern
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.decoders.halffield import hemispheres


class LineEvidence(NamedTuple):
    """What one window shows at the lines.

    by_line: (targets, lines of a target), log likelihood ratios against noise alone.
    focal:   (targets,), the fundamental's complex amplitude in the usual scalp pattern, in units
             of the noise. Its phase is that of a cosine at the window's first sample. It is
             None unless it was asked for.
    white:   (rows, samples), the window as it was scored.
    """

    by_line: Floats
    focal: Complexes | None
    white: Floats


class Lines:
    """The harmonics of every target's one or two frequencies.

    hz:        (targets, sides, harmonics).
    usual_snr: of the same shape, a typical response's energy over the noise in one second.
    patterns:  (sides, channels or 1), each channel's share of a typical response.
    """

    def __init__(self, pre: Preprocessor) -> None:
        self.pre = pre
        fundamentals_hz = pre.harmonics.frequencies_hz
        # Slow flicker puts its energy into high harmonics.
        fewest = tuning.N_HARMONICS
        n_harmonics = int(np.clip(tuning.RESPONSE_HZ / fundamentals_hz.min(), fewest, 3 * fewest))
        self.hz = hz = fundamentals_hz[..., None] * np.arange(1, n_harmonics + 1)
        falling = 1 / (1 + (hz / tuning.RESPONSE_HZ) ** 4)
        rising = 1 / (1 + (tuning.LOWEST_HZ / hz) ** 4)
        self.usual_snr = tuning.LINE_SNR * rising * falling / falling[..., :1] * pre.passes(hz)
        self.top_hz = max(2 * tuning.RESPONSE_HZ, 1.5 * fundamentals_hz.max())
        self.usual_snr *= hz < self.top_hz

        labels = pre.channels or ()
        pattern = usual_pattern(labels)
        self.has_pattern = pattern is not None
        self.patterns = np.ones((1, len(labels) or 1)) if pattern is None else pattern[None]
        left, right = hemispheres(labels)
        self.reads_sides = hz.shape[1] == 2 and bool(left and right)
        if self.reads_sides:  # each half of the visual field projects to the other hemisphere
            rows = np.arange(len(labels))
            self.patterns = self.patterns * [np.isin(rows, right), np.isin(rows, left)]
        self.patterns = np.broadcast_to(self.patterns, (hz.shape[1], self.patterns.shape[1]))
        self._waves = np.zeros((0, 2 * hz.size), np.float32)

    def confusable_targets(self) -> tuple[int, int] | None:
        """Return two targets with the same frequencies, if there are any."""
        fundamentals_hz = self.hz[..., 0] if self.reads_sides else np.sort(self.hz[..., 0])
        first_with: dict[bytes, int] = {}
        for target, row in enumerate(fundamentals_hz):
            if (twin := first_with.setdefault(row.tobytes(), target)) != target:
                return twin, target
        return None

    def coefficients(self, window: Floats) -> Complexes:
        """Return sum_t x(t) exp(-2 pi i f t) / sqrt(n) of (rows, n), as (rows, all lines)."""
        n, waves = window.shape[1], self._waves
        if n > len(waves):
            angles = -2 * np.pi * np.outer(np.arange(2 * n) / self.pre.fs, self.hz)
            self._waves = waves = np.exp(1j * angles).astype(np.complex64).view(np.float32)
        products = (window / np.sqrt(n)).astype(np.float32) @ waves[:n]
        return np.asarray(products).view(np.complex64)

    def usual_covariance(self, whitened_sites: Complexes) -> Complexes:
        """Return the prior covariance of a response's pattern among white rows, with trace 1.

        `whitened_sites` is (..., rows, channels): how each channel's share of a typical response
        appears once whitened. The prior has three parts: a source that lies as the noise does,
        which is what CCA assumes; one that is independent at each site; and the typical pattern.
        """
        sites = whitened_sites
        focal = sites.sum(axis=-1, keepdims=True)
        covariance = tuning.SENSOR_SHARE * sites @ adjoint(sites)
        covariance += tuning.FOCAL_SHARE * self.has_pattern * focal @ adjoint(focal)
        if not self.reads_sides:  # the noise lies on both sides alike
            covariance += np.eye(sites.shape[-2])
        total = np.trace(covariance, axis1=-2, axis2=-1).real
        return np.asarray(covariance / (total[..., None, None] + TINY))

    def evidence(self, power: Floats, snr: Floats, window_s: float) -> Floats:
        """Return (targets, lines of a target) from powers and expected SNRs of (rows, all lines).

        A line of random phase and amplitude, whose energy is expected to be s times the noise's,
        has the log likelihood ratio P s / (1 + s) - log(1 + s) where its power is P.
        """
        expected = snr * np.float32(window_s)
        by_line = (power * expected / (1 + expected) - np.log1p(expected)).sum(axis=0)
        # Harmonics that a short window cannot resolve, and the two sides of a pair, share noise.
        overlap = np.hypot(1, 1 / (self.hz[..., :1] * window_s)) * np.sqrt(self.hz.shape[1])
        weighed = by_line.reshape(self.hz.shape) * (tuning.EVIDENCE_WEIGHT / overlap)
        return np.asarray(weighed.reshape(len(self.hz), -1))


def adjoint(matrices: Complexes) -> Complexes:
    """Return the conjugate transpose of the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def inverse_root(covariance: Floats) -> Floats:
    """Return the inverse of the Cholesky factor, which whitens."""
    return np.asarray(lapack.dtrtri(lapack.dpotrf(covariance, lower=True)[0], lower=True)[0])


def snr_of_shares(shares: Floats) -> Floats:
    """Scale a prior's shares of the last axis up, as more directions hold more response."""
    n_effective = 1 / (np.square(shares).sum(axis=-1, keepdims=True) + TINY)
    return np.asarray(shares * 3 * n_effective / (n_effective + 2))
