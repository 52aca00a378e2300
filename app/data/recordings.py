"""Open any recording as labelled trials, whatever its format.

`load_trials` works out what a path is, and calls the reader for it: a run's folder, an epoch file
(.npz), a public data set's .mat file, a continuous recording, or a BIDS folder of those. It serves
`ssvep evaluate`, export, imported calibrations and pool files, and is public as
`app.recordings.load_trials`. A new kind of file that is already cut into trials goes in `_read`.
"""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.channels import ChannelError
from acquisition.files.containers import refuse_container
from acquisition.files.continuous.formats import FOLDER_FORMATS, find_recordings
from acquisition.files.epoch_file import read_epoch_file
from acquisition.files.limits import explain_memory_error
from acquisition.files.mat_layouts import read_mat
from acquisition.trial_set import REST, TrialSet
from app.config.schema import Config
from app.data.bids_sidecar import is_free_selection
from app.data.continuous import continuous_trials, number_blocks_by_look, subject_from_path
from app.data.run_trials import describe_uneven_flicker, trials_of
from app.data.trial_sets import describe_mismatch, join_trials, select_channels
from app.errors import BadInput
from app.runs.privacy import refuse_private
from app.runs.run import Run, is_run

log = logging.getLogger(__name__)


def load_trials(path: Path, config: Config | None = None) -> TrialSet:
    """Return the labelled trials of one subject's recording, unfiltered.

    Trials that are left out, such as those with lost samples, are reported as warnings through
    `logging`.

    Parameters
    ----------
    path : pathlib.Path or str
        A run's folder; an epoch file (`.npz`); a public data set's `.mat` file; a continuous
        recording, such as XDF, EDF, BDF, BrainVision, FIF or CSV; or one subject's BIDS folder,
        whose recordings are joined.
    config : Config or None, default None
        A config from `app.api.load_config`. A continuous recording needs one, for its targets,
        timing and `events.codes`, unless ssvep exported it. For any recording,
        `amplifier.channels` chooses the channels, and `amplifier.labels` names unnamed ones.

    Returns
    -------
    TrialSet
        The trials. Its `eeg` is (trials, channels, samples) at `fs` Hz, with flicker onset at the
        sample `onset`. Its `targets` has each trial's target, from 0, or -1 for a rest trial.

    Raises
    ------
    ValueError
        If the path is missing, damaged or too large, has no cued trials, or does not agree with the
        config. The message names the cause and the remedy.

    Examples
    --------
    Write an epoch file of 2 blocks, 3 targets and 2 channels, and read it back.

    >>> import tempfile
    >>> from pathlib import Path
    >>> import numpy as np
    >>> from app.recordings import load_trials
    >>> eeg = np.random.default_rng(0).normal(size=(2, 3, 2, 250))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder) / "S01.npz"
    ...     np.savez(
    ...         path, eeg=eeg, fs=250, onset=0, channels=["O1", "O2"],
    ...         freqs=[9.0, 11.0, 13.0], phases=[0.0, 0.0, 0.0],
    ...     )
    ...     trials = load_trials(path)
    >>> trials.eeg.shape, trials.channels
    ((6, 2, 250), ('O1', 'O2'))
    >>> trials.targets.tolist()
    [0, 1, 2, 0, 1, 2]
    """
    path = Path(path)
    try:
        # A damaged file can hold any number, and the readers drop trials that are not finite.
        with explain_memory_error(path.name), np.errstate(all="ignore"):
            return _read(path, config)
    except OSError as error:
        raise BadInput(f"{path} cannot be read ({error.strerror or error})") from None


def files_in(path: Path) -> list[Path]:
    """Return the recordings in a BIDS or Neuracle folder, or else a list of the path alone.

    Exported runs of free selection have no cues, so they are left out unless there are no others.
    """
    files = find_recordings(path) if path.is_dir() and not is_run(path) else []
    cued = [file for file in files if not is_free_selection(file)]
    if 0 < len(cued) < len(files):
        message = "%s: left out %d of %d runs: free selection has no cues"
        log.warning(message, path, len(files) - len(cued), len(files))
    return cued or files or [path]


def open_run_at(path: Path) -> Run | None:
    """Open the run whose folder or recording.xdf is `path`, or return None for any other path."""
    is_runs_recording = path.name == "recording.xdf" and is_run(path.parent)
    if not is_runs_recording and not is_run(path):
        return None
    run = Run.open(path)
    refuse_private(run.folder, run.info, "evaluate")
    return run


def _read(path: Path, config: Config | None) -> TrialSet:
    """Read a path with the reader for its kind."""
    suffix = path.suffix.lower()
    if not path.exists():
        raise BadInput(f"{path} does not exist; check the path")
    if run := open_run_at(path):
        if uneven := describe_uneven_flicker(run):
            log.warning("%s: %s, so all are cut to the shortest", run.folder.name, uneven)
        return load_run_trials(run, config)
    if path.is_dir() and suffix not in FOLDER_FORMATS:
        return _folder_trials(path, config)
    if not path.is_dir():
        if not path.is_file():  # Reading a pipe would never end.
            raise BadInput(f"{path} is not an ordinary file; save the recording to one")
        refuse_container(path)
    if suffix == ".npz":
        return with_wanted_channels(read_epoch_file(path), config, path)
    if suffix == ".mat":
        wanted = config.amplifier.channels if config else None
        return with_wanted_channels(read_mat(path, wanted), config, path)
    return continuous_trials(path, config)


def load_run_trials(run: Run, config: Config | None) -> TrialSet:
    """Return a run's trials on the channels that `config` wants. There must be a cued one."""
    trials = trials_of(run)
    if not (trials.targets != REST).any():
        raise BadInput(f"{run.folder} has no valid cued trials; give a `calibrate` or `spell` run")
    return with_wanted_channels(trials, config, run.folder)


def _folder_trials(folder: Path, config: Config | None) -> TrialSet:
    """Return the joined trials of every recording in one subject's BIDS or Neuracle folder."""
    if (paths := files_in(folder)) == [folder]:
        problem = f"{folder} is not a run (it holds no run.json) and holds no BIDS recordings"
        remedy = "give a file, a BIDS folder, or a folder like DATA_DIR/sub-ID/<time>-<task>"
        raise BadInput(f"{problem}; {remedy}")
    if len(subjects := {subject_from_path(path) for path in paths}) > 1:
        raise BadInput(f"{folder} holds {len(subjects)} subjects; give one's sub-ID folder")
    parts = [_read(path, config) for path in paths]
    for path, part in zip(paths, parts, strict=True):
        if difference := describe_mismatch(part, parts[0]):
            raise BadInput(f"{path.name} and {paths[0].name} differ in {difference}; give one file")
    trials = join_trials(parts)
    looks = [(index, block) for index, part in enumerate(parts) for block in part.blocks]
    return replace(trials, blocks=number_blocks_by_look(trials.targets, looks))


def with_wanted_channels(trials: TrialSet, config: Config | None, path: Path) -> TrialSet:
    """Return the trials on the channels in `amplifier.channels`, or on all if it lists none.

    Trials whose channels have no names first get `amplifier.labels`, if there are as many. `path`
    is only named in the `ChannelError` for a channel that is missing.
    """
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
