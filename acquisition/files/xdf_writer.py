"""Append to an XDF file so that a crash costs at most the last moment."""

import contextlib
import os
import queue
import struct
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import AcquisitionFailure
from acquisition.files.xdf_headers import info_xml, marker_header
from acquisition.files.xdf_loader import BOUNDARY_MARK

EEG_STREAM_ID = 1

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
_FLUSH_S = 0.2
_FLUSHES_PER_SYNC = 3
_FLUSHES_PER_BOUNDARY = 25
_MAX_BACKLOG_S = 60
_MAX_BACKLOG_BYTES = 256 << 20
_CLOSING_S = 30.0


class XdfWriter:
    """One numeric stream and some marker streams. Adding never waits for the disk.

    `open` starts the thread that writes; with `threaded=False`, call `flush` instead. Any failure
    of that thread, or a disk that falls a minute behind, is left in `error`, and ends the adding.
    """

    def __init__(self, path: Path, eeg_xml: str, marker_streams: Sequence[str]) -> None:
        self.path = path
        self.error: AcquisitionFailure | None = None
        self._ids = {name: EEG_STREAM_ID + 1 + index for index, name in enumerate(marker_streams)}
        self._headers = {EEG_STREAM_ID: eeg_xml}
        self._headers |= {id_: marker_header(name) for name, id_ in self._ids.items()}
        self._samples: queue.SimpleQueue[tuple[NDArray[Any], NDArray[np.float64]]]
        self._samples = queue.SimpleQueue()
        self._chunks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._stamps: dict[int, tuple[float, float, int]] = {}  # first, last, count
        self._file: BinaryIO | None = None
        self._n_flushes = 0
        self._fs = float(ElementTree.fromstring(eeg_xml).findtext("nominal_srate") or 0)
        self._backlog_lock = threading.Lock()
        self._n_unwritten = self._unwritten_bytes = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recording", daemon=True)

    @property
    def is_stalled(self) -> bool:
        """It was closed, and the disk has still not taken the rest."""
        return self._closing.is_set() and self._thread.is_alive()

    def open(self, threaded: bool = True) -> None:
        version = b'<?xml version="1.0"?><info><version>1.0</version></info>'
        self._chunks.put(b"XDF:" + _chunk(_FILE_HEADER, version))
        for id_, xml in self._headers.items():
            self._chunks.put(_chunk(_STREAM_HEADER, struct.pack("<I", id_) + xml.encode()))
        try:
            self._file = self.path.open("xb", buffering=0)
        except OSError as error:
            raise self._failure(error) from None
        self.flush()
        if threaded:
            self._thread.start()

    def add_samples(self, values: NDArray[Any], stamps: NDArray[np.float64]) -> None:
        """Add (samples, channels) in the stream's own type, with their raw stamps."""
        if self._admits(len(stamps), values.nbytes):
            self._samples.put((values, stamps))

    def add_clock_offset(self, sender_time: float, offset_s: float) -> None:
        """Add the amplifier's offset. Markers are on this machine's clock, so theirs is zero."""
        entries = [(EEG_STREAM_ID, sender_time, offset_s)]
        entries += [(id_, sender_time + offset_s, 0.0) for id_ in self._ids.values()]
        for entry in entries:
            self._add_chunk(_chunk(_CLOCK_OFFSET, struct.pack("<Idd", *entry)))

    def add_marker(self, stream: str, text: str, stamp: float) -> None:
        id_, raw = self._ids[stream], text.encode()
        sample = struct.pack("<Bd", 8, stamp) + _count(len(raw)) + raw
        if self._add_chunk(_chunk(_SAMPLES, struct.pack("<I", id_) + _count(1) + sample)):
            self._tally(id_, stamp, stamp, 1)

    def flush(self) -> None:
        """Write what was added. Raises AcquisitionFailure if the disk refuses it."""
        if self._file is None:
            return
        n_samples, n_bytes = self._n_unwritten, self._unwritten_bytes
        # Markers are taken first and written last, so none precedes the samples it speaks of.
        others = _drain(self._chunks)
        pending = [self._sample_chunk(samples)] if (samples := _drain(self._samples)) else []
        pending = [*others, *pending] if self._n_flushes == 0 else [*pending, *others]
        self._n_flushes += 1
        if self._n_flushes % _FLUSHES_PER_BOUNDARY == 0:
            pending.append(_chunk(_BOUNDARY, BOUNDARY_MARK))
        try:
            data = memoryview(b"".join(pending))
            while data:
                data = data[self._file.write(data) :]
            if self._n_flushes % _FLUSHES_PER_SYNC == 0 or self._closing.is_set():
                os.fsync(self._file.fileno())
        except OSError as error:
            raise self._failure(error) from None
        with self._backlog_lock:
            self._n_unwritten -= n_samples
            self._unwritten_bytes -= n_bytes

    def close(self) -> None:
        """Write the rest and the footers. A failure is left in `error`.

        If the disk stalls, the thread keeps the file, and finishes it should the disk come back.
        """
        if self._closing.is_set():
            return
        self._closing.set()
        if self._thread.ident is None:
            self._run()
            return
        self._thread.join(_CLOSING_S)
        if self._thread.is_alive():
            self._fail_as_stalled()

    def _run(self) -> None:
        try:
            while not self._closing.wait(_FLUSH_S):
                self.flush()
            self.flush()
            for id_ in self._headers:
                self._chunks.put(self._footer(id_))
            self.flush()
        except Exception as error:  # the session's thread reports it
            self.error = self.error or AcquisitionFailure(
                f"writing {self.path} failed ({type(error).__name__}: {error}); what was recorded "
                "so far is kept, so start again, and report this if it recurs"
            )
        finally:
            file, self._file = self._file, None
            if file is not None:
                with contextlib.suppress(OSError):
                    file.close()

    def _add_chunk(self, chunk: bytes) -> bool:
        if admitted := self._admits(0, len(chunk)):
            self._chunks.put(chunk)
        return admitted

    def _admits(self, n_samples: int, n_bytes: int) -> bool:
        """Count what is added into the backlog, unless that is full or the writing has failed."""
        with self._backlog_lock:
            is_late = 0 < _MAX_BACKLOG_S * self._fs < self._n_unwritten
            if self._thread.is_alive() and (is_late or self._unwritten_bytes > _MAX_BACKLOG_BYTES):
                self._fail_as_stalled()
            if self.error is None:
                self._n_unwritten += n_samples
                self._unwritten_bytes += n_bytes
            return self.error is None

    def _fail_as_stalled(self) -> None:
        behind = f"{self._n_unwritten / self._fs:.0f} s" if self._fs else "samples"
        self.error = self.error or AcquisitionFailure(
            f"the disk has stalled, and {self.path} may lack its last {behind}; what came before "
            "is kept, so choose a --data-dir on a local disk that nothing else keeps busy"
        )

    def _failure(self, error: OSError) -> AcquisitionFailure:
        self.error = AcquisitionFailure(
            f"{self.path} cannot be written ({error.strerror}); what was recorded so far is "
            "kept, so free some disk space or choose another --data-dir"
        )
        return self.error

    def _sample_chunk(self, parts: list[tuple[NDArray[Any], NDArray[np.float64]]]) -> bytes:
        values, stamps = (np.concatenate(column) for column in zip(*parts, strict=True))
        value_type = values.dtype.newbyteorder("<")
        rows = np.empty(
            len(stamps),
            [("size", "u1"), ("stamp", "<f8"), ("values", value_type, values.shape[1:])],
        )
        rows["size"], rows["stamp"], rows["values"] = 8, stamps, values
        self._tally(EEG_STREAM_ID, stamps[0], stamps[-1], len(stamps))
        return _chunk(
            _SAMPLES, struct.pack("<I", EEG_STREAM_ID) + _count(len(rows)) + rows.tobytes()
        )

    def _tally(self, id_: int, first: float, last: float, count: int) -> None:
        first, _, before = self._stamps.get(id_, (first, last, 0))
        self._stamps[id_] = float(first), float(last), before + count

    def _footer(self, id_: int) -> bytes:
        first, last, count = self._stamps.get(id_, (0.0, 0.0, 0))
        xml = info_xml(first_timestamp=first, last_timestamp=last, sample_count=count)
        return _chunk(_FOOTER, struct.pack("<I", id_) + xml.encode())


def _count(number: int) -> bytes:
    return struct.pack("<BI", 4, number)


def _chunk(tag: int, content: bytes) -> bytes:
    return _count(len(content) + 2) + struct.pack("<H", tag) + content


def _drain(items: "queue.SimpleQueue[Any]") -> list[Any]:
    return [items.get() for _ in range(items.qsize())]
