"""Load a MATLAB file, after checking that it is complete and within the size limit.

Versions 5 to 7 are read by SciPy. Version 7.3 is HDF5, and is read by pymatreader. `mat_layouts`
calls `load_mat` for the public data sets. The EEGLAB reader calls `check_mat` alone, because a
`.set` file is a MATLAB file that MNE then loads.
"""

import contextlib
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from acquisition.errors import FileFormatError
from acquisition.files.limits import BYTES_PER_VALUE, check_size

_HEADER_BYTES = 128  # The length of a version 5 header. Its last two bytes give the byte order.
_MI_COMPRESSED = 15  # The data type of an element that is compressed with zlib.


def load_mat(path: Path) -> dict[str, Any]:
    """Return a file's variables by name, or raise `FileFormatError`.

    A struct becomes a dict, and a cell array becomes a list, column by column.
    """
    check_mat(path)
    with _explain_errors(path):
        if _is_hdf5(path):
            from pymatreader import read_mat

            return dict(read_mat(path))
        with path.open("rb") as file:
            variables = loadmat(file).items()
        return {name: _to_python(value) for name, value in variables if not name.startswith("__")}


def check_mat(path: Path) -> None:
    """Raise `FileFormatError` if a file is cut short or too large, without loading its data."""
    with _explain_errors(path):
        if _is_hdf5(path):
            _check_hdf5(path)
        else:
            check_size(path.name, n_bytes=_count_unpacked_bytes(path))
            with path.open("rb") as file:
                check_size(path.name, sum(math.prod(shape) for _, shape, _ in whosmat(file)))


@contextlib.contextmanager
def _explain_errors(path: Path) -> Iterator[None]:
    """Silence the parsers' warnings, and turn their errors into `FileFormatError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (FileFormatError, MemoryError, PermissionError):
        raise
    except Exception as error:  # SciPy and HDF5 raise a dozen types on damaged bytes.
        raise FileFormatError(f"{path.name} is damaged ({error}); download it again") from None


def _to_python(value: Any) -> Any:
    """Convert SciPy's form of a struct to a dict, and of a cell array to a list, recursively."""
    if not isinstance(value, np.ndarray) or not value.size:
        return value
    if value.dtype.names:
        return {name: _to_python(value[name].flat[0]) for name in value.dtype.names}
    return [_to_python(cell) for cell in value.ravel("F")] if value.dtype == object else value


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(10).startswith((b"MATLAB 7.3", b"\x89HDF"))


def _check_hdf5(path: Path) -> None:
    """Refuse a version 7.3 file that is too large, or that refers to data stored elsewhere.

    HDF5 has soft and external links, and external and virtual data sets. MATLAB writes none of
    them, and following them could read another file or escape the size limit.
    """
    import h5py

    sizes_bytes: list[int] = []
    indirect_names: list[str] = []

    def visit(name: str, link: Any) -> None:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        is_array = isinstance(item, h5py.Dataset)
        if item is None or (is_array and (item.external or item.is_virtual)):
            indirect_names.append(name)
        elif is_array:
            value_bytes = max(item.dtype.itemsize, BYTES_PER_VALUE)
            sizes_bytes.append(math.prod(item.shape or ()) * value_bytes)

    with h5py.File(path, "r") as file:
        file.visititems_links(visit)
    if indirect_names:
        raise FileFormatError(
            f"{path.name} keeps {indirect_names[0]!r:.40} elsewhere, as MATLAB never does; save it "
            "again from MATLAB"
        )
    check_size(path.name, n_bytes=sum(sizes_bytes))


def _count_unpacked_bytes(path: Path) -> int:
    """Return the bytes that a version 5 to 7 file unpacks to. Refuse one that is cut short.

    After the header comes one element for each variable. An element starts with an 8-byte tag: its
    data type and its length. A compressed element holds another element, so only its first 8 bytes
    are unpacked, to read the inner tag.
    """
    file_bytes, unpacked_bytes = path.stat().st_size, 0
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        byte_order = {b"IM": "<", b"MI": ">"}.get(header[_HEADER_BYTES - 2 :])
        if byte_order is None and not b"MATLAB".startswith(header[:6]):
            raise FileFormatError(f"{path.name} is not a MATLAB file; unpack or download it again")
        end = _HEADER_BYTES
        while byte_order and end < file_bytes:
            file.seek(end)
            data_type, length = struct.unpack(f"{byte_order}II", file.read(8).ljust(8, b"\0"))
            end += 8 + length
            if data_type == _MI_COMPRESSED and end <= file_bytes:
                inner_tag = zlib.decompressobj().decompress(file.read(min(length, 1024)), 8)
                _, length = struct.unpack(f"{byte_order}II", inner_tag.ljust(8, b"\0"))
            unpacked_bytes += length
    if end > file_bytes:
        raise FileFormatError(
            f"{path.name} is incomplete: it has {file_bytes:,} of at least {end:,} bytes; "
            "download or copy it again"
        )
    return unpacked_bytes
