"""Frames timed by the clock, for where there is no vertical sync or no screen."""

import math
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stimuli.protocol import Scene


class Pacer:
    """Ticks on a fixed grid, like a screen: a late frame misses its refresh."""

    def __init__(
        self,
        refresh_hz: float,
        clock: Callable[[], float],
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._period, self._clock, self._sleep = 1 / refresh_hz, clock, sleep
        self._origin, self._tick = clock(), 0

    def wait(self) -> float:
        """Sleep until the next tick, and return its time."""
        self._tick = max(self._tick, self._ticks_passed()) + 1
        self._sleep(max(0.0, self._origin + self._tick * self._period - self._clock()))
        self._tick = max(self._tick, self._ticks_passed())
        return self._origin + self._tick * self._period

    def _ticks_passed(self) -> int:
        return math.floor((self._clock() - self._origin) / self._period)


class HeadlessScreen:
    """Shows nothing, on time."""

    def __init__(self, pacer: Pacer) -> None:
        self._pacer = pacer

    def compose(self, scene: Scene, flickering: bool) -> None:
        pass

    def draw(self, light: NDArray[np.float64]) -> None:
        pass

    def flip(self) -> float:
        return self._pacer.wait()

    def pressed(self) -> list[str]:
        return []

    def close(self) -> None:
        pass
