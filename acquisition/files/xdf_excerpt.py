"""Copy evenly spaced stretches of a long recording, without ever holding the whole in memory.

Loading a day's EEG takes gigabytes and most of a minute, and a report needs only a sample of it.
This reads only what `XdfWriter` wrote, in which all samples of the EEG have the same size: a byte,
an 8-byte timestamp, and the values. `xdf_loader` describes the chunks.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.files.xdf_loader import MAGIC
from acquisition.files.xdf_writer import EEG_STREAM_ID
from acquisition.owner_only import open_file

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _FOOTER = 1, 2, 3, 6  # Tags. A footer's is the highest.
_NUMBER_WIDTH = 4  # The bytes of each length and count that `XdfWriter` writes.
_MAX_LENGTH = 1 << 29  # More bytes than any chunk that it writes.
_CHUNK_START = struct.Struct("<BIH")  # The length's width, the length, and the tag.
_SAMPLES_START = struct.Struct("<IBI")  # The stream's ID, the count's width, and the count.


class IrregularChunk(ValueError):
    """The file is damaged, or another program wrote it. Only `xdf_loader` can read it."""


class _Chunk(NamedTuple):
    """A chunk's tag and content. For samples of the EEG, `rows` is their bytes, a row for each."""

    tag: int
    content: bytes
    rows: NDArray[np.uint8] | None


def eeg_timestamps(path: Path, n_per_block: int) -> Iterator[NDArray[np.float64]]:
    """Yield the EEG's raw timestamps in blocks of about `n_per_block`. Raises `IrregularChunk`."""
    block = bytearray()
    for chunk in _read_chunks(path):
        if chunk.rows is not None:
            block += chunk.rows[:, 1:9].tobytes()
        if len(block) >= 8 * n_per_block:
            yield np.frombuffer(block, "<f8")
            block = bytearray()
    if block:
        yield np.frombuffer(block, "<f8")


def write_excerpt(source: Path, destination: Path, period: int, n_kept: int) -> None:
    """Copy a recording with all its markers, and the first `n_kept` of every `period` samples.

    Clock offsets and footers are left out. Raises `IrregularChunk` or `OSError`.
    """
    n_seen = 0
    with open_file(destination, "xb") as file:
        file.write(MAGIC)
        for tag, content, rows in _read_chunks(source):
            kept = content if tag in (_FILE_HEADER, _STREAM_HEADER, _SAMPLES) else b""
            if rows is not None:
                wanted = rows[np.arange(n_seen, n_seen + len(rows)) % period < n_kept]
                n_seen += len(rows)
                start = _SAMPLES_START.pack(EEG_STREAM_ID, _NUMBER_WIDTH, len(wanted))
                kept = start + wanted.tobytes() if len(wanted) else b""
            if kept:
                file.write(_CHUNK_START.pack(_NUMBER_WIDTH, len(kept) + 2, tag) + kept)


def _read_chunks(path: Path) -> Iterator[_Chunk]:
    """Yield each chunk, less a last one that a crash left incomplete."""
    with path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise IrregularChunk
        while chunk := _read_chunk(file):
            yield chunk


def _read_chunk(file: BinaryIO) -> _Chunk | None:
    if len(start := file.read(_CHUNK_START.size)) < _CHUNK_START.size:
        return None
    width, length, tag = _CHUNK_START.unpack(start)
    if width != _NUMBER_WIDTH or tag > _FOOTER or not 2 <= length < _MAX_LENGTH:
        raise IrregularChunk
    if len(content := file.read(length - 2)) < length - 2:
        return None
    if tag != _SAMPLES or content[:4] != struct.pack("<I", EEG_STREAM_ID):
        return _Chunk(tag, content, None)
    try:
        _, _, n_samples = _SAMPLES_START.unpack_from(content)
        rows = np.frombuffer(content, np.uint8, offset=_SAMPLES_START.size).reshape(n_samples, -1)
    except (struct.error, ValueError):
        raise IrregularChunk from None
    return _Chunk(tag, content, rows)
