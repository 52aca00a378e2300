"""What the emulated boards share: a dongle on a pseudo-terminal, a signal, and a lossy radio."""

import contextlib
import os
import select
import tempfile
import threading
import tty
from pathlib import Path

import numpy as np
from pylsl import local_clock


def random_loss(share, burst=1, seed=0):
    """Return `is_lost(packets)`, which loses `share` of all packets, `burst` in a row at a time.

    A packet always arrives between two bursts. The pattern depends on the arguments alone.
    """
    rng, pattern = np.random.default_rng(seed), []
    mean_arriving = burst * (1 - share) / share if share else None

    def is_lost(packets):
        while share and len(pattern) <= max(packets):
            pattern.extend([False] * rng.geometric(1 / mean_arriving) + [True] * burst)
        return np.array([bool(share) and pattern[packet] for packet in packets])

    return is_lost


class Dongle(threading.Thread):
    """A board behind its dongle, which is the serial port `port` while the `with` block lasts.

    `signal` is the EEG in microvolts, as the board's converter measures it. It is a function that
    gives (samples, inputs) for an array of LSL times, or such an array itself, which is played once
    from each start of streaming. Samples are sent `delay_s` after their time, every `burst_s`, and
    `speed` times as fast as a real board sends them.

    The radio loses the next `n_to_lose` packets, and those that `is_lost` marks in an array of
    packet numbers. `lost` lists the numbers, which count from the last start of streaming. Set
    `is_on` to work the board's switch, and `is_plugged_in` to pull the dongle out. `commands` holds
    what the board was sent.
    """

    def __init__(self, signal, burst_s=0.004, delay_s=0.0, is_lost=None, speed=1):
        super().__init__(daemon=True)
        self._signal, self.burst_s, self._delay_s, self._speed = signal, burst_s, delay_s, speed
        self.is_lost, self.n_to_lose, self.lost = is_lost or random_loss(0), 0, []
        self.is_on, self.is_plugged_in, self.is_streaming, self.commands = True, True, False, b""
        self._folder = tempfile.TemporaryDirectory()
        self.port = str(Path(self._folder.name, "dongle"))
        self._terminal, self._closing = None, threading.Event()
        self._plug_in()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self.join(10)
        self._unplug()
        self._folder.cleanup()

    def run(self):
        while not self._closing.wait(self.burst_s if self.is_streaming else 0.01):
            if not self.is_plugged_in:
                self._unplug()
                continue
            self._plug_in()
            if select.select([self._terminal[0]], [], [], 0)[0]:
                self._hear(os.read(self._terminal[0], 4096))
            self.is_streaming &= self.is_on
            self._tick()

    def _plug_in(self):
        if self._terminal is None:
            self._terminal = dongle_end, port_end = os.openpty()
            tty.setraw(port_end)
            os.set_blocking(dongle_end, False)
            Path(self.port).symlink_to(os.ttyname(port_end))

    def _unplug(self):
        if self._terminal is not None:
            Path(self.port).unlink()
            for end in self._terminal:
                os.close(end)
            self._terminal = None

    def _write(self, data):
        """Send bytes to the computer. What it leaves unread for a second is dropped."""
        while data and select.select([], [self._terminal[0]], [], 1)[1]:
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(self._terminal[0], data) :]

    def _start_streaming(self):
        self.origin, self._n_taken, self.lost, self.is_streaming = local_clock(), 0, [], True

    def _take_samples(self, fs):
        """Return the numbers of the samples that are due, and their microvolts or None."""
        n_due = int((local_clock() - self._delay_s - self.origin) * fs * self._speed) + 1
        if not callable(self._signal):
            n_due = min(n_due, len(self._signal))
        numbers = np.arange(self._n_taken, n_due)
        if not len(numbers):
            return numbers, None
        self._n_taken = n_due
        if callable(self._signal):
            return numbers, self._signal(self.origin + numbers / fs)
        return numbers, self._signal[numbers]

    def _arrives(self, packet):
        """Return whether the radio delivers the packet that has this number."""
        if not (self.n_to_lose or self.is_lost(np.array([packet]))[0]):
            return True
        self.n_to_lose = max(0, self.n_to_lose - 1)
        self.lost.append(packet)
        return False
