"""Create files and folders that only their owner can open.

EEG is health data, and what a person writes is theirs. So whatever ssvep stores is created with
`open_file` and `make_folder`. Access is limited by the call that creates the file, so there is no
moment in which another account could open it. The process's umask is neither used nor changed.

Linux and macOS get the modes 600 and 700, and Windows an access control list. An administrator can
still read everything, and a disk without permissions, such as a FAT memory stick, protects nothing.
"""

import contextlib
import os
import stat
import sys
from pathlib import Path
from typing import IO, Any

if sys.platform == "win32":
    from acquisition import owner_only_windows as windows

_FILE_MODE, _FOLDER_MODE = 0o600, 0o700
_GROUP_AND_OTHERS = stat.S_IRWXG | stat.S_IRWXO


def open_file(path: Path, mode: str, **options: Any) -> IO[Any]:
    """Open a file as `open` does, and create it for its owner alone if it is new.

    A file that exists keeps its permissions. `options` are those of `open`, such as `encoding`.
    """
    return open(path, mode, opener=opener, **options)


def opener(path: str | Path, flags: int) -> int:
    """Return a descriptor of a file, for `open(..., opener=opener)`. See `open_file`."""
    if flags & os.O_CREAT:
        try:
            return _create_file(path, flags)
        except FileExistsError:
            if flags & os.O_EXCL:
                raise
    return os.open(path, flags, _FILE_MODE)


def make_folder(path: Path, exist_ok: bool = True) -> None:
    """Create a folder, and any missing folders above it, each for its owner alone.

    A folder that exists keeps its permissions. Raises `OSError` as `Path.mkdir` does.
    """
    if path.parent != path and not path.parent.exists():
        make_folder(path.parent)
    try:
        _create_folder(path)
    except OSError:  # An existing folder may also be reported as read-only or as forbidden.
        if not (exist_ok and path.is_dir()):
            raise


def restrict(path: Path) -> bool:
    """Close an existing file or folder to other accounts, and return whether it now is closed.

    Closing a folder puts all that it holds out of their reach. This fails if another account owns
    the path, or if its disk has no permissions.
    """
    try:
        if sys.platform == "win32":
            windows.restrict(path)
            return True
        if (mode := path.stat().st_mode) & _GROUP_AND_OTHERS:
            path.chmod(stat.S_IMODE(mode) & ~_GROUP_AND_OTHERS)
        return not path.stat().st_mode & _GROUP_AND_OTHERS
    except OSError:
        return False


def _create_file(path: str | Path, flags: int) -> int:
    """Create and open a file, or raise `FileExistsError`."""
    if sys.platform == "win32":
        windows.create_file(path)
        return os.open(path, flags & ~os.O_EXCL)
    descriptor = os.open(path, flags | os.O_EXCL, _FILE_MODE)
    with contextlib.suppress(OSError):  # A umask may have taken the owner's own rights away.
        os.fchmod(descriptor, _FILE_MODE)
    return descriptor


def _create_folder(path: Path) -> None:
    if sys.platform == "win32":
        windows.create_folder(path)
        return
    path.mkdir(_FOLDER_MODE)
    with contextlib.suppress(OSError):  # A umask may have taken the owner's own rights away.
        path.chmod(_FOLDER_MODE)
