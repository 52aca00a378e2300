"""Find where a stream's timestamps skip a few samples, and put rows of NaN in their place.

`RowRestorer` feeds a `SkipFinder` during a session, and the file readers call `count_skipped`.

A sample's *delay* is its timestamp less its index times the period. Jitter and stalls raise the
delay and let it fall again, while a loss raises it for good. There are two kinds of timestamp:

- *Exact* ones are computed from the amplifier's clock, so every step between them is a whole number
  of periods. A longer step is a loss, and is known at once.
- Others are *readings* of the computer's clock, each for one sample or one chunk. A long step is a
  loss only if the least delay is still raised a moment later, by more than the jitter. The jitter
  is measured by how far the delay falls, which a loss never makes it do. Even then, it counts only
  once `LastingRises` has seen enough of its kind.

A loss that is longer than `filling.MAX_GAP_S` is left for the `Timeline` to find, as is a large
one that the jitter hides.
"""

from collections import deque
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.clock.fit import Vector
from acquisition.loss.filling import max_gap_samples
from acquisition.loss.rises import LastingRises

Counts = NDArray[np.int64]

_BIN_S = 1.0  # The span of timestamps that gives one measure of the jitter.
_JITTER_BINS = 5  # How many of those measures the median is taken of.
_JITTER_MARGIN = 1.2  # How many times the jitter a rise of the delay must be to count as a loss.
_WHOLE_TOLERANCE = 0.01  # How far from a whole number of periods an exact step may be.
_SAME_READING = 1e-4  # How far from a period the step between two samples of one chunk may be.
_BUNCHED_SHARE = 0.25  # The step, over the period, below which samples were timestamped together.
_MIN_EXACT_STEPS = 8  # How many steps it takes to tell that timestamps are exact.
_EXACT_MEASURES = 20  # How many measures in a row must be exact, after one that was not.
_MAX_LOST_SHARE = 0.3  # The loss in a bin above which long steps mean a wrong rate instead.
_MAX_RATE_ERROR = 0.1  # How far the usual step may be from the expected period, relatively.
_WATCH_JITTERS = 40  # How long a raised delay is watched before it is a loss, over the jitter.
_WATCH_S = (0.1, 0.3)  # The least and the most that this comes to.
_MAX_WATCH_S = 0.6  # How long the watch may go on where readings are few.
_MIN_READINGS = 5  # How many readings of the clock must show the raised delay.


class SkipFinder:
    """A counter of the samples that are missing before each of a stream's timestamps.

    `fs` is the expected sampling rate in Hz, which may be changed at any time. `rises` holds the
    evidence that timestamps which are not exact skip samples.
    """

    def __init__(self, fs: float) -> None:
        self.fs, self.rises = fs, LastingRises()
        self._is_exact = False  # Whether the timestamps were exact at the latest long step.
        self._n_settled, self._delay_s = 0, 0.0  # The settled steps, and the delay after them.
        self._steps_s = np.empty(0)  # The latest settled steps between timestamps.
        self._n_skipped: Counts = np.empty(0, dtype=np.int64)  # The samples lost in each of them.
        self._pending_s = np.empty(0)  # The later steps, the first of which is being watched.
        self._last_timestamp = np.nan
        self._jitters_s: deque[float] = deque(maxlen=_JITTER_BINS)
        self._n_since_measured = 0
        self._exact_run = _EXACT_MEASURES  # A long chunk's one reading can be whole by chance.

    def feed(self, timestamps: Vector) -> Counts:
        """Take the next timestamps, in seconds, and return the counts that are now settled.

        There is one count for each timestamp, in order, but it may come from a later call: those
        from a doubtful step on are held back for up to `_MAX_WATCH_S` of samples.
        """
        with np.errstate(invalid="ignore"):  # Two infinite timestamps have no difference.
            steps_s = np.diff(timestamps, prepend=self._last_timestamp)
        self._last_timestamp = float(timestamps[-1])
        steps_s[~np.isfinite(steps_s)] = 1 / self.fs
        self._pending_s = np.append(self._pending_s, steps_s)
        settled = [np.empty(0, dtype=np.int64)]
        while len(self._pending_s) and len(n_skipped := self._count_pending()):
            is_believed = self._is_exact or self.rises.are_losses
            settled.append(n_skipped if is_believed else np.zeros_like(n_skipped))
            self._settle(n_skipped)
        return np.concatenate(settled)

    @property
    def _bin_size(self) -> int:
        return max(_MIN_EXACT_STEPS, round(_BIN_S * self.fs))

    def _count_pending(self) -> Counts:
        """Return the count for as many of the pending steps as can be judged now, perhaps none."""
        period_s, max_gap = 1 / self.fs, max_gap_samples(self.fs)
        steps_s = self._pending_s[: self._bin_size]
        if steps_s.max() < 1.5 * period_s:
            return np.zeros(len(steps_s), dtype=np.int64)
        periods = _whole_periods(np.append(self._steps_s, steps_s), period_s, max_gap)
        self._is_exact = periods is not None and self._exact_run >= _EXACT_MEASURES
        if periods is not None and self._is_exact:
            n_skipped = periods[len(self._steps_s) :] - 1
            return np.where(n_skipped <= max_gap, n_skipped, 0)
        if not self._jitters_s:
            if len(steps_s) < self._bin_size // 2:
                return np.empty(0, dtype=np.int64)
            self._measure_jitter(steps_s)
        excess_s = steps_s - period_s
        is_suspect = (excess_s > self._least_loss_s) & (excess_s < (max_gap + 0.5) * period_s)
        if not is_suspect.any() or self._is_far_too_slow:
            return np.zeros(len(steps_s), dtype=np.int64)
        if not is_suspect[0]:
            return np.zeros(np.argmax(is_suspect), dtype=np.int64)
        n_lost = self._watch_first_step()
        return np.array([] if n_lost is None else [n_lost], dtype=np.int64)

    @property
    def _is_far_too_slow(self) -> bool:
        """Whether the stream falls so far short of the expected rate that loss is not the cause."""
        steps_s = np.append(self._steps_s, self._pending_s[: self._bin_size])
        return bool(steps_s.mean() * self.fs * (1 - _MAX_LOST_SHARE) > 1)

    @property
    def _least_loss_s(self) -> float:
        """The least rise of the delay that stands out from the jitter."""
        return max(0.5 / self.fs, _JITTER_MARGIN * median(self._jitters_s))

    def _watch_first_step(self) -> int | None:
        """Return how many samples the first pending step skips, or None if it is too soon to say.

        The delay is watched for longer the more it jitters, and until there are enough readings.
        Its least value is compared with the least over as long a time before the step.
        """
        period_s, n_max = 1 / self.fs, round(_MAX_WATCH_S * self.fs)
        excess_s = self._pending_s[:n_max] - period_s
        readings = np.flatnonzero(np.abs(excess_s) > _SAME_READING * period_s)
        last_reading = readings[_MIN_READINGS - 1] if len(readings) >= _MIN_READINGS else n_max
        watch_s = float(np.clip(_WATCH_JITTERS * self._least_loss_s, *_WATCH_S))
        n_watched = max(round(watch_s * self.fs), int(last_reading) + 1)
        before_s = np.cumsum(np.append(0.0, self._settled_excess_s[-n_watched:]))
        after_s = before_s[-1] + np.cumsum(excess_s[:n_watched])
        rise_s = float(after_s.min() - before_s.min())
        if rise_s < max(self._least_loss_s, _largest_fall(before_s), _largest_fall(after_s)):
            return 0
        if len(excess_s) < n_watched:
            return None if len(excess_s) < n_max else 0
        n_lost = min(round(rise_s / period_s), max_gap_samples(self.fs))
        floor_s = self._delay_s + float(before_s.min() - before_s[-1])
        self.rises.add_rise(self._n_settled, n_lost, floor_s + rise_s / 2)
        return n_lost

    @property
    def _settled_excess_s(self) -> Vector:
        """By how much each settled step raised the delay, once its lost samples are counted."""
        return self._steps_s - (1 + self._n_skipped) / self.fs

    def _settle(self, n_skipped: Counts) -> None:
        """Move as many pending steps into the history, and measure the jitter when that is due."""
        count, size = len(n_skipped), self._bin_size
        delays_s = self._delay_s + np.cumsum(self._pending_s[:count] - 1 / self.fs)
        self.rises.add_delay(float(delays_s.min()))
        self._n_settled, self._delay_s = self._n_settled + count, float(delays_s[-1])
        self._steps_s = np.append(self._steps_s, self._pending_s[:count])[-size:]
        self._n_skipped = np.append(self._n_skipped, n_skipped)[-size:]
        self._pending_s = self._pending_s[count:]
        self._n_since_measured += count
        if self._n_since_measured >= size // 2:
            self._n_since_measured = 0
            self._measure_jitter(self._steps_s)
            periods = _whole_periods(self._steps_s, 1 / self.fs, max_gap_samples(self.fs))
            self._exact_run = 0 if periods is None else self._exact_run + 1

    def _measure_jitter(self, steps_s: Vector) -> None:
        """Add a measure of the jitter, from some consecutive steps between timestamps.

        Chunks that are timestamped at a rate above the true one all begin with a long step, and
        the delay never falls. So the usual step at a new reading counts as jitter too.
        """
        excess_s = steps_s - 1 / self.fs
        at_readings_s = excess_s[np.abs(excess_s) > _SAME_READING / self.fs]
        usual_s = float(np.median(at_readings_s)) if len(at_readings_s) else 0.0
        self._jitters_s.append(max(_largest_fall(np.cumsum(excess_s)), 2 * usual_s))


def _whole_periods(steps_s: Vector, period_s: float, max_gap: int) -> Counts | None:
    """Return each step in periods if the timestamps are exact, and otherwise None.

    The unit is the usual step, since the true period may differ from the expected `period_s`. A
    step that skips over `max_gap` samples need not be whole, as after a pause.
    """
    if len(steps_s) < _MIN_EXACT_STEPS or steps_s.min() < (1 - _MAX_RATE_ERROR) * period_s:
        return None
    usual_s = float(np.median(steps_s))
    if abs(usual_s / period_s - 1) > _MAX_RATE_ERROR:
        return None
    periods = np.minimum(steps_s / usual_s, max_gap + 2)
    whole = np.rint(periods)
    if np.abs(periods - whole).max() > _WHOLE_TOLERANCE:
        return None
    n_skips, lost_share = np.count_nonzero(whole > 1), 1 - len(whole) / whole.sum()
    is_wrong_rate = n_skips >= _MIN_EXACT_STEPS and lost_share > _MAX_LOST_SHARE
    return None if is_wrong_rate else whole.astype(np.int64)


def _largest_fall(delays_s: Vector) -> float:
    """Return the most by which any delay lies below an earlier one."""
    return float(np.max(np.maximum.accumulate(delays_s) - delays_s))


def spread_bunches(timestamps: Vector, fs: float) -> Vector:
    """Return the timestamps with each bunch counted back from its last, at `fs` Hz.

    Some apps give every sample of a chunk the time at which the chunk arrived. Left so, the chunk's
    length would count as jitter, and hide the loss of a chunk.
    """
    with np.errstate(invalid="ignore"):
        is_bunched = np.abs(np.diff(timestamps, append=np.inf)) < _BUNCHED_SHARE / fs
    if not is_bunched.any():
        return timestamps
    samples, ends = np.arange(len(timestamps)), np.flatnonzero(~is_bunched)
    lasts = ends[np.searchsorted(ends, samples)]
    return np.asarray(timestamps[lasts] - (lasts - samples) / fs)


def count_skipped(timestamps: Vector, fs: float) -> Counts:
    """Return how many samples are missing before each timestamp of a whole recording.

    The timestamps are in seconds, and `fs` is the nominal sampling rate in Hz.
    """
    finder, n_skipped = SkipFinder(fs), np.zeros(len(timestamps), dtype=np.int64)
    timestamps = spread_bunches(timestamps, fs)
    n_settled, size = 0, max(1, round(_BIN_S * fs / 2))
    for start in range(0, len(timestamps), size):
        settled = finder.feed(timestamps[start : start + size])
        n_skipped[n_settled : n_settled + len(settled)] = settled
        n_settled += len(settled)
    for position, n_lost in finder.rises.proved_later.items():
        n_skipped[position] = n_lost
    return n_skipped


def restored_rows(n_skipped: Counts) -> Counts:
    """Return the row that each sample has once `n_skipped` rows are put before each."""
    return np.arange(len(n_skipped)) + np.cumsum(n_skipped)


def insert_lost_rows(values: NDArray[Any], n_skipped: Counts) -> NDArray[Any]:
    """Return `values`, (samples, ...), as floats with `n_skipped` rows of NaN before each row."""
    rows, dtype = restored_rows(n_skipped), np.result_type(values, np.float32)
    restored = np.full((rows[-1] + 1, *values.shape[1:]), np.nan, dtype)
    restored[rows] = values
    return restored


def insert_lost_timestamps(timestamps: Vector, n_skipped: Counts, fs: float) -> Vector:
    """Return the timestamps with one for each lost sample, counted back from the next at `fs`."""
    n_back = np.repeat(restored_rows(n_skipped), n_skipped + 1)
    n_back -= np.arange(len(n_back))
    return np.repeat(timestamps, n_skipped + 1) - n_back / fs
