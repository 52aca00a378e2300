"""Give a live stream a row of NaN for each sample that its timestamps skip.

The `Acquirer` passes every chunk through a `RowRestorer` before it does anything else with it. So
the buffer, the clock and the recording all see a lossy LSL stream as they see a lossy headset.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.clock.fit import Vector
from acquisition.loss.skips import Counts, SkipFinder, insert_lost_rows, insert_lost_timestamps


class Chunk(NamedTuple):
    """Samples that arrived together."""

    values: NDArray[Any]  # The shape is (samples, columns).
    timestamps: Vector  # These are in seconds on the sender's clock.
    arrival: float  # This is in seconds on the local clock.


class RowRestorer:
    """A stage that holds each chunk until it is known how many samples were lost within it.

    Most chunks pass at once. They come out as floats that hold the sender's values exactly, since
    an integer cannot be NaN. A source that sends rows of NaN itself, as a headset does by its
    packet counter, knows its losses better than its timestamps do, and is left alone from then on.
    """

    def __init__(self) -> None:
        self._finder: SkipFinder | None = None
        self._held: deque[Chunk] = deque()
        self._n_skipped: Counts = np.empty(0, dtype=np.int64)  # Of the held chunks' first samples.
        self._marks_own_losses = False

    def push(self, chunk: Chunk, fs: float) -> list[Chunk]:
        """Take the next chunk of a stream at `fs` Hz, and return the chunks that are complete."""
        values = chunk.values.astype(np.result_type(chunk.values, np.float32), copy=False)
        self._held.append(chunk._replace(values=values))
        if np.isnan(values).all(axis=1).any():
            self._marks_own_losses = True
        if self._marks_own_losses:
            return self.flush()
        self._finder = self._finder or SkipFinder(fs)
        self._finder.fs = fs
        self._n_skipped = np.append(self._n_skipped, self._finder.feed(chunk.timestamps))
        return self._release()

    def flush(self) -> list[Chunk]:
        """Return every chunk that is held, and forget the timestamps, as the stream has stopped."""
        n_unsettled = sum(len(chunk.timestamps) for chunk in self._held) - len(self._n_skipped)
        self._n_skipped = np.append(self._n_skipped, np.zeros(n_unsettled, dtype=np.int64))
        chunks, self._finder = self._release(), None
        return chunks

    def _release(self) -> list[Chunk]:
        """Return the held chunks whose samples all have their counts, with the lost rows in."""
        chunks = []
        while self._held and (size := len(self._held[0].timestamps)) <= len(self._n_skipped):
            chunk = self._held.popleft()
            n_skipped, self._n_skipped = self._n_skipped[:size], self._n_skipped[size:]
            if self._finder is not None and n_skipped.any():
                timestamps = insert_lost_timestamps(chunk.timestamps, n_skipped, self._finder.fs)
                chunk = Chunk(insert_lost_rows(chunk.values, n_skipped), timestamps, chunk.arrival)
            chunks.append(chunk)
        return chunks
