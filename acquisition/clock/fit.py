"""Fit a sample clock to timestamps that can be late but never early.

The model is

    timestamp[i] = origin + i * period + delay[i],    delay[i] >= 0

Least squares would be biased by the mean delay. The true clock is better estimated by the lower
envelope: the line that lies under all the timestamps and closest to them. `Timeline` refits that
line as samples come in, and `delivery` uses its slope to measure a stream's rate.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

_CRYSTAL_ERROR = 0.0004  # The usual relative error of an amplifier's sampling rate.


@dataclass(frozen=True)
class ClockLine:
    """A steady sample clock, on which sample i is taken at `origin_s + i * period_s`."""

    origin_s: float
    period_s: float

    def times_of(self, start: int, count: int) -> Vector:
        """Return the times of `count` consecutive samples, the first of which has index `start`."""
        return self.origin_s + self.period_s * np.arange(start, start + count)

    def nearest_sample(self, time: float) -> int:
        """Return the index of the sample that is taken nearest to `time`."""
        return round((time - self.origin_s) / self.period_s)


def lower_envelope_slope(x: Vector, y: Vector) -> float:
    """Return the slope of the line that lies under all points (x, y) and closest to them.

    Of the lines under the points, the one with the least total vertical distance to them is the
    edge of their lower convex hull that spans the mean of `x`. The hull is built by the monotone
    chain algorithm, so `x` must be increasing. There must be at least two points.
    """
    hull: list[tuple[float, float]] = []
    for new_x, new_y in zip(x.tolist(), y.tolist(), strict=True):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (new_x - x0) < (new_y - y0) * (x1 - x0):  # The hull bends upwards.
                break
            hull.pop()
        hull.append((new_x, new_y))
    right = next(k for k, (hull_x, _) in enumerate(hull[1:], 1) if hull_x >= x.mean())
    (x0, y0), (x1, y1) = hull[right - 1], hull[right]
    return (y1 - y0) / (x1 - x0)


def fit_clock(
    samples: Vector, timestamps: Vector, prior_period_s: float, prior_jitter_s: float, n_recent: int
) -> tuple[ClockLine, float]:
    """Fit a clock line under some timestamps.

    The slope of the lower envelope is noisy while the points span little time, so it is shrunk
    towards the period that was expected, as a Gaussian prior would shrink it:

        error     = 2 * jitter / duration                  (relative error of the slope)
        deviation = slope / prior_period - 1
        variance  = _CRYSTAL_ERROR^2 + max(0, deviation^2 - (3 * error)^2)
        period    = prior_period + variance / (variance + error^2) * (slope - prior_period)

    The second term of the variance widens the prior, so that a rate which is more than three
    errors from the expected one is accepted, however unusual.

    Parameters
    ----------
    samples
        The index of each point's sample, in increasing order.
    timestamps
        Each point's timestamp, in seconds.
    prior_period_s
        The expected time per sample.
    prior_jitter_s
        An allowance for jitter that a few points may not have shown yet. It is divided by the
        number of points, and added to the measured jitter.
    n_recent
        How many of the last points the line must lie under. Leaving out the older ones lets the
        line recover from a loss of samples that is too small to count as a gap.

    Returns
    -------
    line
        The fitted clock, which touches the least delayed of the recent points.
    jitter_s
        The median delay of the recent points after that line.
    """
    slope = lower_envelope_slope(samples, timestamps)
    origins_s = timestamps - slope * samples
    jitter_s = float(np.median(origins_s - origins_s.min())) + prior_jitter_s / len(samples)
    error = 2 * jitter_s / ((samples[-1] - samples[0]) * prior_period_s)
    variance = _CRYSTAL_ERROR**2 + max(0.0, (slope / prior_period_s - 1) ** 2 - 9 * error**2)
    weight = variance / (variance + error**2)
    period_s = prior_period_s + weight * (slope - prior_period_s)
    origins_s = (timestamps - period_s * samples)[-n_recent:]
    origin_s = float(origins_s.min())
    return ClockLine(origin_s, float(period_s)), float(np.median(origins_s - origin_s))
