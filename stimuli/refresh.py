"""Measure a screen's refresh rate from its flips, and refuse one that cannot be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimuli.errors import UnusableRig

MAX_MISMATCH = 0.02

_OFF_GRID = 0.12  # of a period
_MAX_OFF_GRID_SHARE = 0.15
_MAX_DROPPED_SHARE = 0.1
_SNAP = 0.0004  # under half of the step from 59.94 to 60


@dataclass(frozen=True)
class Refresh:
    """`off_grid_share` of the flips came at no whole number of periods after the last.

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

    def require(self, expected_hz: float, fastest_hz: float = 0.0) -> None:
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
        if fastest_hz >= self.code_hz / 2:
            raise UnusableRig(
                f"a target at {fastest_hz:g} Hz is not under half the refresh rate ({found}); "
                "lower its frequency_hz"
            )


def fit_refresh(flip_times: Sequence[float]) -> Refresh:
    times = np.asarray(flip_times) - flip_times[0]
    intervals = np.diff(times)
    period = max(float(np.median(intervals)), 1e-6)
    if np.median(intervals) < period:
        return Refresh(1 / period, off_grid_share=1.0)
    for _ in range(2):  # the median alone is too rough to count refreshes with
        steps = np.round(intervals / period)
        period, origin = np.polyfit(np.cumsum(steps), times[1:], 1)
    late = times[1:] - origin - period * np.cumsum(steps)
    return Refresh(
        measured_hz=float(1 / period),
        jitter_s=float(np.std(late)),
        dropped_share=max(0.0, float(1 - len(intervals) / steps.sum())),
        off_grid_share=float(
            np.mean((np.abs(intervals / period - steps) > _OFF_GRID) | (steps == 0))
        ),
    )
