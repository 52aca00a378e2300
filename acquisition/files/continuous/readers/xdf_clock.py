"""Put an XDF file's streams on one clock, and its markers on the EEG's samples."""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import siegelslopes

from acquisition.clock.timeline import GapError, Timeline

Times = NDArray[np.float64]

_RESET_S = 1.0
_REACH_S = 15.0  # recorders measure an offset every five seconds or so
_SETTLE_S = 3.0


def on_recorder_clock(stamps: Times, offset_times: Times, offsets_s: Times) -> Times:
    """Add the measured clock offsets: one robust line for each stretch between clock resets."""
    if not len(stamps) or not len(offsets_s):
        return stamps
    resets = np.flatnonzero((np.abs(np.diff(offsets_s)) > _RESET_S) | (np.diff(offset_times) < 0))
    stretches = np.split(np.arange(len(offsets_s)), resets + 1)
    # One wild offset, as a closing stream can leave, is no reset.
    stretches = [stretch for stretch in stretches if len(stretch) > 1] or stretches[:1]
    corrected, start = stamps.copy(), 0
    for index, stretch in enumerate(stretches):
        stop = len(stamps)
        if index + 1 < len(stretches):
            following = offset_times[stretches[index + 1]]
            stop = start + _count_before_reset(stamps[start:], offset_times[stretch], following)
        used = stretch[:: len(stretch) // 300 + 1]
        times = offset_times[used] - offset_times[used[0]]
        slope, level = (
            siegelslopes(offsets_s[used], times) if times[-1] else (0, offsets_s[used[0]])
        )
        corrected[start:stop] += level + slope * (stamps[start:stop] - offset_times[used[0]])
        start = stop
    return corrected


def _count_before_reset(stamps: Times, before: Times, after: Times) -> int:
    away = [np.abs(stamps - np.clip(stamps, times[0], times[-1])) for times in (before, after)]
    set_back = np.diff(stamps, prepend=stamps[:1]) < -_RESET_S
    moved = np.flatnonzero(set_back | ((away[0] > _REACH_S) & (away[1] < away[0])))
    return int(moved[0]) if len(moved) else len(stamps)


def samples_at(times: Times, stamps: Times, fs: float) -> list[int | None]:
    """Return the sample at each of the rising `times`, by the clock fit of a live session.

    None means that the time falls in a gap, or outside the recording.
    """
    timeline = Timeline(fs)
    latest, step = np.maximum.accumulate(stamps), max(1, round(fs / 2))
    samples = []
    for time in times:
        while timeline.n_samples < np.searchsorted(latest, time + _SETTLE_S):
            chunk = stamps[timeline.n_samples : timeline.n_samples + step]
            timeline.append(chunk, arrival=float(chunk[-1]))
        try:
            samples.append(timeline.locate(float(time)))
        except GapError:
            samples.append(None)
    return samples
