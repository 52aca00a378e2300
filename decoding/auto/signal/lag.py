"""Follow how a response is shifted against its templates: in time, and in sign."""

from collections.abc import Callable, Sequence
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
        self.width = self.n_lags // self.per_sample  # of the range, in samples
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
    is_found:  whether the rig surely has about that lag.
    unlocked:  the probability that the trials keep to no lag in the range.
    """

    expected: Floats
    if_locked: Floats
    lag_s: float
    is_found: bool
    unlocked: float


class LagTracker:
    """A hidden Markov model of the rig's shift, which drifts and now and then jumps.

    A trial's shift is the rig's plus its own jitter. One trial can hardly tell a lag from the phase
    of a neighbouring target, but a few can. No label is needed. The states are the shifts in the
    range, those of `beyond_range`, and a last one in which each trial has any shift. That is how
    trials look that are not phase-locked.
    """

    def __init__(
        self,
        shifts: Shifts,
        jitter_s: float,
        change_rate: float,
        *,
        changed: float,
        inverted: float,
        beyond: float = 0.0,
        unlocked: float | None = None,
    ) -> None:
        """Start on time, but for these probabilities.

        changed:  that the shift has jumped before the first trial.
        inverted: that the EEG is inverted, at first or after a jump.
        beyond:   that a jump goes beyond the range.
        unlocked: that the trials are not phase-locked at first, or None if they never are.
        """
        self._shifts, self._blur = shifts, shifts.blur(jitter_s)
        self._drift, self._change_rate = shifts.blur(shifts.step_s), change_rate
        by_sign = np.where(shifts.signs > 0, 1 - inverted, inverted)
        unlocks = 0.0 if unlocked is None else tuning.CHANGED_AT_FIRST
        by_range = [1 - beyond - unlocks, *[beyond / 3] * 3]
        self._jump = np.append(np.outer(by_range, by_sign / shifts.n_lags), unlocks)
        first = changed * self._jump
        first[: len(by_sign)] += (1 - changed) * np.where(shifts.lags_s == 0, by_sign, 0)
        if unlocked:
            first *= 1 - unlocked
            first[-1] += unlocked
        self._first = first

    def likelihood(self, by_shift: Floats, beyond: Floats | None = None) -> Floats:
        """Return each state's likelihood, up to a factor, from log ratios of (shifts, targets).

        `beyond` holds those of `beyond_range`, if any. They count for less, so that a trial with
        hardly any response does not speak for a lost lag.
        """
        ratios = np.full((4, *by_shift.shape), -np.inf)
        ratios[0] = by_shift
        if beyond is not None:
            ratios[1:] = beyond - tuning.CLEAR_NATS / 4
        top = max(float(ratios.max()), 0.0)
        by_range = np.exp(ratios - top).mean(axis=2)
        with_response = np.append(by_range @ self._blur.T, by_range[0].mean())
        return np.asarray(with_response + tuning.LAPSE * np.exp(-top) + TINY)

    def follow(self, likelihoods: Sequence[Floats]) -> Timing:
        """Filter the `likelihood` of each trial in turn."""
        state, shifts = self._first, self._shifts
        for likelihood in likelihoods:
            state = state * likelihood
            state /= state.sum()
            drifted = np.append(state[:-1].reshape(4, -1) @ self._drift, state[-1])
            state += self._change_rate * (drifted + self._jump - 2 * state)
        locked, unlocked = state[: len(shifts.signs)], float(state[len(shifts.signs) :].sum())
        best = locked.argmax()
        return Timing(
            expected=locked @ self._blur + unlocked * shifts.uniform,
            if_locked=self._blur[best],
            lag_s=float(np.average(shifts.lags_s, weights=self._drift[best] * locked + TINY)),
            is_found=bool(locked @ (self._drift[best] > tuning.LAPSE) > tuning.SURE),
            unlocked=unlocked,
        )


def beyond_range(
    score: Callable[[Floats, int], Floats], eeg: Floats, start: int, n_window: int, width: int
) -> Floats | None:
    """Return log ratios, (3, shifts, targets), one range's `width` earlier and one and two later.

    `score` takes EEG and the sample of the templates at which its window begins. The window of
    `eeg` holds `n_window` samples. Return None where that is too few.
    """
    if n_window < 2.5 * width:
        return None
    later = [score(eeg[:, n:], start) for n in (width, 2 * width)]
    # The templates may end with the window, so the part before their end stands for the whole.
    earlier = score(eeg[:, :-width], start + width) * n_window / (n_window - width)
    return np.array([earlier, *later])


def over_shifts(by_shift: Floats, expected: Floats) -> Floats:
    """Return log sum_d expected(d) exp(by_shift(d)), over the first axis of (shifts, targets)."""
    if len(by_shift) == 1:
        return np.asarray(by_shift[0])
    top = by_shift.max(axis=0)
    return np.asarray(np.log(expected.dot(np.exp(by_shift - top)) + TINY) + top)
