"""Check a live stream's timestamps against the times at which its samples arrive.

Some apps make up their timestamps by counting samples or fitting a line, or read them from another
clock. Such timestamps look flawless and are wrong. `LiveTimeline` gives each chunk to a
`TransitMonitor`, and places samples by their arrival once the monitor reports a problem.

The test uses each chunk's *transit time*, which is its arrival less its last timestamp. With true
timestamps that time varies, but its minimum is small, positive and steady. The monitor keeps the
minimum so far, and the minimum in each *bin* of 0.6 s. It rejects the timestamps if:

- a transit time is negative, so that a sample arrived before it was taken;
- the minimum is over a second;
- the bins' minima *rise* above the minimum so far and stay there, as when counted timestamps hide
  lost samples, or run slow;
- the minimum *creeps* down in many small steps, as when counted timestamps run fast. A link that
  gets faster does so in one step.
"""

import math
import statistics
from collections import deque
from itertools import pairwise

_BIN_S = 0.6  # The length of a bin.
_MAX_AHEAD_S = 0.02  # How far below zero a transit time may be; LSL's clock offsets err by less.
_MAX_TRANSIT_S = 1.0  # The longest minimum transit time that a real link could have.
_MIN_TOLERANCE_S = 0.03  # The rise that is always tolerated. A lost Muse packet exceeds it.
_MAX_DRIFT_S = 0.008  # The lasting rise, or total creep, that is tolerated without jitter.
_CREEP_STEP_S = 0.002  # The largest fall of the minimum that is creep; jitter can double it.
_LARGE_RISE_S = 0.08  # How far a rise must exceed the tolerance to count as large.
_STEADY_S = 0.05  # How closely two bins must agree to rule out a backlog that is still clearing.
_LARGE_RISE_BINS, _SMALL_RISE_BINS, _DRIFT_BINS = 3, 7, 15  # How long each kind of rise must last.


class TransitMonitor:
    """A judge of whether one stream's timestamps agree with the arrival of its samples.

    Attributes
    ----------
    problem
        An empty string while the timestamps are trusted. Once they are not, it says why, in words
        that complete "the timestamps ...", and it never changes again.
    n_confirmed
        The number of samples up to the end of the last chunk that had a normal transit time.
    """

    def __init__(self) -> None:
        self.problem, self.n_confirmed = "", 0
        self._min_transit_s = math.inf
        self._creep_s = 0.0  # This is the sum of the minimum's small falls.
        self._jitter_s = 0.0  # This is the median change from one bin's minimum to the next.
        self._bin_minima_s: deque[float] = deque(maxlen=_DRIFT_BINS + 1)
        self._bin_min_s = self._bin_end = math.inf  # These describe the bin that is being filled.

    @property
    def usual_transit_s(self) -> float:
        """The minimum transit time while the timestamps were trusted, or 0 if they never were."""
        transit_s = self._min_transit_s + self._creep_s
        return transit_s if 0 < transit_s <= _MAX_TRANSIT_S else 0.0

    def add_chunk(self, n_samples: int, timestamp: float, arrival: float) -> None:
        """Take one more chunk into account. Call this only while there is no `problem`.

        Parameters
        ----------
        n_samples
            The number of samples received so far, this chunk's included.
        timestamp
            The timestamp of the chunk's last sample, in seconds on the local clock.
        arrival
            When the chunk arrived, on the same clock.
        """
        transit_s = arrival - timestamp
        if transit_s < -_MAX_AHEAD_S:
            self.problem = f"are {_format_time(-transit_s)} ahead of the samples' arrival"
            return
        if arrival >= self._bin_end:
            self._bin_minima_s.append(self._bin_min_s)
            self._bin_min_s = self._bin_end = math.inf
            self._check_bins()
        self._bin_min_s = min(self._bin_min_s, transit_s)
        self._bin_end = min(self._bin_end, arrival + _BIN_S)
        if transit_s < self._min_transit_s:
            fall_s = self._min_transit_s - transit_s
            is_creep = fall_s < _CREEP_STEP_S + min(self._jitter_s, _CREEP_STEP_S)
            if is_creep and len(self._bin_minima_s) > _SMALL_RISE_BINS:
                self._creep_s += fall_s
            self._min_transit_s = transit_s
        if self._bin_minima_s and transit_s <= self._min_transit_s + self._tolerance_s:
            self.n_confirmed = n_samples

    @property
    def _tolerance_s(self) -> float:
        """How far a transit time may exceed the minimum and still be normal."""
        return _MIN_TOLERANCE_S + 4 * self._jitter_s

    def _rise_s(self, n_bins: int) -> float:
        """Return by how much all of the last `n_bins` bins exceed the minimum transit time."""
        minima_s = list(self._bin_minima_s)
        return min(minima_s[-n_bins:]) - self._min_transit_s if len(minima_s) > n_bins else 0.0

    def _check_bins(self) -> None:
        """Update the jitter after a bin has ended, and set `problem` if the bins show one."""
        changes_s = [abs(later - earlier) for earlier, later in pairwise(self._bin_minima_s)]
        if len(changes_s) >= _LARGE_RISE_BINS:
            self._jitter_s = statistics.median(changes_s)
        max_drift_s = _MAX_DRIFT_S + 2 * self._jitter_s
        is_steady = len(changes_s) > 0 and changes_s[-1] < _STEADY_S + 2 * self._jitter_s
        recent_rise_s = self._rise_s(_LARGE_RISE_BINS)
        is_large_rise = recent_rise_s > self._tolerance_s + _LARGE_RISE_S
        has_risen = is_large_rise or self._rise_s(_SMALL_RISE_BINS) > self._tolerance_s
        if self._min_transit_s > _MAX_TRANSIT_S:
            self.problem = f"are {_format_time(self._min_transit_s)} behind the samples' arrival"
        elif (is_steady and has_risen) or self._rise_s(_DRIFT_BINS) > max_drift_s:
            self.problem = f"fell {_format_time(recent_rise_s)} behind the samples' arrival"
        elif self._creep_s > max_drift_s:
            self.problem = "run faster than the samples arrive"


def _format_time(seconds: float) -> str:
    if seconds > 365 * 86_400:  # Timestamps in Unix time are decades from the LSL clock.
        return f"{seconds / (365.25 * 86_400):.0f} years"
    return f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"
