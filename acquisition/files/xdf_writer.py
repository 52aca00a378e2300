"""Record a session to an XDF file, so that a crash loses at most the last moment.

`app.runs.writer` makes one `XdfWriter` for each run. The acquisition thread adds samples and clock
offsets, and the session adds markers. Those calls only queue their data. A thread of the writer's
own appends the queues to the file five times a second, in whole chunks, so that `xdf_loader` can
read the file wherever it was cut.

An XDF file is `XDF:` followed by chunks. A chunk is its length, a tag that gives its kind, and its
content. All numbers are little-endian.
"""

import contextlib
import os
import struct
import threading
from collections.abc import Sequence
from pathlib import Path
from queue import SimpleQueue
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import AcquisitionFailure
from acquisition.files.xdf_headers import info_xml, marker_header
from acquisition.files.xdf_loader import BOUNDARY_SIGNATURE, MAGIC

EEG_STREAM_ID = 1  # The EEG's stream ID in the file. The marker streams take the next ones.

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)  # The tags.
_TIMESTAMP_BYTES = 8  # The width of a timestamp, which is written before each timestamp.
_FLUSH_INTERVAL_S = 0.2  # The time between writes, and so the most that a crash loses.
_FLUSHES_PER_SYNC = 3  # The writes between calls of fsync, which bound what a power cut loses.
_FLUSHES_PER_BOUNDARY = 25  # The writes between boundary chunks, where readers resume after damage.
_MAX_BACKLOG_S = 60  # The most EEG that may be unwritten before the disk counts as stalled.
_MAX_BACKLOG_BYTES = 256 << 20  # The most data that may be unwritten, to bound the memory used.
_CLOSE_TIMEOUT_S = 30.0  # The longest that `close` waits for the disk.

_Batch = tuple[NDArray[Any], NDArray[np.float64]]  # Samples, and their timestamps.


class XdfWriter:
    """A writer of one EEG stream and any number of marker streams, which never blocks its callers.

    Call `open`, then the `add_` methods, and then `close`. The `add_` methods neither wait for the
    disk nor raise when it fails. A failure is stored in `error`, which the caller must watch, and
    whatever is added after it is discarded.

    Parameters
    ----------
    path
        The file to create. It must not exist.
    eeg_xml
        The EEG stream's header, as LSL or `xdf_headers.eeg_header` gives it.
    marker_streams
        The names of the marker streams.

    Attributes
    ----------
    error
        Why the recording failed: a write was refused, the writing thread raised, or the disk fell
        a minute behind. It is None while all is well.
    """

    def __init__(self, path: Path, eeg_xml: str, marker_streams: Sequence[str]) -> None:
        self.path = path
        self.error: AcquisitionFailure | None = None
        self._marker_ids = {name: n for n, name in enumerate(marker_streams, EEG_STREAM_ID + 1)}
        self._headers = {EEG_STREAM_ID: eeg_xml}
        self._headers.update({n: marker_header(name) for name, n in self._marker_ids.items()})
        self._eeg_queue: SimpleQueue[_Batch] = SimpleQueue()
        self._chunk_queue: SimpleQueue[bytes] = SimpleQueue()  # All but the EEG, already encoded.
        self._footer_values: dict[int, tuple[float, float, int]] = {}
        self._file: BinaryIO | None = None
        self._n_flushes = 0
        self._fs = float(ElementTree.fromstring(eeg_xml).findtext("nominal_srate") or 0)
        self._backlog_lock = threading.Lock()
        self._backlog_samples = self._backlog_bytes = 0  # These count what is not yet written.
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._write_loop, name="recording", daemon=True)

    @property
    def is_stalled(self) -> bool:
        """Whether `close` was called, and the writing thread is still waiting for the disk."""
        return self._closing.is_set() and self._thread.is_alive()

    def open(self, threaded: bool = True) -> None:
        """Create the file, write its headers, and start the writing thread.

        With `threaded=False` no thread is started, and data is written only by `flush` and `close`.
        Raise `AcquisitionFailure` if the file exists or cannot be written.
        """
        version = b'<?xml version="1.0"?><info><version>1.0</version></info>'
        self._chunk_queue.put(MAGIC + _chunk(_FILE_HEADER, version))
        for stream_id, xml in self._headers.items():
            self._chunk_queue.put(_stream_chunk(_STREAM_HEADER, stream_id, xml.encode()))
        try:
            self._file = self.path.open("xb", buffering=0)
        except OSError as error:
            raise self._store_write_error(error) from None
        self.flush()
        if threaded:
            self._thread.start()

    def add_samples(self, values: NDArray[Any], timestamps: NDArray[np.float64]) -> None:
        """Queue EEG, (samples, channels), of the numeric type that the stream's header declares.

        `timestamps` has one time for each sample, in seconds on the amplifier's clock.
        """
        if self._reserve_backlog(len(timestamps), values.nbytes):
            self._eeg_queue.put((values, timestamps))

    def add_clock_offset(self, sender_time: float, offset_s: float) -> None:
        """Queue a measurement of the offset between the amplifier's clock and this computer's.

        At `sender_time` on the amplifier's clock, this computer's clock read `offset_s` more.
        Markers are on this computer's clock, so each marker stream gets an offset of zero.
        """
        entries = [(EEG_STREAM_ID, sender_time, offset_s)]
        entries += [(n, sender_time + offset_s, 0.0) for n in self._marker_ids.values()]
        for entry in entries:
            self._queue_chunk(_chunk(_CLOCK_OFFSET, struct.pack("<Idd", *entry)))

    def add_marker(self, stream: str, text: str, timestamp: float) -> None:
        """Queue `text` on the marker stream named `stream`, at a time on this computer's clock."""
        stream_id, encoded = self._marker_ids[stream], text.encode()
        sample = struct.pack("<Bd", _TIMESTAMP_BYTES, timestamp) + _varint(len(encoded)) + encoded
        if self._queue_chunk(_stream_chunk(_SAMPLES, stream_id, _varint(1) + sample)):
            self._update_footer(stream_id, timestamp, timestamp, 1)

    def flush(self) -> None:
        """Write everything that is queued. Raise `AcquisitionFailure` if the disk refuses it.

        Markers are taken from their queue before the EEG, and written after it. A file that is cut
        short therefore has no marker without the samples that were added before that marker. Only
        the first flush writes the EEG last, because the other chunks then include the headers.
        """
        if self._file is None:
            return
        n_samples, n_bytes = self._backlog_samples, self._backlog_bytes
        chunks = _drain(self._chunk_queue)
        if batches := _drain(self._eeg_queue):
            chunks.insert(len(chunks) if self._n_flushes == 0 else 0, self._encode_eeg(batches))
        self._n_flushes += 1
        if self._n_flushes % _FLUSHES_PER_BOUNDARY == 0:
            chunks.append(_chunk(_BOUNDARY, BOUNDARY_SIGNATURE))
        try:
            unwritten = memoryview(b"".join(chunks))
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
            if self._n_flushes % _FLUSHES_PER_SYNC == 0 or self._closing.is_set():
                os.fsync(self._file.fileno())
        except OSError as error:
            raise self._store_write_error(error) from None
        with self._backlog_lock:
            self._backlog_samples -= n_samples
            self._backlog_bytes -= n_bytes

    def close(self) -> None:
        """Write what is queued and the footers, and close the file. A failure is put in `error`.

        If the disk stalls, this returns after a timeout. The writing thread keeps the file, and
        finishes it should the disk come back.
        """
        if self._closing.is_set():
            return
        self._closing.set()
        if self._thread.ident is None:  # The thread was never started.
            self._write_loop()
            return
        self._thread.join(_CLOSE_TIMEOUT_S)
        if self._thread.is_alive():
            self._store_stall_error()

    def _write_loop(self) -> None:
        """Flush at intervals until `close` is called, and then finish the file."""
        try:
            while not self._closing.wait(_FLUSH_INTERVAL_S):
                self.flush()
            self.flush()
            for stream_id in self._headers:
                first, last, count = self._footer_values.get(stream_id, (0.0, 0.0, 0))
                xml = info_xml(first_timestamp=first, last_timestamp=last, sample_count=count)
                self._chunk_queue.put(_stream_chunk(_FOOTER, stream_id, xml.encode()))
            self.flush()
        except Exception as error:  # The session's thread finds it in `error`, and reports it.
            self.error = self.error or AcquisitionFailure(
                f"writing {self.path} failed ({type(error).__name__}: {error}); what was recorded "
                "so far is kept, so start again, and report this if it recurs"
            )
        finally:
            file, self._file = self._file, None
            if file is not None:
                with contextlib.suppress(OSError):
                    file.close()

    def _queue_chunk(self, chunk: bytes) -> bool:
        """Queue an encoded chunk unless the recording has failed. Return whether it was queued."""
        if has_room := self._reserve_backlog(0, len(chunk)):
            self._chunk_queue.put(chunk)
        return has_room

    def _reserve_backlog(self, n_samples: int, n_bytes: int) -> bool:
        """Count new data as unwritten, and return True; or return False if the recording failed.

        A full backlog fails the recording, but only if there is a thread that should empty it.
        """
        with self._backlog_lock:
            is_behind = self._fs > 0 and self._backlog_samples > _MAX_BACKLOG_S * self._fs
            if self._thread.is_alive() and (is_behind or self._backlog_bytes > _MAX_BACKLOG_BYTES):
                self._store_stall_error()
            if self.error is None:
                self._backlog_samples += n_samples
                self._backlog_bytes += n_bytes
            return self.error is None

    def _store_stall_error(self) -> None:
        backlog = f"{self._backlog_samples / self._fs:.0f} s" if self._fs else "samples"
        self.error = self.error or AcquisitionFailure(
            f"the disk has stalled, and {self.path} may lack its last {backlog}; what came before "
            "is kept, so choose a --data-dir on a local disk that nothing else keeps busy"
        )

    def _store_write_error(self, error: OSError) -> AcquisitionFailure:
        self.error = AcquisitionFailure(
            f"{self.path} cannot be written ({error.strerror}); what was recorded so far is "
            "kept, so free some disk space or choose another --data-dir"
        )
        return self.error

    def _encode_eeg(self, batches: list[_Batch]) -> bytes:
        """Return one chunk that holds all the batches, and count them for the EEG's footer."""
        values, timestamps = (np.concatenate(parts) for parts in zip(*batches, strict=True))
        values_field = ("values", values.dtype.newbyteorder("<"), values.shape[1:])
        rows = np.empty(len(timestamps), [("width", "u1"), ("timestamp", "<f8"), values_field])
        rows["width"], rows["timestamp"], rows["values"] = _TIMESTAMP_BYTES, timestamps, values
        self._update_footer(EEG_STREAM_ID, timestamps[0], timestamps[-1], len(timestamps))
        return _stream_chunk(_SAMPLES, EEG_STREAM_ID, _varint(len(rows)) + rows.tobytes())

    def _update_footer(self, stream_id: int, first: float, last: float, n_samples: int) -> None:
        """Add samples, whose timestamps run from `first` to `last`, to a stream's totals."""
        first, _, n_earlier = self._footer_values.get(stream_id, (first, last, 0))
        self._footer_values[stream_id] = float(first), float(last), n_earlier + n_samples


def _varint(number: int) -> bytes:
    """Encode a length or a count as XDF does: its width in bytes, here always 4, and its value."""
    return struct.pack("<BI", 4, number)


def _chunk(tag: int, content: bytes) -> bytes:
    """Encode a chunk. Its length includes the two bytes of its tag."""
    return _varint(len(content) + 2) + struct.pack("<H", tag) + content


def _stream_chunk(tag: int, stream_id: int, content: bytes) -> bytes:
    return _chunk(tag, struct.pack("<I", stream_id) + content)


def _drain(queue: SimpleQueue[Any]) -> list[Any]:
    return [queue.get() for _ in range(queue.qsize())]
