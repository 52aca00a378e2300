"""Align labelled trials with their templates, to a fraction of a sample.

This is part of the `auto` decoder's response step. A screen draws its bottom row some 10 ms after
its top row, and onset markers jitter. A few milliseconds are a large part of a cycle of the higher
harmonics, so templates from unaligned trials would lose those. For a trial's sources z and its
target's template u, the delay d has the log posterior

    log p(d) = sum_t z(t) . u(t - d) - d^2 / (2 sd^2) + constant

The calibration and the pool call `align`. The calibration also calls `n_before_gaze_arrival`, to
find where a trial's response begins. Throughout, `y` holds each trial's target.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from decoding.arrays import Floats, Ints, Singles
from decoding.auto import tuning
from decoding.auto.response.design import Design
from decoding.auto.response.moments import Moments, WhiteTrial, one_hot, sum_moments
from decoding.auto.response.posterior import Templates, fit_templates
from decoding.scoring.confidence import probabilities


@dataclass(frozen=True)
class AlignedTrials:
    """The result of `align`.

    Attributes
    ----------
    moments : Moments
        The sufficient statistics of the trials, once each is moved onto its template.
    delays_s : ndarray, shape (trials,)
        Each trial's delay behind its template, before it was moved.
    jitter_s : float
        The standard deviation to expect of a new trial's delay, about its target's mean delay.
    """

    moments: Moments
    delays_s: Floats
    jitter_s: float


def align(design: Design, trials: Sequence[WhiteTrial], y: Ints) -> AlignedTrials:
    """Fit templates and each trial's delay in turn, twice, widening the delays' prior as needed."""
    labels, sd_s = one_hot(y, len(design.regressors)), tuning.JITTER_S
    moments = sum_moments(design, trials, labels)
    for _ in range(2):
        templates = fit_templates(design, moments, design.prior_powers)
        sources = [unmix(trial, templates) for trial in trials]
        delays_s, variances = estimate_delays(sources, templates.waveforms, y, design.fs, sd_s)
        sd_s = max(sd_s, 1.3 * float(np.sqrt(np.mean(delays_s**2 + variances))))
        moved = [
            WhiteTrial(apply_delay(trial.white.T, -delay_s, design.fs).T, trial.start, delay_s)
            for trial, delay_s in zip(trials, delays_s, strict=True)
        ]
        moments = sum_moments(design, moved, labels, gram_from=moments)
    target_delays_s = delays_s @ labels / (labels.sum(axis=0) + 0.5)
    variance = np.mean((delays_s - target_delays_s[y]) ** 2 + variances)
    return AlignedTrials(moments, delays_s, float(np.sqrt(variance + tuning.JITTER_S**2)))


def estimate_delays(
    sources: Sequence[Floats], waveforms: Floats, y: Ints, fs: float, sd_s: float
) -> tuple[Floats, Floats]:
    """Return the posterior mean (s) and variance (s^2) of each trial's delay, each (trials,).

    Each of `sources` is one trial's z, (samples, sources), and `waveforms` is u, (targets, samples,
    sources). `sd_s` is the prior's standard deviation. The cross-correlation is evaluated from the
    cross-spectrum, at 21 delays within a third of `tuning.LAG_RANGE_S`.
    """
    n_fft = fft.next_fast_len(waveforms.shape[1] + round(tuning.LAG_RANGE_S * fs), real=True)
    conjugates = fft.rfft(waveforms, n_fft, axis=1).conj()
    cross_spectra = [
        (fft.rfft(trial, n_fft, axis=0) * conjugates[target]).sum(axis=1)
        for trial, target in zip(sources, y, strict=True)
    ]
    grid_s = np.linspace(-1, 1, 21) * tuning.LAG_RANGE_S / 3
    phasors = np.exp(2j * np.pi * np.outer(fft.rfftfreq(n_fft, 1 / fs), grid_s))
    correlations = (np.array(cross_spectra) @ phasors).real * 2 / n_fft
    posterior = probabilities(correlations - 0.5 * (grid_s / sd_s) ** 2)
    means_s = posterior @ grid_s
    return means_s, np.maximum(posterior @ grid_s**2 - means_s**2, 0)


def apply_delay(signals: Floats | Singles, delays_s: Floats | float, fs: float) -> Singles:
    """Return `signals`, (..., samples, rows), delayed by a phase ramp in the frequency domain.

    `delays_s` broadcasts over the leading axes. It need not be whole samples, and may be negative.
    """
    n_samples = signals.shape[-2]
    n_fft = fft.next_fast_len(n_samples + round(tuning.LAG_RANGE_S * fs), real=True)
    hz = fft.rfftfreq(n_fft, 1 / fs)[:, None]
    angles = -2 * np.pi * np.asarray(delays_s)[..., None, None] * hz
    spectra = fft.rfft(signals.astype(np.float32), n_fft, axis=-2)
    delayed = fft.irfft(spectra * np.exp(1j * angles).astype(np.complex64), n_fft, axis=-2)
    return np.ascontiguousarray(delayed[..., :n_samples, :])


def n_before_gaze_arrival(trial: WhiteTrial, target: int, templates: Templates, fs: float) -> int:
    """Count the window's samples before the gaze reached `target`, or 0 unless it was clearly late.

    The cumulative log likelihood ratio of the template against noise falls while the response is
    absent, and rises once it is there. The gaze arrived at its minimum.
    """
    z = unmix(trial, templates)[: round(tuning.GAZE_ARRIVAL_S * fs)]
    u = templates.waveforms[target, : len(z)]
    cumulative_llr = np.cumsum((z * u - u**2 / 2).sum(axis=1)[trial.start :])
    if not len(cumulative_llr) or cumulative_llr.min() > -2 * tuning.DECISIVE_NATS:
        return 0
    return trial.start + int(cumulative_llr.argmin()) + 1


def unmix(trial: WhiteTrial, templates: Templates) -> Floats:
    """Return a trial's sources, (samples, sources), padded with zeros to the templates' start."""
    sources = np.zeros((trial.start + trial.white.shape[1], templates.unmixing.shape[1]))
    sources[trial.start :] = trial.white.T @ templates.unmixing
    return sources
