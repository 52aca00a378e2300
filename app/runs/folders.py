"""Name and find the folders in which runs are kept: `DATA_DIR/sub-ID/<time>-<task>`.

The commands check a subject's ID with `subject_id`, and each session gets its folder from
`new_run_folder`. IDs that differ only in letter case are one folder on Windows and macOS, so they
are one subject on every system.
"""

import itertools
import logging
import unicodedata
from datetime import datetime
from pathlib import Path

from acquisition.owner_only import make_folder, restrict
from app.errors import BadInput

log = logging.getLogger(__name__)

DEFAULT_DATA_DIR = Path("ssvep-data")

_MAX_ID_LENGTH = 48  # The most characters in a subject's ID.


def subject_id(given: str) -> str:
    """Return the subject ID that a user gave, without any `sub-` prefix.

    Raises `BadInput` unless the ID is safe in a folder's name on any system. It may have letters
    and digits of any script (the Unicode categories L, M and N), hyphens, underscores, and single
    dots that do not end it.
    """
    subject = unicodedata.normalize("NFC", given).removeprefix("sub-")
    symbols = [char for char in subject if unicodedata.category(char)[0] not in "LMN"]
    is_safe = set(symbols) <= set("-_.") and ".." not in subject and not subject.endswith(".")
    has_letter_or_digit = len(symbols) < len(subject)
    if not (is_safe and has_letter_or_digit and len(subject) <= _MAX_ID_LENGTH):
        remedy = f"use up to {_MAX_ID_LENGTH} letters, digits, hyphens and underscores, such as S01"
        raise BadInput(f"{given!r:.60} cannot be a subject ID; {remedy}")
    return subject


def subject_folders(data_dir: Path) -> dict[str, Path]:
    """Return the folder of each subject in `data_dir`, by the subject's ID."""
    return {path.name.removeprefix("sub-"): path for path in sorted(data_dir.glob("sub-*"))}


def same_subject(one: str, other: str) -> bool:
    """Return whether two IDs differ at most in letter case, or in how accents are encoded."""
    one, other = unicodedata.normalize("NFC", one), unicodedata.normalize("NFC", other)
    return one.casefold() == other.casefold()


def subject_folder(data_dir: Path, subject: str) -> Path:
    """Return a subject's existing folder, in any letter case, or else the path for a new one."""
    for name, folder in subject_folders(data_dir).items():
        if same_subject(name, subject):
            return folder
    return data_dir / f"sub-{subject}"


def make_subject_folder(folder: Path) -> None:
    """Create a subject's folder for its owner alone, or close one that an earlier release made.

    A folder that cannot be closed is still used, with a warning. Raises `OSError` if there is none
    and none can be made.
    """
    make_folder(folder)
    if not restrict(folder):
        remedy = "choose a --data-dir of your own, on a disk that has permissions"
        log.warning("Other accounts may be able to read %s; to prevent that, %s.", folder, remedy)


def new_run_folder(data_dir: Path, subject: str, task: str, now: datetime) -> Path:
    """Create and return an empty folder for a run of `task` that starts at the time `now`.

    A second run in the same second gets `.2` after its time, so that nothing is overwritten.
    Raises `BadInput` if the folder cannot be made.
    """
    parent = subject_folder(data_dir, subject)
    suffixes = ("" if number == 1 else f".{number}" for number in itertools.count(1))
    candidates = (parent / f"{now:%Y%m%d-%H%M%S}{suffix}-{task}" for suffix in suffixes)
    try:
        make_subject_folder(parent)
        folder = next(path for path in candidates if not path.exists())
        make_folder(folder, exist_ok=False)
    except OSError as error:
        problem = f"no run folder can be made in {parent} ({error.strerror})"
        raise BadInput(f"{problem}; choose another --data-dir") from None
    return folder
