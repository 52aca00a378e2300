"""Fit the response model by empirical Bayes.

White channels are rotated into a few sources. Source j of target k is `w_j' waves_k` plus unit
noise, and a weight in group g has the prior variance `strength_j * power_g`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from decoding.arrays import Floats
from decoding.auto.response.design import Design
from decoding.auto.response.moments import Moments

_MOST_SOURCES = 6
_PROBE_STRENGTH = 0.1  # sources are looked for as if they were this weak
_WEAKEST = 1e-3
_TRUST_IN_USUAL = 2.0  # the usual powers count as this many well-measured weights
# Power that repeats but that no regressor holds, over the power that they do. Half of it is
# believed with two trials of a target: one trial cannot show that anything repeats.
_UNEXPLAINED, _HALF_BELIEVED = 1.7, 2.0
_UNEXPLAINED_HZ = 5.0, 55.0


@dataclass(frozen=True)
class Response:
    """`unmixing` is (channels, sources), and `templates` is (targets, samples, sources).

    Each target's trials lag its template by its `delays_s`.
    """

    unmixing: Floats
    templates: Floats
    delays_s: Floats


def fit_response(
    design: Design, moments: Moments, powers: Floats, with_remainder: bool = True
) -> Response:
    """Return the posterior mean of every target's response."""
    unmixing, strengths = _sources(design, moments, powers)
    weights = np.zeros((*design.waves.shape[:2], len(strengths)), dtype=np.float32)
    for source, strength in enumerate(strengths):
        system = _System(design, moments, strength * powers)
        shared, private = system.solve(unmixing[:, source : source + 1])
        weights[:, : design.n_shared, source] = shared[:, 0]
        weights[:, design.n_shared :, source] = private[..., 0]
        weights[..., source] *= system.scales
    modelled = design.waves.transpose(0, 2, 1) @ weights
    remainder = _remainder(modelled, moments, unmixing, design.fs) if with_remainder else 0
    delays_s = moments.delays_s / (moments.n_trials + 0.5)
    return Response(unmixing, (modelled + remainder).astype(np.float64), delays_s)


def _remainder(
    modelled: NDArray[np.float32], moments: Moments, unmixing: Floats, fs: float
) -> Floats:
    """Return the shrunken mean of what the regressors miss, which grows with a target's trials."""
    n, counts = modelled.shape[1], np.maximum(moments.counts[..., None], 0)
    n_fft = fft.next_fast_len(n, real=True)
    hz, (low, high) = fft.rfftfreq(n_fft, 1 / fs)[:, None], _UNEXPLAINED_HZ
    band = (hz**4 / (hz**4 + low**4) / (1 + (hz / high) ** 8)).astype(np.float32)
    missed = moments.totals @ unmixing.astype(np.float32) - counts * modelled
    missed = fft.irfft(fft.rfft(missed, n_fft, axis=1) * band, n_fft, axis=1)[:, :n]
    powers = modelled.var(axis=0).mean(axis=0)
    variances = _UNEXPLAINED * powers**0.7 * powers.mean() ** 0.3 / band.mean()
    variances = variances * counts / (counts + _HALF_BELIEVED)
    return np.asarray(missed * (variances / (1 + variances * counts)))


def fit_powers(design: Design, moments: Moments, n_rounds: int = 2) -> Floats:
    """Return each group's power by MacKay's updates, which raise the marginal likelihood."""
    powers = design.usual_powers
    for _ in range(n_rounds):
        energy, n_measured = np.zeros(len(design.groups)), np.zeros(len(design.groups))
        unmixing, strengths = _sources(design, moments, powers)
        for source, strength in enumerate(strengths[:4]):
            system = _System(design, moments, strength * powers)
            shared, private = system.solve(unmixing[:, source : source + 1])
            energy += np.r_[shared[:, 0] ** 2, (private[..., 0] ** 2).sum(axis=0)]
            shared_left, private_left, _ = system.variances()
            n_measured += np.r_[1 - shared_left, (1 - private_left).sum(axis=0)]
        found = powers * np.bincount(design.groups, energy)
        powers = (found + _TRUST_IN_USUAL * design.usual_powers) / (
            np.bincount(design.groups, n_measured) + _TRUST_IN_USUAL
        )
    return powers


def log_evidence(design: Design, moments: Moments) -> float:
    """Return the log marginal likelihood of the two strongest sources, against noise alone."""
    unmixing, strengths = _sources(design, moments, design.usual_powers)
    return sum(
        _System(design, moments, strength * design.usual_powers).log_evidence(unmixing[:, [j]])
        for j, strength in enumerate(strengths[:2])
    )


def _sources(design: Design, moments: Moments, powers: Floats) -> tuple[Floats, Floats]:
    """Return the channel mixtures whose weights exceed what noise gives, and by how much."""
    system = _System(design, moments, _PROBE_STRENGTH * powers)
    shared, private = system.solve(np.eye(moments.shared_data.shape[1]))
    weights = np.vstack([shared, private.reshape(-1, shared.shape[1])])
    energies, axes = np.linalg.eigh(weights.T @ weights)
    # With posterior covariance S, noise gives tr S - tr S^2 and a unit source tr (I - S)^2.
    shared_left, private_left, squares = system.variances()
    trace = shared_left.sum() + private_left.sum()
    per_unit = max(len(weights) - 2 * trace + squares, 1e-9) / _PROBE_STRENGTH
    strengths = (energies[::-1][:_MOST_SOURCES] - (trace - squares)) / per_unit
    n_kept = max(1, int(np.sum(strengths > max(_WEAKEST, 0.01 * strengths[0]))))
    return axes[:, ::-1][:, :n_kept], np.maximum(strengths[:n_kept], _WEAKEST)


class _System:
    """The normal equations for weights scaled to a unit prior.

    Private weights are eliminated target by target, so the cost is linear in the targets.
    """

    def __init__(self, design: Design, moments: Moments, powers: Floats) -> None:
        self.scales = np.sqrt(powers[design.groups])
        shared, private = self.scales[: design.n_shared], self.scales[design.n_shared :]
        self._shared_data = shared[:, None] * moments.shared_data
        self._private_data = private[:, None] * moments.private_data
        blocks = moments.private * np.outer(private, private) + np.eye(len(private))
        self._block_inverses = np.linalg.inv(blocks)
        cross = moments.cross * np.outer(private, shared)
        self._coupling = (self._block_inverses @ cross).reshape(-1, len(shared))
        schur = moments.shared * np.outer(shared, shared)
        schur -= cross.reshape(-1, len(shared)).T @ self._coupling
        # The second term outweighs the rounding of single-precision moments.
        schur[np.diag_indices_from(schur)] += 1 + 1e-6 * moments.shared.diagonal() @ shared**2
        self._factor = linalg.cholesky(schur, lower=True, check_finite=False)

    def solve(self, unmixing: Floats) -> tuple[Floats, Floats]:
        """Return the shared and the private weights of these channel mixtures."""
        data = self._private_data @ unmixing
        reduced = self._shared_data @ unmixing - self._coupling.T @ data.reshape(-1, data.shape[-1])
        shared = linalg.cho_solve((self._factor, True), reduced, check_finite=False)
        return shared, self._block_inverses @ data - (self._coupling @ shared).reshape(data.shape)

    def variances(self) -> tuple[Floats, Floats, float]:
        """Return the posterior covariance's shared and private diagonals, and its squared norm."""
        root = linalg.lapack.dtrtri(self._factor, lower=True)[0]
        spread = self._coupling @ root.T
        by_target = spread.reshape(*self._block_inverses.shape[:2], -1)
        added = by_target @ by_target.transpose(0, 2, 1)
        low_rank = root @ root.T + spread.T @ spread
        squares = (low_rank**2).sum() + (
            self._block_inverses * (self._block_inverses + 2 * added)
        ).sum()
        private = (self._block_inverses + added).diagonal(axis1=1, axis2=2)
        return (root**2).sum(axis=0), private, float(squares)

    def log_evidence(self, unmixing: Floats) -> float:
        shared, private = self.solve(unmixing)
        fit = np.vdot(shared, self._shared_data @ unmixing)
        fit += np.vdot(private, self._private_data @ unmixing)
        size = 2 * np.log(self._factor.diagonal()).sum()
        size -= np.linalg.slogdet(self._block_inverses)[1].sum()
        return float(fit - size) / 2
