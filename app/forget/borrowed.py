"""Recognise a subject's EEG in other subjects' runs, and take it out of them.

A run whose decoder learnt from a pool stores other people's trials, and with `decoder.vep_from`
another person's visual evoked potential (VEP). No ID is stored with either, in any format. So they
are recognised by their samples, which are unfiltered copies of those in the subject's recordings.
The files' layout is described in `app.runs.training_file`.
"""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.channels import ChannelError
from acquisition.errors import FileFormatError
from acquisition.files.npz import read_arrays
from app.data.calibrations import other_subjects_trials
from app.data.run_trials import onset_shift_s, trials_of
from app.data.trial_sets import resample
from app.errors import BadInput
from app.runs.durable import atomic_write
from app.runs.folders import same_subject
from app.runs.run import Run
from decoding.arrays import Floats

READ_ERRORS = (BadInput, ChannelError, FileFormatError, OSError)  # What a damaged run can raise.

_TRAINING_FILE, _POOL_FILE = "training.npz", "pool.npz"
_POOL_KEY = re.compile(r"pool(\d+)_(\w+)")  # Its groups are the member's number and the field.
_N_COMPARED_TRIALS = 5  # How many of a pool member's trials are looked for. One match is enough.
_N_COMPARED_SAMPLES = 32  # They come from a trial's middle, which resampling leaves undistorted.
_TOLERANCE = 1e-3  # How far equal samples may differ, in standard deviations of the EEG.


@dataclass(frozen=True)
class BorrowedData:
    """The subject's data in one file of another subject's run.

    Attributes
    ----------
    path
        The run's pool.npz or training.npz.
    members
        The numbers of the pool's members whose trials are the subject's.
    n_trials
        How many trials those hold.
    has_vep
        Whether the file's VEP is the subject's.
    """

    path: Path
    members: frozenset[int]
    n_trials: int
    has_vep: bool


class EegRecogniser:
    """Finds copies of the EEG in `runs`, which are those of the subject with the ID `subject`.

    Attributes
    ----------
    damaged
        The folders of those runs that could not be read, so that copies of them would be missed.
    """

    def __init__(self, subject: str, runs: Sequence[Run]) -> None:
        self._subject = subject
        self._runs = [run for run in runs if run.info.task != "free"]  # No pool has free trials.
        self._epochs: dict[tuple[Path, float, float], Floats] = {}
        self.damaged: set[Path] = set()

    def find_in(self, other: Run) -> list[BorrowedData]:
        """Return what another subject's run holds. Raise one of `READ_ERRORS` if it is damaged."""
        names = [_POOL_FILE]
        if other.info.format_version == 1 or self._is_donor(other):
            names.append(_TRAINING_FILE)
        found = []
        for path in (other.folder / name for name in names):
            arrays = read_arrays(path) if path.exists() else {}
            members = {
                int(key[1]): len(arrays[key[0]])
                for key in map(_POOL_KEY.fullmatch, arrays)
                if key and key[2] == "X" and self._has_trials(arrays[key[0]], other)
            }
            has_vep = "vep" in arrays and self._has_vep(arrays["vep"], other)
            if members or has_vep:
                found.append(BorrowedData(path, frozenset(members), sum(members.values()), has_vep))
        return found

    def _is_donor(self, other: Run) -> bool:
        return same_subject(other.config.decoder.vep_from or "", self._subject)

    def _has_trials(self, trials: Floats, other: Run) -> bool:
        """Return whether a pool member, (trials, channels, samples), of `other` is the subject."""
        compared = trials[:: max(1, len(trials) // _N_COMPARED_TRIALS)]
        for run in self._runs:
            try:
                # A pool's onsets are moved to suit the session, unless it came from an export.
                shifts_s = {0.0, onset_shift_s(run, other.config) or 0.0}
                own = [self._epochs_of(run, shift_s, other.info.fs) for shift_s in shifts_s]
            except READ_ERRORS:
                self.damaged.add(run.folder)
                continue
            if any(_holds_middle_of(epochs, trial) for epochs in own for trial in compared):
                return True
        return False

    def _epochs_of(self, run: Run, shift_s: float, fs: float) -> Floats:
        key = run.folder, shift_s, fs
        if key not in self._epochs:
            eeg = trials_of(run, shift_s).eeg
            self._epochs[key] = resample(eeg, run.info.fs, fs) if len(eeg) else eeg
        return self._epochs[key]

    def _has_vep(self, vep: Floats, other: Run) -> bool:
        """Return whether a stored VEP is the subject's. It may be that of `other`'s own subject."""
        return self._is_donor(other) and any(
            _holds_middle_of(resample(trials.vep, trials.fs, other.info.fs)[np.newaxis], vep)
            for folder in {run.folder.parent for run in self._runs}
            for trials in other_subjects_trials(folder, other.config, other.info.simulated)
            if trials.vep is not None
        )


def _holds_middle_of(epochs: Floats, trial: Floats) -> bool:
    """Return whether the middle of `trial`, (channels, samples), occurs in one of `epochs`.

    Every channel must be found at the same moment, in any order. A flat signal is nobody's.
    """
    start = max(0, (trial.shape[1] - _N_COMPARED_SAMPLES) // 2)
    piece = trial[:, start : start + _N_COMPARED_SAMPLES]
    n_samples, spreads = piece.shape[1], piece.std(axis=1)
    if not np.median(spreads) > 0:
        return False
    rounding = np.finfo(np.float32).eps * np.abs(piece).max(axis=1)  # Exports are in float32.
    tolerances = _TOLERANCE * spreads + rounding
    liveliest = int(spreads.argmax())
    starts = epochs[..., : max(0, epochs.shape[-1] - n_samples + 1)]
    is_near = np.abs(starts - piece[liveliest, 0]) <= tolerances[liveliest]
    for epoch, _, first in np.argwhere(is_near):
        window = epochs[epoch, :, first : first + n_samples]
        distances = np.abs(piece[:, np.newaxis] - window).max(axis=-1)  # (theirs, ours)
        if (distances.min(axis=1) <= tolerances).all():
            return True
    return False


def take_out(borrowed: BorrowedData) -> None:
    """Write a file again without the subject's data, and with all else as it was.

    The pool's other members are renumbered. `n_forgotten` counts the removals, so that a replay can
    say why it differs. Raises `RunFailure` or one of `READ_ERRORS`, and the file is then unchanged.
    """
    kept: dict[str, Any] = {}
    for name, array in read_arrays(borrowed.path).items():
        if key := _POOL_KEY.fullmatch(name):
            number = int(key[1])
            if number not in borrowed.members:
                n_removed_before = sum(removed < number for removed in borrowed.members)
                kept[f"pool{number - n_removed_before}_{key[2]}"] = array
        elif not (name == "vep" and borrowed.has_vep):
            kept[name] = array
    kept["n_forgotten"] = kept.get("n_forgotten", 0) + 1
    mode = borrowed.path.stat().st_mode
    with atomic_write(borrowed.path) as file:
        np.savez_compressed(file, **kept)
    with contextlib.suppress(OSError):  # Whoever could read the run before still can.
        borrowed.path.chmod(mode)
