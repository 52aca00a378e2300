"""Open an XDF file through pyxdf, even one that a crash cut short."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import pyxdf

from acquisition.errors import FileFormatError

_MAGIC = b"XDF:"


def load_streams(path: Path, columns: Sequence[int] | None = None) -> list[dict[str, Any]]:
    """Return pyxdf's streams with raw stamps; offsets are in `clock_times` and `clock_values`.

    With `columns`, only those of each numeric stream are kept, which spares memory.
    """
    try:
        with path.open("rb", buffering=0) as file:
            start = file.read(len(_MAGIC))
            if not _MAGIC.startswith(start):
                raise FileFormatError(f"{path} is not an XDF file; check that it is the recording")
            if start != _MAGIC:
                return []
            whole = io.BufferedReader(_Head(file, _whole_chunks(file, path.stat().st_size)))
            return _parse(whole, path, columns)
    except OSError as error:
        raise FileFormatError(f"{path} cannot be read ({error.strerror}); check the path") from None


def _parse(file: BinaryIO, path: Path, columns: Sequence[int] | None) -> list[dict[str, Any]]:
    def narrowed(values: Any, stamps: Any, header: Any, _: int) -> tuple[Any, Any, Any]:
        keep_all = columns is None or isinstance(values, list)
        return values if keep_all else values[:, columns], stamps, header

    try:
        streams, _ = pyxdf.load_xdf(
            file, on_chunk=narrowed, synchronize_clocks=False, dejitter_timestamps=False
        )
    except Exception as error:  # pyxdf has no error type of its own
        raise FileFormatError(f"{path} is damaged ({error!r}); restore it from a copy") from None
    return list(streams)


def _whole_chunks(file: BinaryIO, size: int) -> int:
    """Return the file's length without a last chunk that is incomplete, where pyxdf can raise."""
    end = len(_MAGIC)
    while end < size:
        file.seek(end)
        head = file.read(9)
        if head[0] not in (1, 4, 8):
            return size  # damage rather than a cut: pyxdf skips to the next boundary
        after = end + 1 + head[0] + int.from_bytes(head[1 : 1 + head[0]], "little")
        if after > size:
            break
        end = after
    return end


class _Head(io.RawIOBase):
    """The first `length` bytes of a file."""

    def __init__(self, file: BinaryIO, length: int) -> None:
        self._file, self._length = file, length
        file.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(max(0, min(len(buffer), self._length - self._file.tell())))
        buffer[: len(data)] = data
        return len(data)
