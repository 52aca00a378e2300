"""Map times to samples in a live stream: by timestamp while those hold, and else by arrival.

The `Acquirer` appends each chunk here, and each `Epoch` asks for the sample at its flicker's onset.
A `Timeline` fits a clock to timestamps and finds gaps, but cannot tell that the timestamps
themselves are false. So a `TransitMonitor` compares them with the chunks' arrival times. If it
rejects them, a second `Timeline`, which takes the arrival times for timestamps, is used instead.
"""

from collections import deque
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from acquisition.clock.fit import Vector
from acquisition.clock.timeline import GapError, Timeline
from acquisition.clock.transit import TransitMonitor

_MIN_EVEN_S = 2.0  # How long timestamps must have been evenly spaced for a skip to mean a loss.
_ERROR_WINDOW_S = 2.0  # The span of the latest chunks from which the timestamps' error is measured.
_HISTORY_S = 15.0  # How long chunks are kept, so that they can be placed anew by their arrival.
_SUSPECT_SHORTFALL = 0.003  # How far below the declared rate a rate may be due to unseen losses.


class _Chunk(NamedTuple):
    timestamps: Vector
    arrival: float


class LiveTimeline:
    """A `Timeline` that confirms a sample only if its arrival time agrees with its timestamp.

    `fs` is the sampling rate in Hz that the stream declares. Times are in seconds on the local LSL
    clock, and samples are counted from the first that was appended.
    """

    def __init__(self, fs: float) -> None:
        self._by_timestamp, self._by_arrival = Timeline(fs), Timeline(fs)
        self._transit = TransitMonitor()
        self._declared_hz, self._fs, self._hold_back_s = fs, fs, 0.0
        self._last_timestamp, self._n_evenly_spaced = np.nan, 0
        self._history: deque[_Chunk] = deque()

    @property
    def timestamp_problem(self) -> str:
        """An empty string while the timestamps are used, and else the reason why they are not.

        The reason is worded to complete "the timestamps ...", for a note to the operator.
        """
        return self._transit.problem

    @property
    def is_settled(self) -> bool:
        """Whether the sample clock is known, so that a trial may start."""
        is_checked = self._uses_arrivals or self._transit.n_confirmed > 0
        return is_checked and self._active.open_segment is not None

    @property
    def n_gaps(self) -> int:
        """The number of times that samples were lost, or the stream broke off."""
        return self._active.n_gaps

    @property
    def timestamp_correction_s(self) -> float:
        """What to add to the latest timestamps to get the times that their samples were given."""
        if not self._uses_arrivals:
            return -self._hold_back_s
        since = self._history[-1].arrival - _ERROR_WINDOW_S
        latest = takewhile(lambda chunk: chunk.arrival >= since, reversed(self._history))
        return min(chunk.arrival - float(chunk.timestamps[-1]) for chunk in latest) - self._delay_s

    def set_delivery(self, fs: float, burst_s: float, hold_back_s: float, refit: bool) -> None:
        """Adopt what was measured of the stream before the session.

        Parameters
        ----------
        fs
            The true sampling rate in Hz.
        burst_s
            The longest usual wait between arrivals.
        hold_back_s
            How much earlier every sample was taken than its timestamp or its arrival suggests.
        refit
            Whether the clock must be fitted afresh, even if the rate and the bursts are as assumed.
        """
        self._fs, self._hold_back_s = fs, hold_back_s
        self._by_timestamp.set_delivery(fs, burst_s, refit)
        self._by_arrival.set_delivery(fs, burst_s, refit)

    def append(self, timestamps: Vector, arrival: float) -> None:
        """Add the timestamps of a chunk of samples that arrived at the time `arrival`.

        Many apps take the time of a chunk's last sample, and count back from it at the declared
        rate. If the true rate is higher, that makes the others early, so they are moved up.

        If this chunk gets the timestamps rejected, the last `_HISTORY_S` of chunks are placed
        again by their arrival, which reaches far enough back to show where samples were lost.
        """
        timestamps = np.where(np.isfinite(timestamps), timestamps, arrival)
        self._history.append(_Chunk(timestamps, arrival))
        while self._history[0].arrival < arrival - _HISTORY_S:
            self._history.popleft()
        if self._uses_arrivals:
            self._place_by_arrival(timestamps, arrival)
            return
        if self._fs != self._declared_hz:
            ages_s = np.arange(len(timestamps))[::-1] / self._fs
            timestamps = np.maximum(timestamps, timestamps[-1] - ages_s)
        self._by_timestamp.append(timestamps, arrival)
        self._transit.add_chunk(self._by_timestamp.n_samples, float(timestamps[-1]), arrival)
        if self._uses_arrivals:
            n_in_history = sum(len(chunk.timestamps) for chunk in self._history)
            self._by_arrival.restart(self._by_timestamp.n_samples - n_in_history)
            for chunk in self._history:
                self._place_by_arrival(chunk.timestamps, chunk.arrival)

    def restart(self, n_samples: int = 0) -> None:
        """Start afresh after the stream was reopened, perhaps with another clock.

        The timestamps are trusted again, and the count of samples goes on. `n_samples` is the
        number of samples received so far, if this timeline may not have seen them all.
        """
        self._by_timestamp.restart(max(n_samples, self._by_arrival.n_samples))
        self._by_arrival.restart()
        self._history.clear()
        self._transit, self._last_timestamp, self._n_evenly_spaced = TransitMonitor(), np.nan, 0

    def locate(self, time: float) -> int | None:
        """Return the index of the sample taken nearest to `time`, or None until it is confirmed.

        Raises `GapError` if samples were lost at that time.
        """
        sample = self._active.locate(time + self._delay_s)
        return sample if sample is not None and self._arrivals_agree(sample + 1) else None

    def is_confirmed(self, start: int, stop: int, time: float | None = None) -> bool:
        """Return whether the samples `start:stop` are confirmed yet to be consecutive.

        Raises `GapError` if they never will be. Many small losses that the jitter hides pass for a
        low rate, but make the timestamps wander about its line. So at a low rate, it is raised
        for samples that have strayed from the line too. `time` is what `start` was located by.
        """
        if not (self._active.is_confirmed(start, stop) and self._arrivals_agree(stop)):
            return False
        below_hz = self._declared_hz * (1 - _SUSPECT_SHORTFALL)
        placed_time = None if time is None else time + self._delay_s
        if self._active.has_strayed(start, stop, below_hz, placed_time):
            raise GapError
        return True

    @property
    def _uses_arrivals(self) -> bool:
        return self._transit.problem != ""

    @property
    def _active(self) -> Timeline:
        return self._by_arrival if self._uses_arrivals else self._by_timestamp

    @property
    def _delay_s(self) -> float:
        """How much later a sample lies on the active timeline than it was really taken."""
        return self._hold_back_s + (self._transit.usual_transit_s if self._uses_arrivals else 0.0)

    def _arrivals_agree(self, n_samples: int) -> bool:
        """Return whether the first `n_samples` samples arrived when the active timeline says."""
        return self._uses_arrivals or n_samples <= self._transit.n_confirmed

    def _place_by_arrival(self, timestamps: Vector, arrival: float) -> None:
        """Append a chunk to the timeline of arrivals, with a gap wherever its timestamps skip."""
        for start, stop in pairwise([None, *self._find_skips(timestamps), len(timestamps)]):
            if start is not None:
                self._by_arrival.restart()
            self._by_arrival.append(np.full_like(timestamps[start:stop], arrival), arrival)

    def _find_skips(self, timestamps: Vector) -> list[int]:
        """Return the positions in a chunk before which evenly spaced timestamps skip samples.

        Even false timestamps can show a loss in this way, however small it is beside the jitter
        of the arrivals. The first step of a stream is NaN, and counts as uneven.
        """
        steps = np.diff(timestamps, prepend=self._last_timestamp) * self._fs
        is_even = np.abs(steps - 1) < 0.5
        skips, even_since = [], -self._n_evenly_spaced
        for position in np.flatnonzero(~is_even).tolist():
            if steps[position] > 1 and position - even_since >= _MIN_EVEN_S * self._fs:
                skips.append(position)
            even_since = position
        self._last_timestamp = float(timestamps[-1])
        self._n_evenly_spaced = len(timestamps) - even_since
        return skips
