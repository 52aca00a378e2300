"""Follow how a response is shifted against its templates: in time, and in sign."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import TINY, Floats
from decoding.auto import tuning


class Shifts:
    """The shifts that are tried: lags about 4 ms apart, upright first and then inverted.

    `lags_s` and `signs` hold each shift's. Within a sign, the lags run from latest to earliest.
    """

    def __init__(self, fs: float) -> None:
        self.per_sample = max(1, round(tuning.WORKING_HZ / fs))
        self.step_s = 1 / (fs * self.per_sample)
        self.n_each_side = round(tuning.LAG_RANGE_S / self.step_s)
        lags_s = self.step_s * np.arange(self.n_each_side, -self.n_each_side - 1, -1)
        self.n_lags = len(lags_s)
        self.lags_s, self.signs = np.tile(lags_s, 2), np.repeat([1.0, -1.0], len(lags_s))
        self.uniform = np.full(len(self.signs), 1 / len(self.signs))

    def blur(self, sd_s: float) -> Floats:
        """Return (shifts, shifts), whose row i is a Gaussian about shift i that sums to 1."""
        rows = np.exp(-0.5 * (np.subtract.outer(self.lags_s, self.lags_s) / sd_s) ** 2)
        rows *= np.equal.outer(self.signs, self.signs)
        return np.asarray(rows / rows.sum(axis=1, keepdims=True))

    def on_time(self, jitter_s: float) -> Floats:
        """Return the prior over the shifts of an upright trial that has jitter but no lag."""
        return np.asarray(self.blur(jitter_s)[self.n_each_side])


@dataclass(frozen=True)
class Timing:
    """What the trials so far show of the response's timing.

    expected:  (shifts,), the prior over the next trial's shift.
    if_locked: the same prior, given that the rig has its likeliest shift.
    lag_s:     the likeliest lag of the rig.
    unlocked:  the probability that the trials keep to no lag in the range.
    """

    expected: Floats
    if_locked: Floats
    lag_s: float
    unlocked: float


class LagTracker:
    """A hidden Markov model of the rig's shift, which drifts and now and then jumps.

    A trial's shift is the rig's plus its own jitter. In one further state, unlocked, each trial
    has any shift. That is how trials look that are not phase-locked, or whose lag is beyond the
    range. One trial can hardly tell a lag from the phase of a neighbouring target, but a few can.
    No label is needed.
    """

    def __init__(
        self,
        shifts: Shifts,
        jitter_s: float,
        change_rate: float,
        unlocked: float | None,
        changed: float,
    ) -> None:
        """Start on time, with the probability `unlocked` of that state, or `changed` of a jump.

        For other people's templates, `unlocked` is None. Their sign is unknown, and they fit too
        loosely to show that trials are unlocked.
        """
        self._shifts, n = shifts, len(shifts.signs)
        self._emission = np.vstack([shifts.blur(jitter_s), shifts.uniform])
        self._drift = shifts.blur(shifts.step_s)
        rare = 0.0 if unlocked is None else tuning.CHANGED_AT_FIRST
        inverted = 0.5 if unlocked is None else rare / 2
        by_sign = np.where(shifts.signs > 0, 1 - inverted, inverted)
        jump = np.append((1 - rare) * by_sign / shifts.n_lags, rare)
        drift = np.eye(n + 1)
        drift[:n, :n] = self._drift
        self._transition = (1 - 2 * change_rate) * np.eye(n + 1) + change_rate * (drift + jump)

        first = np.append(np.where(shifts.lags_s == 0, by_sign, 0), 0)
        first += changed * (jump - first)
        if unlocked:
            first *= 1 - unlocked
            first[-1] += unlocked
        self._first = first

    def likelihood(self, by_shift: Floats, beyond: Floats | None = None) -> Floats:
        """Return each state's likelihood, up to a factor, from log ratios of (shifts, targets).

        `beyond` holds the same for shifts beyond the range, which a few unlocked trials have.
        """
        beyond = by_shift if beyond is None else beyond
        top = max(float(by_shift.max()), float(beyond.max()), 0.0)
        with_response = self._emission @ np.exp(by_shift - top).mean(axis=1)
        with_response[-1] += tuning.LAPSE * (np.exp(beyond - top).mean() - with_response[-1])
        return np.asarray(with_response + tuning.LAPSE * np.exp(-top) + TINY)

    def follow(self, likelihoods: Sequence[Floats]) -> Timing:
        """Filter the `likelihood` of each trial in turn."""
        state = self._first
        for likelihood in likelihoods:
            state = state * likelihood
            state = (state / state.sum()) @ self._transition
        locked = state[:-1]
        best = locked.argmax()
        lag_s = np.average(self._shifts.lags_s, weights=self._drift[best] * locked + TINY)
        return Timing(state @ self._emission, self._emission[best], float(lag_s), float(state[-1]))


def over_shifts(by_shift: Floats, expected: Floats) -> Floats:
    """Return log sum_d expected(d) exp(by_shift(d)), over the first axis of (shifts, targets)."""
    if len(by_shift) == 1:
        return np.asarray(by_shift[0])
    top = by_shift.max(axis=0)
    return np.asarray(np.log(expected.dot(np.exp(by_shift - top)) + TINY) + top)
