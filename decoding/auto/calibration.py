"""The calibration step of the `auto` decoder: fit labelled trials, and cross-validate the fit.

`AutoScorer` calls `calibrate` once, before the first trial. Each fold fits every part of the model
afresh, the whitening filter too, and scores the trials that it held out. Those scores say whether
the calibration is worth using, whether its trials are phase-locked, how to weigh the templates
against the spectral lines, and where the stopping threshold should lie. The `Learner` fits the
final experts from the resulting `Calibration`. An LLR is a log likelihood ratio against noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from decoding.arrays import TINY, Floats, Ints
from decoding.auto import tuning
from decoding.auto.experts.learnt_lines import blend_line_experts
from decoding.auto.experts.lines import SpectralLines
from decoding.auto.experts.matched_filter import RunningMatch, log_likelihood_ratio
from decoding.auto.experts.window_lines import WindowLineExpert
from decoding.auto.learning.fitting import ExpertFitter, background_sample
from decoding.auto.learning.goodness_of_fit import log_bayes_factor, weigh_templates
from decoding.auto.learning.trials import AlignedFixation, Alignment, Fixation, labelled_fixations
from decoding.auto.response.alignment import align, n_before_gaze_arrival
from decoding.auto.response.design import Design
from decoding.auto.response.posterior import choose_design, fit_powers
from decoding.auto.signal.lag import marginalise
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.stop_band import estimate_cutoff_hz
from decoding.auto.signal.whitening import WhiteningStream
from decoding.auto.subject import combine_experts
from decoding.scoring.confidence import HeldOut, nats_over_chance
from decoding.scoring.folds import spread_folds
from decoding.setup import Training, without_trials


@dataclass(frozen=True)
class Calibration:
    """A subject's labelled trials, and what cross-validation showed of them.

    Attributes
    ----------
    fitter : ExpertFitter
        The whitening filter, with which the experts are fitted.
    background : list of Fixation
        The trials that the whitening filter and the lines learn from.
    aligned : list of (Fixation, Alignment)
        The trials that the templates learn from, each with its place under them.
    design : Design
        The regressors, on the frames that explain the trials best.
    powers : ndarray, shape (groups,)
        The fitted prior power of each group of those regressors.
    jitter_s : float
        The standard deviation to expect of a new trial's delay.
    p_unlocked : float
        The probability that the trials are not phase-locked.
    expert_log_factors : ndarray, shape (held-out trials, 2)
        The `log_bayes_factor` for a response against noise, by the templates and by the lines.
    held_out : HeldOut
        The cross-validated log odds, at each length of window that will be used.
    beats_chance : bool
        Whether the held-out trials were classified decisively better than by guessing.
    cutoff_hz : float
        The highest frequency that the EEG holds, which a low-pass filter may have set.
    """

    fitter: ExpertFitter
    background: list[Fixation]
    aligned: list[AlignedFixation]
    design: Design
    powers: Floats
    jitter_s: float
    p_unlocked: float
    expert_log_factors: Floats
    held_out: HeldOut
    beats_chance: bool
    cutoff_hz: float

    @property
    def is_clearly_locked(self) -> bool:
        """Whether the trials showed their phase locking, beyond merely not disproving it."""
        return bool(self.p_unlocked < expit(-2 * tuning.DECISIVE_NATS))

    @property
    def min_log_factor(self) -> float:
        """The lowest `log_bayes_factor` that a new trial may count against this calibration.

        A weak calibration's own trials are much like noise, so it cannot tell when it stops
        fitting. The bound is minus the lower quartile of what those trials scored.
        """
        return -max(float(np.quantile(self.expert_log_factors.max(axis=1), 0.25)), 0.0)


def calibrate(
    preprocessor: Preprocessor,
    lines: SpectralLines | None,
    training: Training,
    window_lengths: Sequence[int],
) -> Calibration:
    """Fit and cross-validate a calibration.

    It is tested against chance on whole trials, and on their first halves too, since in a long
    window every expert may be right every time. A few trials cannot give many nats however clear
    they are, so they need only half of the most that they could give.

    Parameters
    ----------
    preprocessor : Preprocessor
        The time axis and the targets.
    lines : SpectralLines or None
        The targets' harmonics. Sequences have none.
    training : Training
        The raw trials, in `own`. The experts learn from its `history` too, but that is never held
        out, since only today's trials show how today's will be decoded.
    window_lengths : sequence of int
        The lengths of window at which trials will be scored, in samples at the working rate.
    """
    assert training.own is not None
    fixations = labelled_fixations(preprocessor, training.own)
    earlier = labelled_fixations(preprocessor, *training.history)
    epochs, y = [each.epoch for each in fixations], np.array([each.target for each in fixations])
    n_window, codebook = epochs[0].shape[-1] - preprocessor.n_lead, preprocessor.codebook
    background = [*background_sample(earlier), *fixations]
    fitter = ExpertFitter(preprocessor, lines, background, spans_days=bool(earlier))
    every = [*earlier, *fixations]
    trials = [fitter.white_trial(each, Alignment()) for each in every]
    every_y = np.array([each.target for each in every])
    design = choose_design(preprocessor, trials, every_y, max(n_window, *window_lengths))

    wanted = [*np.minimum(window_lengths, n_window), n_window // 2, n_window]
    lengths, indices = np.unique(wanted, return_inverse=True)
    in_use, half_and_whole = indices[:-2], indices[-2:]  # Both index `lengths`.
    folds = spread_folds(y, codebook, tuning.N_FOLDS, tuning.ENOUGH_TRIALS)
    scores, n_skipped = [], np.zeros(len(y), dtype=np.int64)
    for fold in folds:
        kept = [each for trial, each in enumerate(fixations) if trial not in fold]
        history = labelled_fixations(preprocessor, *without_trials(training, fold).history)
        model = _FoldModel(preprocessor, lines, design, kept, history)
        scores += [model.score(fixations[trial], lengths) for trial in fold]
        n_skipped[fold] = [model.n_before_gaze_arrival(fixations[trial]) for trial in fold]
    at_zero_lag, at_any_lag, by_lines = np.array(scores).swapaxes(0, 1)
    y_held_out = y[np.concatenate(folds)]

    p_unlocked = 0.0
    if lines and not lines.confusable_targets():
        p_unlocked = _p_unlocked(at_zero_lag[:, -1], at_any_lag[:, -1], y_held_out)
    p_locked = 1 - p_unlocked
    if_locked = at_zero_lag + np.log(p_locked + TINY)
    at_lag = np.logaddexp(if_locked, at_any_lag + np.log(p_unlocked + TINY))
    longest = in_use.max()
    log_factors = np.column_stack([log_bayes_factor(llr[:, longest]) for llr in (at_lag, by_lines)])
    weight = weigh_templates(log_factors, is_calibrated=True) * p_locked if lines else 1
    log_odds = combine_experts(at_lag, at_any_lag, by_lines, weight)
    min_nats = min(tuning.DECISIVE_NATS, len(y_held_out) * np.log(len(codebook)) / 2)

    aligned, jitter_s = _align_fixations(
        fitter, design, every, [0] * len(earlier) + n_skipped.tolist()
    )
    return Calibration(
        fitter=fitter,
        background=background,
        aligned=aligned,
        design=design,
        powers=fit_powers(design, fitter.moments(design, aligned)),
        jitter_s=jitter_s,
        p_unlocked=p_unlocked,
        expert_log_factors=log_factors,
        held_out=HeldOut(log_odds[:, in_use], y_held_out),
        beats_chance=nats_over_chance(log_odds[:, half_and_whole], y_held_out) > min_nats,
        cutoff_hz=estimate_cutoff_hz(epochs[-tuning.MIN_TRIALS :], preprocessor.fs),
    )


def _p_unlocked(at_zero_lag: Floats, at_any_lag: Floats, y: Ints) -> float:
    """Return the probability that trials are not phase-locked, from LLRs of (trials, targets).

    Templates from a few trials miss the phase of some targets, so this takes decisive evidence.
    """
    locked_nats, unlocked_nats = (
        np.logaddexp(llr[np.arange(len(y)), y], np.log(tuning.LAPSE_RATE)).sum()
        for llr in (at_zero_lag, at_any_lag)
    )
    return float(expit(unlocked_nats - locked_nats - tuning.DECISIVE_NATS))


def _align_fixations(
    fitter: ExpertFitter, design: Design, fixations: Sequence[Fixation], n_skipped: list[int]
) -> tuple[list[AlignedFixation], float]:
    """Return labelled fixations aligned with each other, and the jitter to expect of a new one.

    `n_skipped` is the number of samples to leave out of each, from before the gaze arrived.
    """
    cuts = list(zip(fixations, n_skipped, strict=True))
    trials = [fitter.white_trial(fixation, Alignment(n_skipped=n)) for fixation, n in cuts]
    result = align(design, trials, np.array([each.target for each in fixations]))
    aligned = [
        (fixation, Alignment(n_skipped=n, advance_s=delay_s, delay_s=delay_s))
        for (fixation, n), delay_s in zip(cuts, result.delays_s.tolist(), strict=True)
    ]
    return aligned, result.jitter_s


class _FoldModel:
    """Every expert, fitted to one fold's `training` fixations and to those of `earlier` days."""

    def __init__(
        self,
        preprocessor: Preprocessor,
        lines: SpectralLines | None,
        design: Design,
        training: Sequence[Fixation],
        earlier: Sequence[Fixation],
    ) -> None:
        background, every = [*background_sample(earlier), *training], [*earlier, *training]
        fitter = ExpertFitter(preprocessor, lines, background, spans_days=bool(earlier))
        self._fitter, self._preprocessor = fitter, preprocessor
        trials = [fitter.white_trial(each, Alignment()) for each in every]
        aligned = align(design, trials, np.array([each.target for each in every]))
        self._filter = fitter.fit_matched_filter(design, aligned.moments, design.prior_powers)
        self._zero_lag_prior = self._preprocessor.shifts.zero_lag_prior(aligned.jitter_s)
        self._window_expert = WindowLineExpert(fitter.lines) if fitter.lines else None
        self._learnt_expert = fitter.fit_line_expert(background)

    def score(self, fixation: Fixation, lengths: Ints) -> list[Floats]:
        """Score a held-out fixation as a live trial is scored, while its window grows.

        `lengths` ascend to that of the whole window. Return three LLRs, each (lengths, targets): of
        the templates at zero lag, of the templates at any lag, and of the lines.
        """
        n_lead, uniform = self._preprocessor.n_lead, self._preprocessor.shifts.uniform
        stream = WhiteningStream(self._fitter.whitener, fixation.epoch.shape[1])
        parts = np.split(fixation.epoch, n_lead + lengths[:-1], axis=1)
        pieces, match = [stream.push(part) for part in parts], RunningMatch(self._filter)
        c, q = np.cumsum([match.add(piece) for piece in pieces], axis=0).transpose(1, 2, 0, 3)
        llr = tuning.EVIDENCE_WEIGHT * log_likelihood_ratio(c, q).reshape(len(uniform), -1)
        at_zero_lag = marginalise(llr, self._zero_lag_prior).reshape(len(lengths), -1)
        at_any_lag = marginalise(llr, uniform).reshape(len(lengths), -1)
        by_lines, white = np.zeros_like(at_zero_lag), np.hstack(pieces)
        if self._window_expert:
            for row, n in enumerate(lengths):
                trial = fixation.epoch[:, : n_lead + n], white[:, :n]
                evidence = blend_line_experts(self._window_expert, self._learnt_expert, *trial)
                by_lines[row] = evidence.llr.sum(axis=1)
        return [at_zero_lag, at_any_lag, by_lines]

    def n_before_gaze_arrival(self, fixation: Fixation) -> int:
        """Count the samples at the start of a held-out fixation that lack its target's response."""
        trial, templates = self._fitter.white_trial(fixation, Alignment()), self._filter.templates
        return n_before_gaze_arrival(trial, fixation.target, templates, self._preprocessor.fs)
