"""Luminance per screen refresh, by the refresh-rate approximation (Wang et al. 2010)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Flicker:
    """For `reversal`, the frequency counts reversals, and the luminance is the first cell's."""

    frequency_hz: float
    phase_deg: float = 0.0
    waveform: Literal["square", "sine", "triangle", "reversal"] = "square"
    duty: float = 0.5


def luminance(flicker: Flicker, refresh_hz: float, n_frames: int) -> NDArray[np.float64]:
    """Return luminance from 0 to 1 at each refresh i since onset.

    With c the fractional part of f i / R + phase / 360: square is c < duty, sine is
    (1 + sin 2 pi c) / 2, triangle is 1 - |2 c - 1|, and reversal swaps whenever c wraps.
    """
    exact = flicker.frequency_hz * np.arange(n_frames) / refresh_hz + flicker.phase_deg / 360
    # Many frames land exactly on an edge. Rounding keeps float error from deciding them.
    cycles = np.round(exact, 9)
    fraction = np.round(cycles % 1, 9)
    match flicker.waveform:
        case "square":
            values = fraction < round(flicker.duty, 9)
        case "sine":
            values = (1 + np.sin(2 * np.pi * fraction)) / 2
        case "triangle":
            values = 1 - np.abs(2 * fraction - 1)
        case "reversal":
            values = np.floor(cycles) % 2 == 0
    return np.asarray(values, dtype=np.float64)


def luminance_table(
    flickers: Sequence[Flicker], refresh_hz: float, n_frames: int
) -> NDArray[np.float64]:
    """Return (frames, flickers)."""
    return np.column_stack([luminance(flicker, refresh_hz, n_frames) for flicker in flickers])


def resting_luminance(flickers: Sequence[Flicker]) -> NDArray[np.float64]:
    """Return what shows between trials: the mean, or a board that reverses at onset."""
    return np.array([0.0 if flicker.waveform == "reversal" else 0.5 for flicker in flickers])


def pixel_values(light: NDArray[np.float64], contrast: float, gamma: float) -> NDArray[np.float64]:
    """Return the values from 0 to 1 that give this luminance on a screen of this gamma."""
    return np.asarray((0.5 + contrast * (light - 0.5)) ** (1 / gamma))
