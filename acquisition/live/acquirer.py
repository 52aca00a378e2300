"""The acquisition thread, which moves samples from the amplifier to a buffer and the recording.

The engine's `Rig` makes one `Acquirer` for a connected amplifier. For each chunk, it buffers the
channels that are decoded, places the samples in time, finds trigger edges, and hands the raw chunk
to the recording. A sample that the timestamps skip becomes a row of NaN. It also notices when
the amplifier falls silent, and waits for its return. Other threads read the results, mostly through
`Epoch`.
"""

import statistics
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from acquisition.clock.live_timeline import LiveTimeline
from acquisition.live.amplifier import Amplifier, StreamLost
from acquisition.live.edges import Edge, TriggerDecoder
from acquisition.live.montage import Montage
from acquisition.live.ring_buffer import RingBuffer
from acquisition.loss.restorer import Chunk, RowRestorer

_SILENCE_S = 1.2  # How long a stream may send nothing, or two bursts if that is longer.
_BUFFER_S = 60  # How much of the latest signal can be read.
_PULL_TIMEOUT_S = 0.05  # How long the thread waits for samples before it checks whether to stop.
_OFFSET_INTERVAL_S = 2.0  # The time between measurements of the sender's clock offset.


class Recorder(Protocol):
    """Where the raw stream is stored, such as an `XdfWriter`. Its methods must not block."""

    def add_samples(self, values: NDArray[Any], timestamps: NDArray[np.float64], /) -> None:
        """Store `values`, (samples, columns), with their timestamps on the sender's clock."""

    def add_clock_offset(self, sender_time: float, offset_s: float, /) -> None:
        """Store that, at `sender_time`, adding `offset_s` to a timestamp gave the local time."""


class ChunkArrival(NamedTuple):
    """When one chunk of samples arrived. Times are in seconds on the local clock."""

    n_samples: int  # The number of samples received so far, this chunk's included.
    time: float
    timestamp: float  # The timestamp of the chunk's last sample.


class Acquirer:
    """The reader of one amplifier. `start` runs it on a thread; tests call `step` instead.

    Parameters
    ----------
    amplifier
        The source of samples, already connected.
    fs
        The sampling rate in Hz that the amplifier declares.
    montage
        Which of the amplifier's columns are EEG, reference, trigger and photodiode.
    clock
        A function that returns the local LSL time in seconds.
    trigger_mask
        The bits of the trigger channel that are wired.

    Attributes
    ----------
    changed
        The condition to hold while reading `buffer`, `timeline`, `edges` or `arrivals`. It is
        notified after each chunk, and when the amplifier falls silent.
    buffer
        The latest samples of the EEG channels, less their reference, and then of any photodiode.
    timeline
        The map from times to the indices of samples in `buffer`.
    edges
        The latest events in the trigger channel.
    arrivals
        When the latest chunks arrived.
    fs, declared_hz
        The sampling rate in use, which `set_delivery` may change, and the declared one.
    burst_s
        The longest usual wait between chunks, which `set_delivery` sets.
    is_silent
        Whether the amplifier has gone, or has stopped sending.
    error
        What ended the thread, if anything did. The session's thread must raise it, or call
        `restart`.
    """

    def __init__(
        self,
        amplifier: Amplifier,
        fs: float,
        montage: Montage,
        clock: Callable[[], float],
        trigger_mask: int = 0xFF,
    ) -> None:
        self.fs, self.montage, self.clock = fs, montage, clock
        self.declared_hz, self.burst_s, self.is_silent = fs, 0.0, False
        n_signals = len(montage.eeg) if montage.photodiode is None else len(montage.eeg) + 1
        self.changed = threading.Condition()
        self.buffer = RingBuffer(round(_BUFFER_S * fs), n_signals)
        self.timeline = LiveTimeline(fs)
        self.edges: deque[Edge] = deque(maxlen=1024)
        self.arrivals: deque[ChunkArrival] = deque(maxlen=20_000)
        self.error: BaseException | None = None
        self._amplifier = amplifier
        self._recorder: Recorder | None = None
        self._restorer = RowRestorer(getattr(amplifier, "marks_own_losses", False))
        self._triggers = TriggerDecoder(fs, trigger_mask)
        self._clock_offsets_s: deque[float] = deque(maxlen=5)
        self._next_offset_time, self._last_arrival = -np.inf, clock()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def is_ready(self) -> bool:
        """Whether samples are arriving and their clock is known, so that a trial may start."""
        return not self.is_silent and self.timeline.is_settled

    def start(self) -> None:
        """Start the acquisition thread."""
        self._thread = threading.Thread(target=self._run, name="acquisition", daemon=True)
        self._thread.start()

    def restart(self) -> None:
        """Start the thread again after an `error`, and find the samples' clock afresh."""
        with self.changed:
            self.error, self.is_silent = None, True
            self._restorer.flush()  # What it held is dropped, since that may have raised the error.
            self._restart_clock()
        self.start()

    def close(self) -> None:
        """Stop the thread. The amplifier stays open."""
        self._stopping.set()
        if self._thread is not None:
            self._thread.join(timeout=3)

    def set_delivery(self, fs: float, burst_s: float, hold_back_s: float = 0.0) -> None:
        """Adopt what `measure_health` found, before any epoch is cut.

        Parameters
        ----------
        fs
            The true sampling rate in Hz.
        burst_s
            The longest usual wait between chunks.
        hold_back_s
            How late even the least delayed timestamps are.
        """
        with self.changed:
            self.fs, self.burst_s = fs, burst_s
            self._restorer.is_rate_measured = True
            self.timeline.set_delivery(fs, burst_s, hold_back_s, self._restorer.has_missed_rows)

    def record_to(self, recorder: Recorder | None) -> int:
        """Pass every column of every later sample to `recorder`, or stop doing so if it is None.

        Returns the index in `buffer` of the first sample that will be recorded.
        """
        with self.changed:
            self._recorder, self._next_offset_time = recorder, -np.inf
            return self.buffer.n_written

    def latest(self, seconds: float) -> NDArray[np.float64]:
        """Return up to the last `seconds` of `buffer`, as (channels, samples)."""
        with self.changed:
            stop = self.buffer.n_written
            return self.buffer.read(max(self.buffer.oldest, stop - round(seconds * self.fs)), stop)

    def step(self, timeout_s: float = 0.0) -> None:
        """Process what arrives within `timeout_s`. If the amplifier is silent, look for it once."""
        try:
            values, timestamps = self._amplifier.pull(timeout_s)
        except StreamLost:
            self._handle_silence()
            return
        if len(timestamps):
            self._last_arrival = now = self.clock()
            for chunk in self._restorer.push(Chunk(values, timestamps, now), self.fs):
                self._add_chunk(chunk)
        elif self.clock() - self._last_arrival > max(_SILENCE_S, 2 * self.burst_s):
            self._handle_silence()

    def _add_chunk(self, chunk: Chunk) -> None:
        """Buffer, place and record a chunk.

        The clock offsets that are recorded include the timeline's own correction, so that any
        reader of the recording places the samples where the session did.
        """
        (values, timestamps, now), offsets_s = chunk, self._clock_offsets_s
        with self.changed:
            is_offset_due = now >= self._next_offset_time
            if is_offset_due and (offset_s := self._amplifier.clock_offset()) is not None:
                offsets_s.append(offset_s)
                self._next_offset_time = now + _OFFSET_INTERVAL_S
            local_times = timestamps + (statistics.median(offsets_s) if offsets_s else 0.0)
            self.buffer.write(self.montage.extract_signals(values))
            self.timeline.append(local_times, now)
            if self.montage.trigger is not None:
                self.edges.extend(self._triggers.feed(values[:, self.montage.trigger]))
            self.arrivals.append(ChunkArrival(self.buffer.n_written, now, float(local_times[-1])))
            self.is_silent = False
            if self._recorder is not None:
                self._recorder.add_samples(values, timestamps)
                if is_offset_due and offsets_s:
                    offset_s = offsets_s[-1] + self.timeline.timestamp_correction_s
                    self._recorder.add_clock_offset(now - offset_s, offset_s)
            self.changed.notify_all()

    def _handle_silence(self) -> None:
        """Wake the readers, and start the clock afresh if the amplifier can be reconnected."""
        for chunk in self._restorer.flush():
            self._add_chunk(chunk)
        with self.changed:
            self.is_silent = True
            self.changed.notify_all()
        if self._amplifier.reconnect():
            with self.changed:
                self._restart_clock()

    def _restart_clock(self) -> None:
        self.timeline.restart(self.buffer.n_written)
        self._clock_offsets_s.clear()
        self._next_offset_time, self._last_arrival = -np.inf, self.clock()

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self.step(_PULL_TIMEOUT_S)
        except Exception as error:
            self.error, self.is_silent = error, True
