"""Score white windows against templates: the expert for phase-locked trials."""

import numpy as np

from decoding.arrays import Floats
from decoding.auto.response.posterior import Response
from decoding.auto.response.timing import delayed, jitter_grid
from decoding.auto.signal.noise import Whitener

_GAIN_VARIANCE = 0.3**2  # attention scales the response from trial to trial
_COVARIANCE_TRUST_S = 2.0  # calibration's noise covariance counts as this much of the trial's own


class Locked:
    """The log likelihood ratio of each target's template against noise alone.

    With c the product of window and template and q the template's energy, it is c - q / 2,
    integrated over a gain near 1 and a small delay.
    """

    def __init__(self, response: Response, whitener: Whitener, fs: float, jitter_s: float) -> None:
        self.response = response
        self._unmixing = response.unmixing
        jitters_s, log_weights = jitter_grid(jitter_s)
        moved = delayed(response.templates, jitters_s[:, None] + response.delays_s, fs)
        self._templates = moved[len(moved) // 2]
        self._moved = moved.reshape(len(moved) * len(self._templates), -1)
        self._log_weights = log_weights[:, None]
        self._whitener = whitener
        self._trust = _COVARIANCE_TRUST_S * fs * np.eye(len(response.unmixing))
        self._energies: dict[int, Floats] = {}

    def __call__(self, white: Floats) -> Floats:
        """Score (..., channels, samples) as (..., targets)."""
        return self._score(white, self.energies(white.shape[-1]))

    def outside(self, white: Floats, basis: Floats) -> Floats:
        """Score only what lies outside an orthonormal basis, (samples, few)."""
        removed = basis.T.astype(np.float32) @ self._templates[:, : len(basis)]
        lost = (removed.swapaxes(1, 2) @ removed).reshape(len(removed), -1).T
        return self._score(white - white @ basis @ basis.T, self.energies(len(basis)) - lost)

    def _score(self, white: Floats, energies: Floats) -> Floats:
        *trials, n_channels, n = white.shape
        scatter = white @ white.swapaxes(-1, -2)
        level = np.einsum("...cc", scatter)[..., None, None] / (n * n_channels) + 1e-300
        covariance = (scatter / level + self._trust) / (n + self._trust[0, 0])
        filters = np.linalg.inv(covariance) @ self._unmixing
        sources = (white.swapaxes(-1, -2) @ filters).reshape(*trials, -1).astype(np.float32)
        match = sources @ self._moved[:, : sources.shape[-1]].T
        match = match.reshape(*trials, -1, len(self._templates))
        energy = (self._unmixing.T @ filters).reshape(*trials, 1, -1) @ energies
        energy = np.maximum(energy, 0)
        spread = 1 + _GAIN_VARIANCE * energy
        surprise = _GAIN_VARIANCE * (match - energy) ** 2 / spread
        logits = match + (surprise - energy - np.log(spread)) / 2 + self._log_weights
        return np.asarray(np.logaddexp.reduce(logits, axis=-2))

    def energies(self, n: int) -> Floats:
        """Return products of the templates' sources over `n` samples, (sources^2, targets)."""
        if n not in self._energies:
            seen = self._templates[:, self._whitener.n_blind : n]
            nuisance = self._whitener.nuisance(n)[self._whitener.n_blind :]
            removed = nuisance.T.astype(np.float32) @ seen
            products = seen.swapaxes(1, 2) @ seen - removed.swapaxes(1, 2) @ removed
            self._energies[n] = products.reshape(len(products), -1).T.astype(np.float64)
        return self._energies[n]

    @property
    def contrast_per_sample(self) -> float:
        """Return the power by which a template differs from the mean one, in units of noise."""
        return float(self._templates.var(axis=0).sum(axis=1).mean())
