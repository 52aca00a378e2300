"""Stopping rules: what a growing trial says of where the person looks. They wrap any scorer."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from decoding.arrays import Floats
from decoding.scoring.scorer import Evidence, LocalEvidence, Presence
from decoding.selection.gaze import GazeFilter, longest_glance, start_of_look
from decoding.setup import Setup

_LONGEST_LOOK_S = 3.0  # that is judged and learnt from
_SHORTEST_LOOK_S = 0.16


class Belief(NamedTuple):
    """The leading target, each one's probability, and the trial's log likelihood against noise."""

    target: int
    probabilities: Floats
    log_evidence: float

    @property
    def confidence(self) -> float:
        return float(self.probabilities[self.target])


class Rule(Protocol):
    def update(self, epoch: Floats) -> Belief: ...

    def look(self, epoch: Floats, target: int) -> tuple[Floats, float]:
        """Return the scores of the look at the leader, and when in the window it began."""


class GazeOnTime:
    """The gaze is on one target from onset on."""

    def __init__(self, evidence: Evidence, log_favour: Floats) -> None:
        self._evidence, self._log_favour = evidence, log_favour

    def update(self, epoch: Floats) -> Belief:
        self._scores, log_odds = self._evidence.total(epoch)
        logits = log_odds + self._log_favour
        target = int(logits.argmax())
        total = float((odds := np.exp(logits - logits[target])).sum())
        return Belief(target, odds / total, float(logits[target]) + math.log(total / len(logits)))

    def look(self, epoch: Floats, target: int) -> tuple[Floats, float]:
        return self._scores, 0.0


class GazeMoving:
    """The gaze may come late, or search. A `chooser` other than the detector must agree with it."""

    def __init__(
        self, setup: Setup, evidence: LocalEvidence, gaze: GazeFilter, chooser: Evidence | None
    ) -> None:
        self._setup, self._evidence, self.gaze, self._chooser = setup, evidence, gaze, chooser
        self._steps: list[Floats] = []
        self._times_s = [0.0]
        self._under_way: dict[int, Presence] = {}

    def go_on_from(self, earlier: "GazeMoving", epoch: Floats, start_s: float) -> None:
        """Take over the look that the last flicker, whose epoch this is, ended under."""
        self.gaze.go_on_from(earlier.gaze)
        target = int(earlier.gaze.settled.argmax())
        if (presence := earlier._evidence.presence(epoch, target, start_s)).log_odds > 0:
            self._under_way = {target: presence}

    def with_earlier(self, presence: Presence, target: int, start_s: float) -> Presence:
        """Add the part of a look that the last flicker saw."""
        if start_s > _SHORTEST_LOOK_S or target not in self._under_way:
            return presence
        parts = zip(presence, self._under_way[target], strict=True)
        whole, beyond_alpha = (None if a is None or b is None else a + b for a, b in parts)
        return Presence(whole or 0.0, beyond_alpha)

    def update(self, epoch: Floats) -> Belief:
        self._steps.append(self._evidence.newest(epoch))
        self._times_s.append((epoch.shape[1] - self._setup.n_lead) / self._setup.fs)
        self.gaze.observe(self._steps[-1], self._times_s[-1] - self._times_s[-2])
        settled = self.gaze.settled
        return Belief(int(settled.argmax()), settled, self.gaze.log_evidence)

    def look(self, epoch: Floats, target: int) -> tuple[Floats, float]:
        steps, now_s = self._at_likeliest_lag(), self._times_s[-1]
        earliest, latest = np.searchsorted(
            self._times_s, now_s - np.array([_LONGEST_LOOK_S, _SHORTEST_LOOK_S])
        )
        start = int(np.clip(start_of_look(steps, target), earliest, max(latest - 1, 0)))
        start_s = self._times_s[start]
        if self._chooser is None:
            return steps[start:].sum(axis=0), start_s
        # Templates are laid from onset on, so what came before the look is blanked, not cut off.
        first = self._setup.n_samples(start_s) if start else 0
        blanked = np.pad(epoch[:, first:], ((0, 0), (first, 0)), mode="edge")
        return self._chooser.total(blanked).raw, start_s

    def longest_glance_s(self, start_s: float, left_out: int | None) -> float:
        """Return the longest look at a key before this time. `left_out` was only lingered on."""
        n_steps = int(np.searchsorted(self._times_s, start_s))
        steps = self._at_likeliest_lag()[:n_steps]
        return longest_glance(steps, left_out) * start_s / max(n_steps, 1)

    def _at_likeliest_lag(self) -> Floats:
        lag = self.gaze.likeliest_lag
        return np.array([step[lag] for step in self._steps])
