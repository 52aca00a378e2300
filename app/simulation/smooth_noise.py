"""Smooth random functions of time or place.

The virtual participant's attention and background EEG drift in time with these, and its VEPs vary
over the screen. A function needs no state, so the EEG is the same however it is cut into chunks.
"""

import numpy as np

from decoding.arrays import Floats

_N_SINUSOIDS = 24


class SmoothNoise:
    """Random signals of unit variance: sums of sinusoids, which approximate a Gaussian process.

    Parameters
    ----------
    rng
        Draws the sinusoids, once.
    n_signals
        How many signals there are.
    scale
        The distance, in the unit of the points, over which a signal's correlation falls to 0.6.
    n_dimensions
        How many coordinates a point has.
    """

    def __init__(
        self, rng: np.random.Generator, n_signals: int, scale: float, n_dimensions: int = 1
    ) -> None:
        self._angular_frequencies = rng.normal(0, 1 / scale, (n_dimensions, _N_SINUSOIDS))
        self._weights = rng.normal(0, _N_SINUSOIDS**-0.5, (2 * _N_SINUSOIDS, n_signals))

    def at(self, points: Floats) -> Floats:
        """Return the signals, of shape (points, signals), at (points,) or (points, dimensions)."""
        angles = points.reshape(-1, len(self._angular_frequencies)) @ self._angular_frequencies
        return np.asarray(np.hstack([np.cos(angles), np.sin(angles)]) @ self._weights)
