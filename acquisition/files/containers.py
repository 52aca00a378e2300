"""Checks on files that contain other files: archives, workbooks and gzip streams.

`app.data.recordings` calls `refuse_container` before it chooses a reader, so that a user who gives
a downloaded `.zip` is told to unpack it. The one gzipped format that is read directly is MNE's
`.fif.gz`, whose reader calls `check_gzip_size` first.
"""

import gzip
from pathlib import Path

from acquisition.errors import FileFormatError
from acquisition.files.limits import check_size, max_bytes

_ARCHIVE_SUFFIXES = (".zip", ".7z", ".rar", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".zst", ".xdfz")
_ARCHIVE_MAGIC = (b"PK\x03\x04", b"7z\xbc\xaf", b"Rar!", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ")
_MAX_GZIP_RATIO = 1032  # The highest compression ratio that DEFLATE can reach.


def refuse_container(path: Path) -> None:
    """Raise `FileFormatError`, with the remedy, if the file is an archive or a workbook.

    An archive is recognised by its suffix, or by its first bytes in case it was renamed. The bytes
    are not trusted in a file of bare samples, such as BrainVision's `.eeg`, EEGLAB's `.fdt` and
    Curry's `.dat` and `.cdt`, which can begin with anything. `.npz` and `.fif.gz` files pass,
    because they have readers.
    """
    name = path.name.lower()
    if name.endswith((".npz", ".fif.gz")):
        return
    if name.endswith((".xlsx", ".xlsm", ".xls", ".ods")):
        raise FileFormatError(f"{path.name} is a workbook; save its sheet of samples as CSV")
    with path.open("rb") as file:
        has_archive_magic = file.read(8).startswith(_ARCHIVE_MAGIC)
    is_bare_samples = name.endswith((".eeg", ".fdt", ".dat", ".cdt"))
    if name.endswith(_ARCHIVE_SUFFIXES) or (has_archive_magic and not is_bare_samples):
        raise FileFormatError(f"{path.name} is an archive; unpack it, and give the files inside")


def check_gzip_size(path: Path) -> None:
    """Raise `TooLarge` if a gzip file unpacks to more than the size limit.

    A gzip file states its unpacked size only modulo 4 GB. So a file that is large enough to pass
    the limit is unpacked 16 MB at a time, and its bytes are counted and discarded.
    """
    if path.stat().st_size * _MAX_GZIP_RATIO > max_bytes():
        with gzip.open(path) as file:
            while file.read(1 << 24):
                check_size(path.name, n_bytes=file.tell())
