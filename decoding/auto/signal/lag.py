"""The lag step of the `auto` decoder: track how responses are shifted against their templates.

A shift is a delay together with a sign, since the EEG may be inverted. A trial's shift d is the
rig's shift plus the trial's own jitter. The experts give a log likelihood ratio (LLR) against
noise, L_kd, for every target k at every shift of a `ShiftGrid`. From these, `LagTracker` filters
the rig's shift over trials, with no labels:

    P(shift | trials so far) ∝ P(shift | earlier trials) sum_d P(d | shift) mean_k exp(L_kd)

`Learner` runs the tracker between trials. Its result is the prior P(d) with which `marginalise`
scores the next trial.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import TINY, Floats
from decoding.auto import tuning


class ShiftGrid:
    """The shifts that are tried on EEG sampled at `fs` Hz: lags about 4 ms apart, in both signs.

    Attributes
    ----------
    steps_per_sample : int
        The steps of the grid in one sample, which is more than 1 for slowly sampled EEG.
    step_s : float
        The spacing of the lags.
    n_each_side, n_lags : int
        The number of lags on either side of zero, and in all. There are 2 `n_lags` shifts.
    n_span : int
        The width of the whole range of lags, in samples.
    lags_s, signs : ndarray, shape (shifts,)
        Each shift's lag and sign. Upright shifts come first, and lags run from latest to earliest,
        so shift `n_each_side` is upright with no lag.
    uniform : ndarray, shape (shifts,)
        The flat prior over shifts.
    """

    def __init__(self, fs: float) -> None:
        self.steps_per_sample = max(1, round(tuning.WORKING_HZ / fs))
        self.step_s = 1 / (fs * self.steps_per_sample)
        self.n_each_side = round(tuning.LAG_RANGE_S / self.step_s)
        lags_s = self.step_s * np.arange(self.n_each_side, -self.n_each_side - 1, -1)
        self.n_lags = len(lags_s)
        self.n_span = self.n_lags // self.steps_per_sample
        self.lags_s, self.signs = np.tile(lags_s, 2), np.repeat([1.0, -1.0], len(lags_s))
        self.uniform = np.full(len(self.signs), 1 / len(self.signs))

    def gaussian_kernel(self, sd_s: float) -> Floats:
        """Return (shifts, shifts), whose row i is a Gaussian about lag i, of the same sign.

        Each row sums to 1.
        """
        rows = np.exp(-0.5 * (np.subtract.outer(self.lags_s, self.lags_s) / sd_s) ** 2)
        rows[np.not_equal.outer(self.signs, self.signs)] = 0
        return np.asarray(rows / rows.sum(axis=1, keepdims=True))

    def zero_lag_prior(self, jitter_s: float) -> Floats:
        """Return the prior, (shifts,), of an upright trial that has jitter but no lag."""
        return np.asarray(self.gaussian_kernel(jitter_s)[self.n_each_side])


@dataclass(frozen=True)
class LagEstimate:
    """What the trials so far show of the rig's shift.

    Attributes
    ----------
    shift_prior : ndarray, shape (shifts,)
        The prior P(d) over the next trial's shift.
    locked_prior : ndarray, shape (shifts,)
        That prior, given that the rig has its most probable shift.
    lag_s : float
        The posterior mean of the rig's lag, near the most probable shift. Positive is late.
    is_confident : bool
        Whether the rig's lag is very probably about `lag_s`.
    p_unlocked : float
        The probability that the trials are not phase-locked, or have a lag beyond the grid.
    """

    shift_prior: Floats
    locked_prior: Floats
    lag_s: float
    is_confident: bool
    p_unlocked: float


class LagTracker:
    """A hidden Markov model of the rig's shift, which drifts and now and then jumps.

    One trial can hardly tell a lag from the phase of a neighbouring target, but a few can. There
    are 4 * shifts + 1 states, in this order: the grid's shifts, three copies of the grid moved as
    `score_beyond_range` says, and one state in which each trial has any shift, as trials do that
    are not phase-locked. The tracker keeps nothing between calls.

    Parameters
    ----------
    shifts : ShiftGrid
        The shifts within the range.
    jitter_s : float
        The standard deviation of a trial's delay about the rig's lag.
    change_rate : float
        The probability per trial of a jump, and also that of a drift by about one step.
    p_changed : float
        The probability of a jump away from zero lag before the first trial.
    p_inverted : float
        The probability that the EEG is inverted, at first or after a jump.
    p_beyond : float
        The probability that a jump ends beyond the range.
    p_unlocked : float or None
        The probability that the trials are not phase-locked at first. None rules that state out
        for good.
    """

    def __init__(
        self,
        shifts: ShiftGrid,
        jitter_s: float,
        change_rate: float,
        *,
        p_changed: float,
        p_inverted: float,
        p_beyond: float = 0.0,
        p_unlocked: float | None = None,
    ) -> None:
        self._shifts, self._jitter = shifts, shifts.gaussian_kernel(jitter_s)
        self._drift, self._change_rate = shifts.gaussian_kernel(shifts.step_s), change_rate
        p_sign = np.where(shifts.signs > 0, 1 - p_inverted, p_inverted)
        p_jump_unlocks = 0.0 if p_unlocked is None else tuning.P_LAG_CHANGED
        p_range = [1 - p_beyond - p_jump_unlocks, *[p_beyond / 3] * 3]
        self._after_jump = np.append(np.outer(p_range, p_sign / shifts.n_lags), p_jump_unlocks)
        self._initial = p_changed * self._after_jump
        self._initial[: len(p_sign)] += (1 - p_changed) * np.where(shifts.lags_s == 0, p_sign, 0)
        if p_unlocked:
            self._initial *= 1 - p_unlocked
            self._initial[-1] += p_unlocked

    def likelihood(self, llr: Floats, llr_beyond: Floats | None = None) -> Floats:
        """Return one trial's likelihood under each state, (states,), up to a common factor.

        `llr` is (shifts, targets), and `llr_beyond` is the result of `score_beyond_range`. That is
        penalised, so that a trial with hardly any response does not suggest a lost lag. Every state
        also allows for a lapse, which is a trial with no response.
        """
        llr_by_range = np.full((4, *llr.shape), -np.inf)
        llr_by_range[0] = llr
        if llr_beyond is not None:
            llr_by_range[1:] = llr_beyond - tuning.DECISIVE_NATS / 4
        peak = max(float(llr_by_range.max()), 0.0)
        ratios = np.exp(llr_by_range - peak).mean(axis=2)
        with_response = np.append(ratios @ self._jitter.T, ratios[0].mean())
        return np.asarray(with_response + tuning.LAPSE_RATE * np.exp(-peak) + TINY)

    def estimate(self, likelihoods: Sequence[Floats]) -> LagEstimate:
        """Run the forward algorithm over the `likelihood` of each trial so far, oldest first."""
        p_state, shifts = self._initial, self._shifts
        for likelihood in likelihoods:
            p_state = p_state * likelihood
            p_state /= p_state.sum()
            after_drift = np.append(p_state[:-1].reshape(4, -1) @ self._drift, p_state[-1])
            p_state += self._change_rate * (after_drift + self._after_jump - 2 * p_state)
        p_shift, p_other_states = np.split(p_state, [len(shifts.signs)])
        p_unlocked, best = float(p_other_states.sum()), p_shift.argmax()
        p_near_best = p_shift @ (self._drift[best] > tuning.LAPSE_RATE)
        return LagEstimate(
            shift_prior=p_shift @ self._jitter + p_unlocked * shifts.uniform,
            locked_prior=self._jitter[best],
            lag_s=float(np.average(shifts.lags_s, weights=self._drift[best] * p_shift + TINY)),
            is_confident=bool(p_near_best > tuning.P_DECISIVE),
            p_unlocked=p_unlocked,
        )


def score_beyond_range(
    score: Callable[[Floats, int], Floats], eeg: Floats, start: int, n_window: int, n_span: int
) -> Floats | None:
    """Score a trial at lags outside the grid, by moving the EEG against the templates.

    Parameters
    ----------
    score : callable
        An expert. It takes `eeg` and `start`, and returns LLRs of shape (shifts, targets).
    eeg : ndarray, shape (channels, samples)
        The trial, in the form that `score` takes.
    start : int
        The sample of the templates at which the trial's window begins.
    n_window : int
        The number of samples in that window.
    n_span : int
        The width of the grid's range, in samples.

    Returns
    -------
    ndarray of shape (3, shifts, targets), or None if the window is too short
        The LLRs with the grid one span earlier, one span later and two spans later. The templates
        may end with the window, so the first is scaled up from the part before their end.
    """
    if n_window < 2.5 * n_span:
        return None
    later = [score(eeg[:, n_dropped:], start) for n_dropped in (n_span, 2 * n_span)]
    earlier = score(eeg[:, :-n_span], start + n_span) * n_window / (n_window - n_span)
    return np.array([earlier, *later])


def marginalise(llr: Floats, shift_prior: Floats) -> Floats:
    """Return L_k = log sum_d P(d) exp(L_kd): each target's LLR with the shift summed out.

    `llr` is (shifts, targets), or (1, targets) if it does not depend on the shift. `shift_prior` is
    P(d), (shifts,).
    """
    if len(llr) == 1:
        return np.asarray(llr[0])
    peak = llr.max(axis=0)
    return np.asarray(np.log(shift_prior.dot(np.exp(llr - peak)) + TINY) + peak)
