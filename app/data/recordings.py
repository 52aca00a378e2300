"""Open any recording as labelled trials: a run, an epoch file, a data set's file, or raw EEG."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.channels import ChannelError
from acquisition.files.containers import refuse_container
from acquisition.files.continuous.formats import FOLDER_FORMATS, recordings_in
from acquisition.files.epoch_file import read_epoch_file
from acquisition.files.limits import within_memory
from acquisition.files.mat_layouts import read_mat
from acquisition.trial_set import REST, TrialSet
from app.config.schema import Config
from app.data.bids_sidecar import is_free_selection
from app.data.continuous import continuous_trials, subject_in
from app.data.epochs import join, mismatch, select_channels
from app.data.run_trials import trials_of, uneven_flicker
from app.errors import BadInput
from app.runs.run import Run, is_run

log = logging.getLogger(__name__)


def load_trials(path: Path, config: Config | None = None) -> TrialSet:
    """Return the labelled trials in a file, a run's folder, or one person's BIDS folder.

    A continuous recording needs a config, for its targets and event codes. Trials that are left
    out are reported as warnings through `logging`.
    """
    path = Path(path)
    try:
        # A damaged file can hold any number, and what is not finite is dealt with later.
        with within_memory(path.name), np.errstate(all="ignore"):
            return _load(path, config)
    except OSError as error:
        raise BadInput(f"{path} cannot be read ({error.strerror or error})") from None


def files_in(path: Path) -> list[Path]:
    """Return the recordings with cued trials in a BIDS or Neuracle folder, or else the path."""
    found = recordings_in(path) if path.is_dir() and not is_run(path) else []
    cued = [file for file in found if not is_free_selection(file)]
    if cued and len(cued) < len(found):
        n_free = len(found) - len(cued)
        log.warning(
            "%s: left out %d of %d runs: free selection has no cues", path, n_free, len(found)
        )
    return cued or found or [path]


def run_at(path: Path) -> Run | None:
    is_part = path.name == "recording.xdf" and is_run(path.parent)
    return Run.open(path) if is_part or is_run(path) else None


def _load(path: Path, config: Config | None) -> TrialSet:
    suffix = path.suffix.lower()
    if not path.exists():
        raise BadInput(f"{path} does not exist; check the path")
    if run := run_at(path):
        if uneven := uneven_flicker(run):
            log.warning("%s: %s, so all are cut to the shortest", run.folder.name, uneven)
        return run_trials(run, config)
    if path.is_dir() and suffix not in FOLDER_FORMATS:
        return _folder_trials(path, config)
    if not path.is_dir():
        if not path.is_file():  # reading a pipe would never end
            raise BadInput(f"{path} is not an ordinary file; save the recording to one")
        refuse_container(path)
    if suffix == ".npz":
        return with_wanted_channels(read_epoch_file(path), config, path)
    if suffix == ".mat":
        wanted = config.amplifier.channels if config else None
        return with_wanted_channels(read_mat(path, wanted), config, path)
    return continuous_trials(path, config)


def run_trials(run: Run, config: Config | None) -> TrialSet:
    trials = trials_of(run)
    if not (trials.targets != REST).any():
        raise BadInput(f"{run.folder} has no valid cued trials; give a `calibrate` or `spell` run")
    return with_wanted_channels(trials, config, run.folder)


def _folder_trials(folder: Path, config: Config | None) -> TrialSet:
    if (paths := files_in(folder)) == [folder]:
        raise BadInput(
            f"{folder} is not a run (it holds no run.json) and holds no BIDS recordings; give a "
            "file, a BIDS folder, or a folder like DATA_DIR/sub-ID/<time>-<task>"
        )
    if len(subjects := {subject_in(path) for path in paths}) > 1:
        raise BadInput(f"{folder} holds {len(subjects)} subjects; give one's sub-ID folder")
    parts = [_load(path, config) for path in paths]
    for path, part in zip(paths, parts, strict=True):
        if difference := mismatch(part, parts[0]):
            raise BadInput(f"{path.name} and {paths[0].name} differ in {difference}; give one file")
    return join(parts)


def with_wanted_channels(trials: TrialSet, config: Config | None, path: Path) -> TrialSet:
    if config is None:
        return trials
    labels, wanted = config.amplifier.labels, config.amplifier.channels
    if trials.channels is None and labels and len(labels) == trials.eeg.shape[1]:
        trials = replace(trials, channels=tuple(labels))
    try:
        return select_channels(trials, wanted) if wanted else trials
    except ChannelError as error:
        key = "channels" if trials.channels else f"labels ({trials.eeg.shape[1]} names)"
        raise ChannelError(f"{path.name}: {error}; correct amplifier.{key}") from None
