"""Tell a link that loses samples from one whose delay merely changes.

Where timestamps are readings of a clock, a lost sample raises their delay. So does a computer that
is busy for a second, or a step of its clock, and at first nothing tells these apart. But a mere
delay falls again, and a clock seldom steps, while on a lossy link one rise follows another for
ever. So the first rises get no rows, and are left to the `Timeline`.
"""

import math

_N_DOUBTED = 2  # How many rises in a row may have another cause than loss.


class LastingRises:
    """The rises of a stream's delay since it last fell back.

    Delays are in seconds, and make no allowance for the samples that these rises may have lost.

    Attributes
    ----------
    are_losses
        Whether so many rises have lasted that the latest is a loss.
    proved_later
        The number of samples in each rise that was doubted and later proved a loss, by position.
    """

    def __init__(self) -> None:
        self.are_losses = False
        self.proved_later: dict[int, int] = {}
        self._doubted: dict[int, int] = {}
        self._halfway_s = -math.inf  # The delay halfway up the latest rise.

    def add_rise(self, position: int, n_samples: int, halfway_s: float) -> None:
        """Take a rise by `n_samples` periods at a `position` in the stream, through `halfway_s`."""
        self._halfway_s = halfway_s
        if len(self._doubted) < _N_DOUBTED:
            self._doubted[position] = n_samples
        else:
            self.are_losses = True
            self.proved_later.update(self._doubted)

    def add_delay(self, delay_s: float) -> None:
        """Take the least of some later delays, and begin again if the latest rise did not last."""
        if delay_s < self._halfway_s:
            self.are_losses, self._doubted, self._halfway_s = False, {}, -math.inf
