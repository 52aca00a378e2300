"""What the arrival of a stream's chunks says of its rate and its bursts.

`counts` and `arrivals` hold, per chunk, the count of samples so far and the time of arrival.
"""

import numpy as np

from acquisition.clock.fit import floor_slope
from acquisition.clock.timeline import Times

BURST_S = 0.09  # a longer usual wait is a burst

_BIN_S = 0.6
_ROUGH = 0.001
_LEAST_HOLD_S = 0.015
_COMMON_RATES_HZ = (
    *(100, 120, 125, 128, 160, 200, 220, 240, 250, 256, 300, 400, 500, 512, 600),
    *(1000, 1024, 1200, 2000, 2048, 2400, 4000, 4096, 4800, 5000, 8000, 8192),
)


def nearest_common_rate(measured_hz: float) -> float:
    return float(min(_COMMON_RATES_HZ, key=lambda hz: abs(hz - measured_hz)))


def longest_usual_wait(arrivals: Times) -> float:
    """Return the longest wait of a typical moment: one stall does not count, a rhythm does."""
    waits = np.diff(arrivals)
    starts = np.linspace(arrivals[0], max(arrivals[0], arrivals[-1] - _BIN_S), 50)
    firsts = np.searchsorted(arrivals, starts, side="right").clip(1, len(waits)) - 1
    stops = np.searchsorted(arrivals, starts + _BIN_S)
    longest = [waits[a : max(b, a + 1)].max() for a, b in zip(firsts, stops, strict=True)]
    return float(np.median(longest))


def sample_period(
    counts: Times, arrivals: Times, burst_s: float, declared: float
) -> tuple[float, float]:
    """Return the time per sample, and its relative error. A few losses do not lengthen it."""
    rough, span_s = floor_slope(counts, arrivals), arrivals[-1] - arrivals[0]
    heights = arrivals - rough * counts
    n_bins = int(span_s / max(np.clip(8 * burst_s, _BIN_S / 3, _BIN_S), 1.2 * burst_s))
    if n_bins < 3:
        return rough, float(2 * np.median(heights - heights.min()) / max(span_s, 1e-3))
    edges = np.searchsorted(arrivals, np.linspace(arrivals[0], arrivals[-1], n_bins + 1)[1:-1])
    bins = [rows for rows in np.split(np.arange(len(counts)), edges) if len(rows)]
    best = [rows[np.argmin(heights[rows])] for rows in bins]
    n_samples, seconds = np.diff(counts[best]), np.diff(arrivals[best])
    excess_s = seconds - np.median(seconds / n_samples) * n_samples
    jitter_s = float(np.median(np.abs(excess_s)))
    whole = np.abs(excess_s) <= 4 * jitter_s + 0.003
    # The jitter of neighbouring floors cancels, except at the ends of each unbroken stretch.
    error_s = 2 * jitter_s * np.sqrt(1 + np.sum(~whole))
    total_s = max(float(seconds[whole].sum()), 1e-3)
    period, error = total_s / float(n_samples[whole].sum()), float(error_s / total_s)
    # On a rough link, jitter can pass for losses, so both estimates must be off to be believed.
    is_rough = error > _ROUGH and abs(rough / declared - 1) < 2 * error + _ROUGH
    return rough if is_rough else period, error


def stamped_period(counts: Times, arrivals: Times, stamps: Times, doubt: float) -> float | None:
    """Return the step of stamps that are exact and keep pace with the clock, or None.

    Such stamps skip what was lost, so they tell a lossy link from a slow amplifier.
    """
    periods = np.diff(stamps) / np.diff(counts)
    period = float(np.median(periods))
    is_exact = period > 0 and np.mean(np.abs(periods - period) < 1e-4 * period) > 0.5
    drift = floor_slope(counts, arrivals - stamps) / max(period, 1e-9)
    return period if is_exact and abs(drift) < 0.002 + 3 * doubt else None


def held_back(counts: Times, arrivals: Times, period: float, burst_s: float) -> float:
    """Return how long an app holds back even the freshest sample, by doling each burst out.

    The OpenBCI GUI sends ten samples per frame that it draws. All of a burst's samples were taken
    before the first was sent, so the time that it takes to send the rest is pure delay.
    """
    waits = np.diff(arrivals)
    starts = np.flatnonzero(waits > max(1.5 * np.median(waits), 0.3 * burst_s)) + 1
    if burst_s < BURST_S or len(starts) < 3:
        return 0.0
    firsts, lasts = starts[:-1], starts[1:] - 1
    sizes = counts[lasts] - counts[firsts]
    single = sizes <= 1.5 * np.quantile(sizes, 0.25)  # a slow app can run two bursts together
    firsts, lasts = firsts[single], lasts[single]
    heights = arrivals - period * counts
    middles = np.searchsorted(arrivals, (arrivals[firsts] + arrivals[lasts]) / 2)
    # After a mere stall, samples flow as they are taken, and the lateness stops falling.
    late_fall_s, fall_s = (np.median(heights[rows] - heights[lasts]) for rows in (middles, firsts))
    if late_fall_s < max(0.25 * fall_s, 0.005):
        return 0.0
    held_s = float(heights[lasts].min() - np.min(arrivals[firsts] - period * counts[lasts]))
    return held_s if held_s > _LEAST_HOLD_S else 0.0
