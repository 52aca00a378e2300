"""Make a subject's model from their calibration, if any, and from their trials in use."""

import sys
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.calibration import Calibration
from decoding.auto.experts.learnt_lines import LearntLines
from decoding.auto.experts.lines import Lines
from decoding.auto.experts.matched_filter import MatchedFilter
from decoding.auto.experts.usual_phase import UsualPhase
from decoding.auto.experts.window_lines import WindowLines
from decoding.auto.learning.fitting import Fitter
from decoding.auto.learning.misfit import fit_nats, template_share
from decoding.auto.learning.relabelling import relabelled
from decoding.auto.learning.trials import Look, Observation, Placement
from decoding.auto.pool import Pool
from decoding.auto.response.design import Design, build_design
from decoding.auto.signal.frames import candidate_frames
from decoding.auto.signal.lag import LagTracker, Timing, beyond_range, over_shifts
from decoding.auto.signal.noise import Whitener, WhiteStream
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.subject import SubjectModel, combined


class _Experts(NamedTuple):
    """The experts that were fitted to the calibration and to the observations `taught_by`."""

    taught_by: list[Observation]
    whitener: Whitener | None = None
    learnt_lines: LearntLines | None = None
    matched: MatchedFilter | None = None


class _Background(NamedTuple):
    """A fit of the background to the observations `taught_by`, and their looks as relabelled."""

    taught_by: list[Observation]
    fitter: Fitter
    looks: dict[Observation, Look]


class Learner:
    """Learns in the same way with and without a calibration, whose looks are merely certain.

    The background is learnt from the first trial on, then the scalp pattern at each line, and then
    templates, which take over as far as they prove themselves on new trials. The result of `fit`
    depends on its arguments alone; what is kept between calls only saves time.
    """

    def __init__(
        self,
        pre: Preprocessor,
        lines: Lines | None,
        n_most: int,
        calibration: Calibration | None = None,
        pool: Pool | None = None,
    ) -> None:
        self._pre, self._lines, self._n_most, self._calibration = pre, lines, n_most, calibration
        self._window_lines = WindowLines(lines) if lines else None
        self._others: Pool | UsualPhase | None = pool
        if not (pool or calibration) and lines and UsualPhase.applies_to(lines):
            self._others = UsualPhase(lines)
        self._calibrated = calibration.placed if calibration else []
        self._background = _Background([], calibration.fitter, {}) if calibration else None
        self._experts: _Experts | None = None
        # Where only their timing tells some targets apart, a lost lag must be noticed.
        needs_lag = lines is None or lines.confusable_targets() is not None
        self._pool_to_watch = pool if needs_lag else None
        self._tracker, self._others_tracker = self._trackers(needs_lag)

    def _trackers(self, needs_lag: bool) -> tuple[LagTracker, LagTracker]:
        """Return the trackers against the person's own templates, and against other people's."""
        shifts, calibration = self._pre.shifts, self._calibration
        seldom, slowly = tuning.CHANGED_AT_FIRST, tuning.UNCALIBRATED_CHANGE_RATE
        # Where a lag turns one target into another, a session must first show that it has none.
        changed = 0.5 if needs_lag and self._lines else seldom
        beyond = seldom if self._pool_to_watch else 0.0
        others = LagTracker(
            shifts, 2 * tuning.JITTER_S, slowly, changed=changed, inverted=0.5, beyond=beyond
        )
        if calibration is None:
            return LagTracker(
                shifts, tuning.JITTER_S, slowly, changed=seldom, inverted=seldom / 2, unlocked=0.5
            ), others
        return LagTracker(
            shifts,
            calibration.jitter_s,
            tuning.CHANGE_RATE,
            changed=changed,
            inverted=seldom / 2,
            beyond=seldom,
            unlocked=calibration.unlocked,
        ), others

    def fit(self, seen: list[Observation], usable: list[Observation]) -> SubjectModel:
        """Follow the timing of all trials `seen`, and learn from the `usable` ones among them."""
        if self._experts is None or self._experts.taught_by != usable:
            self._experts = self._fit_experts(seen, usable)
        _, whitener, learnt_lines, matched = self._experts
        timing, others_timing = self._timings(seen)
        share = 1.0
        if matched and (self._lines or self._others):
            held_out = self._calibration.fits if self._calibration else ()
            fits = [*held_out, *(each.fits for each in seen)][-tuning.ENOUGH_TRIALS // 2 :]
            share = template_share(np.array(fits), bool(self._calibration)) * (1 - timing.unlocked)
        has_limit = whitener or isinstance(self._others, Pool)
        return SubjectModel(
            pre=self._pre,
            n_most=self._n_most if has_limit else sys.maxsize,
            timing=timing,
            others_timing=others_timing,
            whitener=whitener,
            window_lines=self._window_lines,
            learnt_lines=learnt_lines,
            others=self._others,
            matched=matched,
            template_share=share,
        )

    def observe(self, subject: SubjectModel, look: Look, number: int) -> Observation:
        """Test a model on a look that it has not learnt from."""
        shifts, white, replaced = self._pre.shifts, look.epoch, []
        if subject.whitener:
            stream = WhiteStream(subject.whitener, look.epoch.shape[1])
            white, replaced = stream.push(look.epoch), stream.replaced
        shape = len(shifts.signs), len(self._pre.codebook)
        by_lines = np.broadcast_to(subject.score_lines(look.epoch, white, look.start)[1], shape)
        lines = over_shifts(by_lines, subject.others_timing.expected)
        by_templates, placement = np.zeros(shape), Placement()
        beyond = beyond_pool = None
        n_window = look.epoch.shape[1] - self._pre.n_lead
        if pool := self._pool_to_watch:
            beyond_pool = beyond_range(pool, look.epoch, look.start, n_window, shifts.width)
        if subject.matched:
            by_templates = tuning.EVIDENCE_WEIGHT * subject.matched(white, look.start)
            placement = self._placement(subject.matched, subject.timing, look, by_templates)
            if self._calibration:
                beyond = beyond_range(subject.matched, white, look.start, n_window, shifts.width)
        at_any_lag = over_shifts(by_templates, shifts.uniform)
        share = subject.template_share if subject.matched else 0.0
        by_shift = combined(by_templates, at_any_lag, lines, share)
        if beyond is not None:
            beyond = combined(tuning.EVIDENCE_WEIGHT * beyond, at_any_lag, lines, share)
        at_lag = over_shifts(by_templates, subject.timing.expected)
        by_others = pool(look.epoch, look.start) if pool else by_lines
        by_state = self._others_tracker.likelihood(by_others, beyond_pool)
        return Observation(
            look=look,
            number=number,
            placement=placement if subject.timing.unlocked < tuning.SURE else None,
            timing=self._tracker.likelihood(by_shift, beyond),
            others_timing=by_state**tuning.POOL_WEIGHT,
            by_lines=by_lines,
            fits=(float(fit_nats(at_lag)), float(fit_nats(lines))),
            fit=float(fit_nats(combined(at_lag, at_any_lag, lines, share))),
            replaced=replaced,
        )

    def _timings(self, seen: Sequence[Observation]) -> tuple[Timing, Timing]:
        """Return the timing against the person's own templates, and against other people's."""
        return (
            self._tracker.follow([each.timing for each in seen]),
            self._others_tracker.follow([each.others_timing for each in seen]),
        )

    def _placement(
        self, matched: MatchedFilter, timing: Timing, look: Look, by_shift: Floats
    ) -> Placement:
        """Move a look, by whole samples, by the shift that has the highest posterior."""
        shifts = self._pre.shifts
        best = int((by_shift[:, look.target] + np.log(timing.if_locked + TINY)).argmax())
        delay_s = float(shifts.lags_s[best] + matched.templates.delays_s[look.target])
        return Placement(
            n_moved=round(delay_s * self._pre.fs),
            delay_s=delay_s - timing.lag_s,
            sign=float(shifts.signs[best]),
        )

    def _fit_experts(self, seen: list[Observation], usable: list[Observation]) -> _Experts:
        calibration = self._calibration
        if not (usable or calibration):
            return _Experts(usable)
        due = self._due_for_background(usable)
        if self._background is None or self._background.taught_by != due:
            self._background = self._fit_background(seen, due)
        _, fitter, new_looks = self._background
        used = [(new_looks.get(each, each.look), each.placement) for each in usable]
        lines = fitter.lines([look for look, _ in [*self._calibrated, *used]])
        placed = self._calibrated + [(look, place) for look, place in used if place]
        if not calibration and len(placed) < tuning.FEWEST_TRIALS:
            return _Experts(usable, fitter.whitener, lines)
        design = calibration.design if calibration else self._design
        powers = calibration.powers if calibration else design.usual_powers
        matched = fitter.templates(design, fitter.moments(design, placed), powers)
        return _Experts(usable, fitter.whitener, lines, matched)

    def _due_for_background(self, usable: list[Observation]) -> list[Observation]:
        """Return the observations up to the last refit of the background.

        A refit whitens every look again, so refits thin out. They come whenever the number of
        trials has doubled, or without a calibration four times as often, and at least every 32.
        """
        n_seen = usable[-1].number + 1 if usable else 0
        n_significant_bits = 1 if self._calibration else 3
        step = min(2 ** max(n_seen.bit_length() - n_significant_bits, 0), 32)
        return [each for each in usable if each.number < n_seen - n_seen % step] or usable

    def _fit_background(self, seen: list[Observation], due: list[Observation]) -> _Background:
        looks = [look for look, _ in self._calibrated] + [each.look for each in due]
        top_hz = self._calibration.fitter.top_hz if self._calibration else None
        fitter = Fitter(self._pre, self._lines, looks, top_hz)
        if self._calibration or len(due) < tuning.FEWEST_TRIALS:
            return _Background(due, fitter, {})
        timing, others_timing = self._timings(seen[: seen.index(due[-1]) + 1])
        if timing.unlocked > tuning.SURE:
            return _Background(due, fitter, {})
        by_lines = np.array([over_shifts(each.by_lines, others_timing.expected) for each in due])
        placed = [(each.look, each.placement or Placement()) for each in due]
        weight = min(2 * (1 - timing.unlocked), 1)
        looks = relabelled(fitter, self._steady_design, placed, by_lines, weight)
        fitter = Fitter(self._pre, self._lines, looks)
        return _Background(due, fitter, dict(zip(due, looks, strict=True)))

    @cached_property
    def _design(self) -> Design:
        return build_design(self._pre, candidate_frames(self._pre, self._n_most)[0], self._n_most)

    @cached_property
    def _steady_design(self) -> Design:
        frames = candidate_frames(self._pre, self._n_most)[0]
        return build_design(self._pre, frames, self._n_most, steady_only=True)
