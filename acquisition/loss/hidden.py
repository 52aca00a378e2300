"""Make up for a sample or two whose loss is hidden in the jitter of the timestamps.

No single step between such timestamps stands out. But their least delay over a quarter of a second,
the *floor*, is much steadier than they are, and each loss raises it for good. `RowRestorer` puts in
the missing rows once that shows, and `LastingRises` agrees. They come about half a second late, so
until then the samples are out by the length of the loss. Without them, every onset would be out
until the clock's fit caught up, and by more with each loss.

A rate below the expected one raises the floor too, so this serves only a stream whose rate has been
measured.
"""

from collections import deque
from itertools import pairwise

import numpy as np

from acquisition.clock.fit import Vector
from acquisition.loss.rises import LastingRises

_BIN_S = 0.25  # The span over which one floor is taken.
_N_BINS, _MIN_BINS = 24, 8  # How many floors show how steady they are, at most and at least.
_RAISED_BINS, _EARLIER_BINS = 2, 4  # How many floors must be raised, and above how many before.
_MIN_RISE_S = 0.0025  # The least rise that is no drift of the clock.
_MAX_RISE_S = 0.014  # The largest loss that may be made up late. A larger one must spoil its trial.


class HiddenLossFinder:
    """A watch on the floor of the delay of a stream whose true sampling rate is `fs` Hz."""

    def __init__(self, fs: float) -> None:
        self._fs, self._bin_size = fs, max(1, round(_BIN_S * fs))
        self._floors_s: deque[float] = deque(maxlen=_N_BINS)
        self._delays_s = np.empty(0)  # These belong to the bin that is being filled.
        self._n_samples = self._n_lost = 0  # The first count includes the second.
        self._rises = LastingRises()

    def count_owed(self, timestamps: Vector) -> int:
        """Take the next timestamps, and return how many rows must be put in before the next."""
        indices = self._n_samples + np.arange(len(timestamps))
        self._n_samples += len(timestamps)
        self._delays_s = np.append(self._delays_s, timestamps - indices / self._fs)
        if len(self._delays_s) < self._bin_size:
            return 0
        self._floors_s.append(float(self._delays_s.min()))
        self._delays_s = np.empty(0)
        self._rises.add_delay(self._floors_s[-1] + self._n_lost / self._fs)
        if not (n_lost := self._count_lost()):
            return 0
        for age in range(1, _RAISED_BINS + 1):
            self._floors_s[-age] -= n_lost / self._fs
        floor_s = min(list(self._floors_s)[-_RAISED_BINS:]) + self._n_lost / self._fs
        self._rises.add_rise(self._n_samples, n_lost, floor_s + n_lost / self._fs / 2)
        self._n_samples += n_lost
        self._n_lost += n_lost
        return n_lost if self._rises.are_losses else 0

    def _count_lost(self) -> int:
        """Return the rise of the latest floors in samples, if it exceeds any recent fall."""
        floors_s = list(self._floors_s)
        if len(floors_s) < _MIN_BINS or not np.isfinite(floors_s).all():
            return 0
        earlier_s = floors_s[-_RAISED_BINS - _EARLIER_BINS : -_RAISED_BINS]
        rise_s = min(floors_s[-_RAISED_BINS:]) - min(earlier_s)
        fall_s = max(earlier - later for earlier, later in pairwise(floors_s))
        is_loss = max(_MIN_RISE_S, 2 * fall_s) < rise_s < _MAX_RISE_S
        return round(rise_s * self._fs) if is_loss else 0
