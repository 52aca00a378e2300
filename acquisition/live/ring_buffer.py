"""The most recent samples, in memory that is allocated once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class RingBuffer:
    """Samples are addressed by their count since the start. The caller does the locking."""

    def __init__(self, capacity: int, n_channels: int) -> None:
        self._data = np.zeros((capacity, n_channels))
        self.n_written = 0

    @property
    def oldest(self) -> int:
        return max(0, self.n_written - len(self._data))

    def write(self, samples: NDArray[Any]) -> None:
        """Append (samples, channels)."""
        capacity = len(self._data)
        self.n_written += len(samples)
        kept = samples[-capacity:]
        at = (self.n_written - len(kept)) % capacity
        before_wrap = min(len(kept), capacity - at)
        self._data[at : at + before_wrap] = kept[:before_wrap]
        self._data[: len(kept) - before_wrap] = kept[before_wrap:]

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        """Return a copy, as (channels, samples)."""
        if not self.oldest <= start <= stop <= self.n_written:
            raise IndexError(f"samples {start}:{stop} are not in {self.oldest}:{self.n_written}")
        return np.ascontiguousarray(self._data[np.arange(start, stop) % len(self._data)].T)
