"""Fit a subject's calibration, and find out by cross-validation which experts to believe."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.auto import tuning
from decoding.auto.experts.harmonic_power import HarmonicPower, SpectralLines
from decoding.auto.experts.matched_filter import Match, MatchedFilter, log_likelihood
from decoding.auto.response.design import Design
from decoding.auto.response.model import (
    Aligned,
    align,
    choose_design,
    from_arrival,
    one_hot,
    remainder_share,
)
from decoding.auto.response.moments import Moments, Stretch, moments_of
from decoding.auto.response.posterior import fit_powers, fit_templates, with_remainder
from decoding.auto.signal.lag import LagTracker, over_lags
from decoding.auto.signal.noise import Whitener, WhiteStream
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.subject import Borrowed, SubjectModel
from decoding.scoring.confidence import HeldOut, Temperature, fit_temperatures, information
from decoding.scoring.folds import spread_folds

_TEMPLATES, _POWER, _SINES = range(3)
_USUAL = tuning.TEMPLATE_TEMPERATURE, tuning.POWER_TEMPERATURE, Temperature(1.0)
_N_FOLDS = 5
_ENOUGH_HELD_OUT = 60  # further folds are not worth their time


@dataclass(frozen=True)
class CalibrationFit:
    """A fitted subject, with what learning in use builds on.

    `predicts` is false where held-out trials are told no better than by guessing, and
    `phase_helps` is false where the experts that need no phase tell them clearly better.
    """

    subject: SubjectModel
    held_out: HeldOut
    predicts: bool
    phase_helps: bool
    design: Design
    aligned: Aligned
    powers: Floats
    remainder_share: float
    flat_channels: Ints


@dataclass(frozen=True)
class _Fold:
    """Some epochs, and the experts that were fitted without them or their labels."""

    epochs: Floats
    matched: MatchedFilter
    expected: Floats
    power: HarmonicPower | None
    sines: Borrowed | None

    def scores(self, expert: int, lengths: Sequence[int]) -> Floats:
        """Return (trials, lengths, targets), as a trial that grows through them is scored."""
        return np.array([self._path(expert, epoch, lengths) for epoch in self.epochs])

    def _path(self, expert: int, epoch: Floats, lengths: Sequence[int]) -> Sequence[Floats]:
        whitener = self.matched.whitener
        ends = [whitener.pre.n_lead + n for n in lengths]
        if expert == _SINES and self.sines:
            return [self.sines(epoch[:, :end], 0) for end in ends]
        stream, match = WhiteStream(whitener, ends[-1]), Match(self.matched)
        pieces = [stream.push(epoch[:, start:end]) for start, end in pairwise([0, *ends])]
        if expert == _POWER and self.power:
            white = np.hstack(pieces)
            return [self.power(white[:, :n]) for n in lengths]
        c, q = np.cumsum([match.add(piece) for piece in pieces], axis=0).transpose(1, 2, 0, 3)
        by_lag = log_likelihood(c, q).reshape(len(c), -1)
        return list(over_lags(by_lag, self.expected).reshape(len(lengths), -1))


def calibrate(
    pre: Preprocessor,
    epochs: Floats,
    y: Ints,
    lengths: Sequence[int],
    sines: Borrowed | None,
    top_hz: float | None = None,
) -> CalibrationFit:
    """Fit resampled epochs, for use at windows of these `lengths`. See Whitener for `top_hz`.

    Targets with no frequency have no `sines`, and are told by their templates alone.
    """
    n = epochs.shape[-1] - pre.n_lead
    whitener = Whitener(pre, list(epochs), list(y), top_hz)
    windows = np.array([whitener(epoch) for epoch in epochs])
    trials = [Stretch(window[:, whitener.n_blind :], whitener.n_blind) for window in windows]
    design = choose_design(pre, trials, y, max(n, *lengths))
    lines = SpectralLines(pre, design.n_samples, n) if sines else None
    coefficients = lines(windows[:, None]) if lines else windows

    def power_of(part: Ints) -> HarmonicPower | None:
        return HarmonicPower(lines, coefficients[part], y[part], n) if lines else None

    def moments(part: Ints) -> Moments:
        return moments_of(design, [trials[at] for at in part], one_hot(y[part], len(pre.codebook)))

    splits = spread_folds(y, pre.codebook, _N_FOLDS, _ENOUGH_HELD_OUT)
    held, everything = np.concatenate(splits), np.arange(len(y))
    parts = [moments(part) for part in (*splits, np.setdiff1d(everything, held)) if len(part)]
    whole = reduce(add, parts)
    kept = [np.setdiff1d(everything, split) for split in splits]
    fits = [
        align(design, [trials[at] for at in rest], y[rest], whole - part)
        for rest, part in zip(kept, parts, strict=False)
    ]
    plain = [fit_templates(design, fit.moments, design.usual_powers) for fit in fits]
    # A target with no trial left would be the only one without a noisy remainder, and gain.
    repeats = [at for at, rest in enumerate(kept) if np.isin(y[splits[at]], y[rest]).all()]
    share = remainder_share(
        (
            (
                plain[at],
                with_remainder(plain[at], fits[at].moments, 1, pre.fs),
                [trials[t] for t in splits[at]],
                y[splits[at]],
            )
            for at in repeats
        ),
        pre.fs,
    )
    folds = []
    for at, (split, rest, fit) in enumerate(zip(splits, kept, fits, strict=True)):
        templates = with_remainder(plain[at], fit.moments, share * (at in repeats), pre.fs)
        expected = LagTracker(pre.lags, fit.jitter_s, 0.0).follow([]).expected[0]
        folds.append(
            _Fold(
                epochs[split], MatchedFilter(templates, whitener), expected, power_of(rest), sines
            )
        )
    chosen, nats, phase_helps = _choose_experts(folds, y[held], n, pre.fs)
    weights, held_out = _temper(folds, y[held], chosen, np.minimum(lengths, n), pre.fs)

    # Templates that a trial helped to make would take its late gaze for its target's response.
    unseen = {trial: plain[at] for at, split in enumerate(splits) for trial in split.tolist()}
    on_time = [
        from_arrival(trial, int(y[at]), unseen.get(at, plain[0]), pre.fs)
        for at, trial in enumerate(trials)
    ]
    if any(trial.start != whitener.n_blind for trial in on_time):
        trials, whole = on_time, moments_of(design, on_time, one_hot(y, len(pre.codebook)))
    aligned = align(design, trials, y, whole)
    powers = fit_powers(design, aligned.moments)
    templates = fit_templates(design, aligned.moments, powers)
    matched = MatchedFilter(with_remainder(templates, aligned.moments, share, pre.fs), whitener)
    subject = SubjectModel(
        pre,
        design.n_samples,
        whitener,
        matched=matched if _TEMPLATES in chosen else None,
        power=power_of(everything) if _POWER in chosen else None,
        borrowed=sines if _SINES in chosen else None,
        template_weight=weights[_TEMPLATES],
        power_weight=weights[_POWER],
        borrowed_weight=weights[_SINES],
    )
    predicts = nats > tuning.SOME_NATS
    return CalibrationFit(
        subject,
        held_out,
        predicts,
        phase_helps,
        design,
        aligned,
        powers,
        share,
        whitener.flat_channels,
    )


def _held_out(folds: list[_Fold], experts: Sequence[int], lengths: Sequence[int]) -> Floats:
    """Return (experts, trials, lengths, targets)."""
    return np.array([np.vstack([fold.scores(each, lengths) for fold in folds]) for each in experts])


def _choose_experts(
    folds: list[_Fold], y: Ints, n: int, fs: float
) -> tuple[list[int], float, bool]:
    """Return the experts to use, the nats by which they beat guessing, and whether phase helps."""
    lengths = [n // 2, n]  # in a long window, every expert may be right every time
    experts = [*range(3)] if folds[0].sines else [_TEMPLATES]
    scores, windows_s = _held_out(folds, experts, lengths), np.array(lengths) / fs

    def nats(chosen: list[int]) -> float:
        usual = [_USUAL[expert] for expert in chosen]
        temperatures = fit_temperatures(scores[chosen], y, windows_s, usual, 1.0)
        return information(_weighed(scores[chosen], temperatures, windows_s), y)

    locked = nats([_TEMPLATES])
    if len(experts) == 1:
        return experts, locked, True
    unlocked, both = nats([_POWER, _SINES]), nats(experts)
    if max(unlocked, both) < max(locked, 0) + tuning.CLEAR_NATS:
        return [_TEMPLATES], locked, True
    if both < unlocked + tuning.CLEAR_NATS:
        return [_POWER, _SINES], unlocked, False
    return experts, both, unlocked < locked + tuning.CLEAR_NATS


def _temper(
    folds: list[_Fold], y: Ints, chosen: list[int], lengths: Ints, fs: float
) -> tuple[list[Temperature], HeldOut]:
    """Weigh the chosen experts so that held-out trials get true probabilities."""
    distinct, places = np.unique(lengths, return_inverse=True)
    scores, windows_s = _held_out(folds, chosen, distinct.tolist()), distinct / fs
    log_sd = tuning.TEMPERATURE_LOG_SD * (1 if chosen == [_TEMPLATES] else 2)
    fitted = fit_temperatures(scores, y, windows_s, [_USUAL[each] for each in chosen], log_sd)
    weights = dict(enumerate(_USUAL)) | dict(zip(chosen, fitted, strict=True))
    return list(weights.values()), HeldOut(_weighed(scores, fitted, windows_s)[:, places], y)


def _weighed(scores: Floats, temperatures: list[Temperature], windows_s: Floats) -> Floats:
    weights = np.array([[weigh(window_s) for window_s in windows_s] for weigh in temperatures])
    return np.asarray(np.einsum("ew,etwk->twk", weights, scores))
