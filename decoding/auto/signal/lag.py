"""Follow how much later than its templates the response comes, as when a rig's lag changes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning

_RANGE_S, _STEPS_PER_S = 0.06, 250
_LIKELY = 0.02


class LagGrid:
    """The lags that are tried, about 4 ms apart, from the latest to the earliest."""

    def __init__(self, fs: float) -> None:
        self.per_sample = max(1, round(_STEPS_PER_S / fs))
        self.step_s = 1 / (fs * self.per_sample)
        self.n_each_side = round(_RANGE_S / self.step_s)
        self.lags_s = self.step_s * np.arange(self.n_each_side, -self.n_each_side - 1, -1)

    def blur(self, sd_s: float) -> Floats:
        """Return (lags, lags), whose row i is a Gaussian about lag i that sums to 1."""
        rows = np.exp(-0.5 * (np.subtract.outer(self.lags_s, self.lags_s) / sd_s) ** 2)
        return np.asarray(rows / rows.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class LagTrack:
    """What some trials showed of the lag.

    expected: (trials + 1, lags), the prior over each trial's delay, and last over the next one's.
    lags_s:   the likeliest lag before any trial, and after each.
    fits:     each trial's log likelihood against noise, whatever its target and delay.
    """

    expected: Floats
    lags_s: Floats
    fits: Floats


class LagTracker:
    """A hidden Markov model of the lag, which drifts and now and then jumps.

    A trial's delay is the lag plus its own jitter. One trial cannot tell a delay from the phase
    of a neighbouring target, but a few can. No label is needed.
    """

    def __init__(self, grid: LagGrid, jitter_s: float, changed: float, doubt: float = 0.0) -> None:
        """`changed` is the probability that the lag is not zero at the first trial.

        Weak templates would let the lag wander off by chance. With `doubt` in them, every change
        is less likely, and every trial counts for less.
        """
        mobility, self._trust = np.exp(-doubt), 1 / (1 + doubt / 2)
        self._lags_s, n = grid.lags_s, len(grid.lags_s)
        wide = grid.blur(jitter_s + tuning.OUTLIER_JITTER_S)
        self._jitter = (1 - tuning.OUTLIERS) * grid.blur(jitter_s) + tuning.OUTLIERS * wide
        change = (1 - tuning.LAG_JUMP) * grid.blur(tuning.LAG_DRIFT_S) + tuning.LAG_JUMP / n
        self._change = (1 - mobility) * np.eye(n) + mobility * change
        self._first = (1 - mobility * changed) * (grid.lags_s == 0) + mobility * changed / n

    def follow(self, trials: Sequence[Floats]) -> LagTrack:
        """Take each trial's log likelihood ratios, (lags, targets)."""
        prior, lags_s, fits = self._first, [0.0], []
        expected = [prior @ self._jitter]
        for by_lag in trials:
            top = max(by_lag.max(), 0.0)
            likelihood = self._jitter @ np.exp(by_lag - top).mean(axis=1)
            fits.append(np.log(prior @ likelihood + 1e-300) + top)
            posterior = prior * (likelihood + tuning.NO_RESPONSE * np.exp(-top)) ** self._trust
            posterior /= posterior.sum()
            near = np.abs(self._lags_s - self._lags_s[posterior.argmax()]) < 0.01
            lags_s.append(np.average(self._lags_s[near], weights=posterior[near]))
            prior = posterior @ self._change
            expected.append(prior @ self._jitter)
        return LagTrack(np.array(expected), np.array(lags_s), np.array(fits))


def held_firm(expected: Floats, window_s: float) -> Floats:
    """Return the prior over delays with which to choose a target in so long a window.

    Templates are noisy, so a neighbour at another lag wins by chance more often than its
    likelihood says, and by more as the window grows. Unlikely delays are made less likely still.
    """
    return np.asarray(
        expected * np.minimum(expected / _LIKELY, 1) ** (tuning.LAG_FIRMNESS * window_s)
    )


def over_lags(by_lag: Floats, expected: Floats) -> Floats:
    """Return log sum_d expected(d) exp(by_lag(d)), over the first axis of (lags, targets)."""
    top = by_lag.max(axis=0)
    return np.asarray(np.log(expected.dot(np.exp(by_lag - top)) + 1e-300) + top)
