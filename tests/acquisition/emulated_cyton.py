"""An OpenBCI Cyton and its dongle on a pseudo-terminal, for BrainFlow's real driver to talk to."""

import numpy as np

from tests.acquisition.emulated_dongle import Dongle

FS = 250
MICROVOLTS = 4.5 / 24 / (2**23 - 1) * 1e6  # per count, at the default gain
_NO_BOARD = b"Failure: Communications timeout - Device failed to poll Host$$$"


class Cyton(Dongle):
    """A Cyton, which sends one packet for each sample of its 8 inputs. See `Dongle`.

    With `has_daisy` the signal has 16 inputs, still at 250 Hz. Until the board is told to leave the
    Daisy out, even packets then carry inputs 9 to 16 and odd ones inputs 1 to 8, each as the mean
    of its last two samples. That is what firmware 3.1.2 does.
    """

    def __init__(self, *arguments, has_daisy=False, **options):
        super().__init__(*arguments, **options)
        self.has_daisy = self._uses_daisy = has_daisy

    def _hear(self, data):
        for command in data:
            self.commands += bytes([command])
            if self.is_on:
                self._write(self._obey(chr(command)))
            elif chr(command) in "vdcC":
                self._write(_NO_BOARD)

    def _obey(self, command):
        """Carry out a command of one letter, and return the reply."""
        if command == "b":
            self._previous = None
            self._start_streaming()
        if command in "sv":
            self.is_streaming = False
        if command == "c" and self._uses_daisy:
            self._uses_daisy = False
            return b"daisy removed$$$"
        if command in "vC~":  # Setting the rate, with ~, starts the converters afresh.
            self._uses_daisy = self.has_daisy
        replies = {
            "v": b"OpenBCI V3 8-16 channel\n$$$",
            "d": b"updating channel settings to default$$$",
            "C": b"16$$$" if self.has_daisy else b"no daisy to attach!$$$8$$$",
        }
        return replies.get(command, b"")

    def _tick(self):
        if not self.is_streaming:
            return
        numbers, microvolts = self._take_samples(FS)
        if microvolts is None:
            return
        if self._uses_daisy:
            first = microvolts[0] if self._previous is None else self._previous
            means = (microvolts + np.vstack([first, microvolts[:-1]])) / 2
            self._previous = microvolts[-1]
            microvolts = np.where(numbers[:, None] % 2, means[:, :8], means[:, 8:])
        counts = np.rint(microvolts[:, :8] / MICROVOLTS).astype(">i4", "C")
        packets = np.zeros((len(numbers), 33), np.uint8)
        packets[:, 0], packets[:, 1], packets[:, 32] = 0xA0, numbers % 256, 0xC0
        packets[:, 2:26] = counts.view(np.uint8).reshape(-1, 8, 4)[..., 1:].reshape(-1, 24)
        self._write(packets[[self._arrives(number) for number in numbers.tolist()]].tobytes())
