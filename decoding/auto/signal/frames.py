"""The frames that a screen may have shown."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.codebook import AnyCode


@dataclass(frozen=True)
class Frames:
    """The change in luminance at each refresh, (targets, sides, frames)."""

    changes: Floats
    refresh_hz: float

    @property
    def flips_s(self) -> Floats:
        return np.arange(self.changes.shape[-1]) / self.refresh_hz

    def pulses(self, times_s: Floats, width_s: float) -> Floats:
        """Return a Gaussian about each flip, (frames, times)."""
        distance = (times_s - self.flips_s[:, None]) / width_s
        return np.asarray(np.exp(-0.5 * np.minimum(distance**2, 100)))


def candidate_frames(pre: Preprocessor, n: int) -> list[Frames]:
    """Return the distinct ways in which `n` samples may have been drawn, the stated one first.

    Many frames land exactly on an edge of a square wave, so a screen a hair over 60 Hz shows
    other frames than one a hair under. Files do not say which, nor whether the flicker was a sine.
    """
    distinct: list[Frames] = []
    for codes, refresh_hz in _ways_to_draw(pre):
        n_frames = round((pre.latency_s + n / pre.fs) * round(refresh_hz)) + 1
        changes = np.array(
            [[_changes(code, refresh_hz, n_frames) for code in row] for row in codes]
        )
        alike = (seen.changes for seen in distinct if seen.changes.shape == changes.shape)
        if not any(np.allclose(seen, changes, atol=0.01) for seen in alike):
            distinct.append(Frames(changes, refresh_hz))
    return distinct


def _ways_to_draw(pre: Preprocessor) -> Iterator[tuple[Sequence[tuple[AnyCode, ...]], float]]:
    stated_hz = pre.codebook.refresh_hz
    if sequences := pre.codebook.sequences:
        yield pre.codes, stated_hz or sequences[0].rate_hz
        return
    codes, whole_hz = pre.harmonics.codes, round(stated_hz or tuning.USUAL_REFRESH_HZ)
    for refresh_hz in (stated_hz or whole_hz, whole_hz, whole_hz * (1 + 1e-6)):
        yield codes, refresh_hz
    if stated_hz is None:
        yield codes, 6 * whole_hz  # so fast a rate stands in for LEDs, which have no frames
        if all(code.waveform == "square" for row in codes for code in row):
            yield [tuple(replace(c, waveform="sine") for c in row) for row in codes], whole_hz


def _changes(code: AnyCode, refresh_hz: float, n_frames: int) -> Floats:
    changes = np.diff(code.luminance(refresh_hz, n_frames), prepend=0)
    return np.abs(changes) if code.is_checkerboard else changes  # a swap looks alike either way
