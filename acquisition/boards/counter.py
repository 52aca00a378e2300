"""Find lost samples from the packet counter that a board sends with each sample.

`Headset` gives every chunk's counter column to a `PacketCounter`, and inserts a row of NaN for each
sample that is missing, so that the later samples keep their places in time.
"""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

_MIN_CHANGES = 20  # How many changes of the counter are seen before any loss is reported.
_MIN_REGULAR_SHARE = 0.8  # The share of those changes that must follow the commonest pattern.
_MAX_STEP = 8  # The largest increment that can be a counter's normal step.
_MODULI = (2**8, 2**16, 2**32)  # The values at which a counter may wrap round to zero.


class PacketCounter:
    """A detector of lost samples, which learns from the counter itself how the board counts.

    A Cyton adds 1 with each sample and a Daisy 2, up to 255; a Muse adds 1 every 12 samples. So the
    pattern is a pair: the step, and the samples per step. If a counter keeps to no such pattern, or
    wraps at an unusual value, no loss is reported, and the clock fit has to find them.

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
        modulus = next((m for m in _MODULI if 0 < m - self._max_count <= step), None)
        if n_regular < _MIN_REGULAR_SHARE * self._n_changes or (self._has_wrapped and not modulus):
            return 0
        n_steps = (change % modulus if modulus else change) // step
        n_lost = (n_steps - 1) * samples_per_step
        return n_lost if 0 < n_lost <= self._max_lost else 0
