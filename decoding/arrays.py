"""The array types that the package annotates with, and its one rule for seconds to samples."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complexfloating]

TINY = 1e-300  # A negligible number to add to a divisor or a logarithm's argument that may be zero.


def to_samples(seconds: float, fs: float) -> int:
    """Return the nearest whole number of samples at `fs` Hz.

    Halves round up, despite floating-point error: 0.13 s at 250 Hz is 33 samples.
    """
    return math.floor(seconds * fs + 0.5 + 1e-9)
