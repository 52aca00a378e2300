"""Fit the `auto` decoder's templates by Bayesian linear regression and evidence maximisation.

Whitened channels are rotated into a few orthonormal sources. During a fixation on target k, a
source is z = D_k θ + N(0, I), where D_k holds the target's regressors. A weight in group g has the
prior θ_i ~ N(0, s p_g), for the source's strength s and the group's power p_g. Over all trials,

    S = (D'D + prior^-1)^-1        θ = S D'z        log evidence = (θ'D'z - log|I + prior D'D|) / 2

where S is the posterior covariance and θ the posterior mean. The evidence chooses the powers
(`fit_powers`) and the frames that the screen showed (`choose_design`). The calibration, the pool
and the learner all fit templates here, from a `Design` and the `Moments` of their trials.
Throughout, `powers` is p_g, of shape (groups,).

References
----------
MacKay (1992). Bayesian interpolation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg

from decoding.arrays import Floats, Ints
from decoding.auto import tuning
from decoding.auto.response.design import Design, build_design
from decoding.auto.response.moments import Moments, WhiteTrial, one_hot, sum_moments
from decoding.auto.signal.frames import candidate_frames
from decoding.auto.signal.preprocessing import Preprocessor


@dataclass(frozen=True)
class Templates:
    """The expected response to each target, in a few sources.

    Attributes
    ----------
    unmixing : ndarray, shape (channels, sources)
        Orthonormal columns, which are both the sources' spatial filters and their scalp patterns
        among the whitened channels.
    waveforms : ndarray, shape (targets, samples, sources)
        Each source's response, in units of the whitened noise.
    delays_s : ndarray, shape (targets,)
        The mean delay of each target's trials behind its waveforms.
    """

    unmixing: Floats
    waveforms: Floats
    delays_s: Floats


def fit_templates(design: Design, moments: Moments, powers: Floats) -> Templates:
    """Find the sources, and return the posterior mean D_k θ of each for every target k."""
    unmixing, strengths = _find_sources(design, moments, powers)
    weights = np.zeros((*design.regressors.shape[:2], len(strengths)), dtype=np.float32)
    for source, strength in enumerate(strengths):
        equations = _NormalEquations(design, moments, strength * powers)
        shared, specific = equations.solve(unmixing[:, source : source + 1])
        weights[:, : design.n_shared, source] = shared[:, 0]
        weights[:, design.n_shared :, source] = specific[..., 0]
        weights[..., source] *= equations.prior_sds
    waveforms = design.regressors.transpose(0, 2, 1) @ weights
    return Templates(unmixing, waveforms.astype(np.float64), _target_delays_s(design, moments))


def _target_delays_s(design: Design, moments: Moments) -> Floats:
    """Return each target's delay, by Gaussian process regression on the delays of its trials."""
    system = design.delay_kernel * moments.n_trials + 0.5 * np.eye(len(moments.n_trials))
    return np.asarray(np.linalg.solve(system, design.delay_kernel @ moments.delay_sums_s))


def fit_full_templates(design: Design, moments: Moments, powers: Floats) -> Templates:
    """Return `fit_templates`, plus what repeats across a target's trials but no regressor holds.

    The residuals of a target's m trials are summed, band-passed to where responses lie, and shrunk
    by v / (1 + v m). Their prior variance v grows with the source's modelled power, and with m.
    """
    templates = fit_templates(design, moments, powers)
    modelled, unmixing = templates.waveforms.astype(np.float32), templates.unmixing
    n_samples, counts = modelled.shape[1], np.maximum(moments.counts[..., None], 0)
    n_fft = fft.next_fast_len(n_samples, real=True)
    hz = fft.rfftfreq(n_fft, 1 / design.fs)[:, None]
    high_pass = hz**4 / (hz**4 + tuning.RESPONSE_LOW_HZ**4)
    band_pass = (high_pass / (1 + (hz / (2 * tuning.RESPONSE_HIGH_HZ)) ** 8)).astype(np.float32)
    residual = moments.eeg_sums @ unmixing.astype(np.float32) - counts * modelled
    residual = fft.irfft(fft.rfft(residual, n_fft, axis=1) * band_pass, n_fft, axis=1)
    powers = modelled.var(axis=0).mean(axis=0)
    variances = tuning.RESIDUAL_POWER * powers**0.7 * powers.mean() ** 0.3 / band_pass.mean()
    variances = variances * counts / (counts + tuning.PRIOR_TRIALS)
    shrunk = residual[:, :n_samples] * (variances / (1 + variances * counts))
    return replace(templates, waveforms=templates.waveforms + shrunk)


def fit_powers(design: Design, moments: Moments) -> Floats:
    """Return each group's power, (groups,), after two rounds of MacKay's update.

    The update is p <- p sum θ_i^2 / sum (1 - S_ii), with weights scaled to a unit prior. The sums
    run over the group's weights in the four strongest sources, and the second counts the weights
    that the data determine. The design's prior powers count as a few more such weights.
    """
    powers, n_regressors = design.prior_powers, len(design.groups)
    for _ in range(2):
        squares, n_determined = np.zeros(n_regressors), np.zeros(n_regressors)
        unmixing, strengths = _find_sources(design, moments, powers)
        for source, strength in enumerate(strengths[:4]):
            equations = _NormalEquations(design, moments, strength * powers)
            shared, specific = equations.solve(unmixing[:, source : source + 1])
            squares += np.r_[shared[:, 0] ** 2, (specific[..., 0] ** 2).sum(axis=0)]
            shared_variances, specific_variances, _ = equations.posterior_variances()
            n_determined += np.r_[1 - shared_variances, (1 - specific_variances).sum(axis=0)]
        total = powers * np.bincount(design.groups, squares)
        count = np.bincount(design.groups, n_determined)
        powers = (total + tuning.PRIOR_TRIALS * design.prior_powers) / (count + tuning.PRIOR_TRIALS)
    return powers


def choose_design(
    preprocessor: Preprocessor, trials: Sequence[WhiteTrial], y: Ints, n_window: int
) -> Design:
    """Return the design for `n_window` samples, on the frames that explain the trials best.

    `y` holds each trial's target. The frames that the codebook states are kept unless another
    candidate is decisively better. For speed, the comparison reads only the start of each trial,
    and only the first `tuning.ENOUGH_TRIALS` targets.
    """
    candidates, evidence = candidate_frames(preprocessor, n_window), [0.0]
    if len(candidates) > 1:
        n = min(n_window, round(tuning.RECENT_S * preprocessor.fs))
        labels = one_hot(y, len(preprocessor.codebook))
        labels[:, np.unique(y)[tuning.ENOUGH_TRIALS :]] = 0
        designs = (build_design(preprocessor, each, n, steady_only=True) for each in candidates)
        evidence = [_log_evidence(each, sum_moments(each, trials, labels)) for each in designs]
        evidence[0] += tuning.DECISIVE_NATS
    return build_design(preprocessor, candidates[int(np.argmax(evidence))], n_window)


def _log_evidence(design: Design, moments: Moments) -> float:
    """Return the log marginal likelihood of the two strongest sources, against noise alone."""
    powers = design.prior_powers
    unmixing, strengths = _find_sources(design, moments, powers)
    return sum(
        _NormalEquations(design, moments, strength * powers).log_evidence(unmixing[:, [source]])
        for source, strength in enumerate(strengths[:2])
    )


def _find_sources(design: Design, moments: Moments, powers: Floats) -> tuple[Floats, Floats]:
    """Return the unmixing matrix, (channels, sources), and each source's strength, largest first.

    Every whitened channel is fitted as if it were a weak source, which gives the posterior means W,
    (weights, channels). The sources are the top eigenvectors of W'W. Noise alone would give an
    eigenvalue of tr S - tr S^2, and a source of the assumed strength adds tr (I - S)^2, so each
    eigenvalue implies a strength. Sources under a hundredth of the strongest are dropped.
    """
    equations = _NormalEquations(design, moments, tuning.PROBE_STRENGTH * powers)
    shared, specific = equations.solve(np.eye(moments.shared_data.shape[1]))
    weights = np.vstack([shared, specific.reshape(-1, shared.shape[1])])
    eigenvalues, axes = np.linalg.eigh(weights.T @ weights)
    shared_variances, specific_variances, trace_of_square = equations.posterior_variances()
    trace = shared_variances.sum() + specific_variances.sum()
    per_strength = max(len(weights) - 2 * trace + trace_of_square, 1e-9) / tuning.PROBE_STRENGTH
    from_noise = max(trace - trace_of_square, 1e-9)
    strengths = (eigenvalues[::-1][: tuning.MAX_SOURCES] - from_noise) / per_strength
    min_strength = max(strengths[0], tuning.PROBE_STRENGTH) / 100
    n_kept = max(1, int(np.sum(strengths > min_strength)))
    return axes[:, ::-1][:, :n_kept], np.maximum(strengths[:n_kept], min_strength)


class _NormalEquations:
    """The equations (D'D + I) θ = D'z, for weights that are scaled to a unit prior.

    Each target's specific weights are eliminated by a Schur complement, which leaves one system in
    the shared weights. The cost is therefore linear in the number of targets. A small ridge on that
    system outweighs the rounding of the single-precision moments.

    Attributes
    ----------
    prior_sds : ndarray, shape (regressors,)
        The prior standard deviations. A scaled weight times its own is a weight of the design.
    """

    def __init__(self, design: Design, moments: Moments, powers: Floats) -> None:
        self.prior_sds = np.sqrt(powers[design.groups])
        shared_sds, specific_sds = np.split(self.prior_sds, [design.n_shared])
        self._shared_data = shared_sds[:, None] * moments.shared_data
        self._specific_data = specific_sds[:, None] * moments.specific_data
        blocks = moments.specific_gram * np.outer(specific_sds, specific_sds)
        self._block_inverses = np.linalg.inv(blocks + np.eye(len(specific_sds)))
        cross = moments.cross_gram * np.outer(specific_sds, shared_sds)
        self._coupling = (self._block_inverses @ cross).reshape(-1, design.n_shared)
        schur = moments.shared_gram * np.outer(shared_sds, shared_sds)
        schur -= cross.reshape(-1, design.n_shared).T @ self._coupling
        ridge = 1e-6 * moments.shared_gram.diagonal() @ shared_sds**2
        schur[np.diag_indices_from(schur)] += 1 + ridge
        self._cholesky = linalg.cholesky(schur, lower=True, check_finite=False)

    def solve(self, unmixing: Floats) -> tuple[Floats, Floats]:
        """Return the posterior mean θ for the sources in `unmixing`, (channels, sources).

        It comes in two parts, of shapes (shared, sources) and (targets, specific, sources).
        """
        data = self._specific_data @ unmixing
        reduced = self._shared_data @ unmixing - self._coupling.T @ data.reshape(-1, data.shape[-1])
        shared = linalg.cho_solve((self._cholesky, True), reduced, check_finite=False)
        return shared, self._block_inverses @ data - (self._coupling @ shared).reshape(data.shape)

    def posterior_variances(self) -> tuple[Floats, Floats, float]:
        """Return the diagonal of S, as (shared,) and (targets, specific), and the trace of S^2.

        S is never formed. It is the inverses of the specific blocks, plus a part of low rank that
        comes from the uncertainty of the shared weights.
        """
        inverses = self._block_inverses
        shared_root, _ = linalg.lapack.dtrtri(self._cholesky, lower=True)
        specific_root = self._coupling @ shared_root.T
        by_target = specific_root.reshape(*inverses.shape[:2], len(shared_root))
        from_shared = by_target @ by_target.transpose(0, 2, 1)
        low_rank = shared_root @ shared_root.T + specific_root.T @ specific_root
        trace_of_square = (low_rank**2).sum() + (inverses * (inverses + 2 * from_shared)).sum()
        specific_variances = (inverses + from_shared).diagonal(axis1=1, axis2=2)
        return (shared_root**2).sum(axis=0), specific_variances, float(trace_of_square)

    def log_evidence(self, unmixing: Floats) -> float:
        """Return (θ'D'z - log|I + D'D|) / 2 for the one source in `unmixing`, (channels, 1)."""
        shared, specific = self.solve(unmixing)
        explained = np.vdot(shared, self._shared_data @ unmixing)
        explained += np.vdot(specific, self._specific_data @ unmixing)
        log_determinant = 2 * np.log(self._cholesky.diagonal()).sum()
        log_determinant -= np.linalg.slogdet(self._block_inverses)[1].sum()
        return float(explained - log_determinant) / 2
