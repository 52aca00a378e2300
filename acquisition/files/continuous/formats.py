"""Choose the reader for a continuous recording."""

from pathlib import Path

from acquisition.errors import FileFormatError
from acquisition.files.continuous.readers.csv_recording import read_csv
from acquisition.files.continuous.readers.xdf_recording import read_xdf
from acquisition.files.continuous.recording import Recording, Wiring

_TEXT = (".csv", ".tsv", ".txt")
_BRAINVISION_PARTS = (".eeg", ".vmrk")
CONTINUOUS_SUFFIXES = (
    *(".xdf", ".edf", ".bdf", ".gdf", ".fif", ".fif.gz", ".vhdr"),
    *_BRAINVISION_PARTS,
    *_TEXT,
)


def read_recording(path: Path, wiring: Wiring) -> Recording:
    suffix = path.suffix.lower()
    if not path.stat().st_size:
        raise FileFormatError(f"{path.name} is empty; copy or export it again")
    if suffix in _TEXT:
        return read_csv(path, wiring)
    if suffix == ".xdf":
        return read_xdf(path, wiring)
    if suffix in _BRAINVISION_PARTS:
        raise FileFormatError(
            f"{path.name} is one part of a BrainVision recording; give {path.stem}.vhdr instead"
        )
    # MNE takes a second to import, so only its formats pay for it.
    from acquisition.files.continuous.readers.mne_formats import read_with_mne

    return read_with_mne(path, wiring)
