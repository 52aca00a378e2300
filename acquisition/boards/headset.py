"""A headset that BrainFlow drives, as a session's amplifier.

`Headset` implements the `Amplifier` interface. BrainFlow itself runs in a child process, the
*driver* (see `driver.py`), which this module starts, restarts and reads from. Here the samples get
their timestamps, lost ones are filled with NaN, and the EEG is published on LSL for other programs.
"""

import contextlib
import math
import queue
import socket
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any, Protocol

import numpy as np
import pylsl
from numpy.typing import NDArray

from acquisition.boards.catalogue import Board, BoardLink
from acquisition.boards.counter import STALE, counter_for
from acquisition.boards.dongles import Dongle
from acquisition.boards.driver import Packet, Refused, Started, run_driver
from acquisition.boards.remedies import connection_error, is_final
from acquisition.live.amplifier import StreamDescription, StreamLost

EEG_STREAM_NAME = "ssvep-eeg"  # The name of the LSL stream on which the EEG is published.

_ATTEMPT_S = 30.0  # The least time that a driver gets to connect: a Bluetooth search and pairing.
_RETRY_S = 1.0  # The least time between the starts of two drivers.
_RELEASE_S = 2.0  # How long a driver gets to release the board before it is killed.
_MAX_SILENCE_S = 3.0  # How long a board may send nothing before it is connected anew.
_MAX_FILLED_S = 2.0  # The longest loss that is filled with NaN. A longer one is left as a gap.


class ChildProcess(Protocol):
    """A running child process, and the parent's end of a pipe to it."""

    pipe: Connection

    def stop(self, timeout_s: float, /) -> None:
        """Close the pipe, and kill the process if it has not ended after `timeout_s`."""


class Headset:
    """A BrainFlow board as an `Amplifier`.

    Parameters
    ----------
    board
        The model of headset, and its columns.
    link
        The port or address by which to reach it.
    timeout_s
        How long `try_connect` may fail, from its first call, before it raises an error.
    spawn
        A function that starts a child process. `spawn(function, *arguments)` must run
        `function(*arguments, pipe)` there.
    also_published
        The labels of the columns that are published on LSL beside the EEG inputs.

    Attributes
    ----------
    is_published
        Whether the samples go out on LSL. A private run turns this off.
    """

    description: StreamDescription
    marks_own_losses = True  # The packet counter shows them, so the timestamps are not searched.

    def __init__(
        self,
        board: Board,
        link: BoardLink,
        timeout_s: float,
        spawn: Callable[..., ChildProcess],
        also_published: Sequence[str] = (),
    ) -> None:
        self._board, self._link, self._timeout_s, self._spawn = board, link, timeout_s, spawn
        extra_labels = {label.casefold() for label in also_published}
        extras = [i for i, label in enumerate(board.labels) if label.casefold() in extra_labels]
        self._published_columns = sorted({*range(board.n_eeg), *extras})
        self.notes: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.is_published = True
        self._driver: ChildProcess | None = None
        self._outlet: Any = None
        self._is_streaming = False
        self._dongle: Dongle | None = None  # This is set once a board on a port has answered.
        self._refusal = Refused("no answer")  # This is why the last driver failed.
        self._noted: set[str] = set()  # The notes given since the board last began to stream.
        self._deadline, self._driver_start_time = math.inf, -math.inf

    def open(self) -> None:
        """Start the first driver, so that it connects while the stimulus window opens."""
        self._start_driver()

    def try_connect(self) -> bool:
        """Return whether the board streams yet, and start another driver if the last has failed.

        Raises an error with the remedy if BrainFlow rejects the settings, or the time is up.
        """
        self._deadline = min(self._deadline, time.monotonic() + self._timeout_s)
        if self._poll_for_start():
            return True
        if self._driver is None:
            if is_final(self._refusal) or time.monotonic() > self._deadline:
                name, port = self._board.name, self._link.port
                raise connection_error(name, port, self._refusal, self._timeout_s)
            self._start_driver()
        return False

    def reconnect(self) -> bool:
        """Return whether a new driver has got the same headset streaming again.

        This never raises, and may be called for as long as the headset is away. After a short
        silence the headset may only be out of range, so nothing is done. After a longer one the
        driver is replaced, since a board that was switched off has to be told to stream again.
        """
        if self._is_streaming and time.monotonic() - self._last_arrival < _MAX_SILENCE_S:
            return False
        if not self._board.is_identified_by(self._link):
            self._note_once(
                "The headset is not looked for again, since another could answer; to allow that, "
                "set amplifier.serial_number or amplifier.mac_address."
            )
            return False
        if self._is_streaming:
            self._stop_driver(_RELEASE_S)
        if self._driver is None:
            self._start_driver()
        if self._poll_for_start():
            return True
        if self._refusal.explanation:
            self._note_once(f"The headset is not back: {self._refusal.explanation}.")
        return False

    def pull(self, timeout_s: float) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Return what arrives within `timeout_s`: (samples, columns), and the timestamps.

        Lost samples come as rows of NaN. Raises `StreamLost` if no driver is streaming.
        """
        if not self._is_streaming:
            time.sleep(timeout_s)
            raise StreamLost
        packets: list[Packet] = []
        while message := self._receive(0 if packets else timeout_s):
            if isinstance(message, Packet):
                packets.append(message)
                self._last_arrival = time.monotonic()
        if not packets:
            return np.empty((0, len(self._board.labels))), np.empty(0)
        values, timestamps = zip(*map(self._fill_and_publish, packets), strict=True)
        return np.concatenate(values), np.concatenate(timestamps)

    def clock_offset(self) -> float | None:
        """Return 0, because the timestamps are taken on this machine's LSL clock."""
        return 0.0

    def close(self) -> None:
        """End the driver, and withdraw the LSL stream."""
        self._stop_driver(_RELEASE_S if self._is_streaming else 0.0)
        self._outlet = None

    def _start_driver(self) -> None:
        """Start a driver, unless the last try was only a moment ago or the dongle is unplugged."""
        if time.monotonic() - self._driver_start_time <= _RETRY_S:
            return
        self._driver_start_time = time.monotonic()
        try:
            port = self._link.port if self._dongle is None else self._dongle.find_port()
            if port is not None:
                self._driver = self._spawn(run_driver, self._board, replace(self._link, port=port))
        except OSError as error:
            explanation = f"its driver cannot be started ({error}); close other programs"
            self._refusal = Refused("GENERAL_ERROR", explanation)

    def _stop_driver(self, timeout_s: float) -> None:
        if self._driver is not None:
            self._driver.stop(timeout_s)
        self._driver, self._is_streaming = None, False

    def _poll_for_start(self) -> bool:
        """Return whether the board is streaming, and kill a driver that takes too long to start."""
        message = self._receive(0)
        if isinstance(message, Started):
            self._begin_stream(message)
        elif time.monotonic() - self._driver_start_time > max(_ATTEMPT_S, self._timeout_s):
            self._stop_driver(0.0)
        return self._is_streaming

    def _begin_stream(self, started: Started) -> None:
        """Take a new driver's samples from now on, unless the sampling rate has changed."""
        if self._outlet is None:
            self._open_outlet(started.fs)
            self._dongle = Dongle(self._link.port) if self._link.port else None
            mac_address = started.mac_address or self._link.mac_address
            self._link = replace(self._link, mac_address=mac_address)
        elif started.fs != self.description.fs:
            explanation = f"it came back at {started.fs:g} Hz; restore {self.description.fs:g} Hz"
            self._refusal = Refused("GENERAL_ERROR", explanation)
            self._stop_driver(_RELEASE_S)
            return
        max_lost = round(_MAX_FILLED_S * started.fs)
        self._counter = counter_for(self._board.name, started.firmware, max_lost)
        self._is_streaming, self._last_arrival = True, time.monotonic()
        self._refusal, self._noted = Refused("no answer"), set()

    def _note_once(self, note: str) -> None:
        """Give the operator a note, unless it was given since the board last began to stream."""
        if note not in self._noted:
            self._noted.add(note)
            self.notes.put(note)

    def _receive(self, timeout_s: float) -> Started | Packet | None:
        """Return the driver's next message, if any. A driver that failed or ended is stopped."""
        if self._driver is None:
            return None
        with contextlib.suppress(EOFError, OSError):
            if not self._driver.pipe.poll(timeout_s):
                return None
            message: Started | Packet | Refused = self._driver.pipe.recv()
            if not isinstance(message, Refused):
                return message
            self._refusal = message
        self._stop_driver(_RELEASE_S)
        return None

    def _fill_and_publish(self, packet: Packet) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Return a packet's samples with NaN for those lost, and their timestamps.

        The timestamps count back from the packet's time. Only real samples are published on LSL.
        """
        n_lost_before = self._counter.count_lost(packet.values[:, -1])
        is_new = n_lost_before != STALE
        received, n_lost_before = packet.values[is_new], n_lost_before[is_new]
        if not len(received):
            return received, np.empty(0)
        rows = np.arange(len(received)) + np.cumsum(n_lost_before)
        values = np.full((rows[-1] + 1, received.shape[1]), np.nan)
        values[rows] = received
        n_later = np.argmax(is_new[::-1])  # Stale rows at the end arrived after the last new one.
        timestamps = packet.time - (n_later + np.arange(len(values))[::-1]) / self.description.fs
        if self.is_published:
            published = np.ascontiguousarray(received[:, self._published_columns], np.float32)
            self._outlet.push_chunk(published, timestamps[rows].tolist())
        if n_lost_before.any():
            self._note_once(
                "The headset's counter shows lost packets. Short losses are filled in, and longer "
                "ones spoil their trial; bring its dongle closer, away from USB 3 ports and Wi-Fi, "
                "and charge its battery."
            )
        return values, timestamps

    def _open_outlet(self, fs: float) -> None:
        """Set `description`, and open the LSL stream."""
        full = self._stream_info(self._board.name, fs, range(len(self._board.rows)), "double64")
        published = self._stream_info(EEG_STREAM_NAME, fs, self._published_columns, "float32")
        self.description = StreamDescription.parse(full.as_xml())
        self._outlet = pylsl.StreamOutlet(published)

    def _stream_info(self, name: str, fs: float, columns: Sequence[int], value_type: str) -> Any:
        """Return a pylsl `StreamInfo` that describes these columns of the board."""
        board, link = self._board, self._link
        address = link.serial_number or link.mac_address or link.ip_address or link.port
        source_id = f"brainflow-{board.name}-{socket.gethostname()}-{address}"
        info = pylsl.StreamInfo(name, "EEG", len(columns), fs, value_type, source_id)
        channels = info.desc().append_child("channels")
        for column in columns:
            channel = channels.append_child("channel")
            channel.append_child_value("label", board.labels[column])
            channel.append_child_value("type", "EEG" if column < board.n_eeg else "Misc")
            if column < board.n_eeg:  # BrainFlow scales every board's EEG to microvolts.
                channel.append_child_value("unit", "microvolts")
        info.desc().append_child("acquisition").append_child_value("model", board.name)
        return info
