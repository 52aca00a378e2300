"""Find where a finished recording lost samples, from its time stamps or its counter."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from acquisition.files.continuous.recording import Flaw

LOST = "samples were lost"
_LOOK_S = 2.0  # longer than a radio stall after which the samples still arrive
_ALWAYS_A_GAP_S = 0.04  # under one Muse packet
_SET_BACK_S = 0.25


def measured_rate(stamps: NDArray[np.float64]) -> float:
    """Return samples per unit of time, or 0 if the stamps do not advance.

    The stretches are long enough to average bursts out, and short enough that most have no gap.
    """
    lag = min(1000, len(stamps) // 4)
    lags = range(max(1, lag // 2), lag + 1, max(1, lag // 37))
    period = sum(float(np.median(stamps[n:] - stamps[:-n])) for n in lags) / max(1, sum(lags))
    return 1 / period if period > 0 else 0.0


def stamp_gaps(stamps: NDArray[np.float64], fs: float) -> list[Flaw]:
    """Return the breaks in stamps that may jitter and come in bursts.

    A sample can be stamped late but not early. So lateness against the sample count has a floor,
    which delays leave alone and which each loss lifts for good.
    """
    width = 2 * round(_LOOK_S * fs / 2) + 1
    index, known = np.arange(len(stamps)), np.isfinite(stamps)
    if known.sum() <= width:
        return []
    lateness = np.interp(index, index[known], stamps[known] - stamps[known][0]) - index / fs
    padded = np.pad(lateness, width, mode="constant", constant_values=np.inf)
    floor = minimum_filter1d(padded, width)[width // 2 :]
    before, after = floor[: len(stamps)], floor[width : width + len(stamps)]
    edge = width // 4  # a floor needs some samples to rest on
    rise = (after - before)[edge:-edge]
    drift = float(np.median(rise))
    steps = np.diff(lateness, prepend=0.0)
    noise = max(12 * np.median(np.abs(rise - drift)), 0.1 * np.quantile(steps, 0.995))
    threshold = max(0.75 / fs, min(float(noise), _ALWAYS_A_GAP_S))
    flaws = []
    for at in np.flatnonzero(rise - drift > threshold) + edge:
        if lateness[at - 1] < after[at] - threshold / 2 and rise[at - edge] > threshold:
            # The loss lies between the last sample on the old floor and the first on the new.
            landed = at + np.argmax(lateness[at : at + width] < after[at] + threshold)
            flaws.append(Flaw(int(at), int(landed), LOST))
    for at in np.flatnonzero(rise < -_SET_BACK_S) + edge:
        if steps[at] < -_SET_BACK_S:
            flaws.append(Flaw(int(at), int(at), "the clock was set back"))
    return sorted(flaws)


def counter_gaps(counter: NDArray[np.float64]) -> list[Flaw]:
    """Return the breaks in a counter that may wrap round; none if it does not count steadily."""
    if len(counter) < 3 or not np.isfinite(counter).all():
        return []
    steps = np.diff(counter)
    usual = np.median(steps)
    if usual <= 0 or (counter != np.round(counter)).any():
        return []
    broken = steps % (np.ptp(counter) + usual) != usual
    if broken.mean() > 0.1:
        return []
    return [Flaw(int(at), int(at), LOST) for at in np.flatnonzero(broken) + 1]
