"""Score white EEG against templates, at every lag: the expert for phase-locked trials."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.response.posterior import Templates
from decoding.auto.response.timing import delayed
from decoding.auto.signal.noise import Whitener

Singles = NDArray[np.float32]


class MatchedFilter:
    """Gives c, the product of EEG and template, and q, the template's energy: (lags, targets)."""

    def __init__(self, templates: Templates, whitener: Whitener) -> None:
        self.templates, self.whitener = templates, whitener
        grid, fs = whitener.pre.shifts, whitener.pre.fs
        self._up, self._n_lags = grid.per_sample, grid.n_lags
        n_targets, n, n_sources = templates.waveforms.shape
        # (time in steps of the lag grid, sources, targets), with silence before and after
        padded = np.zeros((n * self._up + self._n_lags, n_sources, n_targets), dtype=np.float32)
        for phase in range(self._up):
            moved = delayed(templates.waveforms, templates.delays_s - phase * grid.step_s, fs)
            padded[grid.n_each_side + phase :: self._up][:n] = moved.transpose(1, 2, 0)
        self._padded = padded
        self._energies = np.zeros((len(padded) + 1, n_sources, n_targets), dtype=np.float32)
        np.cumsum(padded**2 / self._up, axis=0, out=self._energies[1:])
        self.n_trusted = tuning.RECENT_S * fs
        self.trust = self.n_trusted * np.eye(whitener.n_channels)
        self._lost: dict[int, Singles] = {}

    @property
    def by_lag(self) -> Singles:
        """The templates, (lags, samples, sources, targets), as a view that takes no memory."""
        padded, (step, *rest) = self._padded, self._padded.strides
        shape = self._n_lags, (len(padded) - self._n_lags) // self._up, *padded.shape[1:]
        return np.ndarray(shape, np.float32, padded, 0, (step, self._up * step, *rest))

    def __call__(self, white: Floats, start: int = 0) -> Floats:
        """Return the log likelihood ratios of a stretch that was whitened at once."""
        return log_likelihood(*Match(self, start).add(white))

    def products(self, sources: Floats, start: int) -> Singles:
        """Return c for (samples, sources) from the window's sample `start` on."""
        n, width = sources.shape
        spaced = np.zeros((n, self._up * width), dtype=np.float32)
        spaced[:, :width] = sources
        padded = self._padded[start * self._up :]
        shape = self._n_lags, spaced.size, padded.shape[2]
        rows: Singles = np.ndarray(shape, np.float32, padded, 0, padded.strides)
        return np.asarray(spaced.ravel() @ rows)

    def energies(self, start: int, stop: int) -> Singles:
        """Return each source's share of q, (lags, sources, targets), between two samples."""
        first, last = max(start, self.whitener.n_blind) * self._up, stop * self._up
        energies = self._energies[last : last + self._n_lags]
        energies = energies - self._energies[first : first + self._n_lags]
        return np.maximum(energies - self._lost_with_nuisance(stop), 0) if start == 0 else energies

    def _lost_with_nuisance(self, n: int) -> Singles:
        """In a short window, taking out drift and hum takes a good part of the response too."""
        if n not in self._lost:
            basis = self.whitener.nuisance(n).astype(np.float32)
            unmoved = self.by_lag[self._n_lags // 2, :n]
            self._lost[n] = (np.tensordot(basis.T, unmoved, 1) ** 2).sum(axis=0)
        return self._lost[n]


class Match:
    """One trial against the templates, piece by piece. The channels' covariance follows its own."""

    def __init__(self, matched: MatchedFilter, start: int = 0) -> None:
        self._matched, self._start, self._n = matched, start, 0
        self._scatter, self._energy = np.zeros_like(matched.trust), 0.0

    def add(self, white: Floats) -> tuple[Singles, Singles]:
        """Return c and q of the next (channels, samples) alone."""
        matched, first = self._matched, self._start + self._n
        unmixing, samples = matched.templates.unmixing, white.T
        self._n += len(samples)
        self._scatter += white.dot(samples)
        self._energy += float(np.vdot(samples, samples))
        level = self._energy / (self._n * len(white)) + TINY
        filters = lapack.dposv(self._scatter / level + matched.trust, unmixing)[1]
        filters *= self._n + matched.n_trusted
        precisions = unmixing.T.dot(filters).diagonal().astype(np.float32)
        energies = matched.energies(first, first + len(samples))
        return matched.products(samples.dot(filters), first), precisions @ energies


def log_likelihood(c: Singles | Floats, q: Singles | Floats) -> Floats:
    """Return the log likelihood ratio against noise alone, for a response of gain N(1, 1 / p):

    ((c + p)^2 / (q + p) - p - log(1 + q / p)) / 2

    The first axis, of lags, becomes one of shifts: the inverted response, with -c, follows.
    """
    p = tuning.GAIN_SD**-2
    twice, spread = np.array([p + c, p - c]), q + p
    twice *= twice
    twice /= spread
    twice -= np.log(spread) + (p - math.log(p))
    return np.asarray(0.5 * twice, dtype=np.float64).reshape(-1, *c.shape[1:])
