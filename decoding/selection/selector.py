"""The one path from samples to a decision, for live sessions, replay and evaluation."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy.special import expit

from decoding.arrays import Floats
from decoding.errors import DecoderRefusal
from decoding.scoring.confidence import HeldOut
from decoding.scoring.scorer import (
    Detector,
    Evidence,
    LocalEvidence,
    ModelStatus,
    Scorer,
    UsedTrial,
)
from decoding.selection import faults
from decoding.selection.dwell import Pace
from decoding.selection.gaze import CUED, GazeFilter, searching
from decoding.selection.idle import OPEN, RESTING_NATS, WRITING_NATS, IdleGate
from decoding.selection.rules import Belief, GazeMoving, GazeOnTime, Rule
from decoding.selection.scorers import detector_for, fit_scorer, pace_of, uses_calibration
from decoding.selection.settings import Decision, Settings
from decoding.selection.stopping import (
    accuracy_if_below_target,
    choose_threshold,
    growing_checkpoints,
)
from decoding.setup import Setup, Training

_SHORTEST_S = 0.02


@dataclass(frozen=True)
class Choice:
    """A decision, the epoch as far as it was seen, and the rule that ended it.

    `n_unlearnt` counts the jobs of `Selector.review_later` that had not finished when the trial's
    first samples came. `lag_s` is the lag that the decision allowed for, where that is followed.
    """

    epoch: Floats
    decision: Decision
    rule: Rule | None = None
    n_unlearnt: int = 0
    lag_s: float | None = None


@dataclass(frozen=True)
class _Trial:
    """`detected` is the detector's evidence, which may be the scorer's own."""

    scored: Evidence
    detected: LocalEvidence | None
    fitness: ModelStatus
    n_unlearnt: int


class _Model(NamedTuple):
    """A scorer that has learnt from `n_reviews` reviews. Learning replaces it with a new one."""

    scorer: Scorer
    n_reviews: int


class Selector:
    """Wraps any registered decoder with a stopping rule, a confidence and an idle state.

    checkpoints: the epoch lengths, lead included, at which a trial is looked at.
    description: what is decoding.
    uses_calibration: whether `fit` accepted the subject's calibration.
    notes:       sentences for the operator about what `fit` found.
    findings:    the same about the trials since.
    lag_s:       how much later the response comes than in the calibration, where that is followed.
    threshold:   the confidence at which a dynamic window ends.
    held_out:    cross-validated log odds of the calibration, where there are any.
    probabilities: each target's, at the last checkpoint of `select`.
    """

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.setup = setup
        self.settings = settings
        self._gaze = "on time" if settings.window_s is not None else settings.gaze
        pace = pace_of("auto" if self._gaze == "free" else settings.method)
        growth = 0.0 if self._gaze == "free" else 0.07
        self.checkpoints = growing_checkpoints(setup, settings.max_window_s, *pace, growth)
        if settings.window_s is not None:
            self.checkpoints = (setup.n_samples(settings.window_s),)
        self.description = settings.method
        self.uses_calibration = False
        self.notes: tuple[str, ...] = ()
        self.findings: tuple[str, ...] = ()
        self.lag_s: float | None = None
        self.threshold = settings.target_accuracy
        self.held_out: HeldOut | None = None
        self.probabilities: Floats = np.zeros(len(setup.codebook))
        self._model: _Model | None = None
        self._n_reviews = 0
        self._sureness: dict[int, float] = {}
        self._detector: Detector | None = None
        self._is_own_detector = False
        self._gate: IdleGate | None = None
        self._n_channels = len(setup.channels) if setup.channels else None
        self._dead_all_along: set[int] = set()
        self._pace = Pace(settings.dwell_s)
        self._previous: Choice | None = None
        self._asked: tuple[Floats, _Trial] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_asked": None}  # a trial under way only saves time

    def fit(self, training: Training) -> "Selector":
        """Fit the decoder, its confidence and its thresholds, or raise DecoderRefusal."""
        setup, settings = self.setup, self.settings
        if training.own is not None and len(training.own.X):
            self._n_channels = training.own.X.shape[1]
            self._dead_all_along = set.intersection(*map(faults.dead_channels, training.own.X[-3:]))
        scorer = fit_scorer(setup, settings, training, self.checkpoints)
        self._model = _Model(scorer, self._n_reviews)
        self._sureness, self.findings, self.lag_s = {}, (), None
        self.description = f"{settings.method}, {scorer.source}"
        self.uses_calibration = uses_calibration(scorer, training)
        self.held_out, self.notes, self._asked = scorer.held_out, tuple(scorer.notes), None
        if self._gaze != "free":
            self.threshold = choose_threshold(self.held_out, settings.target_accuracy)
            self.notes += self._out_of_reach()
        if not settings.idle and self._gaze == "on time":
            return self
        detector = detector_for(scorer, setup, training, self.checkpoints)
        self._is_own_detector = detector is scorer
        self._detector = None if self._is_own_detector else detector
        if settings.idle:
            self._gate = IdleGate(detector, len(setup.codebook), self.checkpoints, training.rest)
            if training.rest is None or not len(training.rest):
                self.notes += ("There are no rest trials, so a selection needs more evidence.",)
        return self

    def select(
        self,
        read: Callable[[int], Floats],
        prior: Floats | None = None,
        on_progress: Callable[[int, float], None] | None = None,
    ) -> Choice:
        """Run one trial. `read(n)` gives its first n samples, once they exist, or raises.

        Checkpoints go in order even when samples come in bursts, so replay decides alike. With a
        free gaze, `on_progress` gets the leading target and how near it is to being chosen, 0 to 1.
        """
        favour, epoch = self._log_favour(prior), self._checked(read(self.checkpoints[0]))
        trial = self._begin()  # as late as can be, so that learning has had all the time there is
        rule = self._rule_for(trial, favour)
        for n_samples in self.checkpoints:
            if n_samples > self.checkpoints[0]:
                epoch = self._checked(read(n_samples))
            belief = rule.update(epoch)
            self.probabilities = belief.probabilities
            if on_progress and self._gaze == "free" and isinstance(rule, GazeMoving):
                on_progress(belief.target, rule.gaze.progress(belief.confidence, self.threshold))
            if decision := self._judge(epoch, trial, rule, belief, favour):
                return Choice(epoch, decision, rule, trial.n_unlearnt, trial.fitness.lag_s)
        raise DecoderRefusal(f"read({n_samples}) gave {epoch.shape[-1]} samples; give all or raise")

    def review(
        self, key: int, choice: Choice | None, accepted: bool = True, undone: Iterable[int] = ()
    ) -> None:
        """After trial `key`: forget the trials that it took back, and learn from it.

        `choice` is None for a trial that was spoilt. The lag, the fit and the writer's pace are
        followed even without `adapt`; only an `accepted` selection joins the templates.
        """
        self.review_later(key, choice, accepted, undone)()

    def review_later(
        self, key: int, choice: Choice | None, accepted: bool = True, undone: Iterable[int] = ()
    ) -> Callable[[], None]:
        """Do the quick part of `review`, and return the learning as a job.

        The jobs must run in order, and may do so on another thread. Meanwhile `select` decides by
        what was learnt before. Until they are done, take trials back through `undone` and not
        `forget`, and do not copy the selector.
        """
        undone = tuple(undone)
        for earlier in undone:
            self._pace.undone(earlier)
        is_selection = accepted and choice and choice.decision.target is not None
        if is_selection and choice and isinstance(choice.rule, GazeMoving):
            glance_s = choice.rule.longest_glance_s(choice.decision.start_s, self._just_chosen)
            self._pace.selected(key, glance_s)
        self._previous = choice
        self._n_reviews += 1
        teaches = accepted and self.settings.adapt
        return partial(self._update, key, choice, teaches, undone, self._n_reviews)

    def decide(self, epoch: Floats, prior: Floats | None = None) -> Decision | None:
        """Return the decision for a raw epoch, (channels, samples), or None to keep going.

        The gaze is taken to be on time. `prior` is each target's probability before the EEG.
        Nothing changes by asking, but asking about the same epoch grown longer is quicker.
        """
        epoch, favour = self._checked(epoch), self._log_favour(prior)
        trial = self._resumed(epoch)
        rule = GazeOnTime(trial.scored, favour)
        return self._judge(epoch, trial, rule, rule.update(epoch), favour)

    def log_odds(self, epoch: Floats) -> Floats:
        """Return each target's log odds from the EEG alone."""
        epoch = self._checked(epoch)
        return self._resumed(epoch).scored.total(epoch).log_odds

    def learn(self, key: int, epoch: Floats, decision: Decision) -> None:
        """Learn from a finished trial, where the decoder can. `key` is the trial's number."""
        if self.settings.adapt and (decision.target is not None or decision.problem):
            choice = Choice(np.asarray(epoch, dtype=np.float64), decision)
            self._update(key, choice, True, (), self._fitted.n_reviews)

    def forget(self, key: int) -> None:
        """Undo what was learnt from trial `key`, if anything was."""
        self._update(key, None, False, (key,), self._fitted.n_reviews)

    @property
    def dwell_s(self) -> float | None:
        """How long a free gaze must now stay on a key."""
        return self._pace.dwell_s if self._gaze == "free" else None

    @property
    def _just_chosen(self) -> int | None:
        return self._previous.decision.target if self._previous else None

    @property
    def _fitted(self) -> _Model:
        if self._model is None:
            raise RuntimeError("call fit before asking a Selector to decide")
        return self._model

    def _out_of_reach(self) -> tuple[str, ...]:
        aim = self.settings.target_accuracy
        if (most := accuracy_if_below_target(self.held_out, self.settings)) is None:
            return ()
        return (
            f"The target accuracy of {aim:.0%} cannot be reached with this calibration: expect "
            f"about {most:.0%}. A longer timing.flicker_s would raise that.",
        )

    def _begin(self) -> _Trial:
        scorer, n_reviews = self._fitted
        scored = scorer.begin()
        detected = self._detector.begin() if self._detector else None
        if self._is_own_detector:
            detected = cast(LocalEvidence, scored)
        return _Trial(scored, detected, scorer.fitness, self._n_reviews - n_reviews)

    def _resumed(self, epoch: Floats) -> _Trial:
        """Go on from the last epoch that was asked about, if this one begins with it."""
        seen, trial = self._asked or (epoch[:, :0], None)
        n_seen = seen.shape[1]
        goes_on = n_seen in self.checkpoints and np.array_equal(seen, epoch[:, :n_seen])
        self._asked = epoch.copy(), trial if trial and goes_on else self._begin()
        return self._asked[1]

    def _rule_for(self, trial: _Trial, log_favour: Floats) -> Rule:
        if self._gaze == "on time" or trial.detected is None:
            return GazeOnTime(trial.scored, log_favour)
        before, is_free = self._previous, self._gaze == "free"
        habits = searching(self._pace.dwell_s, self.threshold) if is_free else CUED
        prior, chosen = np.exp(log_favour) / len(log_favour), self._just_chosen
        gaze = GazeFilter(habits, trial.detected.lag_prior, prior * (prior > 1e-200), chosen)
        chooser = None if trial.scored is trial.detected else trial.scored
        rule = GazeMoving(self.setup, trial.detected, gaze, chooser)
        if is_free and before and chosen is None and isinstance(before.rule, GazeMoving):
            rule.go_on_from(before.rule, before.epoch, before.decision.start_s)
        return rule

    def _judge(
        self, epoch: Floats, trial: _Trial, rule: Rule, belief: Belief, log_favour: Floats
    ) -> Decision | None:
        """Return the decision, or None while neither the belief nor the time is enough."""
        target, confidence, log_evidence = belief.target, belief.confidence, belief.log_evidence
        last, misfit = epoch.shape[-1] >= self.checkpoints[-1], trial.fitness.misfit
        responds = 1.0
        if misfit and not self._gate:  # rest has no response either, and the gate sees to it
            responds = float(expit(log_evidence + math.log((1 - misfit) / misfit)))
        is_sure = confidence * responds >= self.threshold
        if not (is_sure or last):
            return None
        window_s = (epoch.shape[-1] - self.setup.n_lead) / self.setup.fs
        scores, start_s = rule.look(epoch, target)
        if problem := self._problem(epoch, trial.fitness, responds):
            return Decision(None, 0.0, window_s, scores, start_s, problem) if last else None
        looking, extra_nats = responds, 0.0
        if self._gaze == "free" and isinstance(rule, GazeMoving):
            agreed = trial.scored is trial.detected or scores.argmax() == target
            looking *= (is_sure or not self._gate) and agreed
            extra_nats = RESTING_NATS if self._just_chosen is None else WRITING_NATS
        if self._gate and trial.detected and looking:
            presence = trial.detected.presence(epoch, target, start_s)
            if isinstance(rule, GazeMoving):
                presence = rule.with_earlier(presence, target, start_s)
            looking = self._gate.chance_of_looking(presence, log_favour[target], last, extra_nats)
        if looking >= (OPEN if self._gate else 0.5):
            return Decision(target, confidence * looking, window_s, scores, start_s)
        return Decision(None, 1 - looking, window_s, scores, start_s) if last else None

    def _problem(self, epoch: Floats, fitness: ModelStatus, responds: float) -> str:
        n_alive = len(epoch) - len(self._dead_all_along)
        if len(faults.dead_channels(epoch) - self._dead_all_along) > n_alive // 2 or not n_alive:
            return faults.DEAD_AMPLIFIER
        if responds < 0.5:
            return faults.NO_RESPONSE
        return faults.LOST_LAG if fitness.has_lost_lag and fitness.needs_lag else ""

    def _update(
        self, key: int, choice: Choice | None, teaches: bool, undone: Iterable[int], n_reviews: int
    ) -> None:
        """Teach a copy of the scorer, so that a trial under way meets no half-made change."""
        scorer = copy.copy(self._fitted.scorer)
        for earlier in undone:
            scorer.forget(earlier)
            self._sureness.pop(earlier, None)
        if choice is not None:
            epoch, decision = choice.epoch, choice.decision
            selected = decision.target is not None
            if decision.problem != faults.DEAD_AMPLIFIER:
                used = UsedTrial(
                    epoch, decision.scores, decision.start_s, selected, teaches and selected
                )
                scorer.learn(key, used)
            if selected:
                self._sureness[key] = decision.confidence / self.threshold
                self._sureness = dict([*self._sureness.items()][-faults.N_JUDGED :])
            dead = sorted(faults.dead_channels(epoch) - self._dead_all_along)
            found = faults.findings(self.setup, scorer.fitness, dead, [*self._sureness.values()])
            self.findings, self.lag_s = tuple(found), scorer.fitness.lag_s
        self._model, self._asked = _Model(scorer, n_reviews), None

    def _checked(self, epoch: Floats) -> Floats:
        epoch = np.asarray(epoch, dtype=np.float64)
        if epoch.ndim != 2 or self._n_channels not in (None, len(epoch)):
            raise DecoderRefusal(
                f"an epoch of shape {epoch.shape} does not suit this decoder; give it "
                f"({self._n_channels or 'channels'}, samples), with the calibration's channels"
            )
        if epoch.shape[1] < self.setup.n_samples(_SHORTEST_S):
            raise DecoderRefusal(f"a window must last at least {_SHORTEST_S:g} s after the lead")
        return epoch

    def _log_favour(self, prior: Floats | None) -> Floats:
        """Return the log of each target's prior over a flat one."""
        n_targets = len(self.setup.codebook)
        if prior is None:
            return np.zeros(n_targets)
        prior = np.asarray(prior, dtype=np.float64)
        if prior.shape != (n_targets,) or not (prior.min() >= 0 and 0 < prior.sum() < np.inf):
            raise ValueError(f"the prior must be {n_targets} probabilities, one for each target")
        return np.asarray(np.log(n_targets * prior / prior.sum() + 1e-300))
