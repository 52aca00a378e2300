"""Keep the alpha rhythm from passing for a look, as it would at rest or with closed eyes.

Where the alpha band holds r times more unexplained power than the person's usual, the evidence from
that band is divided by r^2. Each function also gives the evidence from outside the band alone.
"""

import math

import numpy as np
from scipy import fft

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.experts.lines import LineEvidence, Lines
from decoding.auto.experts.matched_filter import MatchedFilter, log_likelihood
from decoding.auto.signal.preprocessing import Preprocessor


def apart_from_alpha(
    matched: MatchedFilter, white: Floats, start: int, target: int
) -> tuple[Floats, Floats]:
    """Return one template's log likelihood ratios by shift: in all, and outside the band."""
    n, unmixing, whitener = white.shape[1], matched.templates.unmixing, matched.whitener
    basis = whitener.pre.alpha(n)
    waves = matched.by_lag[:, start : start + n, :, target]
    eeg_inside, inside = white @ basis, basis.T @ waves
    c, q = np.tensordot(waves, white.T @ unmixing, 2), (waves**2).sum(axis=(1, 2))
    c_inside, q_inside = np.tensordot(inside, eeg_inside.T @ unmixing, 2), (inside**2).sum((1, 2))
    whole, outside = log_likelihood(c, q), log_likelihood(c - c_inside, q - q_inside)
    best = int(whole.argmax()) % len(c)
    unexplained = white - c[best] / (q[best] + 1e-9) * unmixing @ waves[best].T
    excess = whitener.pre.alpha_excess(unexplained) / whitener.usual_alpha
    return outside + (whole - outside) / max(1.0, excess / tuning.ALPHA_ALLOWED) ** 2, outside


def lines_apart_from_alpha(
    lines: Lines, found: LineEvidence, target: int, whole: float, learnt_share: float
) -> Floats:
    """Return one target's log likelihood ratio, which is `whole`: in all, and outside the band.

    `learnt_share` is how well the person's own lines are known, from 0 to 1.
    """
    pre, hz, white = lines.pre, lines.hz[target].ravel(), found.white
    low_hz, high_hz = tuning.ALPHA_HZ
    resolution_hz = pre.fs / white.shape[1]
    is_inside = (hz > low_hz - resolution_hz) & (hz < high_hz + resolution_hz)
    if not is_inside.any():
        return np.array([whole, whole])
    outside = float(found.by_line[target, ~is_inside].sum())
    angles = 2 * np.pi * np.outer(np.arange(white.shape[1]) / pre.fs, hz[is_inside])
    waves = np.linalg.qr(np.hstack([np.sin(angles), np.cos(angles)]))[0]
    excess = _excess_over_flanks(pre, white - white @ waves @ waves.T)
    # Until a person's own alpha is known, any excess weighs much more heavily.
    inside = (whole - outside) / max(1.0, excess) ** (8 - 6 * learnt_share)
    # Alpha can be as narrow as a line, so evidence there grows only slowly once it is clear.
    if inside > tuning.CLEAR_NATS:
        inside = math.sqrt(inside * tuning.CLEAR_NATS)
    return np.array([outside + inside, outside])


def _excess_over_flanks(pre: Preprocessor, window: Floats) -> float:
    """Do as `Preprocessor.alpha_excess` does, for a window whose spectrum is flat only locally."""
    low_hz, high_hz = tuning.ALPHA_HZ
    n = window.shape[1]
    hz, power = fft.rfftfreq(n, 1 / pre.fs), np.abs(fft.rfft(window)) ** 2 / n
    flanks = (hz > low_hz / 2) & (hz < 2 * high_hz) & ((hz < low_hz) | (hz > high_hz))
    level = np.median(power[:, flanks]) / np.log(2) if flanks.any() else power.mean()
    return pre.alpha_excess(window) * float(np.mean(window**2) / (level + TINY))
