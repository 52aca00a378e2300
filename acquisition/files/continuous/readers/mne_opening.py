"""Open a file with the right MNE or mne-bids function, and explain any failure to the user.

`mne_formats` does all its work inside `explain_mne_errors`. It calls `open_raw_or_epochs`, which
reads only the header wherever MNE allows that, so that the size can be checked before the samples
are loaded. A format that `mne.io.read_raw` gets wrong needs a branch in that function.
"""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne

from acquisition.errors import FileFormatError
from acquisition.files.containers import check_gzip_size
from acquisition.files.continuous.readers.edf_header import EdfSignal
from acquisition.files.limits import check_size
from acquisition.files.mat_file import check_mat

log = logging.getLogger(__name__)

_USUAL_SUFFIXES = ".npz, .mat, .xdf, .csv, .txt, .edf, .bdf, .gdf, .fif, .vhdr, .set or .cnt"


@contextlib.contextmanager
def explain_mne_errors(path: Path) -> Iterator[None]:
    """Turn any error in the block into a `FileFormatError` about `path`, and keep MNE quiet.

    MNE's log is switched off, because it writes to standard output. Its warnings are discarded,
    except that a file that is cut short, or events that lie outside the data, are logged as ours.
    """
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        mne_log = logging.getLogger("mne")
        was_disabled, mne_log.disabled = mne_log.disabled, True
        try:
            yield
        except (FileFormatError, MemoryError):
            raise
        except Exception as error:  # MNE raises whatever its parser trips over.
            raise FileFormatError(_describe_error(error, path)) from None
        finally:
            mne_log.disabled = was_disabled
    messages = "\n".join(str(warning.message) for warning in caught)
    if re.search("does not match the file size|Invalid tag|truncated", messages, re.IGNORECASE):
        log.warning("%s is cut short; using the part that is there", path.name)
    if omitted := re.search(r"Omitted (\d+) annotation", messages):
        log.warning("%s: left out %s events that lie outside its data", path.name, omitted[1])


def _describe_error(error: Exception, path: Path) -> str:
    """Return a message with the cause of an error that MNE raised on `path`, and the remedy."""
    cause = " ".join(str(error).split())[:300] or type(error).__name__
    if cause.startswith("Unsupported file type"):
        return (
            f"{path.name} is of no known kind; give a run's folder, a BIDS folder, or a file "
            f"that ends in {_USUAL_SUFFIXES}, or another that MNE reads"
        )
    if isinstance(error, FileNotFoundError):
        missing = Path(error.filename).name if error.filename else cause
        return f"{path.name} needs a file that is missing ({missing}); put it in the same folder"
    if isinstance(error, ImportError) or "pip install" in cause:
        return (
            f"MNE needs another package to read {path.name} ({cause}); install it, or export "
            "the recording as EDF or BrainVision"
        )
    return (
        f"{path.name} cannot be read as {path.suffix[1:].upper()} ({cause}); "
        "it may be incomplete, so copy or export it again"
    )


def open_raw_or_epochs(path: Path, edf_signals: list[EdfSignal]) -> Any:
    """Return a file as MNE's `Raw` or `Epochs`. `edf_signals` is empty unless it is EDF or BDF.

    Three kinds of file are not simply left to `mne.io.read_raw`:

    - FIF and EEGLAB files may hold either a recording or epochs.
    - Both ANT Neuro and Neuroscan use `.cnt`, and `read_raw` would hide either reader's error. For
      `.raw`, the EGI reader is called directly too.
    - In EDF and BDF, MNE cuts the fractions and high bits off a stim channel. That suits only
      BioSemi's `Status`, so no other signal is opened as one.
    """
    suffix = path.suffix.lower()
    if path.name.lower().endswith((".fif", ".fif.gz")):
        return _open_fif(path)
    if suffix == ".set":
        return _open_eeglab(path)
    if suffix == ".cnt":
        with path.open("rb") as file:
            is_ant_neuro = file.read(4) in (b"RIFF", b"RF64")
        return mne.io.read_raw_ant(path) if is_ant_neuro else mne.io.read_raw_cnt(path)
    if suffix == ".raw":
        return mne.io.read_raw_egi(path)
    if edf_signals:
        status = [s.label for s in edf_signals if suffix == ".bdf" and s.label.lower() == "status"]
        return mne.io.read_raw(path, stim_channel=status or None)
    return mne.io.read_raw(path)


def _open_eeglab(path: Path) -> Any:
    """Open a `.set` file. MNE loads epochs at once, so their `.fdt` of float32 is sized first."""
    check_mat(path)
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
    if path.with_suffix(".fdt").is_file():
        check_size(path.name, n_values=path.with_suffix(".fdt").stat().st_size // 4)
    return mne.read_epochs_eeglab(path)


def _open_fif(path: Path) -> Any:
    """Open a FIF file as a recording, or else as epochs. Only MNE's messages tell which it is."""
    if path.suffix.lower() == ".gz":
        check_gzip_size(path)
    try:
        return mne.io.read_raw_fif(path)
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
    try:
        return mne.read_epochs(path, proj=False, preload=False)
    except ValueError as error:
        if "Could not find" not in str(error):
            raise
    raise FileFormatError(
        f"{path.name} holds neither a recording nor epochs; give a file saved from MNE's Raw or "
        "Epochs, or copy it again if it is one"
    )


def read_bids_sidecars(path: Path) -> tuple[Any, Path | None]:
    """Return a BIDS recording as a `Raw` with its sidecars applied, and the path of its events.tsv.

    Both are None for a file outside a BIDS data set. If mne-bids fails, a warning is logged and
    whatever it did not find is None, because the recording's own samples and events are still good.
    """
    is_bids = any((up / "dataset_description.json").is_file() for up in path.absolute().parents)
    if not is_bids or not re.fullmatch(r"sub-.+_eeg", path.stem):
        return None, None
    import mne_bids

    raw = events_table = None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            bids_path = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
            events_table = bids_path.find_matching_sidecar("events", ".tsv", on_error="ignore")
            raw = mne_bids.read_raw_bids(bids_path)
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        log.warning("%s: mne-bids cannot apply its sidecars (%s)", path.name, cause)
    return raw, Path(events_table) if events_table else None
