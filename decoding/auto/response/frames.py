"""The frames that a screen may have shown."""

from dataclasses import dataclass, replace

import numpy as np

from decoding.arrays import Floats
from decoding.auto.signal.grid import Grid
from decoding.codebook import Code

_USUAL_HZ = 60.0
_NO_FRAMES_HZ = 360.0  # stands in for LEDs and fast screens


@dataclass(frozen=True)
class Frames:
    """The change in luminance at each refresh, (targets, sides, frames)."""

    changes: Floats
    refresh_hz: float


def candidate_frames(grid: Grid, duration_s: float) -> list[Frames]:
    """Return the distinct ways in which the targets may have been drawn, the stated one first.

    Many frames land exactly on an edge of a square wave, so a screen a hair over 60 Hz shows
    other frames than one a hair under. Files do not say which, nor whether the flicker was a sine.
    """
    stated_hz = grid.codebook.refresh_hz
    whole_hz = round(stated_hz or _USUAL_HZ)
    options = [(grid.codes, hz) for hz in (stated_hz or whole_hz, whole_hz, whole_hz * (1 + 1e-6))]
    if stated_hz is None:
        options.append((grid.codes, _NO_FRAMES_HZ))
        if all(code.waveform == "square" for row in grid.codes for code in row):
            sines = [tuple(replace(code, waveform="sine") for code in row) for row in grid.codes]
            options.append((sines, _USUAL_HZ))
    distinct: list[Frames] = []
    for codes, refresh_hz in options:
        times_s = np.arange(round(duration_s * round(refresh_hz)) + 1) / refresh_hz
        changes = np.array([[_changes(code, times_s) for code in row] for row in codes])
        alike = (seen.changes for seen in distinct if seen.changes.shape == changes.shape)
        if not any(np.allclose(seen, changes, atol=0.01) for seen in alike):
            distinct.append(Frames(changes, refresh_hz))
    return distinct


def _changes(code: Code, times_s: Floats) -> Floats:
    cycles = np.round(code.frequency_hz * times_s + code.phase_rad / (2 * np.pi), 9)
    fraction = np.round(cycles % 1, 9)
    if code.waveform == "reversal":  # either way round, a swap looks the same
        return np.minimum(np.diff(np.floor(cycles), prepend=-1), 1)
    if code.waveform == "square":
        light = (fraction < round(code.duty, 9)).astype(float)
    elif code.waveform == "sine":
        light = (1 + np.sin(2 * np.pi * fraction)) / 2
    else:
        light = 1 - np.abs(2 * fraction - 1)
    return np.diff(light, prepend=0)
