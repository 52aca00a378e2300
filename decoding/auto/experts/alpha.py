"""Keep the alpha rhythm from passing for a fixation, as it would at rest or with closed eyes.

Before a selection, the idle gate asks the `auto` decoder whether the subject is looking at the
leading target at all. `TrialEvidence.presence` answers with that target's log likelihood ratio
(LLR) against noise, which these functions split into the parts inside and outside the alpha band.
Where the band holds r times the usual power that the response does not explain,

    LLR = outside + inside / r^2

There is one function for the templates and one for the spectral lines. Each returns this discounted
LLR, and also the part outside the band alone.
"""

import math

import numpy as np
from scipy import fft

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.experts.lines import LineEvidence, SpectralLines
from decoding.auto.experts.matched_filter import MatchedFilter, log_likelihood_ratio
from decoding.auto.signal.preprocessing import Preprocessor, alpha_basis


def discount_template_alpha(
    matched_filter: MatchedFilter, white: Floats, start: int, target: int
) -> Floats:
    """Return one target's template LLRs, (shifts, 2): discounted, and outside the alpha band.

    `white` is whitened EEG, (channels, samples), that begins at sample `start` of the templates.
    At each lag, c is the product of the EEG and the template, and q is the template's energy.
    """
    whitener, unmixing = matched_filter.whitener, matched_filter.templates.unmixing
    basis = alpha_basis(white.shape[1], whitener.preprocessor.fs)
    template = matched_filter.lagged_templates[:, start : start + white.shape[1], :, target]
    eeg_in_band, template_in_band = white @ basis, basis.T @ template
    c, q = np.tensordot(template, white.T @ unmixing, 2), (template**2).sum(axis=(1, 2))
    c_in_band = np.tensordot(template_in_band, eeg_in_band.T @ unmixing, 2)
    q_in_band = (template_in_band**2).sum(axis=(1, 2))
    total, outside = log_likelihood_ratio(c, q), log_likelihood_ratio(c - c_in_band, q - q_in_band)
    best_lag = int(total.argmax()) % len(c)
    residual = white - c[best_lag] / (q[best_lag] + 1e-9) * unmixing @ template[best_lag].T
    excess = whitener.preprocessor.alpha_excess(residual) / whitener.usual_alpha
    inside = (total - outside) / max(1.0, excess / tuning.MAX_ALPHA_EXCESS) ** 2
    return np.column_stack([outside + inside, outside])


def discount_line_alpha(
    lines: SpectralLines, evidence: LineEvidence, target: int, total: float, learnt_weight: float
) -> Floats:
    """Return one target's LLRs from its spectral lines, (2,): discounted, and outside the band.

    Alpha can be as narrow as a line, so once the evidence inside the band is decisive it grows only
    as its square root.

    Parameters
    ----------
    lines : SpectralLines
        The frequencies of every target's lines.
    evidence : LineEvidence
        The window, and its LLR at each line.
    target : int
        The target in question.
    total : float
        The target's LLR before any discount, with what other subjects' responses add to it.
    learnt_weight : float
        How well the subject's own background is known, from 0 to 1. The exponent of r is 8 while
        it is unknown, and falls to 2.
    """
    fs, hz, white = lines.preprocessor.fs, lines.hz[target].ravel(), evidence.white
    low_hz, high_hz = tuning.ALPHA_HZ
    resolution_hz = fs / white.shape[1]
    is_inside = (hz > low_hz - resolution_hz) & (hz < high_hz + resolution_hz)
    if not is_inside.any():
        return np.array([total, total])
    outside = float(evidence.llr[target, ~is_inside].sum())
    angles = 2 * np.pi * np.outer(np.arange(white.shape[1]) / fs, hz[is_inside])
    basis, _ = np.linalg.qr(np.hstack([np.sin(angles), np.cos(angles)]))
    excess = _excess_over_flanks(lines.preprocessor, white - white @ basis @ basis.T)
    inside = (total - outside) / max(1.0, excess) ** (8 - 6 * learnt_weight)
    if inside > tuning.DECISIVE_NATS:
        inside = math.sqrt(inside * tuning.DECISIVE_NATS)
    return np.array([outside + inside, outside])


def _excess_over_flanks(preprocessor: Preprocessor, window: Floats) -> float:
    """Return the alpha power of (channels, samples) over that of the octave on either side.

    `Preprocessor.alpha_excess` compares with the whole spectrum, which must then be flat. Empty
    rows, as of a flat channel or of one that is not read, are left out of the median.
    """
    spreads = window.std(axis=1)
    window = window[spreads >= 1e-6 * spreads.max()]
    low_hz, high_hz = tuning.ALPHA_HZ
    n = window.shape[1]
    hz, power = fft.rfftfreq(n, 1 / preprocessor.fs), np.abs(fft.rfft(window)) ** 2 / n
    is_flank = (hz > low_hz / 2) & (hz < 2 * high_hz) & ((hz < low_hz) | (hz > high_hz))
    level = np.median(power[:, is_flank]) / np.log(2) if is_flank.any() else power.mean()
    return preprocessor.alpha_excess(window) * float(np.mean(window**2) / (level + TINY))
