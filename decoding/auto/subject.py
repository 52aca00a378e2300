"""The probability step of the `auto` decoder: combine a subject's experts, and score a live trial.

Each expert gives a log likelihood ratio (LLR) against noise alone. For target k, let L_k be the
templates' LLR at the tracked lag, A_k their LLR at any lag, and G_k that of the spectral lines.
With w the templates' weight, the target's log odds are

    L_k + (1 - w) (G_k - A_k)

`Learner` fits a `SubjectModel`, which holds the experts. For each trial, `AutoScorer.begin_trial`
makes a `TrialEvidence` from it, which the `Selector` asks for scores as the samples arrive. A shift
is a lag with a sign. `start` is always a sample of the trial's window, at the working rate.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.experts.alpha import discount_line_alpha, discount_template_alpha
from decoding.auto.experts.learnt_lines import LearntLineExpert, blend_line_experts
from decoding.auto.experts.lines import LineEvidence
from decoding.auto.experts.matched_filter import MatchedFilter, RunningMatch, log_likelihood_ratio
from decoding.auto.experts.phase_prior import PhasePrior
from decoding.auto.experts.window_lines import WindowLineExpert
from decoding.auto.pool import Pool
from decoding.auto.signal.lag import LagEstimate, marginalise
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.whitening import Whitener, WhiteningStream
from decoding.scoring.scorer import Presence, Scores


@dataclass(frozen=True)
class SubjectModel:
    """The experts that score one subject's trials. Each is None where it has not been fitted.

    Attributes
    ----------
    preprocessor : Preprocessor
        The time axis and the targets.
    n_max : int
        The longest window that the experts can read, in samples at the working rate.
    lag, population_lag : LagEstimate
        The rig's shift against the subject's own templates, and against other subjects' responses.
    whitener : Whitener or None
        The model of the subject's background EEG.
    window_expert : WindowLineExpert or None
        The expert on spectral lines that needs no earlier trial. Sequences have no lines.
    learnt_expert : LearntLineExpert or None
        The expert on spectral lines that knows the subject's background.
    population_expert : Pool, PhasePrior or None
        What other subjects' responses add to the lines: a pool's templates, or the typical phase.
    matched_filter : MatchedFilter or None
        The subject's own templates.
    template_weight : float
        The weight w, from 0 to 1, with which the templates replace the lines.
    """

    preprocessor: Preprocessor
    n_max: int
    lag: LagEstimate
    population_lag: LagEstimate
    whitener: Whitener | None
    window_expert: WindowLineExpert | None
    learnt_expert: LearntLineExpert | None
    population_expert: Pool | PhasePrior | None
    matched_filter: MatchedFilter | None
    template_weight: float

    @property
    def uses_lines(self) -> bool:
        """Whether the lines have enough weight to be worth computing."""
        return self.matched_filter is None or self.template_weight < 1 - tuning.LAPSE_RATE

    def score_lines(
        self, epoch: Floats, white: Floats, start: int
    ) -> tuple[LineEvidence | None, Floats]:
        """Score EEG from `start` on by every expert but the subject's own templates.

        `epoch` is resampled and has a lead, and `white` is its whitened window. Both are (channels,
        samples). Return the evidence at each line, if there are lines, and the total LLRs. These
        are (shifts, targets), or (1, targets) where they do not depend on the shift.
        """
        evidence, llr, population = None, np.zeros((1, 1)), self.population_expert
        if self.window_expert:
            experts = self.window_expert, self.learnt_expert
            with_phase = isinstance(population, PhasePrior)
            evidence = blend_line_experts(*experts, epoch, white, with_phase)
            llr = evidence.llr.sum(axis=1)[None]
        if isinstance(population, Pool):
            llr = llr + population(epoch, start)
        elif population and evidence and evidence.fundamentals is not None:
            llr = llr + population(evidence.fundamentals, start)
        return evidence, llr


def combine_experts(at_lag: Floats, at_any_lag: Floats, lines: Floats, weight: float) -> Floats:
    """Return L + (1 - w) (G - A), which joins the templates and the lines and counts nothing twice.

    The arguments are L, A, G and w, in that order. L - A is the evidence of the phase, which only
    the templates have. The rest, the evidence of the power, is the weighted mean w A + (1 - w) G.
    """
    return np.asarray(at_lag + (1 - weight) * (lines - at_any_lag))


class TrialEvidence:
    """The scores of one growing trial under `model`. It implements `LocalEvidence`.

    Every method takes the raw epoch so far, (channels, samples), with its lead. The templates are
    matched to the new samples only, and the lines are computed afresh. Samples are consumed up to
    each of the raw lengths in `checkpoints` in turn, so scores do not depend on how they arrive.

    Attributes
    ----------
    lag_prior : ndarray, shape (shifts,), or (1,) without templates
        The prior over this trial's shift.
    """

    def __init__(self, model: SubjectModel, checkpoints: Sequence[int]) -> None:
        self._model, self._preprocessor, self._checkpoints = model, model.preprocessor, checkpoints
        self._match = RunningMatch(model.matched_filter) if model.matched_filter else None
        self.lag_prior = model.lag.shift_prior if model.matched_filter else np.ones(1)
        self._n_window = self._n_raw = 0
        zero: Floats = np.zeros((1, 1), dtype=np.float32)
        # These are the matched filter's running sums c and q, by the window's length.
        self._sums = {0: (zero, zero)}
        self._previous_line_term: Floats | float = 0.0
        if model.whitener:
            self._stream = WhiteningStream(model.whitener, model.preprocessor.n_lead + model.n_max)
            self._white = np.empty((model.whitener.n_channels, model.n_max))

    def score(self, epoch: Floats) -> Scores:
        """Return each target's log odds, for a fixation that began at flicker onset."""
        self._consume(epoch)
        template_llr = self._template_llr(start=0)
        log_odds = marginalise(template_llr, self.lag_prior)
        if self._model.uses_lines:
            log_odds = log_odds + self._line_term(epoch, 0, template_llr)
        return Scores(log_odds, self._allow_for_late_gaze(log_odds))

    def score_new_samples(self, epoch: Floats) -> Floats:
        """Return the LLRs, (shifts or 1, targets), of only the samples since the last call.

        The gaze tracker adds these up, so the templates' gain g is fixed, and their LLR is
        g c - g^2 q / 2. The lines have no running form. They give the change in their LLR, or in a
        long trial the new samples' share of the LLR of the last `tuning.RECENT_S`.
        """
        n_before = self._n_window
        self._consume(epoch)
        llr: Floats | float = 0.0
        if self._model.uses_lines:
            n_recent = round(tuning.RECENT_S * self._preprocessor.fs)
            start = max((n for n in self._sums if n <= self._n_window - n_recent), default=0)
            line_term = self._line_term(epoch, start, self._template_llr(start))
            if start:
                llr = line_term * (self._n_window - n_before) / (self._n_window - start)
            else:
                llr, self._previous_line_term = line_term - self._previous_line_term, line_term
        if self._match:
            (c, q), gain = self._sums_since(n_before), tuning.MOVING_GAZE_GAIN
            template_llr = gain * np.vstack([c, -c]) - gain**2 / 2 * np.vstack([q, q])
            llr = llr + tuning.EVIDENCE_WEIGHT * template_llr
        return np.atleast_2d(np.asarray(llr, dtype=np.float64))

    def presence(self, epoch: Floats, target: int, start_s: float) -> Presence:
        """Score a fixation on `target` against rest, from `start_s` seconds into the window.

        There are two LLRs: with the alpha band discounted, and with that band left out.
        """
        self._consume(epoch)
        model, start = self._model, min(round(start_s * self._preprocessor.fs), self._n_window - 1)
        llrs, weight = np.zeros(2), 1.0
        if model.uses_lines:
            evidence, line_llr = self._score_lines(epoch, start)
            total = float(marginalise(line_llr, model.population_lag.shift_prior)[target])
            llrs, weight = np.full(2, total), model.template_weight
            if evidence and model.window_expert:
                learnt_weight = model.learnt_expert.weight if model.learnt_expert else 0.0
                lines = model.window_expert.lines
                llrs = discount_line_alpha(lines, evidence, target, total, learnt_weight)
        if model.matched_filter:
            white = self._white[:, start : self._n_window]
            by_shift = discount_template_alpha(model.matched_filter, white, start, target)
            by_shift *= tuning.EVIDENCE_WEIGHT
            at_any_lag = marginalise(by_shift, self._preprocessor.shifts.uniform)
            llrs = combine_experts(marginalise(by_shift, self.lag_prior), at_any_lag, llrs, weight)
        return Presence(*llrs.tolist())

    def _allow_for_late_gaze(self, log_odds: Floats) -> Floats:
        """Mix a short window's odds with flat ones, where trials are not phase-locked.

        On such rigs the flicker often runs on while the cue moves, so the first part of a trial
        may hold a true response to the previous target.
        """
        p_unlocked = self._model.lag.p_unlocked
        if self._model.population_expert or p_unlocked < tuning.LAPSE_RATE:
            return log_odds
        p_not_arrived = math.exp(-self._n_window / self._preprocessor.fs / tuning.GAZE_ARRIVAL_S)
        p_late = tuning.P_LATE_GAZE * p_unlocked * p_not_arrived + TINY
        any_target = np.logaddexp.reduce(log_odds) + math.log(p_late / len(log_odds))
        return np.asarray(np.logaddexp(log_odds + math.log1p(-p_late), any_target))

    def _consume(self, epoch: Floats) -> None:
        """Process the raw samples that are new, in pieces that end at the checkpoints."""
        for n_raw in self._checkpoints[bisect(self._checkpoints, self._n_raw) :]:
            if n_raw >= epoch.shape[1]:
                break
            self._consume_piece(epoch[:, :n_raw])
        self._consume_piece(epoch)
        self._n_raw = max(self._n_raw, epoch.shape[1])

    def _consume_piece(self, epoch: Floats) -> None:
        """Whiten and match the new samples at once, and store the running sums."""
        first = self._n_window
        stop = min(self._preprocessor.n_window(epoch.shape[1]), self._model.n_max)
        if stop <= first:
            return
        c, q = self._sums[first]
        if self._model.whitener:
            n_pushed = self._preprocessor.n_lead + first if first else 0
            white = self._stream.push(self._preprocessor.resample_part(epoch, n_pushed, stop))
            self._white[:, first:stop] = white
            if self._match:
                new_c, new_q = self._match.add(white)
                c, q = c + new_c, q + new_q
        self._n_window, self._sums[stop] = stop, (c, q)

    def _sums_since(self, start: int) -> tuple[Floats, Floats]:
        """Return the matched filter's output c and the templates' energy q, from `start` on."""
        (c, q), (c_before, q_before) = self._sums[self._n_window], self._sums[start]
        return (c - c_before, q - q_before) if start else (c, q)

    def _template_llr(self, start: int) -> Floats:
        """Return the templates' LLRs from `start` on, (shifts, targets), or one 0 without them."""
        if self._match is None:
            return np.zeros((1, 1))
        return tuning.EVIDENCE_WEIGHT * log_likelihood_ratio(*self._sums_since(start))

    def _score_lines(self, epoch: Floats, start: int) -> tuple[LineEvidence | None, Floats]:
        """Return `SubjectModel.score_lines` of a raw epoch's window from `start` on."""
        resampled = self._preprocessor.resample_part(epoch, start, self._n_window)
        white = self._white[:, start : self._n_window] if self._model.whitener else resampled
        return self._model.score_lines(resampled, white, start)

    def _line_term(self, epoch: Floats, start: int, template_llr: Floats) -> Floats:
        """Return what the lines add to the log odds from `start` on: (1 - w) (G - A), or just G."""
        _, line_llr = self._score_lines(epoch, start)
        from_lines = marginalise(line_llr, self._model.population_lag.shift_prior)
        if self._match is None:
            return from_lines
        at_any_lag = marginalise(template_llr, self._preprocessor.shifts.uniform)
        return combine_experts(np.zeros(1), at_any_lag, from_lines, self._model.template_weight)
