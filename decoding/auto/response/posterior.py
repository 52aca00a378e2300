"""Fit the response model by evidence maximisation (MacKay 1992).

White channels are rotated into a few sources. Source j of target k is `w_j' waves_k` plus unit
noise, and a weight in group g has the prior variance `strength_j * power_g`.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.response.design import Design
from decoding.auto.response.moments import Moments


@dataclass(frozen=True)
class Templates:
    """`unmixing` is (channels, sources), and `waveforms` is (targets, samples, sources).

    Each target's trials lag its template by its `delays_s`.
    """

    unmixing: Floats
    waveforms: Floats
    delays_s: Floats


def fit_templates(design: Design, moments: Moments, powers: Floats) -> Templates:
    """Return D_k w, with w = (D'D + prior^-1)^-1 D'z for each source z and design D."""
    unmixing, strengths = _sources(design, moments, powers)
    weights = np.zeros((*design.waves.shape[:2], len(strengths)), dtype=np.float32)
    for source, strength in enumerate(strengths):
        system = _System(design, moments, strength * powers)
        shared, private = system.solve(unmixing[:, source : source + 1])
        weights[:, : design.n_shared, source] = shared[:, 0]
        weights[:, design.n_shared :, source] = private[..., 0]
        weights[..., source] *= system.scales
    modelled = design.waves.transpose(0, 2, 1) @ weights
    return Templates(unmixing, modelled.astype(np.float64), _target_delays(design, moments))


def _target_delays(design: Design, moments: Moments) -> Floats:
    """Return each target's delay, by Gaussian process regression on the means of its trials."""
    n = moments.n_trials
    system = design.delay_kernel * n + 0.5 * np.eye(len(n))
    return np.asarray(np.linalg.solve(system, design.delay_kernel @ moments.delays_s))


def with_remainder(templates: Templates, moments: Moments, fs: float) -> Templates:
    """Add what no regressor holds: v / (1 + v m) of a target's m residuals, summed."""
    modelled, unmixing = templates.waveforms.astype(np.float32), templates.unmixing
    n, counts = modelled.shape[1], np.maximum(moments.counts[..., None], 0)
    n_fft = fft.next_fast_len(n, real=True)
    hz, low, high = fft.rfftfreq(n_fft, 1 / fs)[:, None], tuning.LOWEST_HZ, 2 * tuning.RESPONSE_HZ
    band = (hz**4 / (hz**4 + low**4) / (1 + (hz / high) ** 8)).astype(np.float32)
    missed = moments.totals @ unmixing.astype(np.float32) - counts * modelled
    missed = fft.irfft(fft.rfft(missed, n_fft, axis=1) * band, n_fft, axis=1)[:, :n]
    powers = modelled.var(axis=0).mean(axis=0)
    variances = tuning.REMAINDER_POWER * powers**0.7 * powers.mean() ** 0.3 / band.mean()
    variances = variances * counts / (counts + tuning.PRIOR_TRIALS)
    remainder = missed * (variances / (1 + variances * counts))
    return replace(templates, waveforms=templates.waveforms + remainder)


def fit_powers(design: Design, moments: Moments, n_rounds: int = 2) -> Floats:
    """Return each group's power, (groups,), by MacKay's update: p <- p sum w^2 / sum (1 - S_ii).

    w and S are the posterior mean and covariance of the group's weights, scaled to a unit prior.
    """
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
        powers = (found + tuning.PRIOR_TRIALS * design.usual_powers) / (
            np.bincount(design.groups, n_measured) + tuning.PRIOR_TRIALS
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
    """Return the top eigenvectors of W'W, (channels, sources), and their excess over noise.

    W is the (weights, channels) posterior mean, fitted to each white channel as to a weak source.
    """
    system = _System(design, moments, tuning.PROBE_STRENGTH * powers)
    shared, private = system.solve(np.eye(moments.shared_data.shape[1]))
    weights = np.vstack([shared, private.reshape(-1, shared.shape[1])])
    energies, axes = np.linalg.eigh(weights.T @ weights)
    # With posterior covariance S, noise gives tr S - tr S^2 and a unit source tr (I - S)^2.
    shared_left, private_left, squares = system.variances()
    trace = shared_left.sum() + private_left.sum()
    per_unit = max(len(weights) - 2 * trace + squares, 1e-9) / tuning.PROBE_STRENGTH
    by_noise = max(trace - squares, 1e-9)
    strengths = (energies[::-1][: tuning.MOST_SOURCES] - by_noise) / per_unit
    weakest = max(strengths[0], tuning.PROBE_STRENGTH) / 100
    n_kept = max(1, int(np.sum(strengths > weakest)))
    return axes[:, ::-1][:, :n_kept], np.maximum(strengths[:n_kept], weakest)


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
        by_target = spread.reshape(*self._block_inverses.shape[:2], len(root))
        added = by_target @ by_target.transpose(0, 2, 1)
        low_rank = root @ root.T + spread.T @ spread
        squares = (low_rank**2).sum() + (
            self._block_inverses * (self._block_inverses + 2 * added)
        ).sum()
        private = (self._block_inverses + added).diagonal(axis1=1, axis2=2)
        return (root**2).sum(axis=0), private, float(squares)

    def log_evidence(self, unmixing: Floats) -> float:
        """Return (w'D'z - log det(I + D'D)) / 2."""
        shared, private = self.solve(unmixing)
        fit = np.vdot(shared, self._shared_data @ unmixing)
        fit += np.vdot(private, self._private_data @ unmixing)
        size = 2 * np.log(self._factor.diagonal()).sum()
        size -= np.linalg.slogdet(self._block_inverses)[1].sum()
        return float(fit - size) / 2
