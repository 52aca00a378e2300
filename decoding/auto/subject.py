"""What `auto` knows of one person, and the evidence that it draws from a trial as that grows."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.experts.alpha import apart_from_alpha, lines_apart_from_alpha
from decoding.auto.experts.learnt_lines import LearntLines, blended
from decoding.auto.experts.lines import LineEvidence
from decoding.auto.experts.matched_filter import Match, MatchedFilter, log_likelihood
from decoding.auto.experts.usual_phase import UsualPhase
from decoding.auto.experts.window_lines import WindowLines
from decoding.auto.pool import Pool
from decoding.auto.signal.lag import Timing, over_shifts
from decoding.auto.signal.noise import Whitener, WhiteStream
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.scoring.scorer import Presence, Scores


@dataclass(frozen=True)
class SubjectModel:
    """The experts that score one person's trials. Any of them may be missing.

    n_most:         the longest window that they can read, in samples.
    timing:         how the person's trials are shifted against their own templates.
    others_timing:  how they are shifted against other people's responses.
    window_lines:   the expert that needs no phase and no earlier trial.
    learnt_lines:   the expert that needs no phase, and knows the person's background.
    others:         what other people's responses add to the lines: a pool, or the usual phase.
    matched:        the person's own templates.
    template_share: how far the templates replace the lines, from 0 to 1. See `combined`.
    """

    pre: Preprocessor
    n_most: int
    timing: Timing
    others_timing: Timing
    whitener: Whitener | None
    window_lines: WindowLines | None
    learnt_lines: LearntLines | None
    others: Pool | UsualPhase | None
    matched: MatchedFilter | None
    template_share: float

    @property
    def reads_lines(self) -> bool:
        """Whether the lines have enough of a say to be worth their time."""
        return self.matched is None or self.template_share < 1 - tuning.LAPSE

    def score_lines(
        self, epoch: Floats, white: Floats, start: int
    ) -> tuple[LineEvidence | None, Floats]:
        """Return what the lines show, and log ratios, (shifts or 1, targets), with others' help.

        `epoch` is resampled and begins `start` samples late, and `white` is its white window.
        """
        found, by_shift = None, np.zeros((1, 1))
        if self.window_lines:
            with_phase = isinstance(self.others, UsualPhase)
            found = blended(self.window_lines, self.learnt_lines, epoch, white, with_phase)
            by_shift = found.by_line.sum(axis=1)[None]
        if isinstance(self.others, Pool):
            by_shift = by_shift + self.others(epoch, start)
        elif self.others and found and found.focal is not None:
            by_shift = by_shift + self.others(found.focal, start)
        return found, by_shift


def combined(at_lag: Floats, at_any_lag: Floats, lines: Floats, template_share: float) -> Floats:
    """Join the templates' and the lines' log likelihood ratios, counting no evidence twice.

    `at_lag - at_any_lag` is the evidence of the phase, which only the templates have. The rest,
    the evidence of the power, is a weighted mean of the two experts'.
    """
    return np.asarray(at_lag + (1 - template_share) * (lines - at_any_lag))


class TrialEvidence:
    """One trial. Templates are matched to the new samples only, and the lines are read afresh.

    Samples are taken in up to each of `checkpoints` in turn, however they are handed over.
    """

    def __init__(self, subject: SubjectModel, checkpoints: Sequence[int]) -> None:
        self._subject, self._pre, self._checkpoints = subject, subject.pre, checkpoints
        self._match = Match(subject.matched) if subject.matched else None
        self.lag_prior = subject.timing.expected if subject.matched else np.ones(1)
        self._n = self._n_raw = 0
        nothing: Floats = np.zeros((1, 1), dtype=np.float32)
        # The templates' running sums c and q, after each number of samples that was taken in.
        self._sums = {0: (nothing, nothing)}
        self._lines_before: Floats | float = 0.0
        if whitener := subject.whitener:
            self._stream = WhiteStream(whitener, self._pre.n_lead + subject.n_most)
            self._white = np.empty((whitener.n_channels, subject.n_most))

    def total(self, epoch: Floats) -> Scores:
        self._take_in(epoch)
        subject = self._subject
        by_shift = self._templates(0)
        log_odds = over_shifts(by_shift, self.lag_prior)
        if subject.reads_lines:
            log_odds = log_odds + self._from_lines(epoch, 0, by_shift)
        return Scores(log_odds, self._allowing_for_late_gaze(log_odds))

    def newest(self, epoch: Floats) -> Floats:
        subject, n_before = self._subject, self._n
        self._take_in(epoch)
        evidence: Floats | float = 0.0
        if subject.reads_lines:
            # The lines have no running form, so a long trial's are read from its last part.
            n_recent = round(tuning.RECENT_S * self._pre.fs)
            start = max((n for n in self._sums if n <= self._n - n_recent), default=0)
            lines = self._from_lines(epoch, start, self._templates(start))
            if start:
                evidence = lines * (self._n - n_before) / (self._n - start)
            else:
                evidence, self._lines_before = lines - self._lines_before, lines
        if subject.matched:
            (c, q), gain = self._sums_since(n_before), tuning.MOVING_GAIN
            by_shift = gain * np.vstack([c, -c]) - gain**2 / 2 * np.vstack([q, q])
            evidence = evidence + tuning.EVIDENCE_WEIGHT * by_shift
        return np.atleast_2d(np.asarray(evidence, dtype=np.float64))

    def presence(self, epoch: Floats, target: int, start_s: float) -> Presence:
        self._take_in(epoch)
        subject, start = self._subject, min(round(start_s * self._pre.fs), self._n - 1)
        ratios, share = np.zeros(2), 1.0  # in all, and outside the alpha band
        if subject.reads_lines:
            found, by_shift = self._lines(epoch, start)
            whole = float(over_shifts(by_shift, subject.others_timing.expected)[target])
            ratios, share = np.full(2, whole), subject.template_share
            if found and subject.window_lines:
                learnt_share = subject.learnt_lines.share if subject.learnt_lines else 0.0
                lines = subject.window_lines.lines
                ratios = lines_apart_from_alpha(lines, found, target, whole, learnt_share)
        if subject.matched:
            white = self._white[:, start : self._n]
            by_shift = np.column_stack(apart_from_alpha(subject.matched, white, start, target))
            by_shift *= tuning.EVIDENCE_WEIGHT
            at_any_lag = over_shifts(by_shift, self._pre.shifts.uniform)
            ratios = combined(over_shifts(by_shift, self.lag_prior), at_any_lag, ratios, share)
        return Presence(float(ratios[0]), float(ratios[1]))

    def _allowing_for_late_gaze(self, log_odds: Floats) -> Floats:
        """Lower the confidence of a short window where onsets do not fix the response's phase.

        On such rigs the flicker often runs on while the cue moves, so the first part of a trial
        may hold a true response to the previous target.
        """
        subject = self._subject
        if subject.others or subject.timing.unlocked < tuning.LAPSE:
            return log_odds
        not_yet_there = math.exp(-self._n / self._pre.fs / tuning.ARRIVAL_S)
        late = tuning.LATE_SHARE * subject.timing.unlocked * not_yet_there + TINY
        any_target = np.logaddexp.reduce(log_odds) + math.log(late / len(log_odds))
        return np.asarray(np.logaddexp(log_odds + math.log1p(-late), any_target))

    def _take_in(self, epoch: Floats) -> None:
        checkpoints = self._checkpoints
        for n in checkpoints[bisect(checkpoints, self._n_raw) :]:
            if n >= epoch.shape[1]:
                break
            self._add(epoch[:, :n])
        self._add(epoch)
        self._n_raw = max(self._n_raw, epoch.shape[1])

    def _add(self, epoch: Floats) -> None:
        pre, subject, first = self._pre, self._subject, self._n
        self._n = max(first, min(pre.n_window(epoch.shape[1]), subject.n_most))
        if self._n == first:
            return
        c, q = self._sums[first]
        if subject.whitener:
            start = pre.n_lead + first if first else 0
            samples = pre.resample(epoch, start)[:, : pre.n_lead + self._n - start]
            self._white[:, first : self._n] = white = self._stream.push(samples)
            if self._match:
                new_c, new_q = self._match.add(white)
                c, q = c + new_c, q + new_q
        self._sums[self._n] = c, q

    def _sums_since(self, start: int) -> tuple[Floats, Floats]:
        (c, q), (c_before, q_before) = self._sums[self._n], self._sums[start]
        return (c - c_before, q - q_before) if start else (c, q)

    def _templates(self, start: int) -> Floats:
        """Return the templates' log ratios from `start` on, (shifts, targets), or a single 0."""
        if self._match is None:
            return np.zeros((1, 1))
        return tuning.EVIDENCE_WEIGHT * log_likelihood(*self._sums_since(start))

    def _lines(self, epoch: Floats, start: int) -> tuple[LineEvidence | None, Floats]:
        """Score the window from `start` on, as `SubjectModel.score_lines` does."""
        subject, pre = self._subject, self._pre
        look = pre.resample(epoch, start)[:, : pre.n_lead + self._n - start]
        white = self._white[:, start : self._n] if subject.whitener else look
        return subject.score_lines(look, white, start)

    def _from_lines(self, epoch: Floats, start: int, templates: Floats) -> Floats:
        """Return what the lines add to the `templates`' log likelihood ratios."""
        subject = self._subject
        lines = over_shifts(self._lines(epoch, start)[1], subject.others_timing.expected)
        if subject.matched is None:
            return lines
        at_any_lag = over_shifts(templates, self._pre.shifts.uniform)
        return combined(np.zeros(1), at_any_lag, lines, subject.template_share)
