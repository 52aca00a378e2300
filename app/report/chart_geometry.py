"""Describe a line chart for the report, and work out its pixel positions and ticks.

`charts` builds a `Chart` from a run's measurements, and the `chart` macro in
`templates/drawings.html.jinja` draws it as SVG. The browser thus sets all text, in any script.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from decoding.arrays import Floats


@dataclass(frozen=True)
class Series:
    """One line, or one set of dots, in a chart.

    Attributes
    ----------
    x, y
        The points, in the axes' units.
    style
        The line's CSS class in `page.css`, or "dots" for no line.
    tooltips
        A text for each point. If there are any, each point is marked with a dot.
    """

    x: Sequence[float] | Floats
    y: Sequence[float] | Floats
    style: str = "line"
    tooltips: Sequence[str] = ()


@dataclass(frozen=True)
class ReferenceLine:
    """A straight line across a chart, such as the chance level.

    Attributes
    ----------
    value
        Where the line crosses its axis, in that axis's unit.
    label
        The text beside the line. Only horizontal lines show it.
    style
        The line's CSS classes in `page.css`.
    """

    value: float
    label: str = ""
    style: str = "rule"


@dataclass(frozen=True)
class Chart:
    """A line chart with linear axes.

    Attributes
    ----------
    title
        The bold start of the caption. The y axis has no label, so the title often names its unit.
    series
        The lines, from back to front.
    x_range, y_range
        Each axis's lowest and highest value. Points outside are drawn at the edge.
    x_label
        The x axis's label. A chart without one gets narrower margins.
    remark
        The rest of the caption.
    x_lines, y_lines
        Vertical lines at values of x, and horizontal lines at values of y.
    width, height
        The size of the whole drawing, in SVG pixels.
    """

    title: str
    series: Sequence[Series]
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    x_label: str = ""
    remark: str = ""
    x_lines: Sequence[ReferenceLine] = ()
    y_lines: Sequence[ReferenceLine] = ()
    width: int = 460
    height: int = 240

    @property
    def plot_area(self) -> tuple[int, int, int, int]:
        """The left, top, right and bottom of the area inside the axes, in pixels."""
        left_margin, bottom_margin = (40, 38) if self.x_label else (24, 18)
        return left_margin, 8, self.width - 12, self.height - bottom_margin

    def x_px(self, x: float) -> float:
        """Return the pixel position of a value on the x axis."""
        left, _, right, _ = self.plot_area
        return round(left + (right - left) * _fraction_of_range(x, *self.x_range), 1)

    def y_px(self, y: float) -> float:
        """Return the pixel position of a value on the y axis, counted down from the top."""
        _, top, _, bottom = self.plot_area
        return round(bottom - (bottom - top) * _fraction_of_range(y, *self.y_range), 1)

    def points_px(self, series: Series) -> list[tuple[float, float]]:
        """Return the pixel position of each point of a series."""
        pairs = zip(series.x, series.y, strict=True)
        return [(self.x_px(float(x)), self.y_px(float(y))) for x, y in pairs]

    def polyline(self, series: Series) -> str:
        """Return a series as the `points` attribute of an SVG polyline."""
        return " ".join(f"{x:g},{y:g}" for x, y in self.points_px(series))

    @property
    def x_ticks(self) -> list[float]:
        """The values to label on the x axis, as many as the width has room for."""
        return round_ticks(*self.x_range, max_steps=max(5, self.width // 55))

    @property
    def y_ticks(self) -> list[float]:
        """The values to label on the y axis, as many as the height has room for."""
        return round_ticks(*self.y_range, max_steps=max(3, self.height // 42))


def round_ticks(low: float, high: float, max_steps: int) -> list[float]:
    """Return round values from `low` to `high`, evenly spaced.

    The step is the smallest of 1, 2 or 5 times a power of ten that divides the range into at most
    `max_steps`. The terms of 1e-9 keep rounding errors from losing a tick at either end.
    """
    if not high > low:
        return [low]
    power_of_ten = 10.0 ** math.floor(math.log10((high - low) / max_steps))
    candidates = (power_of_ten * factor for factor in (1, 2, 5, 10))
    step = next(step for step in candidates if (high - low) / step <= max_steps + 1e-9)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [float(f"{index * step:.6g}") for index in range(first, last + 1)]


def _fraction_of_range(value: float, low: float, high: float) -> float:
    """Return 0 at or below `low`, 1 at or above `high`, and 0.5 if the range is empty."""
    return min(max((value - low) / (high - low), 0.0), 1.0) if high > low else 0.5
