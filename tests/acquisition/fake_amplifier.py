"""An amplifier and a clock that tests step by hand."""

from collections import deque

import numpy as np

from acquisition.live.acquirer import Acquirer
from acquisition.live.amplifier import StreamLost
from acquisition.live.epoch import Epoch
from acquisition.live.health import measure_health
from acquisition.live.montage import Montage

START = 1000.0  # The time on the fake clock at which the first sample is taken.


class Bench:
    """A fake amplifier and clock, wired to a real `Acquirer`.

    Channel 0 of each sample holds the true time at which it was taken, less START, so that a test
    can read off how far an epoch is from its onset. Channel 1 is the trigger channel.

    Parameters
    ----------
    fs, true_fs
        The declared sampling rate, and the real one if that differs.
    chunk
        The number of samples that are sent together.
    stamping
        How timestamps are made: "exact"; "chunk" (the last sample on arrival, the others spaced
        back); "arrival" (every sample on arrival); or "counted" (by the samples sent, at `fs`).
    jitter_s
        The largest random delay of a chunk.
    offset
        How many seconds the sender's clock is behind the local one, as LSL would report.

    Attributes
    ----------
    stamp_error
        Seconds that are added to every timestamp, and that LSL does not report.
    transit_s
        The constant delay of every chunk.
    spoil
        A function that may alter each chunk's values before they are sent.
    """

    def __init__(
        self,
        fs=250,
        true_fs=None,
        chunk=5,
        stamping="exact",
        jitter_s=0.0,
        offset=0.0,
        seed=0,
        trigger_mask=0xFF,
    ):
        self.fs, self.true_fs, self.chunk = fs, true_fs or fs, chunk
        self.stamping, self.jitter_s, self.offset = stamping, jitter_s, offset
        self.now, self.n_taken, self.n_sent, self.stamp_error = START, 0, 0, 0.0
        self.transit_s = 0.0
        self.spoil = lambda values: values
        self.is_dead = self.has_restarted = False
        self._rng, self._queue = np.random.default_rng(seed), deque()
        montage = Montage(("time", "trigger"), (0,), trigger=1)
        self.acquirer = Acquirer(self, fs, montage, lambda: self.now, trigger_mask)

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
        """Send `seconds` of chunks, at least one: none if `lose`, and none before `held_until`."""
        for _ in range(max(1, round(seconds * self.true_fs / self.chunk))):
            times = START + (self.n_taken + np.arange(self.chunk)) / self.true_fs
            self.n_taken += self.chunk
            self.now = max(self.now, held_until, self.arrival(times[-1]))
            values = self.spoil(np.column_stack([times - START, np.zeros(self.chunk)]))
            if not lose:
                self._queue.append((values, self.stamps(times) - self.offset + self.stamp_error))
                self.n_sent += self.chunk
            self.acquirer.step()

    def arrival(self, taken):
        """Return when a chunk arrives whose last sample was taken at the time `taken`."""
        return taken + self.transit_s + self._rng.uniform(0, self.jitter_s)

    def stamps(self, times):
        if self.stamping == "chunk":
            return self.now - np.arange(self.chunk)[::-1] / self.fs
        if self.stamping == "counted":
            return START + (self.n_sent + np.arange(self.chunk)) / self.fs
        return times if self.stamping == "exact" else np.full(self.chunk, self.now)

    def listen(self):
        """Measure the stream and wait for its clock, as a session does, and return its health."""
        for seconds in (2.5, 2.5, 5):
            self.run(seconds)
            if (health := measure_health(self.acquirer)) and health.is_conclusive:
                break
        self.acquirer.set_delivery(health.rate_hz(), health.burst_s, health.hold_back_s)
        while not self.acquirer.is_ready:
            assert self.now < START + 30, "the clock never settled"
            self.run(0)
        return health

    def lose(self, seconds):
        """Skip samples without skipping a chunk."""
        self.n_taken += round(seconds * self.true_fs)

    def onset(self, **options):
        """Start a trial a little after now."""
        time = max(self.now, START + self.n_taken / self.true_fs) + self._rng.uniform(0.01, 0.02)
        return time, self.epoch(time, **options)

    def epoch(self, time, **options):
        return Epoch(self.acquirer, time, **options)

    def finish(self, epoch, seconds=1.0):
        """Send chunks until the epoch has `seconds` of EEG, and return that EEG."""
        for _ in range(10_000):
            if (eeg := epoch.read(round(seconds * self.fs))) is not None:
                return eeg
            self.run(0)
        raise AssertionError("the epoch never came")

    def error_in_samples(self, seconds=1.0):
        """Run one trial, and return how many samples its epoch starts from the true onset."""
        time, epoch = self.onset()
        eeg = self.finish(epoch, seconds)
        np.testing.assert_allclose(np.diff(eeg[0]), 1 / self.true_fs, rtol=1e-6)
        return abs(eeg[0, 0] + START - time) * self.fs


class MuseLsl(Bench):
    """muse-lsl fits a line to the sample index, in which it skips 36 for a lost packet of 12."""

    def __init__(self, seed=0):
        super().__init__(fs=256, chunk=12, jitter_s=0.02, seed=seed)
        self._index, self._due, self._squares, self._products = 0, 0, 1e4, 1e4 / 256
        self._origin = None

    def stamps(self, times):
        if n_lost := self.n_taken - 12 - self._due:
            self._index += n_lost + 24
        indices, self._due = self._index + np.arange(12), self.n_taken
        self._index += 12
        self._origin = self._origin or self.now
        self._squares += indices[-1] ** 2
        self._products += indices[-1] * (self.now - self._origin)
        return self._origin + indices * self._products / self._squares


class OpenBciGui(Bench):
    """It gets `burst` samples at a time from the dongle, and sends ten with each drawn frame."""

    def __init__(self, frames_hz, burst=124, seed=0):
        super().__init__(chunk=10, stamping="chunk", seed=seed)
        self._frames_hz, self._burst, self._frame = frames_hz, burst, 0
        self._phase = self._rng.uniform()

    def arrival(self, taken):
        in_hand = (np.ceil(self.n_taken / self._burst) * self._burst - 1) / self.fs
        self._frame = max(self._frame + 1, np.ceil(in_hand * self._frames_hz - self._phase))
        return START + (self._frame + self._phase) / self._frames_hz + self._rng.uniform(0, 0.001)
