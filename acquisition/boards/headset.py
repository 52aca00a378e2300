"""A BrainFlow board as the session's amplifier. Its EEG is also offered on LSL."""

import math
import queue
import socket
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Any, Protocol

import numpy as np
import pylsl
from numpy.typing import NDArray
from serial.tools import list_ports

from acquisition.boards.catalogue import Board, BoardLink
from acquisition.boards.counter import PacketCounter
from acquisition.boards.driver import Packet, Refused, Started, drive
from acquisition.errors import AcquisitionFailure, UnusableStream
from acquisition.live.amplifier import Description, StreamLost

STREAM = "ssvep-eeg"

_ATTEMPT_S = 30.0  # a Bluetooth search and pairing
_RETRY_S = 1.0
_RELEASE_S = 2.0
_MOST_FILLED_S = 2.0


class Child(Protocol):
    pipe: Connection

    def stop(self, patience_s: float) -> None: ...


class Headset:
    """Samples that the counter shows to be lost come as NaN, so the rest keep their places.

    start: runs a function in a new process, with these arguments and then its end of a pipe.
    also_offered: the labels that go out on LSL beside the EEG inputs.
    """

    description: Description

    def __init__(
        self,
        board: Board,
        link: BoardLink,
        timeout_s: float,
        start: Callable[..., Child],
        also_offered: Sequence[str] = (),
    ) -> None:
        self._board, self._link, self._timeout_s, self._start = board, link, timeout_s, start
        wanted = {label.casefold() for label in also_offered}
        self._offered = [
            column
            for column, label in enumerate(board.labels)
            if column < board.n_eeg or label.casefold() in wanted
        ]
        self.notes: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._driver: Child | None = None
        self._outlet: Any = None
        self._is_streaming = False
        self._refusal = "no answer"
        self._deadline, self._attempt_began = math.inf, -math.inf

    def open(self) -> None:
        self._attempt()

    def try_connect(self) -> bool:
        self._deadline = min(self._deadline, time.monotonic() + self._timeout_s)
        if self._has_started():
            return True
        if self._driver is None:
            if self._refusal == "INVALID_ARGUMENTS_ERROR" or time.monotonic() > self._deadline:
                raise self._explained()
            self._attempt()
        return False

    def reconnect(self) -> bool:
        if self._is_streaming:  # out of range, perhaps; the driver ends when it gives up
            return False
        if not self._board.is_pinned_by(self._link):
            self.notes.put(
                "The headset is not looked for again, since another could answer; to allow that, "
                "set amplifier.serial_number or amplifier.mac_address."
            )
            return False
        if self._driver is None:
            self._attempt()
        return self._has_started()

    def pull(self, timeout_s: float) -> tuple[NDArray[Any], NDArray[np.float64]]:
        if self._driver is None or not self._is_streaming:
            time.sleep(timeout_s)
            raise StreamLost
        packets: list[Packet] = []
        while self._driver is not None and (heard := self._hear(0 if packets else timeout_s)):
            if isinstance(heard, Packet):
                packets.append(heard)
        if not packets:
            return np.empty((0, len(self._board.labels))), np.empty(0)
        values, stamps = zip(*map(self._placed, packets), strict=True)
        return np.concatenate(values), np.concatenate(stamps)

    def clock_offset(self) -> float | None:
        return 0.0

    def close(self) -> None:
        self._end_driver(_RELEASE_S if self._is_streaming else 0.0)
        self._outlet = None

    def _attempt(self) -> None:
        if time.monotonic() - self._attempt_began > _RETRY_S:
            self._attempt_began = time.monotonic()
            self._driver = self._start(drive, self._board, self._link)

    def _has_started(self) -> bool:
        heard = self._hear(0)
        if isinstance(heard, Started):
            self._describe(heard.fs)
            self._counter = PacketCounter(round(_MOST_FILLED_S * heard.fs))
            self._is_streaming = True
        elif time.monotonic() - self._attempt_began > max(_ATTEMPT_S, self._timeout_s):
            self._end_driver(0.0)
        return self._is_streaming

    def _hear(self, timeout_s: float) -> Started | Packet | None:
        if self._driver is None:
            return None
        try:
            if not self._driver.pipe.poll(timeout_s):
                return None
            heard: Started | Packet | Refused = self._driver.pipe.recv()
            if not isinstance(heard, Refused):
                return heard
            self._refusal = heard.code
        except (EOFError, OSError):
            pass
        self._end_driver(_RELEASE_S)
        return None

    def _end_driver(self, patience_s: float) -> None:
        if self._driver is not None:
            self._driver.stop(patience_s)
        self._driver, self._is_streaming = None, False

    def _placed(self, packet: Packet) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        lost = self._counter.lost_before(packet.values[:, -1])
        rows = np.arange(len(lost)) + np.cumsum(lost)
        values = np.full((rows[-1] + 1, packet.values.shape[1]), np.nan)
        values[rows] = packet.values
        stamps = packet.time - np.arange(len(values))[::-1] / self.description.fs
        offered = np.ascontiguousarray(packet.values[:, self._offered], dtype=np.float32)
        self._outlet.push_chunk(offered, stamps[rows].tolist())
        if lost.any():
            self.notes.put(
                "The headset's counter shows lost packets, which spoil their trials; bring its "
                "dongle closer, away from USB 3 ports and Wi-Fi, and charge its battery."
            )
        return values, stamps

    def _describe(self, fs: float) -> None:
        if self._outlet is None:
            columns = range(len(self._board.labels))
            self.description = Description.parse(
                self._info(self._board.name, fs, columns, "double64").as_xml()
            )
            self._outlet = pylsl.StreamOutlet(self._info(STREAM, fs, self._offered, "float32"))
        elif fs != self.description.fs:
            raise AcquisitionFailure(
                f"the {self._board.name} came back at {fs:g} Hz; restore its rate and start again"
            )

    def _info(self, name: str, fs: float, columns: Sequence[int], value_format: str) -> Any:
        board, link = self._board, self._link
        place = link.serial_number or link.mac_address or link.ip_address or link.port
        source_id = f"brainflow-{board.name}-{socket.gethostname()}-{place}"
        info = pylsl.StreamInfo(name, "EEG", len(columns), fs, value_format, source_id)
        channels = info.desc().append_child("channels")
        for column in columns:
            channel = channels.append_child("channel")
            channel.append_child_value("label", board.labels[column])
            channel.append_child_value("type", "EEG" if column < board.n_eeg else "Misc")
            if column < board.n_eeg:  # BrainFlow scales every board's EEG to this
                channel.append_child_value("unit", "microvolts")
        info.desc().append_child("acquisition").append_child_value("model", board.name)
        return info

    def _explained(self) -> Exception:
        name, port, code = self._board.name, self._link.port, self._refusal
        ports = ", ".join(found.device for found in list_ports.comports()) or "none"
        if code == "INVALID_ARGUMENTS_ERROR":
            return UnusableStream(
                f"BrainFlow lacks a setting for the {name}, or rejects one; set amplifier.port "
                f"(found: {ports}) or the address that this board needs, and check "
                "amplifier.commands"
            )
        if port and "PORT" in code:
            return AcquisitionFailure(
                f"port {port} cannot be opened for the {name}; plug its dongle in, close other "
                "programs that use it, on Linux join the dialout group, or correct amplifier.port "
                f"(found: {ports})"
            )
        return AcquisitionFailure(
            f"the {name} did not answer in {self._timeout_s:g} s (BrainFlow: {code}); switch it "
            "on, charge it, close its own app, and check amplifier.board and its port or address"
        )
