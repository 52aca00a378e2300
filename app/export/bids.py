"""Add runs to a BIDS data set. Files are only created, and tables only appended to."""

import hashlib
import re
import tempfile
import unicodedata
from contextlib import ExitStack
from pathlib import Path
from shutil import copyfileobj

from app.errors import BadInput
from app.export.bids_recording import write_recording
from app.export.destination import writing_to
from app.export.tables import rows_to_append
from app.runs.run import Run


def export_bids(run: Run, root: Path) -> tuple[Path, bool]:
    """Return the run's .vhdr file in the data set, and whether it had to be added."""
    _check_root(root)
    if not run.samples.shape[1]:
        raise BadInput(f"{run.folder} holds no EEG, so there is nothing to export")
    subject = _label_in(root, subject_label(run.info.subject))
    folder = root / f"sub-{subject}" / "eeg"
    digest = _digest(run.folder / "recording.xdf")
    with writing_to(root), tempfile.TemporaryDirectory() as scratch:
        for sidecar in sorted(folder.glob("*_eeg.json")):
            if digest.encode() in sidecar.read_bytes() and sidecar.with_suffix(".eeg").exists():
                return sidecar.with_suffix(".vhdr"), False
        taken = (re.search(rf"_task-{run.info.task}_run-(\d+)_", p.name) for p in folder.glob("*"))
        number = 1 + max((int(match[1]) for match in taken if match), default=0)
        header = write_recording(run, Path(scratch), subject, number, digest)
        _merge(Path(scratch) / "bids", root)
    return folder / header.name, True


def subject_label(subject: str) -> str:
    """Return the ID if BIDS allows it. If not, a digest keeps `P-01` apart from `P_01`."""
    if re.fullmatch(r"[A-Za-z0-9]+", subject):
        return subject
    plain = re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", subject))
    identity = unicodedata.normalize("NFC", subject).casefold()
    return f"{plain}x{hashlib.sha256(identity.encode()).hexdigest()[:8]}"


def _label_in(root: Path, label: str) -> str:
    """IDs that differ only in case are one person, and BIDS forbids both spellings."""
    known = (path.name.removeprefix("sub-") for path in sorted(root.glob("sub-*")))
    return next((name for name in known if name.lower() == label.lower()), label)


def _check_root(root: Path) -> None:
    if root.exists() and not root.is_dir():
        raise BadInput(f"{root} is a file; give a folder for the BIDS data set")
    in_use = any(not path.name.startswith(".") for path in root.glob("*"))
    if in_use and not (root / "dataset_description.json").is_file():
        raise BadInput(
            f"{root} holds other files and is no BIDS data set (it has no "
            "dataset_description.json); give a new or empty folder"
        )


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def _merge(staged: Path, root: Path) -> None:
    """Bring the staged files in. If one fails, those that were created are taken out again."""
    is_new = not (root / "dataset_description.json").exists()
    copies, appends = [], []
    for source in sorted(
        (path for path in staged.rglob("*") if path.is_file()), key=_copying_order
    ):
        target = root / source.relative_to(staged)
        if source.name.startswith(".") or source.suffix == ".lock":
            continue
        if source.name.endswith(("participants.tsv", "_scans.tsv")) and target.exists():
            appends.append((target, rows_to_append(source, target)))
        elif source.parent != staged or (is_new and not target.exists()):
            copies.append((source, target))
    with ExitStack() as undo:
        for source, target in copies:
            target.parent.mkdir(parents=True, exist_ok=True)
            with source.open("rb") as reader, target.open("xb") as writer:
                undo.callback(target.unlink)
                copyfileobj(reader, writer)
        for target, rows in appends:
            with target.open("ab") as writer:
                writer.write(rows)
        undo.pop_all()


def _copying_order(path: Path) -> tuple[bool, bool]:
    """The sidecar marks a run as exported, so it comes last in case the process is killed."""
    return path.name != "dataset_description.json", path.name.endswith("_eeg.json")
