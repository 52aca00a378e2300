"""Map times to sample indices from a stream's timestamps, and find where samples were lost.

`LiveTimeline` feeds a `Timeline` during a session, and the XDF reader feeds one from a file.

The model is `timestamp[i] = origin + i * period + delay[i]`, where i counts the samples received
and the delay is never negative. The true clock is therefore the line under the timestamps. A
sample's *residual* is its timestamp less that line, and it tells three cases apart:

- A residual near zero *confirms* the sample and all before it: none of them was lost.
- Residuals that rise and come back are a delay. Residuals that rise and stay up mean lost
  samples, since every later sample was taken later than its index says. That is a *gap*.
- A clearly negative residual means that the timestamps stepped back, which is a gap too.

A gap ends one *segment*, and the next gets a line of its own. Samples are grouped in *bins* of
about 0.6 s, and each bin gives the fit one point: its least delayed sample.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from acquisition.clock.fit import ClockLine, Vector, fit_clock

_BIN_S = 0.6  # A bin's least length. It outlasts a burst, so that one timestamp in it is on time.
_LARGE_RISE_BINS = 3  # How long a large rise of the residuals must last to be a gap.
_SMALL_RISE_BINS = 7  # How long a small rise must last, since it may be a run of delays.
_FIT_BINS = 100  # The bins that the line's slope is fitted to, about a minute.
_RECENT_BINS = 25  # The bins that set the line's origin, the jitter and the burst length.
_STEP_S = 0.05  # The least change of the residuals that is clearly a step and not jitter.
_MAX_TOLERANCE_S = 0.1  # The largest residual that may ever confirm a sample.
_STRAY_BURSTS = 0.1  # How far jitter may lift a whole bin off the line, over the burst length.
_MAX_PENDING_BINS = 50  # How long samples may wait to be confirmed before they are given up.


class GapError(Exception):
    """The samples that were asked for were lost, or cannot be placed in time."""


class _Bin(NamedTuple):
    """What is kept of one bin of confirmed samples."""

    sample: int  # The index of the sample with the least residual.
    timestamp: float  # That sample's timestamp.
    burst_s: float  # The longest wait between two arrivals.
    transit_s: float  # The least time from a sample's time on the line to its arrival.


@dataclass
class Segment:
    """A stretch of consecutive samples with none lost between them.

    Attributes
    ----------
    start, stop
        The index of the first sample, and the index after the last that is confirmed.
    line
        The time at which each of these samples was taken.
    jitter_s
        The median residual of the recent bins' least delayed samples.
    burst_s
        The usual longest wait between arrivals.
    bins
        The latest bins, which `line` is fitted to.
    """

    start: int
    stop: int
    line: ClockLine
    jitter_s: float = 0.0
    burst_s: float = 0.0
    bins: deque[_Bin] = field(default_factory=lambda: deque(maxlen=_FIT_BINS))

    @property
    def tolerance_s(self) -> float:
        """The largest residual that confirms a sample.

        It is 1.5 samples, 3 ms and four times the jitter. Long bursts leave few timestamps near
        the line, so their jitter is slow to show; a share of the burst length allows for that,
        and falls from 20 % to 3 % as bins accumulate.
        """
        base_s = 1.5 * self.line.period_s + 0.003
        unseen_jitter_s = self.burst_s * max(0.03, 2 / (10 + len(self.bins)))
        return min(base_s + 4 * self.jitter_s + unseen_jitter_s, _MAX_TOLERANCE_S)


class Timeline:
    """The segments of one stream, built from its timestamps in order.

    `fs` is the expected sampling rate in Hz. All times are in seconds on one clock, so any offset
    of the sender's clock must have been added to the timestamps already.

    Attributes
    ----------
    n_samples
        The number of samples received so far, which is the index of the next.
    n_gaps
        The number of segments that have ended.
    open_segment
        The segment that is being extended. It is None at first and after a gap, until the
        residuals are steady again.
    """

    def __init__(self, fs: float) -> None:
        self.n_samples = self.n_gaps = 0
        self.open_segment: Segment | None = None
        self._segments: deque[Segment] = deque(maxlen=64)
        self._before_gap: Segment | None = None
        self._fs, self._period_s = fs, 1 / fs
        self._bin_size = max(2, round(_BIN_S * fs))
        self._correction_s = 0.0  # This is added to timestamps, to undo their jumps.
        self._timestamps = self._arrivals = np.empty(0)  # Of pending samples: those in no bin yet.

    def append(self, timestamps: Vector, arrival: float) -> None:
        """Add the timestamps of samples that arrived together, at the local time `arrival`."""
        for start in range(0, len(timestamps), self._bin_size):
            part = timestamps[start : start + self._bin_size] + self._correction_s
            part[~np.isfinite(part)] = arrival
            self._timestamps = np.append(self._timestamps, part)
            self._arrivals = np.append(self._arrivals, np.full(len(part), arrival))
            self.n_samples += len(part)
            if self.open_segment is not None:
                self._extend_or_end(self.open_segment)
            if self.open_segment is None:
                self._try_new_segment()

    def set_delivery(self, fs: float, burst_s: float, refit: bool = False) -> None:
        """Adopt the stream's measured rate, and its longest usual wait between arrivals.

        With `refit`, or a new rate or size of bin, the fit and the count of gaps start afresh.
        """
        bin_size = max(2, round(max(_BIN_S, 1.1 * burst_s) * fs))
        if refit or fs != self._fs or bin_size != self._bin_size:
            self.restart()
            self._fs, self._period_s, self._bin_size, self.n_gaps = fs, 1 / fs, bin_size, 0

    def restart(self, n_samples: int = 0) -> None:
        """End the open segment after a break in the stream.

        `n_samples` is the number of samples received so far, if this timeline has not seen all.
        """
        self.n_samples = max(self.n_samples, n_samples)
        if self.open_segment is not None:
            self.n_gaps += 1
        self.open_segment = self._before_gap = None
        self._correction_s = 0.0
        self._timestamps = self._arrivals = np.empty(0)

    def locate(self, time: float) -> int | None:
        """Return the index of the sample nearest to `time`, or None until it is confirmed.

        Raises `GapError` if the time lies in a gap, or before the first segment.
        """
        if not self._segments:
            return None
        for segment in reversed(self._segments):
            sample = segment.line.nearest_sample(time)
            if sample >= segment.stop:
                if segment is self._segments[-1]:
                    return None
                break
            if sample >= segment.start:
                return sample
        raise GapError

    def is_confirmed(self, start: int, stop: int) -> bool:
        """Return whether the samples `start:stop` are confirmed yet to be consecutive.

        Raises `GapError` if they never will be, because they do not lie in one segment.
        """
        segment = self._segment_of(start)
        if stop > segment.stop and segment is not self.open_segment:
            raise GapError
        return stop <= segment.stop

    def has_strayed(self, start: int, stop: int, below_hz: float, time: float | None) -> bool:
        """Return whether the rate is under `below_hz`, and a bin at `start:stop` is off the line.

        The samples must be confirmed. Unlike `Segment.tolerance_s`, the margin has no share for the
        jitter, since that is measured from the line and so grows as the bins stray. If `start` was
        located at a `time`, the line is moved back through it, as it may have been refitted since.
        """
        segment, size = self._segment_of(start), self._bin_size
        line = segment.line
        if line.period_s * below_hz <= 1:
            return False
        if time is not None:
            line = ClockLine(time - start * line.period_s, line.period_s)
        margin_s = 1.5 * line.period_s + 0.003 + _STRAY_BURSTS * segment.burst_s
        near = (each for each in segment.bins if start - size <= each.sample < stop + size)
        return any(abs(each.timestamp - line.times_of(each.sample, 1)) > margin_s for each in near)

    def _segment_of(self, sample: int) -> Segment:
        """Return the last segment that starts at or before a sample, or raise `GapError`."""
        for segment in reversed(self._segments):
            if segment.start <= sample:
                return segment
        raise GapError

    @property
    def _first_pending(self) -> int:
        return self.n_samples - len(self._timestamps)

    def _pending_residuals(self, line: ClockLine) -> Vector:
        return self._timestamps - line.times_of(self._first_pending, len(self._timestamps))

    def _drop_pending(self, count: int) -> None:
        self._timestamps, self._arrivals = self._timestamps[count:], self._arrivals[count:]

    def _extend_or_end(self, segment: Segment) -> None:
        """Confirm the pending samples that lie on the line, and end the segment at a gap."""
        first, tolerance_s = self._first_pending, segment.tolerance_s
        residuals = self._pending_residuals(segment.line)
        residuals[: segment.stop - first] = np.inf  # These samples are confirmed already.
        too_early = np.flatnonzero(residuals < -min(tolerance_s, _STEP_S) - 0.01)
        n_before_step = too_early[0] if len(too_early) else len(residuals)
        if len(on_line := np.flatnonzero(residuals[:n_before_step] <= tolerance_s)):
            segment.stop = first + int(on_line[-1]) + 1
        unconfirmed_bins = (self.n_samples - segment.stop) / self._bin_size
        has_risen = False
        if unconfirmed_bins >= _LARGE_RISE_BINS and (minima := self._steady_minima(residuals)):
            has_risen = min(minima) > tolerance_s + _STEP_S or unconfirmed_bins >= _SMALL_RISE_BINS
        if len(too_early) or has_risen or unconfirmed_bins > _MAX_PENDING_BINS:
            self._drop_pending(segment.stop - first)
            self.open_segment, self._before_gap = None, segment
            self.n_gaps += 1
        else:
            self._bin_confirmed(segment)

    def _steady_minima(self, residuals: Vector) -> tuple[float, float] | None:
        """Return the least residual of each of the last two bins, lower first, if they agree.

        They do not agree while a backlog of delayed samples is still clearing.
        """
        low, high = sorted(residuals[-2 * self._bin_size :].reshape(2, -1).min(axis=1))
        return (float(low), float(high)) if high - low < _STEP_S else None

    def _try_new_segment(self) -> None:
        """Open a segment if the last two bins of pending samples agree on the line's origin.

        The segment starts at the first sample on that line after any that lie below it. Earlier
        samples could lie on either side of the loss, so they belong to no segment.
        """
        self._drop_pending(max(0, len(self._timestamps) - _MAX_PENDING_BINS * self._bin_size))
        origins_s = self._pending_residuals(ClockLine(0.0, self._period_s))
        if len(origins_s) < 2 * self._bin_size or not (minima := self._steady_minima(origins_s)):
            return
        first, (origin_s, higher_s) = self._first_pending, minima
        jitter_s = max(higher_s - origin_s, self._before_gap.jitter_s if self._before_gap else 0.0)
        segment = Segment(first, first, ClockLine(origin_s, self._period_s), jitter_s)
        too_early = np.flatnonzero(origins_s < origin_s - segment.tolerance_s)
        skipped = int(too_early[-1]) + 1 if len(too_early) else 0
        on_line = skipped + np.flatnonzero(origins_s[skipped:] <= origin_s + segment.tolerance_s)
        segment.start, segment.stop = first + int(on_line[0]), first + int(on_line[-1]) + 1
        segment.burst_s = float(np.diff(self._arrivals[-2 * self._bin_size :]).max())
        if self._before_gap is not None and self._before_gap.bins:
            self._undo_timestamp_jump(self._before_gap, segment)
        self._drop_pending(on_line[0])
        self.open_segment = segment
        self._segments.append(segment)
        self._bin_confirmed(segment)

    def _undo_timestamp_jump(self, old: Segment, new: Segment) -> None:
        """Give a new segment the old one's line, if only the timestamps jumped between them.

        After a real loss, the samples also arrive later than the old line predicts. If their
        arrival moved by under a quarter of the jump, then the sender's clock was reset instead.
        """
        jump_s = (new.line.times_of(new.start, 1) - old.line.times_of(new.start, 1)).item()
        count = 2 * self._bin_size
        transits_s = self._arrivals[-count:] - old.line.times_of(self.n_samples - count, count)
        old_transit_s = min(recent.transit_s for recent in list(old.bins)[-5:])
        if abs(jump_s) > _STEP_S and abs(transits_s.min() - old_transit_s) < abs(jump_s) / 4:
            self._correction_s -= jump_s
            self._timestamps = self._timestamps - jump_s
            new.line, new.bins = old.line, old.bins.copy()

    def _bin_confirmed(self, segment: Segment) -> None:
        """Move each full bin of confirmed samples into the segment, and refit its line."""
        while segment.stop - self._first_pending >= self._bin_size:
            first, size = self._first_pending, self._bin_size
            timestamps, arrivals = self._timestamps[:size], self._arrivals[:size]
            self._drop_pending(size)
            times = segment.line.times_of(first, size)
            best = int(np.argmin(timestamps - times))
            burst_s, transit_s = float(np.diff(arrivals).max()), float(np.min(arrivals - times))
            segment.bins.append(_Bin(first + best, float(timestamps[best]), burst_s, transit_s))
            if len(segment.bins) >= 3:
                self._refit(segment)

    def _refit(self, segment: Segment) -> None:
        """Fit a segment's line to its bins. With enough bins, its period becomes the prior."""
        samples, timestamps, bursts_s, _ = np.array(segment.bins).T
        segment.burst_s = float(np.median(bursts_s[-_RECENT_BINS:]))
        prior_jitter_s = 0.002 + 0.025 * segment.burst_s
        segment.line, segment.jitter_s = fit_clock(
            samples, timestamps, self._period_s, prior_jitter_s, _RECENT_BINS
        )
        if len(segment.bins) >= _RECENT_BINS:
            self._period_s = segment.line.period_s
