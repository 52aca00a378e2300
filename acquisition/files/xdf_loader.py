"""Load an XDF file through pyxdf, even one that is damaged or that a crash cut short.

A run's own recording and other recorders' files are both loaded by `load_streams`. pyxdf can raise
on an incomplete last chunk, and allocates as many samples as a chunk declares. So the chunks are
scanned first, and pyxdf is given a view of the file in which those faults are hidden.

An XDF file is `XDF:` followed by chunks. A chunk is its length, a 2-byte tag, and its content,
which for a stream's chunks starts with a 4-byte stream ID. Lengths and sample counts are
variable-length integers ("varints"): one byte that gives the width, 1, 4 or 8, and then the number
in that many bytes. Boundary chunks hold a fixed signature, at which reading resumes after damage.
"""

import io
import re
from bisect import bisect_left
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import pyxdf

from acquisition.errors import FileFormatError
from acquisition.files.limits import BYTES_PER_VALUE, check_size, explain_memory_error

MAGIC = b"XDF:"
BOUNDARY_SIGNATURE = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")

_STREAM_HEADER_TAG, _SAMPLES_TAG = 2, 3
_VARINT_WIDTHS = (b"\x01", b"\x04", b"\x08")
_MAX_PREAMBLE_BYTES = 24  # The most that a chunk's length, tag, stream ID and sample count take.
_BYTES_PER_STRING = 64  # The memory that Python takes for a string, however short.


def load_streams(path: Path, columns: Sequence[int] | None = None) -> list[dict[str, Any]]:
    """Return a file's streams as pyxdf's dicts, or raise `FileFormatError`.

    The timestamps are as recorded: neither smoothed nor corrected by the clock offsets, which are
    under `clock_times` and `clock_values`. A file that ends within its first four bytes has no
    streams. `columns` are the indices of the channels to keep of every numeric stream, which saves
    memory. By default all are kept.
    """
    try:
        with path.open("rb", buffering=0) as file:
            first_bytes = file.read(len(MAGIC))
            if not MAGIC.startswith(first_bytes):
                raise FileFormatError(f"{path} is not an XDF file; check that it is the recording")
            if first_bytes != MAGIC:
                return []
            view = _RepairedView(file, path.stat().st_size)
            check_size(path.name, n_bytes=view.scan_chunks(len(columns or ())))
            view.seek(0)
            with explain_memory_error(path.name):
                return _run_pyxdf(io.BufferedReader(view), path, columns)
    except OSError as error:
        raise FileFormatError(f"{path} cannot be read ({error.strerror}); check the path") from None


def _run_pyxdf(file: BinaryIO, path: Path, columns: Sequence[int] | None) -> list[dict[str, Any]]:
    def keep_columns(values: Any, timestamps: Any, header: Any, _: int) -> tuple[Any, Any, Any]:
        keep_all = columns is None or isinstance(values, list)  # A list holds string samples.
        return (values if keep_all else values[:, columns]), timestamps, header

    try:
        streams, _ = pyxdf.load_xdf(
            file, on_chunk=keep_columns, synchronize_clocks=False, dejitter_timestamps=False
        )
    except MemoryError:
        raise
    except Exception as error:  # pyxdf has no error type of its own.
        raise FileFormatError(f"{path} is damaged ({error!r}); restore it from a copy") from None
    return list(streams)


class _RepairedView(io.RawIOBase):
    """A read-only view of an XDF file of `file_bytes` bytes, with two kinds of damage hidden.

    Once `scan_chunks` has run, the view ends before an incomplete last chunk. And where a chunk
    declares more samples than it can hold, the width of that count reads as 0. That is not a valid
    width, so pyxdf skips to the next boundary and allocates nothing.
    """

    def __init__(self, file: BinaryIO, file_bytes: int) -> None:
        self._file, self._end = file, file_bytes
        self._bad_count_offsets: list[int] = []

    def scan_chunks(self, n_kept_channels: int) -> int:
        """Find the damage, and return the bytes of memory that the file's samples will take.

        `n_kept_channels` is how many channels of each numeric stream will be kept, or 0 for all.
        Damage within the file is skipped as pyxdf skips it, to the next boundary. A chunk's
        `body` is its 2-byte tag, its 4-byte stream ID, and from byte 6 its content, which in a
        chunk of samples starts with their count.
        """
        offset, memory_bytes = len(MAGIC), 0
        sizes_by_stream: dict[bytes, tuple[int, int]] = {}
        while offset < self._end:
            self.seek(offset)
            preamble = self._file.read(_MAX_PREAMBLE_BYTES)
            if not preamble.startswith(_VARINT_WIDTHS):
                offset = self._find_next_boundary(offset)
                continue
            length, body = _split_varint(preamble)
            body_offset = offset + 1 + preamble[0]
            if body_offset + length > self._end:
                self._end = offset
                break
            offset = body_offset + length
            tag, stream_id, content = int.from_bytes(body[:2], "little"), body[2:6], body[6:]
            if tag == _STREAM_HEADER_TAG:
                self.seek(body_offset)
                sizes_by_stream[stream_id] = _sample_size(self._file.read(length), n_kept_channels)
            elif tag == _SAMPLES_TAG and content.startswith(_VARINT_WIDTHS):
                n_samples, _ = _split_varint(content)
                n_channels, sample_bytes = sizes_by_stream.get(stream_id, (0, 0))
                # A sample takes at least one byte for each channel, and one for its timestamp.
                if n_samples * (n_channels + 1) > length:
                    self._bad_count_offsets.append(body_offset + 6)
                    offset = self._find_next_boundary(body_offset)
                else:
                    memory_bytes += n_samples * sample_bytes
        return memory_bytes

    def _find_next_boundary(self, start: int) -> int:
        """Return the offset just after the next boundary signature, or else the file's end."""
        block_bytes = 1 << 20
        for offset in range(start, self._end, block_bytes):
            self.seek(offset)
            block = self._file.read(block_bytes + len(BOUNDARY_SIGNATURE))
            if BOUNDARY_SIGNATURE in block:
                return offset + block.index(BOUNDARY_SIGNATURE) + len(BOUNDARY_SIGNATURE)
        return self._end

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        """Fill `buffer` from the file, up to the view's end, with each bad count's width zeroed."""
        start = self._file.tell()
        data = self._file.read(max(0, min(len(buffer), self._end - start)))
        buffer[: len(data)] = data
        bad = self._bad_count_offsets
        for offset in bad[bisect_left(bad, start) : bisect_left(bad, start + len(data))]:
            buffer[offset - start] = 0
        return len(data)


def _split_varint(data: bytes) -> tuple[int, bytes]:
    """Return the variable-length integer that `data` starts with, and the bytes after it."""
    end = 1 + data[0]
    return int.from_bytes(data[1:end], "little"), data[end:]


def _sample_size(header: bytes, n_kept_channels: int) -> tuple[int, int]:
    """Return a stream's number of channels, and the memory of one sample with its timestamp."""
    declared = re.search(rb"<channel_count>\s*(\d{1,18})", header)
    n_channels = int(declared[1]) if declared else 1
    if re.search(rb"<channel_format>\s*string", header):
        return n_channels, (n_channels + 1) * _BYTES_PER_STRING
    return n_channels, (min(n_channels, n_kept_channels or n_channels) + 1) * BYTES_PER_VALUE
