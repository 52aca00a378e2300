"""The limit on the memory that a file may take once it is read.

Readers call `check_size` before they load a file's samples, so that a huge or damaged file ends in
a message, and does not exhaust the computer's memory. Most pass the size that the file's headers
declare. A text file counts as twice its size on disk, and its table is checked again once the text
is split into lines. A large gzip file is counted while it is unpacked and discarded, piece by
piece.

The limit is a fixed number: nothing in ssvep asks how much memory the computer has. The environment
variable `SSVEP_MAX_GB` changes it.
"""

import contextlib
import os
from collections.abc import Iterator

from acquisition.errors import FileFormatError

BYTES_PER_VALUE = 8  # The size of a float64, to which every reader converts its samples.

_DEFAULT_MAX_GB = 4.0  # The default limit, which holds two hours of 64 channels at 1 kHz.
_ENV_VAR = "SSVEP_MAX_GB"


class TooLarge(FileFormatError):
    """A file would take more memory than the limit allows, or than the computer has."""


def max_bytes() -> float:
    """Return the limit in bytes. Raise `FileFormatError` if `SSVEP_MAX_GB` is not above zero."""
    max_gb = os.environ.get(_ENV_VAR, "").strip() or _DEFAULT_MAX_GB
    with contextlib.suppress(ValueError):
        if float(max_gb) > 0:
            return float(max_gb) * 1e9
    raise FileFormatError(f"{_ENV_VAR} is {max_gb!r}; set it to a number of gigabytes, such as 8")


def check_size(name: object, n_values: int = 0, n_bytes: int = 0) -> None:
    """Raise `TooLarge` if either of two sizes passes the limit.

    The size in the message is capped, because a damaged header can declare one that overflows a
    float.

    Parameters
    ----------
    name
        What the message calls the file.
    n_values
        How many numbers the file holds. Each is counted as a float64.
    n_bytes
        How many bytes the file unpacks to.
    """
    needed_bytes = max(n_values * BYTES_PER_VALUE, n_bytes)
    if needed_bytes > max_bytes():
        raise TooLarge(
            f"{name} would take {min(needed_bytes, 10**30) / 1e9:,.3g} GB once read, over the "
            f"limit of {max_bytes() / 1e9:g} GB; if it is a real recording, save fewer channels "
            f"or a part of it, or set the environment variable {_ENV_VAR} higher"
        )


@contextlib.contextmanager
def explain_memory_error(name: object) -> Iterator[None]:
    """Turn a `MemoryError` in the block into a `TooLarge` that calls the file `name`.

    A file that is within the limit can still be too large for a small computer.
    """
    try:
        yield
    except MemoryError:
        raise TooLarge(
            f"{name} is too large for this computer's memory; close other programs, or save "
            "fewer channels or a part of it"
        ) from None
