"""Add a run to a BIDS data set, for `ssvep export --bids`.

`bids_recording` first writes the run as a data set of its own in a temporary folder, and this
module merges that into the user's data set. Nothing there is overwritten: files are only created,
and the participants and scans tables are only appended to.
"""

import hashlib
import re
import tempfile
import unicodedata
from contextlib import ExitStack
from pathlib import Path
from shutil import copyfileobj

from acquisition.owner_only import make_folder, open_file
from app.errors import BadInput
from app.export.bids_recording import write_recording
from app.export.tsv import rows_to_append
from app.export.write_errors import explain_write_errors
from app.runs.folders import subject_folder
from app.runs.run import Run


def export_bids(run: Run, root: Path) -> tuple[Path, bool]:
    """Add the run to the data set in the folder `root`, which is created if need be.

    A run that was exported before is recognised by the SHA-256 of its recording, which its sidecar
    holds, and is not added again. A subject who is there already keeps their label's letter case,
    since BIDS forbids labels that differ only in case.

    Returns
    -------
    header : Path
        The run's BrainVision header (.vhdr) in the data set.
    was_added : bool
        False if the run was there already.
    """
    _check_root(root)
    if not run.samples.shape[1]:
        raise BadInput(f"{run.folder} holds no EEG, so there is nothing to export")
    folder = subject_folder(root, subject_label(run.info.subject)) / "eeg"
    subject = folder.parent.name.removeprefix("sub-")
    sha256 = hashlib.sha256((run.folder / "recording.xdf").read_bytes()).hexdigest()
    with explain_write_errors(root), tempfile.TemporaryDirectory() as scratch:
        for sidecar in sorted(folder.glob("*_eeg.json")):
            if sha256.encode() in sidecar.read_bytes() and sidecar.with_suffix(".eeg").exists():
                return sidecar.with_suffix(".vhdr"), False
        numbered_name = re.compile(rf"_task-{run.info.task}_run-(\d+)_")
        matches = (numbered_name.search(path.name) for path in folder.glob("*"))
        run_number = 1 + max((int(match[1]) for match in matches if match), default=0)
        header = write_recording(run, Path(scratch), subject, run_number, sha256)
        _merge_data_set(Path(scratch) / "bids", root)
    return folder / header.name, True


def subject_label(subject: str) -> str:
    """Return the BIDS label for a subject's ID. A label may hold only ASCII letters and digits.

    Any other character is dropped, and a short hash is then added to keep `P-01` apart from `P_01`.
    """
    if re.fullmatch(r"[A-Za-z0-9]+", subject):
        return subject
    alphanumeric = re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", subject))
    normalised = unicodedata.normalize("NFC", subject).casefold()
    return f"{alphanumeric}x{hashlib.sha256(normalised.encode()).hexdigest()[:8]}"


def _check_root(root: Path) -> None:
    """Raise `BadInput` unless `root` is absent, an empty folder or a BIDS data set."""
    if root.exists() and not root.is_dir():
        raise BadInput(f"{root} is a file; give a folder for the BIDS data set")
    has_files = any(not path.name.startswith(".") for path in root.glob("*"))
    if has_files and not (root / "dataset_description.json").is_file():
        problem = "holds other files and is no BIDS data set (it has no dataset_description.json)"
        raise BadInput(f"{root} {problem}; give a new or empty folder")


def _merge_data_set(staged: Path, root: Path) -> None:
    """Copy the data set in `staged` into `root`. On failure, the files created are removed again.

    Top-level files, such as the README, are copied only into a new data set.
    """
    is_new_data_set = not (root / "dataset_description.json").exists()
    copies, appends = [], []
    for source in sorted(filter(Path.is_file, staged.rglob("*")), key=_copying_order):
        target = root / source.relative_to(staged)
        if source.name.startswith(".") or source.suffix == ".lock":
            continue
        if source.name.endswith(("participants.tsv", "_scans.tsv")) and target.exists():
            appends.append((target, rows_to_append(source, target)))
        elif source.parent != staged or (is_new_data_set and not target.exists()):
            copies.append((source, target))
    with ExitStack() as undo:
        for source, target in copies:
            make_folder(target.parent)
            with source.open("rb") as reader, open_file(target, "xb") as writer:
                undo.callback(target.unlink)
                copyfileobj(reader, writer)
        for target, rows in appends:
            with target.open("ab") as writer:
                writer.write(rows)
        undo.pop_all()


def _copying_order(path: Path) -> tuple[bool, bool]:
    """Return a sort key that puts the description first and the sidecar last.

    The process may be killed midway. The description marks the folder as a data set that can be
    added to, and the sidecar marks the run as completely exported.
    """
    return path.name != "dataset_description.json", path.name.endswith("_eeg.json")
