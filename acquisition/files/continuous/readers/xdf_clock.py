"""Put an XDF file's streams on one clock, and find the EEG sample at which each marker fell.

Each LSL stream is timestamped by its sender's clock. Every five seconds or so, the recorder stores
a *clock offset*: what must be added to that clock to give the recorder's own. `xdf_recording`
corrects every stream with `to_recorder_clock`, and then places the markers with `samples_at`, which
the BIDS export uses too. All times are in seconds.
"""

import numpy as np
from scipy.stats import siegelslopes

from acquisition.clock.fit import Vector
from acquisition.clock.timeline import GapError, Timeline

_MIN_RESET_S = 1.0  # The jump in a clock or its offset that means that the clock was reset.
_MAX_OFFSET_AGE_S = 15.0  # The furthest that a sample normally lies from a measured offset.
_LOOKAHEAD_S = 3.0  # How much EEG after a marker joins the clock fit before the marker is placed.
_MAX_FIT_POINTS = 300  # The most offsets in one fit, whose cost grows as their square.


def to_recorder_clock(timestamps: Vector, offset_times: Vector, offsets_s: Vector) -> Vector:
    """Return a stream's timestamps on the recorder's clock.

    The offsets are split into segments wherever the sender's clock was reset, as by a reboot. Each
    segment is fitted with a line by Siegel's repeated medians, which ignores outliers. A segment of
    one offset is an outlier, such as a closing stream can leave, and not a reset.

    Parameters
    ----------
    timestamps
        The time of each sample, on the sender's clock.
    offset_times, offsets_s
        When each clock offset was measured, on the sender's clock, and its value.
    """
    if not len(timestamps) or not len(offsets_s):
        return timestamps
    is_reset = (np.abs(np.diff(offsets_s)) > _MIN_RESET_S) | (np.diff(offset_times) < 0)
    segments = np.split(np.arange(len(offsets_s)), np.flatnonzero(is_reset) + 1)
    segments = [segment for segment in segments if len(segment) > 1] or segments[:1]
    corrected, start = timestamps.copy(), 0
    for segment, next_segment in zip(segments, [*segments[1:], None], strict=True):
        stop = len(timestamps)
        if next_segment is not None:
            before, after = offset_times[segment], offset_times[next_segment]
            stop = start + _count_before_reset(timestamps[start:], before, after)
        fitted = segment[:: len(segment) // _MAX_FIT_POINTS + 1]
        origin, slope, intercept_s = offset_times[fitted[0]], 0.0, offsets_s[fitted[0]]
        if offset_times[fitted[-1]] != origin:
            slope, intercept_s = siegelslopes(offsets_s[fitted], offset_times[fitted] - origin)
        corrected[start:stop] += intercept_s + slope * (timestamps[start:stop] - origin)
        start = stop
    return corrected


def _count_before_reset(timestamps: Vector, before: Vector, after: Vector) -> int:
    """Return how many of the timestamps were taken before a reset of the sender's clock.

    `before` and `after` are the times of the offsets on either side of the reset. The first sample
    after the reset either steps back in time, or is far from `before` and nearer to `after`.
    """
    from_before_s = np.abs(timestamps - np.clip(timestamps, before[0], before[-1]))
    from_after_s = np.abs(timestamps - np.clip(timestamps, after[0], after[-1]))
    jumps_ahead = (from_before_s > _MAX_OFFSET_AGE_S) & (from_after_s < from_before_s)
    is_after = jumps_ahead | (np.diff(timestamps, prepend=timestamps[:1]) < -_MIN_RESET_S)
    return int(np.argmax(is_after)) if is_after.any() else len(timestamps)


def samples_at(times: Vector, timestamps: Vector, fs: float) -> list[int | None]:
    """Return the index of the EEG sample at each time, or None in a gap or outside the recording.

    The timestamps are fed, half a second at a time, to the `Timeline` that a live session uses, so
    their jitter is smoothed in the same way.

    Parameters
    ----------
    times
        The markers' times, in rising order.
    timestamps
        The time of each EEG sample, on the same clock.
    fs
        The EEG's nominal sampling rate in Hz.
    """
    timeline = Timeline(fs)
    rising_timestamps, chunk_size = np.maximum.accumulate(timestamps), max(1, round(fs / 2))
    samples = []
    for time in times:
        while timeline.n_samples < np.searchsorted(rising_timestamps, time + _LOOKAHEAD_S):
            chunk = timestamps[timeline.n_samples : timeline.n_samples + chunk_size]
            timeline.append(chunk, arrival=float(chunk[-1]))
        try:
            samples.append(timeline.locate(float(time)))
        except GapError:
            samples.append(None)
    return samples
