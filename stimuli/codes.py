"""Luminance codes: how a patch flickers in time, as one luminance for each refresh of the screen.

The codes themselves are in `decoding.codebook`, so that the screen and the decoders share one
definition. This package may not import that one, and `LuminanceCode` states what it needs of them.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from stimuli.textures import Checkerboard, PlainPatch, Texture

Floats = NDArray[np.float64]


class LuminanceCode(Protocol):
    """The flicker of one patch, periodic or not."""

    @property
    def is_checkerboard(self) -> bool:
        """Whether the code's waveform is `reversal`. Only `default_texture` reads this."""

    def objection_to(self, refresh_hz: float) -> str | None:
        """Return why a screen of this rate cannot show the code and what to do, or else None."""

    def luminance(self, refresh_hz: float, n_frames: int) -> Floats:
        """Return a luminance from 0 to 1 for each of the first `n_frames` refreshes from onset."""


def default_texture(code: LuminanceCode) -> Texture:
    """Return the texture that a code is shown with, unless its target carries another."""
    return Checkerboard() if code.is_checkerboard else PlainPatch()


def luminance_table(codes: Sequence[LuminanceCode], refresh_hz: float, n_frames: int) -> Floats:
    """Return each code's luminance at each refresh from onset, with shape (frames, codes)."""
    return np.column_stack([code.luminance(refresh_hz, n_frames) for code in codes])


def pixel_values(luminance: Floats, contrast: float, gamma: float) -> Floats:
    """Return the pixel values, from 0 to 1, that give these luminances on a screen of this gamma.

    `contrast`, from 0 to 1, first scales each luminance's distance from the mean of 0.5.
    """
    return np.asarray((0.5 + contrast * (luminance - 0.5)) ** (1 / gamma))
