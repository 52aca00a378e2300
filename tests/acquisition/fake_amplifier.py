"""An amplifier and a clock that tests step by hand."""

from collections import deque

import numpy as np

from acquisition.live.acquirer import Acquirer
from acquisition.live.epoch import Epoch
from acquisition.live.inlet import StreamLost
from acquisition.live.montage import Montage

START = 1000.0


class Bench:
    """Channel 0 of each sample holds the true time at which it was taken, less START.

    stamping: "exact"; "chunk" (the last sample on arrival, the others spaced back); or
    "arrival" (every sample on arrival).
    """

    def __init__(
        self, fs=250, true_fs=None, chunk=5, stamping="exact", jitter_s=0.0, offset=0.0, seed=0
    ):
        self.fs, self.true_fs, self.chunk = fs, true_fs or fs, chunk
        self.stamping, self.jitter_s, self.offset = stamping, jitter_s, offset
        self.now, self.n_taken, self.stamp_error = START, 0, 0.0
        self.spoil = lambda values: values
        self.is_dead = self.has_restarted = False
        self._rng, self._queue = np.random.default_rng(seed), deque()
        montage = Montage(("time", "trigger"), (0,), trigger=1)
        self.acquirer = Acquirer(self, fs, montage, lambda: self.now)

    def pull(self, timeout_s):
        if self.is_dead:
            raise StreamLost
        return self._queue.popleft() if self._queue else (np.empty((0, 2)), np.empty(0))

    def clock_offset(self):
        return self.offset

    def reconnect(self):
        restarted, self.has_restarted = self.has_restarted, False
        self.is_dead &= not restarted
        return restarted

    def run(self, seconds, lose=False, held_until=0.0):
        for _ in range(max(1, round(seconds * self.true_fs / self.chunk))):
            times = START + (self.n_taken + np.arange(self.chunk)) / self.true_fs
            self.n_taken += self.chunk
            self.now = max(self.now, held_until, times[-1] + self._rng.uniform(0, self.jitter_s))
            stamps = {
                "exact": times,
                "chunk": self.now - np.arange(self.chunk)[::-1] / self.fs,
                "arrival": np.full(self.chunk, self.now),
            }[self.stamping]
            values = self.spoil(np.column_stack([times - START, np.zeros(self.chunk)]))
            if not lose:
                self._queue.append((values, stamps - self.offset + self.stamp_error))
            self.acquirer.step()

    def lose(self, seconds):
        """Skip samples without skipping a chunk."""
        self.n_taken += round(seconds * self.true_fs)

    def onset(self, **options):
        """Start a trial a little after now."""
        time = max(self.now, START + self.n_taken / self.true_fs) + self._rng.uniform(0.01, 0.02)
        return time, Epoch(self.acquirer, time, **options)

    def finish(self, epoch, seconds=1.0):
        for _ in range(10_000):
            if (eeg := epoch.read(round(seconds * self.fs))) is not None:
                return eeg
            self.run(0)
        raise AssertionError("the epoch never came")

    def error_in_samples(self, seconds=1.0):
        time, epoch = self.onset()
        eeg = self.finish(epoch, seconds)
        np.testing.assert_allclose(np.diff(eeg[0]), 1 / self.true_fs, rtol=1e-6)
        return abs(eeg[0, 0] + START - time) * self.fs
