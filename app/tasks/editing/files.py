"""The two files in a free run's folder that let a later session go on where this one stopped.

`writing.json` says how the run began, and `undo.json` holds the undo history after its last edit.
A history holds what was deleted, while the text itself is in `typed.txt`. A file that is missing or
damaged reads as None: the text can go on without it.
"""

import hashlib
from pathlib import Path
from typing import ClassVar, TypeVar

from pydantic import BaseModel

from app.runs.durable import atomic_write
from app.tasks.editing.draft import Draft, Edit

FileModel = TypeVar("FileModel", bound="_RunFile")


class _RunFile(BaseModel):
    """A model that is stored as the JSON file `file_name` in a run's folder."""

    file_name: ClassVar[str]

    @classmethod
    def read(cls: type[FileModel], run_folder: Path) -> FileModel | None:
        """Return the file's content, or None if it is missing or damaged."""
        try:
            return cls.model_validate_json((run_folder / cls.file_name).read_bytes())
        except (OSError, ValueError):
            return None

    def write(self, run_folder: Path) -> None:
        """Replace the file in one step, or raise `RunFailure`."""
        with atomic_write(run_folder / self.file_name) as file:
            file.write(self.model_dump_json().encode())


class UndoHistory(_RunFile):
    """The history of a `Draft`, and the SHA-256 digest of the text that it belongs to."""

    file_name = "undo.json"

    text_digest: str
    undo_edits: tuple[Edit, ...] = ()
    redo_edits: tuple[Edit, ...] = ()
    passages: tuple[str, ...] = ()

    @classmethod
    def of(cls, draft: Draft) -> "UndoHistory":
        """Return the history of a draft that `Editor.draft_to_keep` gave."""
        return cls.model_construct(
            text_digest=_digest(draft.text),
            undo_edits=draft.undo_edits,
            redo_edits=draft.redo_edits,
            passages=draft.passages,
        )

    def emptied(self) -> "UndoHistory":
        """Return a history of the same text that remembers nothing."""
        return UndoHistory(text_digest=self.text_digest)

    def belongs_to(self, text: str) -> bool:
        """Say whether this is the history of exactly this text."""
        return self.text_digest == _digest(text)

    def draft_of(self, text: str) -> Draft:
        """Return `text` with this history, or with none if the text has been changed since."""
        if not self.belongs_to(text):
            return Draft(text)
        return Draft(text, self.undo_edits, self.redo_edits, self.passages).for_another_run()


class RunStart(_RunFile):
    """How a run of free selection began.

    Attributes
    ----------
    order_s
        The run's start in seconds since 1970, or if the clock has been set back, a time just after
        the subject's latest run. So it always puts the runs in their true order.
    simulated
        Whether the virtual participant wrote.
    continues
        The folder name of the run whose text this one took over, if any.
    history
        The undo history of the starting text, for replay. A private run has only the digest.
    has_unlearnt_words
        Whether the run's sentences have yet to be added to the subject's file of sentences.
    """

    file_name = "writing.json"

    order_s: float
    simulated: bool
    continues: str | None = None
    history: UndoHistory
    has_unlearnt_words: bool = False


def starting_draft(run_folder: Path, text: str) -> Draft:
    """Return a run's starting `text` with the undo history that the run began with."""
    start = RunStart.read(run_folder)
    return start.history.draft_of(text) if start else Draft(text)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
