"""The geometry of a line chart. The template draws it as SVG, so the browser sets all text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from decoding.arrays import Floats

Values = Sequence[float] | Floats


@dataclass(frozen=True)
class Series:
    """`style` is a CSS class. With `tips`, one per point, the points are drawn as dots."""

    x: Values
    y: Values
    style: str = "line"
    tips: Sequence[str] = ()


@dataclass(frozen=True)
class Rule:
    """A line across the chart at one value."""

    at: float
    label: str = ""
    style: str = "rule"


@dataclass(frozen=True)
class Chart:
    title: str
    series: Sequence[Series]
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    x_label: str = ""
    remark: str = ""
    x_rules: Sequence[Rule] = ()
    y_rules: Sequence[Rule] = ()
    width: int = 460
    height: int = 240

    @property
    def box(self) -> tuple[int, int, int, int]:
        """Left, top, right and bottom of the plotting area."""
        return (
            40 if self.x_label else 24,
            8,
            self.width - 12,
            self.height - (38 if self.x_label else 18),
        )

    def x_px(self, x: float) -> float:
        left, _, right, _ = self.box
        return round(left + (right - left) * _share(x, self.x_range), 1)

    def y_px(self, y: float) -> float:
        _, top, _, bottom = self.box
        return round(bottom - (bottom - top) * _share(y, self.y_range), 1)

    def points(self, series: Series) -> list[tuple[float, float]]:
        pairs = zip(series.x, series.y, strict=True)
        return [(self.x_px(float(x)), self.y_px(float(y))) for x, y in pairs]

    def path(self, series: Series) -> str:
        return " ".join(f"{x:g},{y:g}" for x, y in self.points(series))

    @property
    def x_ticks(self) -> list[float]:
        return round_ticks(*self.x_range, most=max(5, self.width // 55))

    @property
    def y_ticks(self) -> list[float]:
        return round_ticks(*self.y_range, most=max(3, self.height // 42))


def round_ticks(low: float, high: float, most: int) -> list[float]:
    """Return the multiples of 1, 2 or 5 times a power of ten that make at most `most` steps."""
    if not high > low:
        return [low]
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(unit * k for k in (1, 2, 5, 10) if (high - low) / (unit * k) <= most + 1e-9)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [float(f"{index * step:.6g}") for index in range(first, last + 1)]


def _share(value: float, limits: tuple[float, float]) -> float:
    low, high = limits
    return min(max((value - low) / (high - low), 0.0), 1.0) if high > low else 0.5
