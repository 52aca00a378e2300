"""Choose the reader for a continuous recording, and find the recordings in a folder."""

from pathlib import Path

from acquisition.errors import FileFormatError
from acquisition.files.continuous.readers.csv_recording import read_csv
from acquisition.files.continuous.readers.events_table import with_events_table
from acquisition.files.continuous.readers.xdf_recording import read_xdf
from acquisition.files.continuous.recording import ColumnSettings, Recording

_TEXT = (".csv", ".tsv", ".txt")
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_BIDS_DATA = (".edf", ".bdf", ".vhdr", ".set", ".fif")
_BIDS_PLACES = ("", "eeg/", "ses-*/eeg/", "sub-*/eeg/", "sub-*/ses-*/eeg/")
FOLDER_FORMATS = (".mff", ".mefd")


def read_recording(path: Path, wiring: ColumnSettings) -> Recording:
    suffix = path.suffix.lower()
    header = path.with_suffix(_HEADER_OF.get(suffix, path.suffix))
    if header != path and (suffix != ".eeg" or header.exists()):  # .eeg is Nihon Kohden's too
        raise FileFormatError(f"{path.name} is one part of a recording; give {header.name} instead")
    if path.name.lower().endswith(("events.tsv", "evt.bdf", "eve.fif", "eve.fif.gz")):
        raise FileFormatError(f"{path.name} holds only events; give the recording beside it")
    if suffix in (*_TEXT, ".xdf", *_BIDS_DATA) and not path.stat().st_size:
        raise FileFormatError(f"{path.name} is empty; copy or export it again")
    if suffix in _TEXT:
        recording = read_csv(path, wiring)
    elif suffix == ".xdf":
        recording = read_xdf(path, wiring)
    else:
        # MNE takes a second to import, so only its formats pay for it.
        from acquisition.files.continuous.readers.mne_formats import read_with_mne

        recording = read_with_mne(path, wiring)
    table = _events_table_of(path)
    has_events = recording.overruling is not None
    return with_events_table(recording, table) if table and not has_events else recording


def recordings_in(folder: Path) -> list[Path]:
    """Return the EEG of a BIDS data set, subject or session, or of a Neuracle folder."""
    found = [path for place in _BIDS_PLACES for path in folder.glob(f"{place}sub-*_eeg.*")]
    found = [path for path in found if path.suffix.lower() in _BIDS_DATA]
    return sorted(found) or sorted(folder.glob("data.bdf"))


def _events_table_of(path: Path) -> Path | None:
    own = path.with_name(f"{path.stem.removesuffix('_eeg')}_events.tsv")
    if own.is_file():
        return own
    plain = path.with_name("events.tsv")  # it can only be told to belong to a folder's one file
    if plain.is_file() and {*path.parent.glob(f"*{path.suffix}")} - {plain} == {path}:
        return plain
    return None
