"""Measure a screen's refresh rate from the times of its flips, and refuse an unreliable screen.

The stimulus process times some flips before a session, and gives them to `fit_refresh`. Flips that
are synchronised lie on a regular grid of refreshes. A refresh without a flip is a dropped frame,
and a flip between refreshes is "off grid".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimuli.codes import Floats, LuminanceCode
from stimuli.errors import UnusableRig

MAX_RATE_MISMATCH = 0.02  # The largest relative difference between a measured and an expected rate.

# A flip is off grid if its error exceeds this jitter, once clipped to this range of periods.
_JITTER_S, _OFF_GRID_PERIODS = 0.0015, (0.12, 0.35)
_GRID_TRACKING_GAIN = 0.2  # The share of each flip's timing error by which the grid moves.
_MAX_OFF_GRID_SHARE = 0.15
_MAX_DROPPED_SHARE = 0.1
_SNAP_TOLERANCE = 0.0004  # A relative error, under half of the step from 59.94 to 60 Hz.


@dataclass(frozen=True)
class Refresh:
    """A screen's refresh rate, and how regular its flips were.

    Attributes
    ----------
    measured_hz
        The rate of the grid that fits the flips best.
    jitter_s
        The standard deviation of the flips about that grid.
    dropped_share
        The share of refreshes that had no flip.
    off_grid_share
        The share of flips that came between refreshes, or shared a refresh with another.
    earlier_hz
        The `code_hz` of the calibration that this session uses, if there is one.
    """

    measured_hz: float
    jitter_s: float = 0.0
    dropped_share: float = 0.0
    off_grid_share: float = 0.0
    earlier_hz: float | None = None

    @property
    def code_hz(self) -> float:
        """The rate that luminance codes are computed for: the measured one, snapped to a known one.

        At 10 Hz on 60 Hz every edge falls on a frame, so 59.999 and 60.001 would give sequences a
        frame apart. The known rates are the calibration's, whole numbers, and those over 1.001,
        such as 59.94. The calibration's rate has a wider tolerance, so that a screen near the
        limit gets the same rate in every session.
        """
        if self.earlier_hz and abs(self.measured_hz / self.earlier_hz - 1) < 1.5 * _SNAP_TOLERANCE:
            return round(self.earlier_hz, 2)
        whole_hz = float(round(self.measured_hz))
        for standard_hz in (whole_hz, whole_hz / 1.001):
            if standard_hz and abs(self.measured_hz / standard_hz - 1) < _SNAP_TOLERANCE:
                return round(standard_hz, 2)
        return round(self.measured_hz, 2)

    def require_usable(self, expected_hz: float, codes: Sequence[LuminanceCode] = ()) -> None:
        """Raise `UnusableRig` unless the screen is steady at `expected_hz` and can show `codes`."""
        rates = f"{expected_hz:g} Hz was expected and {self.code_hz:g} Hz was measured"
        if self.off_grid_share > _MAX_OFF_GRID_SHARE:
            raise UnusableRig(
                f"the screen's flips are erratic or not synchronised ({rates}); turn vertical "
                "sync on and variable refresh off in the graphics settings and run full screen, "
                "or, for a test with no person, set display.pacing to software"
            )
        if abs(self.measured_hz / expected_hz - 1) > MAX_RATE_MISMATCH:
            raise UnusableRig(
                f"the refresh rate is wrong ({rates}); set display.refresh_hz to the screen's "
                "rate, or change the screen's mode"
            )
        if self.dropped_share > _MAX_DROPPED_SHARE:
            raise UnusableRig(
                f"{self.dropped_share:.0%} of frames were dropped ({rates}); close other "
                "programs, run full screen, or lower the resolution"
            )
        for code in codes:
            if objection := code.objection_to(self.code_hz):
                raise UnusableRig(f"a target {objection}")

    def require_own_rate(self, own_hz: float | None) -> None:
        """Raise `UnusableRig` if the flips do not follow the window's own screen.

        `own_hz` is the rate of that screen's mode, or None if the flips cannot follow another.
        A screen at a whole multiple of the flips' rate shows every frame for as long, and passes.
        """
        if own_hz is None:
            return
        refreshes_per_flip = max(1, round(own_hz / self.measured_hz))
        if abs(refreshes_per_flip * self.measured_hz / own_hz - 1) > MAX_RATE_MISMATCH:
            raise UnusableRig(
                f"the window is drawn at {self.code_hz:g} Hz, as another screen is, but its own "
                f"runs at {own_hz:g} Hz; run full screen, or give every screen the same rate"
            )


def fit_refresh(flip_times: Sequence[float]) -> Refresh:
    """Fit a grid of refreshes to the times of consecutive flips, in seconds, by least squares."""
    times = np.asarray(flip_times) - flip_times[0]
    intervals_s = np.diff(times)
    period_s = max(float(np.median(intervals_s)), 1e-6)
    if np.median(intervals_s) < period_s:  # The flips did not wait at all.
        return Refresh(1 / period_s, off_grid_share=1.0)
    for _ in range(2):  # The median alone is too rough to count refreshes with.
        indices = _refresh_indices(times, period_s)
        period_s, origin_s = np.polyfit(indices, times, 1)
    errors_s = times - origin_s - period_s * indices
    limit_s = np.clip(_JITTER_S, *np.multiply(_OFF_GRID_PERIODS, period_s))
    is_between_refreshes = np.abs(errors_s - np.median(errors_s))[1:] > limit_s
    shares_refresh = np.diff(indices) < 1
    return Refresh(
        measured_hz=float(1 / period_s),
        jitter_s=float(np.std(errors_s)),
        dropped_share=max(0.0, float(1 - len(intervals_s) / indices[-1])),
        off_grid_share=float(np.mean(is_between_refreshes | shares_refresh)),
    )


def _refresh_indices(times: Floats, period_s: float) -> Floats:
    """Return the refresh that each flip belongs to, counted from the first.

    The grid follows the flips slowly, so that one late timestamp does not add a refresh.
    """
    indices, origin_s = [], 0.0
    for time in times.tolist():
        indices.append(round((time - origin_s) / period_s))
        origin_s += _GRID_TRACKING_GAIN * (time - origin_s - period_s * indices[-1])
    return np.array(indices, dtype=np.float64)
