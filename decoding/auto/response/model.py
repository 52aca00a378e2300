"""Choose the frames that were shown, align labelled trials, and fit templates to them."""

from collections.abc import Iterable, Sequence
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

_ALIGNMENT_ROUNDS = 2
_FRAMES_SEEN_S = 1.5
_FRAMES_TARGETS = 40


@dataclass(frozen=True)
class Aligned:
    """Trials' moments once each is moved onto its template, and the jitter to expect of another."""

    moments: Moments
    jitter_s: float


def one_hot(y: Ints, n_targets: int) -> Floats:
    return np.asarray(y[:, None] == np.arange(n_targets), dtype=np.float64)


def choose_design(pre: Preprocessor, trials: Sequence[Stretch], y: Ints, n: int) -> Design:
    """Build the design for `n` samples on the frames that explain the trials best."""
    candidates, evidence = candidate_frames(pre, n), [0.0]
    if len(candidates) > 1:
        n_seen = min(n, round(_FRAMES_SEEN_S * pre.fs))
        labels = one_hot(y, len(pre.codebook))
        labels[:, np.unique(y)[_FRAMES_TARGETS:]] = 0
        designs = (build_design(pre, frames, n_seen, steady_only=True) for frames in candidates)
        evidence = [log_evidence(each, moments_of(each, trials, labels)) for each in designs]
        evidence[0] += tuning.FRAMES_DOUBT_NATS
    return build_design(pre, candidates[int(np.argmax(evidence))], n)


def align(design: Design, trials: Sequence[Stretch], y: Ints, moments: Moments) -> Aligned:
    """Fit templates and each trial's delay in turn. `moments` are the trials' as they lie."""
    labels, spread_s = one_hot(y, len(design.waves)), tuning.DELAY_SPREAD_S
    for _ in range(_ALIGNMENT_ROUNDS):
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
    return Aligned(moments, float(np.sqrt(variance + tuning.LEAST_JITTER_S**2)))


def remainder_share(
    folds: Iterable[tuple[Templates, Templates, Sequence[Stretch], Ints]], fs: float
) -> float:
    """Return the share of the remainder that best predicts held-out trials, by least squares.

    Each fold has templates without and with the remainder, and the trials that they did not see.
    """
    products = energies = 0.0
    for plain, whole, trials, y in folds:
        for trial, k in zip(trials, y, strict=True):
            z = _sources(trial, plain)
            u, more = (delayed(t.waveforms[k, : len(z)], t.delays_s[k], fs) for t in (plain, whole))
            products += float(np.vdot(z - u, more - u))
            energies += float(np.vdot(more - u, more - u))
    trust = tuning.TRUST_IN_USUAL_REMAINDER
    return float(np.clip((products + trust * tuning.USUAL_REMAINDER) / (energies + trust), 0, 1))


def from_arrival(trial: Stretch, target: int, templates: Templates, fs: float) -> Stretch:
    """Cut off the start of a cued trial, if the gaze clearly came to the target only later."""
    z = _sources(trial, templates)[: round(tuning.LATEST_ARRIVAL_S * fs)]
    u = templates.waveforms[target, : len(z)]
    so_far = np.cumsum((z * u - u**2 / 2).sum(axis=1)[trial.start :])
    if not len(so_far) or so_far.min() > -tuning.LATE_NATS:
        return trial
    n_early = int(so_far.argmin()) + 1
    return Stretch(trial.white[:, n_early:], trial.start + n_early)


def _sources(trial: Stretch, templates: Templates) -> Floats:
    """Return (samples, sources), from the templates' first sample on."""
    sources = np.zeros((trial.start + trial.white.shape[1], templates.unmixing.shape[1]))
    sources[trial.start :] = trial.white.T @ templates.unmixing
    return sources
