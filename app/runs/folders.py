"""Where runs live: DATA_DIR/sub-ID/<time>-<task>."""

import itertools
import re
import unicodedata
from datetime import datetime
from pathlib import Path

from app.errors import BadInput

DEFAULT_DATA_DIR = Path("ssvep-data")

_MAX_ID_LENGTH = 48


def subject_id(given: str) -> str:
    """Return the ID without a `sub-` prefix. Only what is safe in any folder name passes."""
    subject = unicodedata.normalize("NFC", given).removeprefix("sub-")
    is_letter = [unicodedata.category(char)[0] in "LMN" for char in subject]
    plain = all(letter or char in "-_." for letter, char in zip(is_letter, subject, strict=True))
    if not (plain and any(is_letter) and len(subject) <= _MAX_ID_LENGTH) or re.search(
        r"\.\.|\.$", subject
    ):
        raise BadInput(
            f"{given!r:.60} cannot be a subject ID; use up to {_MAX_ID_LENGTH} letters, digits, "
            "hyphens and underscores, such as S01"
        )
    return subject


def subject_folders(data_dir: Path) -> dict[str, Path]:
    return {path.name.removeprefix("sub-"): path for path in sorted(data_dir.glob("sub-*"))}


def same_subject(one: str, other: str) -> bool:
    """IDs that differ only in case are one folder on Windows and macOS, so one person anywhere."""
    return (
        unicodedata.normalize("NFC", one).casefold()
        == unicodedata.normalize("NFC", other).casefold()
    )


def subject_folder(data_dir: Path, subject: str) -> Path:
    known = (
        path for name, path in subject_folders(data_dir).items() if same_subject(name, subject)
    )
    return next(known, data_dir / f"sub-{subject}")


def new_run_folder(data_dir: Path, subject: str, task: str, now: datetime) -> Path:
    parent = subject_folder(data_dir, subject)
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            again = "" if attempt == 1 else f".{attempt}"
            folder = parent / f"{now:%Y%m%d-%H%M%S}{again}-{task}"
            if not folder.exists():
                folder.mkdir()
                break
    except OSError as error:
        raise BadInput(
            f"no run folder can be made in {parent} ({error.strerror}); choose another --data-dir"
        ) from None
    return folder
