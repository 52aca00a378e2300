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

EEG_STREAM_ID = 1

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
_BOUNDARY_MARK = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
_FLUSH_S = 0.2
_FLUSHES_PER_SYNC = 3
_FLUSHES_PER_BOUNDARY = 25
_MAX_BACKLOG_S = 60


class XdfWriter:
    """One numeric stream and some marker streams. Adding never waits for the disk.

    `open` starts the thread that writes; with `threaded=False`, call `flush` instead.
    """

    def __init__(self, path: Path, eeg_xml: str, marker_streams: Sequence[str]) -> None:
        self.path = path
        self.error: AcquisitionFailure | None = None
        self._ids = {name: EEG_STREAM_ID + 1 + index for index, name in enumerate(marker_streams)}
        self._headers = {EEG_STREAM_ID: eeg_xml}
        self._headers |= {id_: _marker_xml(name) for name, id_ in self._ids.items()}
        self._samples: queue.SimpleQueue[tuple[NDArray[Any], NDArray[np.float64]]]
        self._samples = queue.SimpleQueue()
        self._chunks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._stamps: dict[int, tuple[float, float, int]] = {}  # first, last, count
        self._file: BinaryIO | None = None
        self._n_flushes = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recording", daemon=True)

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
        if self.error is None:
            self._samples.put((values, stamps))

    def add_clock_offset(self, sender_time: float, offset_s: float) -> None:
        """Add the amplifier's offset. Markers are on this machine's clock, so theirs is zero."""
        entries = [(EEG_STREAM_ID, sender_time, offset_s)]
        entries += [(id_, sender_time + offset_s, 0.0) for id_ in self._ids.values()]
        for entry in entries:
            self._chunks.put(_chunk(_CLOCK_OFFSET, struct.pack("<Idd", *entry)))

    def add_marker(self, stream: str, text: str, stamp: float) -> None:
        id_, raw = self._ids[stream], text.encode()
        sample = struct.pack("<Bd", 8, stamp) + _count(len(raw)) + raw
        self._chunks.put(_chunk(_SAMPLES, struct.pack("<I", id_) + _count(1) + sample))
        self._tally(id_, stamp, stamp, 1)

    def flush(self) -> None:
        """Write what was added. Raises AcquisitionFailure if the disk refuses it."""
        if self._file is None:
            return
        # Markers are taken first and written last, so none precedes the samples it speaks of.
        others = _drain(self._chunks)
        pending = [self._sample_chunk(samples)] if (samples := _drain(self._samples)) else []
        pending = [*others, *pending] if self._n_flushes == 0 else [*pending, *others]
        self._n_flushes += 1
        if self._n_flushes % _FLUSHES_PER_BOUNDARY == 0:
            pending.append(_chunk(_BOUNDARY, _BOUNDARY_MARK))
        try:
            data = memoryview(b"".join(pending))
            while data:
                data = data[self._file.write(data) :]
            if self._n_flushes % _FLUSHES_PER_SYNC == 0 or self._closing.is_set():
                os.fsync(self._file.fileno())
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        """Write the rest and the footers. A failure is left in `error`."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(_MAX_BACKLOG_S)
        if self._file is None:
            return
        if self.error is None and not self._thread.is_alive():
            with contextlib.suppress(AcquisitionFailure):
                self.flush()
                for id_ in self._headers:
                    self._chunks.put(self._footer(id_))
                self.flush()
        with contextlib.suppress(OSError):
            self._file.close()
        self._file = None

    def _run(self) -> None:
        with contextlib.suppress(AcquisitionFailure):
            while not self._closing.wait(_FLUSH_S):
                self.flush()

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
        xml = _xml(first_timestamp=first, last_timestamp=last, sample_count=count)
        return _chunk(_FOOTER, struct.pack("<I", id_) + xml.encode())


def eeg_header(name: str, fs: float, labels: Sequence[str], value_format: str = "double64") -> str:
    """Return a stream header for EEG that did not come through LSL."""
    xml = _xml(
        name=name,
        type="EEG",
        channel_count=len(labels),
        nominal_srate=fs,
        channel_format=value_format,
    )
    return with_labels(xml, labels)


def with_labels(xml: str, labels: Sequence[str]) -> str:
    """Return a stream header that names its channels so. Names it had stay as `stream_label`."""
    info = ElementTree.fromstring(xml)
    channels = _child(_child(info, "desc"), "channels")
    while len(channels.findall("channel")) < len(labels):
        ElementTree.SubElement(channels, "channel")
    for channel, label in zip(channels.findall("channel"), labels, strict=False):
        element = _child(channel, "label")
        if element.text and element.text != label:
            _child(channel, "stream_label").text = element.text
        element.text = label
    return ElementTree.tostring(info, encoding="unicode")


def _child(parent: ElementTree.Element, tag: str) -> ElementTree.Element:
    found = parent.find(tag)
    return ElementTree.SubElement(parent, tag) if found is None else found


def _marker_xml(name: str) -> str:
    return _xml(
        name=name, type="Markers", channel_count=1, nominal_srate=0, channel_format="string"
    )


def _xml(**fields: object) -> str:
    info = ElementTree.Element("info")
    for tag, value in fields.items():
        ElementTree.SubElement(info, tag).text = str(value)
    return ElementTree.tostring(info, encoding="unicode")


def _count(number: int) -> bytes:
    return struct.pack("<BI", 4, number)


def _chunk(tag: int, content: bytes) -> bytes:
    return _count(len(content) + 2) + struct.pack("<H", tag) + content


def _drain(items: "queue.SimpleQueue[Any]") -> list[Any]:
    return [items.get() for _ in range(items.qsize())]
