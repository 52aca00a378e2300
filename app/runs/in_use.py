"""Tell whether a session is still writing a run, so that `ssvep forget` leaves it alone.

The session holds a lock on its run.json. The operating system drops the lock when the process ends,
however it ends, so a crash leaves no stale mark behind.
"""

import contextlib
import errno
import os
import sys
import weakref
from pathlib import Path

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_LOCKED_OFFSET = (
    1 << 30
)  # Windows bars reading a locked byte, so it lies far beyond the file's end.
_HELD_ERRNOS = (errno.EAGAIN, errno.EACCES)  # Other errors mean that the disk has no locks.


class RunLock:
    """The mark on the run in `folder`, from now until `release`. Failing to set it is no error."""

    def __init__(self, folder: Path) -> None:
        self._cleanup = contextlib.ExitStack()
        weakref.finalize(self, self._cleanup.close)
        with contextlib.suppress(OSError):
            descriptor = os.open(folder / "run.json", os.O_RDWR)
            self._cleanup.callback(os.close, descriptor)
            _lock(descriptor, is_exclusive=True)

    def release(self) -> None:
        """Remove the mark."""
        self._cleanup.close()


def is_in_use(folder: Path) -> bool:
    """Return whether a session, in this process or another, is writing the run in `folder`."""
    try:
        descriptor = os.open(folder / "run.json", os.O_RDONLY)
    except OSError:
        return False
    try:
        _lock(descriptor, is_exclusive=False)
    except OSError as error:
        return error.errno in _HELD_ERRNOS
    finally:
        os.close(descriptor)
    return False


def _lock(descriptor: int, is_exclusive: bool) -> None:
    """Lock a file until its descriptor is closed, or raise `OSError` without waiting."""
    if sys.platform == "win32":  # Its locks are all exclusive.
        os.lseek(descriptor, _LOCKED_OFFSET, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        fcntl.flock(descriptor, fcntl.LOCK_NB | (fcntl.LOCK_EX if is_exclusive else fcntl.LOCK_SH))
