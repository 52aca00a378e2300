"""Fit a sample clock to time stamps that can be late but never early."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_RATE_SPREAD = 0.0004  # how far a crystal's rate usually lies from the one assumed


@dataclass(frozen=True)
class Line:
    """The time of sample i is `origin + i * period`."""

    origin: float
    period: float

    def times(self, start: int, count: int) -> NDArray[np.float64]:
        return self.origin + self.period * np.arange(start, start + count)

    def time(self, index: int) -> float:
        return self.origin + self.period * index

    def index(self, time: float) -> int:
        return round((time - self.origin) / self.period)


def floor_slope(x: NDArray[np.float64], y: NDArray[np.float64]) -> float:
    """Return the slope of the line that lies under all points and closest to them.

    It is the edge of their lower convex hull that spans the mean of x, which must be increasing.
    """
    hull: list[tuple[float, float]] = []
    for px, py in zip(x.tolist(), y.tolist(), strict=True):
        while len(hull) > 1:
            (ax, ay), (bx, by) = hull[-2:]
            if (by - ay) * (px - ax) < (py - ay) * (bx - ax):
                break
            hull.pop()
        hull.append((px, py))
    after = next(k for k in range(1, len(hull)) if hull[k][0] >= x.mean())
    (ax, ay), (bx, by) = hull[after - 1], hull[after]
    return (by - ay) / (bx - ax)


def fit_floor(
    indices: NDArray[np.float64],
    stamps: NDArray[np.float64],
    assumed_period: float,
    doubt_s: float,
    n_recent: int,
) -> tuple[Line, float]:
    """Return the line under these stamps, and their median height above it.

    The slope moves away from `assumed_period` only as far as the span and jitter justify;
    `doubt_s` is jitter that so few points may not have shown yet. The line rests on the last
    `n_recent` points, so that it gets over a slip too small to count as a gap.
    """
    slope = floor_slope(indices, stamps)
    heights = stamps - slope * indices
    jitter = float(np.median(heights - heights.min())) + doubt_s / len(indices)
    error = 2 * jitter / ((indices[-1] - indices[0]) * assumed_period)
    # A rate that is further off than the error explains is believed, however unusual.
    spread = _RATE_SPREAD**2 + max(0.0, (slope / assumed_period - 1) ** 2 - 9 * error**2)
    trust = spread / (spread + error**2)
    period = assumed_period + trust * (slope - assumed_period)
    heights = (stamps - period * indices)[-n_recent:]
    return Line(float(heights.min()), float(period)), float(np.median(heights - heights.min()))
