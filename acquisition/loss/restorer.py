"""Give a live stream a row of NaN for each sample that its timestamps skip.

The `Acquirer` passes every chunk through a `RowRestorer` before it does anything else with it. So
the buffer, the clock and the recording all see a lossy LSL stream as they see a lossy headset.
"""

from collections import deque
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.clock.fit import Vector
from acquisition.loss.hidden import HiddenLossFinder
from acquisition.loss.skips import (
    Counts,
    SkipFinder,
    insert_lost_rows,
    insert_lost_timestamps,
    spread_bunches,
)

_N_TRANSITS, _MIN_TRANSITS = 50, 8  # How many chunks show the usual transit, at most and at least.


class Chunk(NamedTuple):
    """Samples that arrived together."""

    values: NDArray[Any]  # The shape is (samples, columns).
    timestamps: Vector  # These are in seconds on the sender's clock.
    arrival: float  # This is in seconds on the local clock.


class RowRestorer:
    """A stage that holds each chunk until it is known how many samples were lost within it.

    Most chunks pass at once. They come out as floats that hold the sender's values exactly, since
    an integer cannot be NaN. No float holds every int64, so such a stream is left alone.

    A source that `marks_own_losses` with rows of NaN, as a headset does by its packet counter,
    knows them better than its timestamps do, and is left alone. So is any other from the first such
    row that it sends.

    Attributes
    ----------
    is_rate_measured
        Whether the rate that `push` is given is the true one, so that hidden losses can be found.
    """

    def __init__(self, marks_own_losses: bool = False) -> None:
        self.is_rate_measured = False
        self._fs = 0.0
        self._skips: SkipFinder | None = None
        self._hidden: HiddenLossFinder | None = None
        self._held: deque[Chunk] = deque()
        self._n_skipped: Counts = np.empty(0, dtype=np.int64)  # Of the held chunks' first samples.
        self._n_owed = 0  # This many rows of a hidden loss are yet to be put in.
        self._transits_s: deque[float] = deque(maxlen=_N_TRANSITS)
        self._marks_own_losses = marks_own_losses

    @property
    def has_missed_rows(self) -> bool:
        """Whether some losses got no rows, because it was not yet known that the link is lossy."""
        return self._skips is not None and bool(self._skips.rises.proved_later)

    def push(self, chunk: Chunk, fs: float) -> list[Chunk]:
        """Take the next chunk of a stream at `fs` Hz, and return the chunks that are complete."""
        if chunk.values.dtype == np.int64:
            return [chunk]
        values = chunk.values.astype(np.result_type(chunk.values, np.float32), copy=False)
        self._held.append(chunk._replace(values=values))
        if self._marks_own_losses or np.isnan(values).all(axis=1).any():
            self._marks_own_losses = True
            return self.flush()
        self._skips = self._skips or SkipFinder(fs)
        if self.is_rate_measured and (self._hidden is None or fs != self._fs):
            self._hidden = HiddenLossFinder(fs)
        self._fs = self._skips.fs = fs
        n_skipped = self._skips.feed(spread_bunches(chunk.timestamps, fs))
        self._n_skipped = np.append(self._n_skipped, n_skipped)
        return self._release()

    def flush(self) -> list[Chunk]:
        """Return every chunk that is held, and forget the timestamps, as the stream has stopped."""
        n_unsettled = sum(len(chunk.timestamps) for chunk in self._held) - len(self._n_skipped)
        self._n_skipped = np.append(self._n_skipped, np.zeros(n_unsettled, dtype=np.int64))
        self._skips, self._hidden, self._n_owed = None, None, 0
        self._transits_s.clear()
        return self._release()

    def _release(self) -> list[Chunk]:
        """Return the held chunks whose samples all have their counts, with the lost rows in."""
        chunks = []
        while self._held and (size := len(self._held[0].timestamps)) <= len(self._n_skipped):
            values, timestamps, arrival = self._held.popleft()
            n_skipped, self._n_skipped = self._n_skipped[:size], self._n_skipped[size:]
            transit_s = arrival - float(timestamps[-1])
            if n_skipped.any() and self._has_clock_stepped(transit_s, n_skipped.sum() / self._fs):
                n_skipped[:] = 0
            self._transits_s.append(transit_s)
            n_owed_before = self._n_owed
            n_skipped[0] += n_owed_before
            if n_skipped.any():
                values = insert_lost_rows(values, n_skipped)
                timestamps = insert_lost_timestamps(timestamps, n_skipped, self._fs)
            if self._hidden is not None:
                self._n_owed = self._hidden.count_owed(timestamps[n_owed_before:])
            chunks.append(Chunk(values, timestamps, arrival))
        return chunks

    def _has_clock_stepped(self, transit_s: float, skip_s: float) -> bool:
        """Return whether a chunk whose timestamps skip `skip_s` came too soon to follow a loss.

        `transit_s` is its arrival less its last timestamp. A loss leaves that as it was, while a
        step of the sender's clock shortens it by the step.
        """
        if len(self._transits_s) < _MIN_TRANSITS:
            return False
        least_s = min(self._transits_s)
        return least_s - transit_s > max(skip_s / 2, 2 * (median(self._transits_s) - least_s))
