"""Follow a moving gaze with a hidden Markov model, filtered forwards as the EEG arrives.

The gaze is in one of four kinds of state: off every target, lingering on the target that was just
selected, glancing at a target, or settled on one. A glance passes through four stages, so that a
long glance is unlikely. Every state exists once for each candidate lag of the response.

The stopping rules in `rules.py` feed a `GazeFilter` the detector's evidence, and select a target
once the gaze has probably settled on it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import bdtr, logit

from decoding.arrays import Floats

STEP_S = 0.04  # The time between two transitions of the model.

_N_STAGES = 4  # The stages of a glance.
_MAX_PENALTY_NATS = 12.0  # The most that a state can lose in a step, so no artifact rules it out.
_P_LEAVE_SETTLED = 1e-4  # The probability that a settled gaze moves away in one step.


@dataclass(frozen=True)
class GazeDynamics:
    """The initial and transition probabilities of the model.

    Attributes
    ----------
    p_settle
        The probability that a gaze which arrives at a target settles there, and is no glance.
    p_advance
        The probability that a glance goes on to its next stage in one step.
    p_off_target
        The probability that the gaze is on no target, at onset or after it leaves one.
    off_target_s
        The mean time that the gaze stays on no target.
    p_linger
        The probability that, at onset, the gaze is still on the target that was just selected.
    linger_s
        The time after which staying on that target counts as a new fixation. Until then the gaze
        leaves it at a constant rate, with a mean stay of half this time.
    """

    p_settle: float
    p_advance: float
    p_off_target: float
    off_target_s: float
    p_linger: float
    linger_s: float


CUED_DYNAMICS = GazeDynamics(
    p_settle=0.98, p_advance=0.6, p_off_target=0.04, off_target_s=0.2, p_linger=0.1, linger_s=0.3
)


def free_dynamics(dwell_s: float, threshold: float) -> GazeDynamics:
    """Return dynamics under which an unmistakable fixation selects after `dwell_s`.

    Such a fixation is either settled or a glance that has not ended yet. `p_advance` is solved for
    so that few enough glances last `dwell_s` for "settled" to reach the probability `threshold`.
    The share of glances that may last so long, `p_outlast`, is capped at a half so that a low
    threshold still has a solution. The solver aims at 0.8 of that share, to leave a margin.
    """
    p_settle, n_steps = 0.45, max(round(dwell_s / STEP_S) - 1, _N_STAGES)
    p_outlast = min(p_settle / (1 - p_settle) * (1 - threshold) / threshold, 0.5)
    p_advance = brentq(lambda p: bdtr(_N_STAGES - 1, n_steps, p) - 0.8 * p_outlast, 1e-3, 1)
    return GazeDynamics(
        p_settle, p_advance, p_off_target=0.2, off_target_s=0.6, p_linger=0.3, linger_s=0.5
    )


class GazeFilter:
    """The probability of each state of the gaze during one trial.

    The state is held in `_on_target`, (stages + 1, lags, targets), whose last stage is "settled",
    and in `_off_target` and `_lingering`, each (lags,). After each `observe` they sum to 1.

    Parameters
    ----------
    dynamics
        How the gaze moves.
    lag_prior
        The probability of each candidate lag of the response, (lags,).
    prior
        The probability of each target, (targets,). It applies to glances as well as to settling,
        so a likely target needs as long a dwell as any other.
    previous_target
        The target that the last trial selected, on which the gaze may linger, or None.

    Attributes
    ----------
    log_evidence
        The log likelihood ratio of all the samples so far, against noise alone.
    """

    def __init__(
        self, dynamics: GazeDynamics, lag_prior: Floats, prior: Floats, previous_target: int | None
    ) -> None:
        self._dynamics, self._prior, self._previous_target = dynamics, prior, previous_target
        self._elapsed_s = self.log_evidence = 0.0
        p_linger = 0.0 if previous_target is None else dynamics.p_linger
        other_targets = np.where(np.arange(len(prior)) == previous_target, 0, prior)
        self._on_target = np.zeros((_N_STAGES + 1, len(lag_prior), len(prior)))
        self._off_target, self._lingering = dynamics.p_off_target * lag_prior, p_linger * lag_prior
        self._arrive((1 - dynamics.p_off_target - p_linger) * np.outer(lag_prior, other_targets))

    @property
    def p_settled(self) -> Floats:
        """The probability that the gaze has settled on each target, (targets,)."""
        return np.asarray(self._on_target[-1].sum(axis=0))

    @property
    def likeliest_lag(self) -> int:
        """The index of the most probable lag."""
        return int((self._on_target.sum(axis=(0, 2)) + self._off_target).argmax())

    def progress(self, p_settled: float, threshold: float) -> float:
        """Return a fixation's progress in log odds, from 0 on arrival to 1 at `threshold`."""
        start, now = logit(min(self._dynamics.p_settle, threshold / 2)), logit(min(p_settled, 1))
        return float(np.clip((now - start) / (logit(threshold) - start), 0, 1))

    def continue_from(self, previous: "GazeFilter") -> None:
        """Start from the fixations that were under way when the previous trial ended."""
        lag_prior = self._off_target / self._off_target.sum()
        self._on_target = previous._on_target.sum(axis=1, keepdims=True) * lag_prior[:, None]
        self._on_target[..., self._prior == 0] = 0
        self._off_target = max(1 - self._on_target.sum(), 1e-3) * lag_prior
        self._lingering = np.zeros_like(lag_prior)

    def observe(self, log_ratios: Floats, duration_s: float) -> None:
        """Update the state with the next `duration_s` of EEG.

        `log_ratios` is the log likelihood ratio of those samples against noise, (lags, targets).
        """
        n_steps = max(1, round(duration_s / STEP_S))
        per_step = log_ratios / n_steps
        best = max(float(per_step.max()), 0.0)
        likelihood = np.exp(np.maximum(per_step - best, -_MAX_PENALTY_NATS))
        for _ in range(n_steps):
            self._transition()
            self._on_target *= likelihood
            self._off_target *= math.exp(-min(best, _MAX_PENALTY_NATS))
            self._lingering *= likelihood[:, self._previous_target or 0]
            total = float(self._on_target.sum() + self._off_target.sum() + self._lingering.sum())
            for states in (self._on_target, self._off_target, self._lingering):
                states /= total
            self.log_evidence += math.log(total) + best

    def _transition(self) -> None:
        """Move probability between the states as one step of time does, in place."""
        dynamics, glancing, settled = self._dynamics, self._on_target[:-1], self._on_target[-1]
        advancing = dynamics.p_advance * glancing
        glancing -= advancing
        glancing[1:] += advancing[:-1]
        ending_linger = self._lingering * (2 * STEP_S / dynamics.linger_s)
        leaving_each = advancing[-1] + _P_LEAVE_SETTLED * settled
        leaving = leaving_each.sum(axis=1) + ending_linger
        settled *= 1 - _P_LEAVE_SETTLED
        returning = self._off_target * (STEP_S / dynamics.off_target_s)
        self._off_target += dynamics.p_off_target * leaving - returning
        self._lingering -= ending_linger
        self._elapsed_s += STEP_S
        prior = self._prior
        if self._previous_target is not None:
            is_previous = np.arange(len(prior)) == self._previous_target
            if self._elapsed_s < dynamics.linger_s:
                prior = np.where(is_previous, 0, prior)
            else:
                self._arrive(np.outer(self._lingering, is_previous))
                self._lingering, self._previous_target = np.zeros_like(self._lingering), None
        from_others = np.maximum(leaving[:, None] - leaving_each, 0)
        self._arrive(((1 - dynamics.p_off_target) * from_others + returning[:, None]) * prior)

    def _arrive(self, arriving: Floats) -> None:
        """Split the probability of arriving, (lags, targets), between glancing and settling."""
        self._on_target[0] += (1 - self._dynamics.p_settle) * arriving
        self._on_target[-1] += self._dynamics.p_settle * arriving
