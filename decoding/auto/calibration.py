"""Fit a subject's calibration, and find out by cross-validation how far to believe it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from decoding.arrays import TINY, Floats, Ints
from decoding.auto import tuning
from decoding.auto.experts.learnt_lines import blended
from decoding.auto.experts.lines import Lines
from decoding.auto.experts.matched_filter import Match, log_likelihood
from decoding.auto.experts.window_lines import WindowLines
from decoding.auto.learning.fitting import Fitter
from decoding.auto.learning.misfit import fit_nats, template_share
from decoding.auto.learning.trials import Look, Placed, Placement
from decoding.auto.response.design import Design
from decoding.auto.response.model import align, choose_design, n_before_arrival, one_hot
from decoding.auto.response.posterior import fit_powers
from decoding.auto.signal.lag import over_shifts
from decoding.auto.signal.noise import WhiteStream
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.stop_band import passed_hz
from decoding.auto.subject import combined
from decoding.scoring.confidence import HeldOut, information
from decoding.scoring.folds import spread_folds


@dataclass(frozen=True)
class Calibration:
    """Labelled looks, and what cross-validation showed of them.

    placed:   each look, with its place under the templates.
    powers:   the prior power of each group of the design's regressors.
    jitter_s: the spread of the trials' delays.
    unlocked: the probability that the trials are not phase-locked.
    fits:     (trials, 2), held-out trials' `fit_nats` by the templates and by the lines.
    predicts: whether held-out trials were told apart clearly better than by guessing.
    top_hz:   the highest frequency that its EEG holds, which a low-pass filter may have set.
    """

    fitter: Fitter
    placed: list[Placed]
    design: Design
    powers: Floats
    jitter_s: float
    unlocked: float
    fits: Floats
    held_out: HeldOut
    predicts: bool
    top_hz: float

    @property
    def is_clearly_locked(self) -> bool:
        """Whether the trials showed their phase locking, beyond merely not disproving it."""
        return bool(self.unlocked < expit(-2 * tuning.CLEAR_NATS))


def calibrate(
    pre: Preprocessor, lines: Lines | None, epochs: Floats, y: Ints, lengths: Sequence[int]
) -> Calibration:
    """Fit resampled epochs with targets `y`, for use at windows of these `lengths` in samples."""
    n = epochs.shape[-1] - pre.n_lead
    looks = [Look(*each) for each in zip(epochs, one_hot(y, len(pre.codebook)), strict=True)]
    fitter = Fitter(pre, lines, looks)
    stretches = [fitter.stretch(look, Placement()) for look in looks]
    design = choose_design(pre, stretches, y, max(n, *lengths))

    # In a long window every expert may be right every time, so half of it is tested too.
    tested, places = np.unique([*np.minimum(lengths, n), n // 2, n], return_inverse=True)
    splits = spread_folds(y, pre.codebook, tuning.N_FOLDS, tuning.ENOUGH_TRIALS)
    scores, n_early = [], np.zeros(len(y), dtype=np.int64)
    for split in splits:
        fold = _Fold(pre, lines, design, [looks[at] for at in np.delete(range(len(y)), split)])
        scores += [fold.scores(looks[at], tested) for at in split]
        n_early[split] = [fold.n_before_arrival(looks[at]) for at in split]
    on_time, at_any_lag, by_lines = np.array(scores).swapaxes(0, 1)
    truth = y[np.concatenate(splits)]

    needs_phase = lines is None or lines.confusable_targets()
    unlocked = 0.0 if needs_phase else _unlocked(on_time[:, -1], at_any_lag[:, -1], truth)
    locked = 1 - unlocked
    at_lag = np.logaddexp(on_time + np.log(locked + TINY), at_any_lag + np.log(unlocked + TINY))
    longest = places[:-2].max()  # of the windows that will be used
    fits = np.column_stack([fit_nats(at_lag[:, longest]), fit_nats(by_lines[:, longest])])
    logits = combined(
        at_lag, at_any_lag, by_lines, template_share(fits, True) * locked if lines else 1
    )
    # A few trials cannot give many nats, however clear they are.
    enough = min(tuning.CLEAR_NATS, len(truth) * np.log(len(pre.codebook)) / 2)
    predicts = information(logits[:, places[-2:]], truth) > enough

    placed, jitter_s = _placed(fitter, design, looks, n_early)
    powers = fit_powers(design, fitter.moments(design, placed))
    held_out = HeldOut(logits[:, places[:-2]], truth)
    top_hz = passed_hz(list(epochs[-tuning.FEWEST_TRIALS :]), pre.fs)
    return Calibration(
        fitter, placed, design, powers, jitter_s, unlocked, fits, held_out, predicts, top_hz
    )


def _unlocked(on_time: Floats, at_any_lag: Floats, truth: Ints) -> float:
    """Return the probability that trials have any lag, from their ratios of (trials, targets).

    Templates from a few trials miss the phase of some targets, so this takes clear evidence.
    """
    locked_nats, unlocked_nats = (
        np.logaddexp(ratios[np.arange(len(truth)), truth], np.log(tuning.LAPSE)).sum()
        for ratios in (on_time, at_any_lag)
    )
    return float(expit(unlocked_nats - locked_nats - tuning.CLEAR_NATS))


def _placed(
    fitter: Fitter, design: Design, looks: Sequence[Look], n_skipped: Ints
) -> tuple[list[Placed], float]:
    """Align labelled looks with each other. Return them, and the jitter to expect of another."""
    cuts = [Placement(int(n)) for n in n_skipped]
    stretches = [fitter.stretch(*each) for each in zip(looks, cuts, strict=True)]
    aligned = align(design, stretches, np.array([look.target for look in looks]))
    placed = [
        (look, replace(cut, moved_s=delay_s, delay_s=delay_s))
        for look, cut, delay_s in zip(looks, cuts, aligned.delays_s.tolist(), strict=True)
    ]
    return placed, aligned.jitter_s


class _Fold:
    """Every part of the model, the background too, fitted to some of a calibration's looks."""

    def __init__(
        self, pre: Preprocessor, lines: Lines | None, design: Design, looks: Sequence[Look]
    ) -> None:
        self._pre = pre
        self._fitter = fitter = Fitter(pre, lines, looks)
        stretches = [fitter.stretch(look, Placement()) for look in looks]
        aligned = align(design, stretches, np.array([look.target for look in looks]))
        self._matched = fitter.templates(design, aligned.moments, design.usual_powers)
        self._on_time = pre.shifts.on_time(aligned.jitter_s)
        self._window_lines = WindowLines(lines) if lines else None
        self._learnt_lines = fitter.lines(looks)

    def scores(self, look: Look, lengths: Ints) -> list[Floats]:
        """Score an unseen look as it grows through these lengths.

        Return the log likelihood ratios, each (lengths, targets), of the templates on time, of the
        templates at any lag, and of the lines.
        """
        pre = self._pre
        stream = WhiteStream(self._fitter.whitener, look.epoch.shape[1])
        parts = np.split(look.epoch, pre.n_lead + lengths[:-1], axis=1)
        pieces, match = [stream.push(part) for part in parts], Match(self._matched)
        c, q = np.cumsum([match.add(piece) for piece in pieces], axis=0).transpose(1, 2, 0, 3)
        by_shift = tuning.EVIDENCE_WEIGHT * log_likelihood(c, q).reshape(len(self._on_time), -1)
        on_time, at_any_lag = (
            over_shifts(by_shift, prior).reshape(len(lengths), -1)
            for prior in (self._on_time, pre.shifts.uniform)
        )
        by_lines, white = np.zeros_like(on_time), np.hstack(pieces)
        if self._window_lines:
            for at, n in enumerate(lengths):
                epoch = look.epoch[:, : pre.n_lead + n]
                found = blended(self._window_lines, self._learnt_lines, epoch, white[:, :n])
                by_lines[at] = found.by_line.sum(axis=1)
        return [on_time, at_any_lag, by_lines]

    def n_before_arrival(self, look: Look) -> int:
        """Count the samples at the start of an unseen look that lack its target's response."""
        stretch = self._fitter.stretch(look, Placement())
        return n_before_arrival(stretch, look.target, self._matched.templates, self._pre.fs)
