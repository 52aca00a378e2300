"""Measure a finished recording's sampling rate, and find the gaps where it lost samples.

Short gaps get their rows back in `lost_samples`. A trial that spans any other gap has the wrong
phase after it, so it must be left out. The CSV and XDF readers look for those in the timestamps, as
do a run's report and export. `cutting` looks for them in any sample counter. A live session does
not use this module, since it cannot look ahead.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from acquisition.files.continuous.recording import BadSpan

MIN_RATE_HZ = 40  # The lowest sampling rate at which a signal is taken for EEG.

# These are reasons for leaving a trial out, as the user reads them.
SAMPLES_LOST = "samples were lost"
NOT_COVERED = "the recording does not cover the whole trial"

_FLOOR_WINDOW_S = 2.0  # The window of the running minimum. It outlasts a radio link's stalls.
_MAX_THRESHOLD_S = 0.04  # The loss that is a gap however bad the jitter. A Muse packet is longer.
_MIN_SET_BACK_S = 0.25  # The step backwards that means that the clock was set back.
_MAX_COUNT = 2**53  # The largest count that a float holds exactly.


def measure_rate(timestamps: NDArray[np.float64]) -> float:
    """Return the samples per unit of the timestamps, or 0 if the timestamps do not advance.

    The period comes from the median time that a run of up to 1000 samples takes. Such a run is long
    enough to average out bursts, and short enough that most runs hold no gap. About 20 lengths of
    run are combined, so that the result does not depend on the size of a burst.
    """
    max_lag = min(1000, len(timestamps) // 4)
    lags = range(max(1, max_lag // 2), max_lag + 1, max(1, max_lag // 37))
    durations = [float(np.median(timestamps[lag:] - timestamps[:-lag])) for lag in lags]
    period = sum(durations) / max(1, sum(lags))
    return 1 / period if period > 0 else 0.0


def find_timestamp_gaps(timestamps: NDArray[np.float64], fs: float) -> list[BadSpan]:
    """Return the gaps, in order, that timestamps show despite their jitter and bursts.

    A sample's *delay* is its timestamp less its index over `fs`. A wireless headset's samples are
    often timestamped on arrival, which can be late but never early. So the delay has a *floor*,
    its running minimum, which a stall leaves alone and which each loss raises for good. A gap is
    where the floor over the next 2 s is above the floor over the last 2 s by more than the clock's
    drift and a threshold. The threshold follows the jitter, from 0.75 samples up to 40 ms. A large
    fall of the floor means that the clock was set back, which also counts as a gap.

    The first and last half second are not searched, because a floor needs enough samples.

    Parameters
    ----------
    timestamps
        One time for each sample, in seconds. Any that is not finite is interpolated.
    fs
        The nominal sampling rate in Hz.
    """
    window = 2 * round(_FLOOR_WINDOW_S * fs / 2) + 1
    index, known = np.arange(len(timestamps)), np.isfinite(timestamps)
    if known.sum() <= window:
        return []
    delay_s = np.interp(index, index[known], timestamps[known] - timestamps[known][0]) - index / fs
    padded = np.pad(delay_s, window, mode="constant", constant_values=np.inf)
    floor_s = minimum_filter1d(padded, window)[window // 2 :]
    floor_before_s, floor_after_s = floor_s[: len(index)], floor_s[window : window + len(index)]
    margin = window // 4
    rise_s = (floor_after_s - floor_before_s)[margin:-margin]
    drift_s = float(np.median(rise_s))
    steps_s = np.diff(delay_s, prepend=0.0)
    jitter_s = max(12 * np.median(np.abs(rise_s - drift_s)), 0.1 * np.quantile(steps_s, 0.995))
    threshold_s = max(0.75 / fs, min(float(jitter_s), _MAX_THRESHOLD_S))
    gaps = []
    for start in np.flatnonzero(rise_s - drift_s > threshold_s) + margin:
        # The loss lies between the last sample on the old floor and the first on the new one.
        follows_old_floor = delay_s[start - 1] < floor_after_s[start] - threshold_s / 2
        if follows_old_floor and rise_s[start - margin] > threshold_s:
            is_on_new_floor = delay_s[start : start + window] < floor_after_s[start] + threshold_s
            gaps.append(BadSpan(int(start), int(start + np.argmax(is_on_new_floor)), SAMPLES_LOST))
    for start in np.flatnonzero(rise_s < -_MIN_SET_BACK_S) + margin:
        if steps_s[start] < -_MIN_SET_BACK_S:
            gaps.append(BadSpan(int(start), int(start), "the clock was set back"))
    return sorted(gaps)


def find_counter_gaps(counter: NDArray[np.float64]) -> list[BadSpan]:
    """Return a gap wherever a sample counter skips, as `count_counter_skips` finds."""
    starts = np.flatnonzero(count_counter_skips(counter)).tolist()
    return [BadSpan(start, start, SAMPLES_LOST) for start in starts]


def count_counter_skips(counter: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return how many samples a counter skips before each row, or -1 where it breaks otherwise.

    The counter may wrap round, as OpenBCI's does after 255, and may count in steps of more than
    one. A row of NaN stands for one sample. No skips are returned for a column that is not whole
    numbers, or that breaks its usual step at over a tenth of its samples, as does a packet number
    that several samples share.
    """
    n_skipped, rows = np.zeros(len(counter), dtype=np.int64), np.flatnonzero(np.isfinite(counter))
    counts = counter[rows]
    if len(rows) < max(3, len(counter) / 2) or np.abs(counts).max() > _MAX_COUNT:
        return n_skipped
    usual_step = np.median(np.diff(counts))
    if usual_step <= 0 or (counts != np.round(counts)).any():
        return n_skipped
    modulus = np.ptp(counts) + usual_step
    n_extra_steps = (np.diff(counts) - usual_step * np.diff(rows)) % modulus / usual_step
    if np.mean(n_extra_steps > 0) <= 0.1:
        n_skipped[rows[1:]] = np.where(n_extra_steps % 1 == 0, n_extra_steps, -1)
    return n_skipped
