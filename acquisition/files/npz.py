"""Read NumPy `.npz` archives that may be damaged or come from a stranger.

Unlike `numpy.load`, this checks the size that every array declares before any is allocated.
Pickled objects are refused. Epoch files and a run's training files are read here.
"""

import math
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileFormatError
from acquisition.files.limits import BYTES_PER_VALUE, check_size, explain_memory_error

_NPY: Any = np.lib.format  # NumPy's `.npy` parser, which has no type annotations in some releases.


def read_arrays(path: Path, keys: Collection[str] | None = None) -> dict[str, NDArray[Any]]:
    """Return an archive's arrays by name: those of `keys` that it holds, or by default all.

    Raise `FileFormatError` if the archive is damaged or too large, or a wanted array is pickled.
    """
    with path.open("rb") as file, explain_memory_error(path.name):
        if file.read(2) != b"PK":
            raise FileFormatError(f"{path.name} is not an .npz archive; write it with numpy.savez")
        try:
            with zipfile.ZipFile(file) as archive:
                members = {name.removesuffix(".npy"): name for name in archive.namelist()}
                wanted = {key: name for key, name in members.items() if not keys or key in keys}
                sizes_bytes = (_declared_bytes(archive, name, path) for name in wanted.values())
                check_size(path.name, n_bytes=sum(sizes_bytes))
                return {key: _read_array(archive, name) for key, name in wanted.items()}
        except (FileFormatError, MemoryError):
            raise
        except Exception as error:  # zipfile, its codecs and NumPy each raise their own types.
            message = f"{path.name} is incomplete or damaged ({error}); copy it again"
            raise FileFormatError(message) from None


def _declared_bytes(archive: zipfile.ZipFile, member_name: str, path: Path) -> int:
    """Return the memory that one array will take as float64, by its header. Refuse a pickle.

    An empty axis counts as 1 and a negative one as positive, so that neither hides a huge axis.
    `path` is the archive's, for messages.
    """
    check_size(path.name, n_bytes=archive.getinfo(member_name).file_size)
    with archive.open(member_name) as member:
        is_version_1 = _NPY.read_magic(member) == (1, 0)
        read_header = _NPY.read_array_header_1_0 if is_version_1 else _NPY.read_array_header_2_0
        shape, _, dtype = read_header(member)
    if dtype.hasobject:
        raise FileFormatError(
            f"{path.name} holds pickled Python objects, which are never loaded; "
            "save plain arrays of numbers or text"
        )
    return math.prod(abs(length) or 1 for length in shape) * max(dtype.itemsize, BYTES_PER_VALUE)


def _read_array(archive: zipfile.ZipFile, member_name: str) -> NDArray[Any]:
    with archive.open(member_name) as member:
        return np.asarray(_NPY.read_array(member, allow_pickle=False))
