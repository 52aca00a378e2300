"""The first stage of the virtual participant's vision: from luminance to neural drive.

`Head` gives it the luminance of every patch at each EEG sample. Changes drive three pathways: ON
for brightening, OFF for darkening, and one for pattern reversals. By Weber's law, brightening
counts for less after light than after dark, so the ON drive depends on how a waveform leaves its
trough.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from decoding.arrays import Floats

_HALF_GAIN_LUMINANCE = 0.5  # The earlier luminance that is assumed to halve the ON gain.
_ADAPTATION_S = 0.008  # How much earlier: a frame at 120 Hz, so a step does not adapt to itself.

_ACTIVITY_S = 0.05  # The time over which drive is averaged, to bridge a flicker's frames.
_HALF_ACTIVITY = 2.0  # The full swings a second for half build-up. A flicker has ten times more.
_BUILD_UP_S = 0.6  # A time constant: responses settle in about a second (Nakanishi et al. 2015).


class Retina:
    """Turns luminance sampled at `fs` Hz into drive, and keeps its state from chunk to chunk."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._n_past = max(2, round(_ADAPTATION_S * fs))
        self._past: Floats | None = None
        self._activity = _RunningMean(_ACTIVITY_S * fs)
        self._build_up = _RunningMean(_BUILD_UP_S * fs)

    def drive(self, luminance: Floats, is_reversal: NDArray[np.bool_]) -> Floats:
        """Return the ON, OFF and reversal drive, with shape (samples, 3, patches).

        `luminance` has the shape (samples, patches), and `is_reversal` says which patches are
        pattern reversals. A step from black to white gives a drive of 1.
        """
        past = np.tile(luminance[0], (self._n_past, 1)) if self._past is None else self._past
        history = np.vstack([past, luminance])
        self._past = history[-self._n_past :]
        change = np.diff(history[self._n_past - 1 :], axis=0)
        gain = _HALF_GAIN_LUMINANCE / (_HALF_GAIN_LUMINANCE + np.abs(history[: len(change)]))
        flash = np.where(is_reversal, 0, change)
        on, off = gain * np.maximum(flash, 0), np.maximum(-flash, 0)
        return np.stack([on, off, np.where(is_reversal, np.abs(change), 0)], axis=1)

    def build_up(self, total_drive: Floats) -> Floats:
        """Return the build-up at each sample: 0 after rest, and near 1 in a long flicker."""
        activity = self._activity(total_drive * self._fs)
        return self._build_up(activity / (activity + _HALF_ACTIVITY))


class _RunningMean:
    """An exponential running mean with a time constant of `n_samples`."""

    def __init__(self, n_samples: float) -> None:
        self._decay, self._state = np.exp(-1 / n_samples), np.zeros(1)

    def __call__(self, signal: Floats) -> Floats:
        mean, self._state = lfilter([1 - self._decay], [1, -self._decay], signal, zi=self._state)
        return np.asarray(mean)
