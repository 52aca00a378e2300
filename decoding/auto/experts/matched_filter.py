"""Score whitened EEG against every target's template, at every lag.

This is the `auto` decoder's expert for phase-locked trials. For whitened EEG e, the spatial filters
V and the template u_k of target k at a lag d, let

    c = sum_t e(t) . V u_k(t - d)        q = sum_t |u_k(t - d)|^2

so that c is the matched filter's output and q is the template's energy. `log_likelihood_ratio`
turns these into evidence against noise alone. Both are sums over time, so a `RunningMatch` reads
only the new samples of a growing trial. The lags are those of `Preprocessor.shifts`, latest first.
"""

import math

import numpy as np
from scipy.linalg import lapack

from decoding.arrays import TINY, Floats, Singles
from decoding.auto import tuning
from decoding.auto.response.alignment import apply_delay
from decoding.auto.response.posterior import Templates
from decoding.auto.signal.whitening import Whitener


class MatchedFilter:
    """The `templates` at every lag, for EEG that has been whitened by `whitener`.

    The templates are stored once, as (steps, sources, targets). They are moved by each target's
    delay, upsampled to the step between lags, and padded with zeros for half the range of lags at
    either end. The template at any lag is then a strided view of that array.

    Attributes
    ----------
    n_prior : float
        The weight, in samples, of the prior that a trial's whitened channels are uncorrelated.
    prior_scatter : ndarray, shape (channels, channels)
        The scatter matrix of so many samples of that prior.
    """

    def __init__(self, templates: Templates, whitener: Whitener) -> None:
        self.templates, self.whitener = templates, whitener
        grid, fs = whitener.preprocessor.shifts, whitener.preprocessor.fs
        self._upsampling, self._n_lags = grid.steps_per_sample, grid.n_lags
        n_targets, n_samples, n_sources = templates.waveforms.shape
        n_steps = n_samples * self._upsampling + self._n_lags
        self._padded = padded = np.zeros((n_steps, n_sources, n_targets), dtype=np.float32)
        for step in range(self._upsampling):
            moved = apply_delay(templates.waveforms, templates.delays_s - step * grid.step_s, fs)
            at_this_step = padded[grid.n_each_side + step :: self._upsampling]
            at_this_step[:n_samples] = moved.transpose(1, 2, 0)
        self._cumulative_energy = np.zeros((n_steps + 1, n_sources, n_targets), dtype=np.float32)
        np.cumsum(padded**2 / self._upsampling, axis=0, out=self._cumulative_energy[1:])
        self.n_prior = tuning.RECENT_S * fs
        self.prior_scatter = self.n_prior * np.eye(whitener.n_channels)
        self._nuisance_energies: dict[int, Singles] = {}

    @property
    def lagged_templates(self) -> Singles:
        """The templates at every lag, (lags, samples, sources, targets), as a view."""
        padded, (step_stride, *other_strides) = self._padded, self._padded.strides
        shape = self._n_lags, (len(padded) - self._n_lags) // self._upsampling, *padded.shape[1:]
        strides = step_stride, self._upsampling * step_stride, *other_strides
        return np.ndarray(shape, np.float32, buffer=padded, strides=strides)

    def __call__(self, white: Floats, start: int = 0) -> Floats:
        """Return the log likelihood ratios, (shifts, targets), of a window whitened in one piece.

        `white` is (channels, samples), and begins at sample `start` of the templates.
        """
        return log_likelihood_ratio(*RunningMatch(self, start).add(white))

    def correlate(self, sources: Floats, start: int) -> Singles:
        """Return c, (lags, targets), for (samples, sources) from the templates' sample `start`.

        Zeros are put between the samples to match the upsampled templates, so that a single
        product with an overlapping view of those gives every lag.
        """
        n_samples, n_sources = sources.shape
        upsampled = np.zeros((n_samples, self._upsampling * n_sources), dtype=np.float32)
        upsampled[:, :n_sources] = sources
        padded = self._padded[start * self._upsampling :]
        shape = self._n_lags, upsampled.size, padded.shape[2]
        by_lag: Singles = np.ndarray(shape, np.float32, buffer=padded, strides=padded.strides)
        return np.asarray(upsampled.ravel() @ by_lag)

    def energies(self, start: int, stop: int) -> Singles:
        """Return each source's part of q, (lags, sources, targets), between two samples."""
        first, last = max(start, self.whitener.n_warmup) * self._upsampling, stop * self._upsampling
        energies = self._cumulative_energy[last : last + self._n_lags]
        energies = energies - self._cumulative_energy[first : first + self._n_lags]
        return np.maximum(energies - self._nuisance_energy(stop), 0) if start == 0 else energies

    def _nuisance_energy(self, n_samples: int) -> Singles:
        """Return the templates' energy, (sources, targets), that is removed with drift and hum.

        In the first `n_samples` of a trial, if they are few, this is a good part of the response.
        """
        if n_samples not in self._nuisance_energies:
            basis = self.whitener.nuisance_basis(n_samples).astype(np.float32)
            unshifted = self.lagged_templates[self._n_lags // 2, :n_samples]
            projections = np.tensordot(basis.T, unshifted, 1)
            self._nuisance_energies[n_samples] = (projections**2).sum(axis=0)
        return self._nuisance_energies[n_samples]


class RunningMatch:
    """One trial against a matched filter, piece by piece, from the templates' sample `start` on.

    The noise of a trial is never quite that of the calibration. The spatial filters are therefore
    C^-1 V, where C is the covariance of the trial so far, shrunk towards the identity.
    """

    def __init__(self, matched_filter: MatchedFilter, start: int = 0) -> None:
        self._filter, self._start, self._n_samples = matched_filter, start, 0
        self._scatter, self._energy = np.zeros_like(matched_filter.prior_scatter), 0.0

    def add(self, white: Floats) -> tuple[Singles, Singles]:
        """Return c and q, each (lags, targets), of the next whitened (channels, samples) alone."""
        unmixing, samples = self._filter.templates.unmixing, white.T
        first = self._start + self._n_samples
        self._n_samples += len(samples)
        self._scatter += white.dot(samples)
        self._energy += float(np.vdot(samples, samples))
        variance = self._energy / (self._n_samples * len(white)) + TINY
        scatter = self._scatter / variance + self._filter.prior_scatter
        _, filters, _ = lapack.dposv(scatter, unmixing)
        filters *= self._n_samples + self._filter.n_prior
        precisions = unmixing.T.dot(filters).diagonal().astype(np.float32)
        energies = self._filter.energies(first, first + len(samples))
        return self._filter.correlate(samples.dot(filters), first), precisions @ energies


def log_likelihood_ratio(c: Singles | Floats, q: Singles | Floats) -> Floats:
    """Return the log likelihood ratio against noise alone, for a response of gain N(1, 1 / p).

        ((c + p)^2 / (q + p) - p - log(1 + q / p)) / 2

    `c` and `q` are (lags, ...), and the result is (shifts, ...): every lag of the upright response,
    and then every lag of the inverted one, which has -c. The arithmetic is in place, for speed.
    """
    p = tuning.GAIN_SD**-2
    twice_llr, posterior_precision = np.array([p + c, p - c]), q + p
    twice_llr *= twice_llr
    twice_llr /= posterior_precision
    twice_llr -= np.log(posterior_precision) + (p - math.log(p))
    return np.asarray(0.5 * twice_llr, dtype=np.float64).reshape(-1, *c.shape[1:])
