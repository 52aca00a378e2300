"""Let the report of a long writing session measure a sample of its EEG, in bounded memory.

Free selection has no accuracy to compute, so its EEG serves only the spectra and the table of
signal quality. Those are taken from stretches that are spread evenly over the run. Every trial's
record is still read, and the recording's length and gaps are counted over all of it.
"""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.files.continuous.gaps import find_timestamp_gaps
from acquisition.files.xdf_excerpt import IrregularChunk, eeg_timestamps, write_excerpt
from app.runs.run import Run

N_STRETCHES = 60  # As many as `signal_quality` has intervals, so that each stretch is one.
STRETCH_S = 20  # The length of each stretch.

_BLOCK_SAMPLES = 200_000  # How many timestamps are searched for gaps at a time.
_RESPONSE_TAIL_S = 0.5  # More than the EEG that a trial needs after its flicker has ended.


@dataclass(frozen=True)
class Recorded:
    """The EEG that a report describes.

    Attributes
    ----------
    run
        The run to measure: the whole one or, if `is_excerpt`, a copy with only the stretches.
    n_samples
        The number of samples in the whole recording.
    n_jumps
        For an excerpt, the number of gaps in the whole recording's timestamps. Its own timestamps
        jump at every join.
    """

    run: Run
    n_samples: int
    is_excerpt: bool = False
    n_jumps: int = 0


@contextlib.contextmanager
def recorded_eeg(run: Run) -> Iterator[Recorded]:
    """Yield what the report of `run` should measure. An excerpt's files last for this context."""
    fs, path = run.info.fs, run.folder / "recording.xdf"
    n_samples = n_gaps = 0
    n_kept = round(STRETCH_S * fs)
    if run.info.task == "free":
        with contextlib.suppress(IrregularChunk, OSError):  # `Run` copes with those, or says why.
            n_samples, n_gaps = _count_samples_and_gaps(path, fs)
    if n_samples <= N_STRETCHES * n_kept:
        yield Recorded(run, len(run.timestamps))
        return
    period = -(-n_samples // N_STRETCHES)  # This rounds up.
    # The copy is in the run's folder, so that `ssvep forget` finds it even after a crash.
    with tempfile.TemporaryDirectory(prefix=".excerpt-", dir=run.folder) as scratch:
        excerpt = replace(run, folder=Path(scratch))
        write_excerpt(path, excerpt.folder / path.name, period, n_kept)
        with contextlib.suppress(FileNotFoundError):
            shutil.copy(run.folder / "summary.json", excerpt.folder)
        _move_onsets(excerpt, period, n_kept)
        yield Recorded(excerpt, n_samples, is_excerpt=True, n_jumps=n_gaps)


def _count_samples_and_gaps(path: Path, fs: float) -> tuple[int, int]:
    n_samples = n_gaps = 0
    last = np.empty(0)
    for block in eeg_timestamps(path, _BLOCK_SAMPLES):
        n_samples += len(block)
        n_gaps += len(find_timestamp_gaps(np.concatenate([last, block]), fs))
        last = block[-round(fs) :]  # The half second at each end of a block is not searched.
    return n_samples, n_gaps


def _move_onsets(excerpt: Run, period: int, n_kept: int) -> None:
    """Count each record's onset in the excerpt's samples, or None if the trial is left out."""
    for record in excerpt.records:
        if record.onset_sample is not None:
            stretch, start = divmod(record.onset_sample, period)
            is_whole = start + (record.flicker_s + _RESPONSE_TAIL_S) * excerpt.info.fs <= n_kept
            record.onset_sample = stretch * n_kept + start if is_whole else None
