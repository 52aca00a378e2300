"""Find lost samples from the packet counter that a board sends with each sample.

`Headset` gives every chunk's counter column to the counter that `counter_for` chose, and inserts a
row of NaN for each sample that is missing, so that the later samples keep their places in time. How
OpenBCI's boards count is known, so their losses are found from the first packet on. Any other
board's way of counting is learnt from the counter itself.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

STALE = -1  # In place of a number of lost samples: this row is no new sample, and must be dropped.

_MIN_CHANGES = 20  # How many changes of the counter are seen before any loss is reported.
_MIN_REGULAR_SHARE = 0.8  # The share of those changes that must follow the commonest pattern.
_MAX_STEP = 8  # The largest increment that can be a counter's normal step.
_MODULI = (2**8, 2**16, 2**32)  # The values at which a counter may wrap round to zero.
_MAX_UNSEEN_SHARE = 1 / 64  # The share of a counter's range that may have been lost at its top.


class KnownCounter:
    """A detector of lost samples, for a counter whose cycle of values is known.

    A loss of a whole cycle, about a second, cannot be seen here. The clock fit finds it.

    Parameters
    ----------
    places
        For each value of the counter, the places in the cycle of the samples that carry it.
    drops_repeats
        Whether a row that repeats a count is `STALE`.
    """

    def __init__(self, places: Mapping[int, range], drops_repeats: bool = False) -> None:
        self._places, self._drops_repeats = places, drops_repeats
        self._cycle_length = max(span.stop for span in places.values())
        self._last_place: int | None = None

    def count_lost(self, counts: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return how many samples are missing before each row, given the next counter values."""
        whole_counts = np.nan_to_num(counts).astype(np.int64).tolist()
        return np.array([self._observe(count) for count in whole_counts], dtype=np.int64)

    def _observe(self, count: int) -> int:
        """Place the row that has this count, and return the number of samples that it skips."""
        span, last_place = self._places.get(count), self._last_place
        if span is None or last_place is None:
            self._last_place = None if span is None else span.start
            return 0
        if last_place == span[-1]:
            return STALE if self._drops_repeats else 0
        self._last_place = last_place + 1 if last_place in span else span.start
        return (self._last_place - last_place - 1) % self._cycle_length


class PacketCounter:
    """A detector of lost samples, which learns from the counter itself how the board counts.

    A Unicorn adds 1 with each sample, and a Muse adds 1 every 12 samples. So the pattern is a pair:
    the step, and the samples per step. If a counter keeps to no such pattern, or wraps at an
    unusual value, no loss is reported, and the clock fit has to find them.

    `max_lost` is the most samples that one loss may span. A larger jump is not reported.
    """

    def __init__(self, max_lost: int) -> None:
        self._max_lost = max_lost
        self._patterns: Counter[tuple[int, int]] = Counter()  # How often each pattern was seen.
        self._n_changes = self._n_since_change = self._max_count = 0
        self._last_count: int | None = None
        self._has_wrapped = False

    def count_lost(self, counts: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return how many samples are missing before each sample, given the next counter values."""
        n_lost = np.zeros(len(counts), dtype=np.int64)
        for sample, count in enumerate(np.nan_to_num(counts).astype(np.int64).tolist()):
            if self._last_count is not None and count != self._last_count:
                n_lost[sample] = self._observe_change(count - self._last_count)
                self._n_since_change = 0
            self._last_count, self._max_count = count, max(self._max_count, count)
            self._n_since_change += 1
        return n_lost

    def _observe_change(self, change: int) -> int:
        """Learn from one change of the counter's value, and return the samples that it skips."""
        self._has_wrapped = self._has_wrapped or change < 0
        self._n_changes += 1
        if 0 < change <= _MAX_STEP:
            self._patterns[change, self._n_since_change] += 1
        if self._n_changes < _MIN_CHANGES or not self._patterns:
            return 0
        (step, samples_per_step), n_regular = self._patterns.most_common(1)[0]
        near_top = (m for m in _MODULI if 0 < m - self._max_count <= step + m * _MAX_UNSEEN_SHARE)
        modulus = next(near_top, None)
        if n_regular < _MIN_REGULAR_SHARE * self._n_changes or (self._has_wrapped and not modulus):
            return 0
        n_steps = (change % modulus if modulus else change) // step
        n_lost = (n_steps - 1) * samples_per_step
        return n_lost if 0 < n_lost <= self._max_lost else 0


def counter_for(board: str, firmware: int | None, max_lost: int) -> KnownCounter | PacketCounter:
    """Return a new detector of lost samples for the board that has this name.

    `firmware` is a Ganglion's major version, and `max_lost` is passed on to a `PacketCounter`.
    """
    if board == "cyton":
        return KnownCounter({count: range(count, count + 1) for count in range(256)})
    if board == "cyton_daisy":
        # A sample is an even packet and the odd one after it, and bears the even one's count. If
        # the even one is lost, BrainFlow gives the last count and the last inputs 9 to 16 again.
        return KnownCounter({2 * n: range(n, n + 1) for n in range(128)}, drops_repeats=True)
    # A Ganglion's packet holds two samples. Its counts are 100 lower with the accelerometer on.
    if firmware == 3:
        return KnownCounter({n: range(n % 100 * 2, n % 100 * 2 + 2) for n in range(200)})
    if firmware == 2:  # Each cycle begins with one uncompressed sample, whose count is 0.
        pairs = {n + 1: range(n % 100 * 2 + 1, n % 100 * 2 + 3) for n in range(200)}
        return KnownCounter({0: range(1), **pairs})
    return PacketCounter(max_lost)
