"""Array types, and the one rule for turning seconds into samples."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complexfloating]

TINY = 1e-300  # keeps a divisor or a logarithm's argument from being zero


def to_samples(seconds: float, fs: float) -> int:
    """Return the nearest whole number of samples. Halves round up: 0.13 s at 250 Hz is 33."""
    return math.floor(seconds * fs + 0.5 + 1e-9)
