"""Score spectral lines against a person's own background, in their own scalp patterns."""

import numpy as np
from scipy.linalg import lapack

from decoding.arrays import TINY, Complexes, Floats
from decoding.auto import tuning
from decoding.auto.experts.lines import LineEvidence, Lines, adjoint, snr_of_shares
from decoding.auto.experts.window_lines import WindowLines


class LearntLines:
    """The expert that needs no phase: a line is a complex Gaussian vector over the channels.

    Its covariance is N while the person looks elsewhere, and N + t S during t seconds of a look.
    Both are measured on earlier trials. N holds the narrow rhythms that whitening leaves, such as
    alpha, so these are not taken for a response however long they last.
    """

    def __init__(
        self,
        lines: Lines,
        coefficients: Complexes,
        durations_s: Floats,
        probabilities: Floats,
    ) -> None:
        """Fit earlier trials.

        coefficients:  (trials, channels, all lines), from `Lines.coefficients` of white windows.
        durations_s:   (trials,), the length of each window.
        probabilities: (trials, targets), of each target having been looked at.
        """
        self.lines = lines
        # How far this expert replaces `WindowLines`, from 0 to 1.
        self.share = min(float(np.sqrt(durations_s.sum() / tuning.BACKGROUND_S)), 1.0)
        hz, n_each = lines.hz.ravel(), lines.hz[0].size
        looks = np.repeat(probabilities, n_each, axis=1)
        looks *= lines.usual_snr.ravel() > 0
        self._sources = _strongest_sources(coefficients, looks * lines.usual_snr.ravel())
        z = (self._sources @ coefficients).transpose(2, 1, 0)

        quiet = _quiet(lines, probabilities, durations_s)
        noise = _noise(z, quiet + tuning.LAPSE * (1 - quiet), hz)
        sphering = np.linalg.inv(np.linalg.cholesky(noise))
        response, n_looks = _response(z, looks, durations_s, noise, sphering, lines)
        excess, directions = np.linalg.eigh(response)
        own_share = (n_looks / (n_looks + tuning.PRIOR_TRIALS))[:, None]
        usual_snr = lines.usual_snr.reshape(-1, 1)
        usual = usual_snr * snr_of_shares(np.full(len(self._sources), 1 / len(self._sources)))
        snr = np.where(usual_snr > 0, usual + own_share * (np.maximum(excess, 0) - usual), 0)
        self._snr: Floats = np.ascontiguousarray(snr.T, dtype=np.float32)
        self._filters = (adjoint(directions) @ sphering).transpose(2, 1, 0).astype("c8", order="C")

    def __call__(self, white: Floats) -> Floats:
        """Score a white window, (channels, samples)."""
        lines, sources = self.lines, self._sources @ white
        # The sources' covariance follows the window's own, as that of the templates does.
        n, n_trusted = white.shape[1], tuning.RECENT_S * lines.pre.fs
        scatter = sources @ sources.T
        scatter *= n * len(scatter) / (scatter.trace() + TINY)
        variances, axes, _ = lapack.dsyev(scatter)
        sources = (axes * np.sqrt((n + n_trusted) / (variances + n_trusted))) @ axes.T @ sources
        z = lines.coefficients(sources)
        filtered = (self._filters * z[:, None]).sum(axis=0)
        power = filtered.real**2 + filtered.imag**2
        return lines.evidence(power, self._snr, white.shape[1] / lines.pre.fs)


def blended(
    window_lines: WindowLines,
    learnt_lines: LearntLines | None,
    epoch: Floats,
    white: Floats,
    with_phase: bool = False,
) -> LineEvidence:
    """Score a resampled epoch, whose white window is `white`, by both experts in their shares."""
    if learnt_lines and learnt_lines.share == 1 and not with_phase:
        return LineEvidence(learnt_lines(white), None, white)
    found = window_lines(epoch, with_phase)
    if learnt_lines is None:
        return found
    change = learnt_lines.share * (learnt_lines(white) - found.by_line)
    return found._replace(by_line=found.by_line + change)


def _strongest_sources(coefficients: Complexes, weights: Floats) -> Floats:
    """Return the orthonormal channel mixtures, (sources, channels), that hold most response."""
    n_channels = coefficients.shape[1]
    seen = (coefficients * np.sqrt(weights)[:, None]).swapaxes(0, 1).reshape(n_channels, -1)
    return np.asarray(np.linalg.eigh((seen @ adjoint(seen)).real)[1][:, -tuning.MOST_SOURCES :].T)


def _quiet(lines: Lines, probabilities: Floats, durations_s: Floats) -> Floats:
    """Return the probability that each line held no response in each trial, (trials, all lines)."""
    own_hz = lines.hz.reshape(len(lines.hz), -1)
    gaps_hz = np.abs(own_hz[:, :, None] - lines.hz.ravel()).min(axis=1)
    return np.array(
        [p @ (gaps_hz > 1 / each_s) for p, each_s in zip(probabilities, durations_s, strict=True)]
    )


def _scatter(z: Complexes, weights: Floats) -> Complexes:
    """Return sum_t weight z z*, (lines, rows, rows), from z of (lines, rows, trials)."""
    return np.asarray((z * weights.T[:, None].astype(np.float32)) @ adjoint(z))


def _pooled(kernel: Floats, matrices: Complexes) -> Complexes:
    """Return the sums of (lines, rows, rows) with the weights in each row of `kernel`."""
    flat = matrices.astype(np.complex128).reshape(len(matrices), -1).view(np.float64)
    return np.asarray((kernel @ flat).view(np.complex128).reshape(matrices.shape))


def _noise(z: Complexes, quiet: Floats, hz: Floats) -> Complexes:
    """Return N, from the quiet trials at each line and at those close to it.

    Its level is soon known. Its shape over the channels starts as white, and takes more trials.
    """
    n_rows = z.shape[1]
    kernel = np.exp(-0.5 * (np.subtract.outer(hz, hz) / tuning.PEAK_HZ) ** 2)
    kernel /= kernel.sum(axis=1, keepdims=True) ** 0.5  # close lines hear the same noise
    scatter, count = _pooled(kernel, _scatter(z, quiet)), kernel @ quiet.sum(axis=0)
    level = (np.trace(scatter, axis1=1, axis2=2).real + tuning.PEAK_TRIALS) / (
        n_rows * count + tuning.PEAK_TRIALS
    )
    trust = tuning.PEAK_TRIALS * n_rows
    # A line that a filter has emptied is not a quiet one: later EEG may lack that filter.
    missing = (count + trust) * np.maximum(1 / 3 - level, 0)
    scatter += (trust * level + missing)[:, None, None] * np.eye(n_rows)
    return np.asarray(scatter / (count + trust)[:, None, None])


def _response(
    z: Complexes,
    looks: Floats,
    durations_s: Floats,
    noise: Complexes,
    sphering: Complexes,
    lines: Lines,
) -> tuple[Complexes, Floats]:
    """Return S in units of N, and the number of looks that it rests on, for each line.

    A line borrows from those near it in frequency, and most from the same harmonic.
    """
    hz, n_rows = lines.hz.ravel(), z.shape[1]
    _, side, harmonic = np.indices(lines.hz.shape).reshape(3, -1)
    same_harmonic = np.equal.outer(harmonic, harmonic)
    distance_hz = np.subtract.outer(hz, hz)
    kernel = np.exp(-0.5 * (distance_hz / tuning.SMOOTH_HZ) ** 2) + (distance_hz == 0)
    kernel *= np.where(same_harmonic, 1, tuning.OTHER_HARMONICS) * np.equal.outer(side, side)
    count = looks.sum(axis=0)
    excess = _pooled(kernel, _scatter(z, looks) - count[:, None, None] * noise)
    total_s = kernel @ (durations_s @ looks) + TINY
    # Noise alone spreads the eigenvalues by this much, so only what exceeds it is response.
    spread = np.sqrt(n_rows * (kernel**2 @ count))
    excess = sphering @ excess @ adjoint(sphering)
    excess -= tuning.PATTERN_EDGE * spread[:, None, None] * np.eye(n_rows)
    return excess / total_s[:, None, None], kernel @ count
