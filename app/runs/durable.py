"""Write a run's files so that a power cut, or a program that holds one open, loses nothing.

`atomic_write` is for a file that is written once, such as run.json or the report. `GrowingFile` is
for one that changes throughout a session, such as trials.tsv.
"""

import contextlib
import itertools
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from acquisition.owner_only import open_file
from app.errors import RunFailure

_RENAME_WAITS_S = (0.05, 0.2, 0.5)  # Waits between tries, as Windows virus scanners hold new files.
_FINISH_TIMEOUT_S = 10.0  # How long the end of a session waits for a growing file's last write.
_LOST = "was deleted or emptied"


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[IO[bytes]]:
    """Yield a binary file that gets the name `path` only once all of it is on the disk.

    So the file is either complete or absent. Raises `RunFailure` if it cannot be written.
    """
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with open_file(temporary, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _rename_with_retries(temporary, path)
    except OSError as error:
        remedy = "free some disk space or choose another --data-dir"
        if isinstance(error, PermissionError):
            remedy = "close any program that has it open, and check the folder's permissions"
        problem = f"{path} cannot be written ({error.strerror})"
        raise RunFailure(f"{problem}; what was recorded so far is kept, so {remedy}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    _sync_folder(path.parent)


def _rename_with_retries(source: Path, destination: Path) -> None:
    for wait_s in _RENAME_WAITS_S:
        with contextlib.suppress(PermissionError):
            source.replace(destination)
            return
        time.sleep(wait_s)
    source.replace(destination)


def _sync_folder(folder: Path) -> None:
    """Flush a folder's list of names to the disk, so that a rename survives a power cut."""
    with contextlib.suppress(OSError):  # Windows cannot open a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class GrowingFile:
    """A file that changes only at its end, and that a session must never wait for or fail over.

    Only what has yet to be written is kept in memory. What cannot be written, as when Excel has the
    file open, is written with the next change.

    Parameters
    ----------
    path
        The file, which holds the first `n_bytes` of the content already.
    threaded
        Whether the file is written and synced on a background thread. If not, as in an import or a
        test, `append` writes at once and does not sync.
    """

    def __init__(self, path: Path, threaded: bool, n_bytes: int = 0) -> None:
        self.path, self._threaded = path, threaded
        self._tail = bytearray()  # This is the end of the content, which the file may lack.
        self._tail_start = n_bytes  # This many bytes at the file's start agree with the content.
        self._first_change = n_bytes  # No byte before this one has changed since a write began.
        self._file_size = n_bytes  # This is the size at which the last write left the file.
        self._needs_write = False
        self._problem: str | None = None  # This says why the last write failed, if it did.
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None

    @property
    def is_lost(self) -> bool:
        """Whether the last write found the file deleted or emptied, so that it needs everything."""
        return self._problem == _LOST

    def append(self, added: bytes, n_removed: int = 0) -> None:
        """Add bytes to the end of the content, after taking `n_removed` bytes off it."""
        with self._lock:
            n_kept = self._tail_start + len(self._tail) - n_removed
            self._tail_start = min(self._tail_start, n_kept)
            self._tail[n_kept - self._tail_start :] = added
            self._first_change, self._needs_write = min(self._first_change, n_kept), True
            if self._threaded and self._thread is None:
                self._thread = threading.Thread(target=self._catch_up, name="files", daemon=True)
                self._thread.start()
        if not self._threaded:
            self._catch_up()

    def finish(self, whole_content: Callable[[], bytes]) -> str | None:
        """Write what is left, and return a note for the operator if the file is not complete.

        If the file was deleted, it is written again from `whole_content`. If it is still locked, or
        another program has changed it, that goes to a new file beside it, such as trials-2.tsv.
        """
        if self._problem:
            self.append(b"")  # This tries once more.
        if thread := self._thread:
            thread.join(_FINISH_TIMEOUT_S)
        if self._thread is not None:
            return f"{self.path.name} may be incomplete, as the disk does not answer."
        if self._problem is None:
            return None
        numbered = (self.path.with_stem(f"{self.path.stem}-{n}") for n in itertools.count(2))
        free_path = next(p for p in itertools.chain([self.path], numbered) if not p.exists())
        with atomic_write(free_path) as file:
            file.write(whole_content())
        if free_path == self.path:
            return None
        return f"{self.path.name} {self._problem}, so the complete one is {free_path.name}."

    def _catch_up(self) -> None:
        """Write until no change is waiting. The lock is not held while the disk is used."""
        while True:
            with self._lock:
                if not self._needs_write:
                    self._thread = None
                    return
                start, tail = self._tail_start, bytes(self._tail)
                self._first_change, self._needs_write = start + len(tail), False
            try:
                self._problem = self._write_tail(start, tail)
            except OSError as error:
                self._problem = f"was locked or could not be written ({error.strerror or error})"
            if self._problem is None:
                with self._lock:
                    del self._tail[: self._first_change - self._tail_start]
                    self._tail_start = self._first_change

    def _write_tail(self, start: int, tail: bytes) -> str | None:
        """Replace the file's bytes from `start` on with `tail`, or return why it was left alone."""
        if start > 0 and not (self.path.exists() and self.path.stat().st_size):
            return _LOST
        with open_file(self.path, "ab", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            if size not in (0, self._file_size):
                return "was changed by another program"
            self._file_size = file.truncate(start) if size > start else start
            while tail:
                n_written = file.write(tail)
                self._file_size, tail = self._file_size + n_written, tail[n_written:]
            if self._threaded:
                os.fsync(file.fileno())
        return None
