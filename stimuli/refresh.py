"""Measure a screen's refresh rate from its flips, and refuse one that cannot be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stimuli.codes import LuminanceCode
from stimuli.errors import UnusableRig

MAX_MISMATCH = 0.02

_OFF_GRID, _FAR_OFF_GRID = 0.12, 0.35  # of a period
_OFF_GRID_S = 0.0015  # a stamp's own jitter, which does not shrink with the period
_FOLLOWING = 0.2
_MAX_OFF_GRID_SHARE = 0.15
_MAX_DROPPED_SHARE = 0.1
_SNAP = 0.0004  # under half of the step from 59.94 to 60


@dataclass(frozen=True)
class Refresh:
    """`off_grid_share` of the flips came between the refreshes, or shared one.

    `earlier_hz` is the `code_hz` of the calibration that this session goes with.
    """

    measured_hz: float
    jitter_s: float = 0.0
    dropped_share: float = 0.0
    off_grid_share: float = 0.0
    earlier_hz: float | None = None

    @property
    def code_hz(self) -> float:
        """The rate that luminance codes are made for.

        At 10 Hz on 60 Hz every edge falls on a frame, so 59.999 and 60.001 would give
        sequences a frame apart. A measurement that close to a known rate is that rate.
        """
        whole = round(self.measured_hz)
        # The calibration's rate gets more room, or one on the border would go either way.
        known = (self.earlier_hz, 1.5 * _SNAP), (float(whole), _SNAP), (whole / 1.001, _SNAP)
        for standard, room in known:
            if standard and abs(self.measured_hz / standard - 1) < room:
                return round(standard, 2)
        return round(self.measured_hz, 2)

    def require(self, expected_hz: float, lights: Sequence[LuminanceCode] = ()) -> None:
        found = f"{expected_hz:g} Hz was expected and {self.code_hz:g} Hz was measured"
        if self.off_grid_share > _MAX_OFF_GRID_SHARE:
            raise UnusableRig(
                f"the screen's flips are erratic or not synchronised ({found}); turn vertical "
                "sync on and variable refresh off in the graphics settings and run full screen, "
                "or, for a test with no person, set display.pacing to software"
            )
        if abs(self.measured_hz / expected_hz - 1) > MAX_MISMATCH:
            raise UnusableRig(
                f"the refresh rate is wrong ({found}); set display.refresh_hz to the screen's "
                "rate, or change the screen's mode"
            )
        if self.dropped_share > _MAX_DROPPED_SHARE:
            raise UnusableRig(
                f"{self.dropped_share:.0%} of frames were dropped ({found}); close other "
                "programs, run full screen, or lower the resolution"
            )
        for light in lights:
            if objection := light.objection_to(self.code_hz):
                raise UnusableRig(f"a target {objection}")


def fit_refresh(flip_times: Sequence[float]) -> Refresh:
    times = np.asarray(flip_times) - flip_times[0]
    intervals = np.diff(times)
    period = max(float(np.median(intervals)), 1e-6)
    if np.median(intervals) < period:
        return Refresh(1 / period, off_grid_share=1.0)
    for _ in range(2):  # the median alone is too rough to count refreshes with
        ticks = _count_refreshes(times, period)
        period, origin = np.polyfit(ticks, times, 1)
    late = times - origin - period * ticks
    limit_s = np.clip(_OFF_GRID_S, _OFF_GRID * period, _FAR_OFF_GRID * period)
    off_grid = (np.abs(late - np.median(late)) > limit_s)[1:] | (np.diff(ticks) < 1)
    return Refresh(
        measured_hz=float(1 / period),
        jitter_s=float(np.std(late)),
        dropped_share=max(0.0, float(1 - len(intervals) / ticks[-1])),
        off_grid_share=float(np.mean(off_grid)),
    )


def _count_refreshes(times: NDArray[np.float64], period: float) -> NDArray[np.float64]:
    """Number each flip's refresh on a grid that follows slowly, so one late stamp adds none."""
    ticks, origin = [], 0.0
    for time in times.tolist():
        ticks.append(round((time - origin) / period))
        origin += _FOLLOWING * (time - origin - period * ticks[-1])
    return np.array(ticks, dtype=np.float64)
