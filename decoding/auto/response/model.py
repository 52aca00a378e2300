"""Choose the frames that were shown, align labelled trials, and fit templates to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.auto import tuning
from decoding.auto.response.design import Design, build_design
from decoding.auto.response.moments import Moments, Stretch, moments_of
from decoding.auto.response.posterior import Templates, fit_templates, log_evidence
from decoding.auto.response.timing import delayed, find_delays
from decoding.auto.signal.frames import candidate_frames
from decoding.auto.signal.preprocessing import Preprocessor


@dataclass(frozen=True)
class Aligned:
    """Trials' moments once each is moved onto its template, and the jitter to expect of another."""

    moments: Moments
    delays_s: Floats
    jitter_s: float


def one_hot(y: Ints, n_targets: int) -> Floats:
    return np.asarray(y[:, None] == np.arange(n_targets), dtype=np.float64)


def choose_design(pre: Preprocessor, trials: Sequence[Stretch], y: Ints, n: int) -> Design:
    """Build the design for `n` samples on the frames that explain the trials best."""
    candidates, evidence = candidate_frames(pre, n), [0.0]
    if len(candidates) > 1:
        n_seen = min(n, round(tuning.RECENT_S * pre.fs))
        labels = one_hot(y, len(pre.codebook))
        labels[:, np.unique(y)[tuning.ENOUGH_TRIALS :]] = 0
        designs = (build_design(pre, frames, n_seen, steady_only=True) for frames in candidates)
        evidence = [log_evidence(each, moments_of(each, trials, labels)) for each in designs]
        evidence[0] += tuning.CLEAR_NATS
    return build_design(pre, candidates[int(np.argmax(evidence))], n)


def align(design: Design, trials: Sequence[Stretch], y: Ints) -> Aligned:
    """Fit templates and each trial's delay in turn."""
    labels, spread_s = one_hot(y, len(design.waves)), tuning.JITTER_S
    moments = moments_of(design, trials, labels)
    for _ in range(2):
        templates = fit_templates(design, moments, design.usual_powers)
        sources = [_sources(trial, templates) for trial in trials]
        delays_s, variances = find_delays(sources, templates.waveforms, y, design.fs, spread_s)
        spread_s = max(spread_s, 1.3 * float(np.sqrt(np.mean(delays_s**2 + variances))))
        moved = [
            Stretch(delayed(trial.white.T, -delay_s, design.fs).T, trial.start, delay_s)
            for trial, delay_s in zip(trials, delays_s, strict=True)
        ]
        moments = moments_of(design, moved, labels, like=moments)
    usual_s = delays_s @ labels / (labels.sum(axis=0) + 0.5)
    variance = np.mean((delays_s - usual_s[y]) ** 2 + variances)
    return Aligned(moments, delays_s, float(np.sqrt(variance + tuning.JITTER_S**2)))


def n_before_arrival(trial: Stretch, target: int, templates: Templates, fs: float) -> int:
    """Count the samples before the gaze came to a cued target, if it clearly came late."""
    z = _sources(trial, templates)[: round(tuning.ARRIVAL_S * fs)]
    u = templates.waveforms[target, : len(z)]
    so_far = np.cumsum((z * u - u**2 / 2).sum(axis=1)[trial.start :])
    if not len(so_far) or so_far.min() > -2 * tuning.CLEAR_NATS:
        return 0
    return trial.start + int(so_far.argmin()) + 1


def _sources(trial: Stretch, templates: Templates) -> Floats:
    """Return (samples, sources), from the templates' first sample on."""
    sources = np.zeros((trial.start + trial.white.shape[1], templates.unmixing.shape[1]))
    sources[trial.start :] = trial.white.T @ templates.unmixing
    return sources
