"""Choose the reader for a continuous recording, and find the recordings in a folder.

`app.data` calls these functions for any path that is not a run, an epoch file or a `.mat` file.
Text tables and XDF have readers of our own, and every other suffix goes to MNE. A format that needs
a new reader gets a branch in `read_recording`.
"""

from dataclasses import replace
from pathlib import Path

from acquisition.errors import FileFormatError
from acquisition.files.continuous.readers.csv_recording import read_csv
from acquisition.files.continuous.readers.event_file import (
    find_event_files,
    find_recording_of,
    with_event_file,
)
from acquisition.files.continuous.readers.events_table import read_rows, with_events_table
from acquisition.files.continuous.readers.xdf_recording import read_xdf
from acquisition.files.continuous.recording import TABLE_SUFFIXES, ColumnSettings, Recording

FOLDER_FORMATS = (".mff", ".mefd")  # The formats in which one recording is a folder: EGI and MEF3.

_TEXT_SUFFIXES = (*TABLE_SUFFIXES, ".log", ".jsonl", ".ndjson")
_HEADER_SUFFIX_OF_PART = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_BIDS_SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".fif")
_BIDS_SUBFOLDERS = ("", "eeg/", "ses-*/eeg/", "sub-*/eeg/", "sub-*/ses-*/eeg/")


def read_recording(path: Path, settings: ColumnSettings) -> Recording:
    """Read a recording in the format that its suffix names, with any table of events beside it.

    BrainVision and EEGLAB keep a recording in several files, and are opened by the header file. If
    `path` is another part, or a file of events alone, `FileFormatError` says what to give. A `.eeg`
    file with no `.vhdr` beside it is let through, because Nihon Kohden uses that suffix too.

    MNE takes a second to import, so it is imported only for its own formats.
    """
    suffix = path.suffix.lower()
    header = path.with_suffix(_HEADER_SUFFIX_OF_PART.get(suffix, path.suffix))
    if header != path and (suffix != ".eeg" or header.exists()):
        raise FileFormatError(f"{path.name} is one part of a recording; give {header.name} instead")
    if path.name.lower().endswith(("events.tsv", "evt.bdf", "eve.fif", "eve.fif.gz")):
        raise FileFormatError(f"{path.name} holds only events; give the recording beside it")
    if recording_path := find_recording_of(path):
        raise FileFormatError(f"{path.name} holds only events; give {recording_path.name} instead")
    if suffix in (*_TEXT_SUFFIXES, ".xdf", *_BIDS_SUFFIXES) and not path.stat().st_size:
        raise FileFormatError(f"{path.name} is empty; copy or export it again")
    if suffix in _TEXT_SUFFIXES:
        recording = read_csv(path, settings)
    elif suffix == ".xdf":
        recording = read_xdf(path, settings)
    else:
        from acquisition.files.continuous.readers.mne_formats import read_with_mne

        recording = read_with_mne(path, settings)
    return _with_events_beside(recording, path, settings)


def find_recordings(folder: Path) -> list[Path]:
    """Return the EEG files of a BIDS data set, subject or session, or of a Neuracle folder."""
    paths = [path for below in _BIDS_SUBFOLDERS for path in folder.glob(f"{below}sub-*_eeg.*")]
    paths = [path for path in paths if path.suffix.lower() in _BIDS_SUFFIXES]
    return sorted(paths) or sorted(folder.glob("data.bdf"))


def _with_events_beside(recording: Recording, path: Path, settings: ColumnSettings) -> Recording:
    """Return the recording with the events of the tables that belong to it.

    They are the files that `events.source` names, or else BIDS' table, or else those that are named
    after the recording. One of the last kind that cannot be used is no error yet, since the
    recording may have events of its own.
    """
    names = [name for name in settings.event_sources if name != "events.tsv"]
    named = [n for n in names if n.lower().endswith(TABLE_SUFFIXES) or (path.parent / n).is_file()]
    for name in named:
        if not (table := path.parent / name).is_file():
            raise FileFormatError(f"there is no {table}; correct events.source")
        recording = with_event_file(recording, table, name)
    if named or recording.priority_source is not None or recording.epoch_span is not None:
        return recording
    bids_table = _find_events_table(path)
    if bids_table and read_rows(bids_table, lambda name: name == "onset") is not None:
        return with_events_table(recording, bids_table)
    for table in find_event_files(path):
        try:
            recording = with_event_file(recording, table, table.name)
        except FileFormatError as error:
            recording = replace(recording, event_file_error=str(error))
    return recording


def _find_events_table(path: Path) -> Path | None:
    """Return the `NAME_events.tsv` beside a recording, or else a plain `events.tsv`, or None.

    A plain `events.tsv` does not say which recording it describes, so it is used only if the folder
    holds no other file with the recording's suffix.
    """
    named_table = path.with_name(f"{path.stem.removesuffix('_eeg')}_events.tsv")
    if named_table.is_file():
        return named_table
    plain_table = path.with_name("events.tsv")
    if plain_table.is_file() and {*path.parent.glob(f"*{path.suffix}")} - {plain_table} == {path}:
        return plain_table
    return None
