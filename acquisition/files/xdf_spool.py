"""Append encoded chunks to an XDF file, and keep in memory those that the disk cannot take yet.

`XdfWriter` encodes the chunks, and its thread calls `Spool.write`. A write that fails halfway is
taken up at the same byte, so the file stays whole. The spool can also spare the disk's last space
for the subject's text, which is in another file: first the EEG waits, and then all chunks do.
"""

import contextlib
import math
import os
import shutil
import tempfile
from collections import deque
from pathlib import Path
from typing import IO, NamedTuple

EEG_RESERVE_BYTES = 50_000_000  # The free space that the EEG leaves, while space is spared.

_RESERVE_BYTES = 5_000_000  # The free space that the other chunks leave.
_BALLAST_BYTES = 1_000_000  # The space that is held, and freed if another program fills the disk.


class EegChunk(NamedTuple):
    """An encoded chunk of EEG, with its first and last timestamps and its number of samples."""

    data: bytes
    first: float
    last: float
    n_samples: int


class Spool:
    """The chunks on their way to `file`, which is unbuffered and lies in `folder`.

    `header` is the start of the file, which is written before any other chunk.

    Attributes
    ----------
    spares_space : bool
        Whether the disk's last space is left for other files.
    free_bytes : float
        The disk's free space after the latest write, or infinity if it is not known.
    n_waiting_bytes : int
        The size of all that waits.
    is_holding_eeg, is_holding_all : bool
        Whether the latest write left the EEG waiting for lack of space, or the other chunks too.
    eeg_totals : tuple
        The first and last timestamp, and the number of samples, of the EEG that is in the file.
    """

    def __init__(self, file: IO[bytes], folder: Path, header: bytes) -> None:
        self._file, self._folder = file, folder
        self.spares_space = self.is_holding_eeg = self.is_holding_all = False
        self.free_bytes, self.n_waiting_bytes = math.inf, len(header)
        self.eeg_totals = 0.0, 0.0, 0
        self._eeg: deque[EegChunk] = deque()
        self._others: deque[bytes] = deque()
        self._begun = memoryview(header)  # This is the rest of the chunk that is being written.
        self._ballast: IO[bytes] | None = None
        self._has_tried_ballast = False

    @property
    def is_closed(self) -> bool:
        """Whether `close` has been called."""
        return self._file.closed

    def add(self, eeg: EegChunk | None, others: bytes) -> None:
        """Queue a chunk of EEG, if there is one, and any number of other whole chunks."""
        if eeg is not None:
            self._eeg.append(eeg)
            self.n_waiting_bytes += len(eeg.data)
        if others:
            self._others.append(others)
            self.n_waiting_bytes += len(others)

    def write(self, sync: bool, is_last: bool = False) -> None:
        """Write the EEG and then the other chunks, as far as there is room, or raise `OSError`.

        `sync` also has the system put them on the disk. The last write may use more of the space.
        """
        with contextlib.suppress(OSError):
            self.free_bytes = shutil.disk_usage(self._folder).free
        self._adjust_ballast()
        self._finish_chunk()
        eeg_reserve = 2 * _RESERVE_BYTES if is_last else EEG_RESERVE_BYTES
        while self._eeg and self._has_room(eeg_reserve):
            chunk, (first, _, n_earlier) = self._eeg.popleft(), self.eeg_totals
            first = first if n_earlier else chunk.first
            self.eeg_totals = first, chunk.last, n_earlier + chunk.n_samples
            self._begun = memoryview(chunk.data)
            self._finish_chunk()
        while self._others and self._has_room(_RESERVE_BYTES):
            self._begun = memoryview(self._others.popleft())
            self._finish_chunk()
        self.is_holding_eeg = bool(self._eeg)
        self.is_holding_all = not self._has_room(_RESERVE_BYTES)
        if sync:
            os.fsync(self._file.fileno())

    def close(self) -> None:
        """Close the file, and free the space that was held for other files."""
        for file in filter(None, (self._file, self._ballast)):
            with contextlib.suppress(OSError):
                file.close()

    def _has_room(self, reserve_bytes: int) -> bool:
        return not self.spares_space or self.free_bytes > reserve_bytes

    def _finish_chunk(self) -> None:
        while self._begun:
            n_written = self._file.write(self._begun)
            self._begun = self._begun[n_written:]
            self.n_waiting_bytes -= n_written
            self.free_bytes -= n_written

    def _adjust_ballast(self) -> None:
        """Hold some space in a file without a name, and free it once the disk is full."""
        with contextlib.suppress(OSError):
            if self._ballast is not None and self.free_bytes < _BALLAST_BYTES:
                self._ballast.close()
            elif self.spares_space and not self._has_tried_ballast:
                self._has_tried_ballast = True
                self._ballast = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
                self._ballast.write(os.urandom(_BALLAST_BYTES))  # Zeros could be compressed away.
