"""A buffer of the most recent samples, in memory that is allocated once.

The `Acquirer` writes each chunk to one, and epochs are read from it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class RingBuffer:
    """The last `capacity` samples of `n_channels` channels. The caller does any locking.

    A sample's index is its count since the first was written, so it stays valid as the buffer
    wraps round. `n_written` is the number of samples so far, and so the index of the next.
    """

    def __init__(self, capacity: int, n_channels: int) -> None:
        self._data = np.zeros((capacity, n_channels))
        self.n_written = 0

    @property
    def oldest(self) -> int:
        """The index of the oldest sample that has not been overwritten."""
        return max(0, self.n_written - len(self._data))

    def write(self, samples: NDArray[Any]) -> None:
        """Append `samples`, which is (samples, channels), over the oldest ones."""
        self.n_written += len(samples)
        kept = samples[-len(self._data) :]
        self._data[np.arange(self.n_written - len(kept), self.n_written) % len(self._data)] = kept

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        """Return a copy of the samples `start:stop`, as (channels, samples).

        Raises `IndexError` if any of them was overwritten, or is yet to be written.
        """
        if not self.oldest <= start <= stop <= self.n_written:
            raise IndexError(f"samples {start}:{stop} are not in {self.oldest}:{self.n_written}")
        return np.ascontiguousarray(self._data[np.arange(start, stop) % len(self._data)].T)
