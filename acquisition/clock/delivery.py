"""Measure a stream's true sampling rate and its bursts from the arrival of its chunks.

`measure_health` calls these functions on the few seconds of chunks that come before a session.
They take arrays with one entry for each chunk, in order:

- `counts`: the number of samples received so far, that chunk's included;
- `arrivals`: when the chunk arrived, in seconds on the local clock;
- `timestamps`: the timestamp of the chunk's last sample, on the same clock.

The model is `arrival = origin + count * period + delay`, with a delay that is never negative. So
`arrivals - period * counts` is each chunk's delay but for a constant, and the least delayed chunks
are those that show the true period.
"""

import numpy as np

from acquisition.clock.fit import Vector, lower_envelope_slope

MIN_BURST_S = 0.09  # The usual wait between arrivals above which a stream comes in bursts.

_BIN_S = 0.6  # The span in which a longest wait, or a least delayed chunk, is looked for.
_NOISY_RATE_ERROR = 0.001  # The relative error of a measured rate above which the link is noisy.
_MIN_HOLD_BACK_S = 0.015  # The least hold-back that can be told from jitter.
_COMMON_RATES_HZ = (
    *(100, 120, 125, 128, 160, 200, 220, 240, 250, 256, 300, 400, 500, 512, 600),
    *(1000, 1024, 1200, 2000, 2048, 2400, 4000, 4096, 4800, 5000, 8000, 8192),
)


def nearest_common_rate(measured_hz: float) -> float:
    """Return the usual sampling rate of EEG amplifiers that is nearest to a measured one, in Hz."""
    return float(min(_COMMON_RATES_HZ, key=lambda hz: abs(hz - measured_hz)))


def burst_interval_s(arrivals: Vector) -> float:
    """Return the longest usual wait between chunks.

    It is the median, over 50 evenly spaced bins, of the longest wait that overlaps each bin. So a
    single stall does not count, but one that recurs does.
    """
    waits_s = np.diff(arrivals)
    bin_starts = np.linspace(arrivals[0], max(arrivals[0], arrivals[-1] - _BIN_S), 50)
    firsts = np.searchsorted(arrivals, bin_starts, side="right").clip(1, len(waits_s)) - 1
    stops = np.maximum(np.searchsorted(arrivals, bin_starts + _BIN_S), firsts + 1)
    longest_s = [waits_s[first:stop].max() for first, stop in zip(firsts, stops, strict=True)]
    return float(np.median(longest_s))


def period_from_arrivals(
    counts: Vector, arrivals: Vector, burst_s: float, declared_period_s: float
) -> tuple[float, float]:
    """Return the time per sample in seconds, and its relative error.

    The slope of the arrivals' lower envelope is a first estimate, but lost samples lengthen it.
    So the chunks are grouped in bins, and each bin's least delayed chunk becomes an anchor. An
    interval between anchors that is far off the median period holds a loss, and is left out:

        period = sum(duration of the other intervals) / sum(samples in the other intervals)
        error  = 2 * jitter * sqrt(1 + intervals left out) / sum(duration of the other intervals)

    The error has that form because an anchor's jitter cancels between its two intervals, except at
    the ends of each unbroken stretch. On a noisy link, jitter can pass for losses, so there the
    first estimate is preferred if it agrees with the declared rate.

    `burst_s` is the longest usual wait between chunks, which a bin must outlast.
    `declared_period_s` is one over the rate that the stream declares.
    """
    slope_s, span_s = lower_envelope_slope(counts, arrivals), arrivals[-1] - arrivals[0]
    delays_s = arrivals - slope_s * counts
    n_bins = int(span_s / max(np.clip(8 * burst_s, _BIN_S / 3, _BIN_S), 1.2 * burst_s))
    if n_bins < 3:
        return slope_s, float(2 * np.median(delays_s - delays_s.min()) / max(span_s, 1e-3))
    edges = np.searchsorted(arrivals, np.linspace(arrivals[0], arrivals[-1], n_bins + 1)[1:-1])
    bins = np.split(np.arange(len(counts)), edges)
    anchors = [chunks[np.argmin(delays_s[chunks])] for chunks in bins if len(chunks)]
    n_samples, durations_s = np.diff(counts[anchors]), np.diff(arrivals[anchors])
    deviations_s = np.abs(durations_s - np.median(durations_s / n_samples) * n_samples)
    jitter_s = float(np.median(deviations_s))
    is_unbroken = deviations_s <= 4 * jitter_s + 0.003
    total_s = max(float(durations_s[is_unbroken].sum()), 1e-3)
    error = float(2 * jitter_s * np.sqrt(1 + np.sum(~is_unbroken)) / total_s)
    slope_agrees = abs(slope_s / declared_period_s - 1) < 2 * error + _NOISY_RATE_ERROR
    if error > _NOISY_RATE_ERROR and slope_agrees:
        return slope_s, error
    return total_s / float(n_samples[is_unbroken].sum()), error


def period_from_timestamps(
    counts: Vector, arrivals: Vector, timestamps: Vector, rate_uncertainty: float
) -> float | None:
    """Return the timestamps' step in seconds, or None unless they are exact and do not drift.

    They are exact if most steps agree to 0.01 %. Such timestamps skip the samples that were lost,
    so they tell a lossy link from a slow amplifier. They may drift against the arrivals by 0.2 %
    plus three times `rate_uncertainty`, the relative error from `period_from_arrivals`.
    """
    steps_s = np.diff(timestamps) / np.diff(counts)
    period_s = float(np.median(steps_s))
    is_exact = period_s > 0 and np.mean(np.abs(steps_s - period_s) < 1e-4 * period_s) > 0.5
    drift = lower_envelope_slope(counts, arrivals - timestamps) / max(period_s, 1e-9)
    return period_s if is_exact and abs(drift) < 0.002 + 3 * rate_uncertainty else None


def hold_back_s(counts: Vector, arrivals: Vector, period_s: float, burst_s: float) -> float:
    """Return how long an app holds back even its newest sample, or 0 if it does not.

    The OpenBCI GUI gets a burst of samples from its dongle, and sends ten with each frame that it
    draws. All of them were taken before the first was sent, so the time that it takes to send the
    rest is a delay which no timestamp shows.

    The sign of such an app is that the chunks' delay keeps falling through the second half of each
    burst. After a mere stall, samples soon flow as they are taken, and the delay stops falling.
    Bursts of unusual size are left out, because a slow app can run two together.

    A burst starts after a wait of over 1.5 times the median and over 0.3 of `burst_s`. The fall
    in its second half must be at least a quarter of the whole fall, and 5 ms.

    `period_s` is the time per sample, and `burst_s` the longest usual wait between chunks.
    """
    waits_s = np.diff(arrivals)
    burst_starts = np.flatnonzero(waits_s > max(1.5 * np.median(waits_s), 0.3 * burst_s)) + 1
    if burst_s < MIN_BURST_S or len(burst_starts) < 3:
        return 0.0
    firsts, lasts = burst_starts[:-1], burst_starts[1:] - 1  # These index each burst's chunks.
    sizes = counts[lasts] - counts[firsts]
    is_single = sizes <= 1.5 * np.quantile(sizes, 0.25)
    firsts, lasts = firsts[is_single], lasts[is_single]
    middles = np.searchsorted(arrivals, (arrivals[firsts] + arrivals[lasts]) / 2)
    delays_s = arrivals - period_s * counts
    whole_fall_s = np.median(delays_s[firsts] - delays_s[lasts])
    if np.median(delays_s[middles] - delays_s[lasts]) < max(0.25 * whole_fall_s, 0.005):
        return 0.0
    delay_if_sent_at_once_s = np.min(arrivals[firsts] - period_s * counts[lasts])
    sending_s = float(delays_s[lasts].min() - delay_if_sent_at_once_s)
    return sending_s if sending_s > _MIN_HOLD_BACK_S else 0.0
