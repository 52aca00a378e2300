"""A target's light as the screen takes it: a luminance for each refresh."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class LuminanceCode(Protocol):
    """One patch's code, periodic or not."""

    @property
    def is_checkerboard(self) -> bool:
        """Whether every other cell of the patch shows the opposite luminance."""

    def objection_to(self, refresh_hz: float) -> str | None:
        """Say why a screen of this rate cannot show it, and what to do."""

    def luminance(self, refresh_hz: float, n_frames: int) -> NDArray[np.float64]:
        """Return a value from 0 to 1 for each refresh since onset."""


def luminance_table(
    lights: Sequence[LuminanceCode], refresh_hz: float, n_frames: int
) -> NDArray[np.float64]:
    """Return (frames, lights)."""
    return np.column_stack([light.luminance(refresh_hz, n_frames) for light in lights])


def resting_luminance(lights: Sequence[LuminanceCode]) -> NDArray[np.float64]:
    """Return what shows between trials: the mean, or a board that reverses at onset."""
    return np.array([0.0 if light.is_checkerboard else 0.5 for light in lights])


def pixel_values(light: NDArray[np.float64], contrast: float, gamma: float) -> NDArray[np.float64]:
    """Return the values from 0 to 1 that give this luminance on a screen of this gamma."""
    return np.asarray((0.5 + contrast * (light - 0.5)) ** (1 / gamma))
