"""Find the text, and the undo history, that a subject's last writing session left.

`FreeWriting` asks for them with `--continue`. The text is what the run's `typed.txt` holds now, so
edits by hand count. A run in which nothing was ever written is passed over.
"""

import contextlib
import csv
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from acquisition.errors import FileFormatError
from app.errors import BadInput, RunFailure
from app.language.history import read_text
from app.runs.run import Run
from app.tasks.editing.draft import Draft
from app.tasks.editing.files import RunStart, UndoHistory
from app.tasks.editing.legacy import editor_at_start_of

# A run's text is in typed.txt, or if that was locked at the end, in a file such as typed-2.txt.
_TEXT_FILE = re.compile(r"typed(-\d+)?\.txt")


class EarlierText(NamedTuple):
    """A text with its undo history, and the folder name of the run that left it."""

    draft: Draft
    run_name: str | None = None


@dataclass(frozen=True)
class WritingRun:
    """What can be read of a free run's folder, however damaged that is.

    Attributes
    ----------
    folder
        The run's folder.
    start
        Its writing.json, which a run of formats 1 to 3 lacks.
    info
        The fields of its run.json, or else of its summary.json, or else none.
    """

    folder: Path
    start: RunStart | None
    info: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "WritingRun":
        """Read the small files of a run. Nothing in them is an error."""
        info = _read_fields(folder / "run.json") or _read_fields(folder / "summary.json")
        return cls(folder, RunStart.read(folder), info)

    @property
    def is_simulated(self) -> bool:
        """Whether the virtual participant wrote. A run that cannot say is taken for a person's."""
        return self.start.simulated if self.start else self.info.get("simulated") is True

    @property
    def order_s(self) -> float:
        """The run's place among the others, as seconds since 1970.

        A folder's name is in local time, which time zones put out of order, so it counts last.
        """
        if self.start:
            return self.start.order_s
        with contextlib.suppress(ValueError, OverflowError, OSError):
            return datetime.fromisoformat(str(self.info.get("started"))).timestamp()
        with contextlib.suppress(ValueError, OverflowError, OSError):
            return datetime.strptime(self.folder.name[:15], "%Y%m%d-%H%M%S").timestamp()
        return 0.0

    def saved_text(self) -> str | None:
        """Return the text in the run's file, or None if there is no file, or raise `BadInput`."""
        files = [path for path in self.folder.glob("typed*") if _TEXT_FILE.fullmatch(path.name)]
        return read_text(max(files, key=lambda path: path.stat().st_mtime)) if files else None

    def recorded_draft(self) -> Draft | None:
        """Return the last text and its history as the recording has them, or None if it cannot."""
        if self.info.get("private"):
            return None
        try:
            run = Run.open(self.folder)
            editor, trials = editor_at_start_of(run), run.trials
        except (BadInput, FileFormatError):
            return None
        for trial in trials:
            editor.repeat(trial)
        return editor.draft_to_keep().for_another_run()

    def draft_of(self, text: str) -> Draft:
        """Return `text` with the run's undo history, or with none if it was edited by hand."""
        history = UndoHistory.read(self.folder) or (self.start and self.start.history)
        if history:
            return history.draft_of(text)
        recorded = self.recorded_draft()
        return recorded if recorded and recorded.text == text else Draft(text)

    def has_only_passed_on(self, text: str) -> bool:
        """Say whether the run left the text of another run, which still exists, untouched."""
        source = self._source
        if self.start is None or source is None or self._was_edited:
            return False
        return self.start.history.belongs_to(text) and (source.folder / "typed.txt").exists()

    def starting_text(self) -> str:
        """Return the text that the run began with. Only the run before a private one has that."""
        source = self._source if self.info.get("private") else None
        return (source.saved_text() if source else self.info.get("starts_with")) or ""

    def empty_private_history_taken_over(self) -> None:
        """Remove what was deleted from the private run before this one, once this run holds it."""
        source = self._source
        while source and source.start and source.start.continues and not source._was_edited:
            source = source._source
        if self._was_edited and source and source.info.get("private"):
            with contextlib.suppress(RunFailure):
                if history := UndoHistory.read(source.folder):
                    history.emptied().write(source.folder)

    def has_held_text(self) -> bool:
        """Say whether the run had a text at any time, so that an empty one has been cleared."""
        if self._was_edited or self.info.get("starts_with"):
            return True
        if self.start and not self.start.history.belongs_to(""):
            return True
        try:
            with (self.folder / "trials.tsv").open(encoding="utf-8", newline="") as file:
                return any(row.get("typed") for row in csv.DictReader(file, delimiter="\t"))
        except (OSError, ValueError, csv.Error):
            # Formats 1 to 3 made typed.txt at the first letter. Format 4 makes it before run.json.
            return self.start is None and bool(self.info) and (self.folder / "typed.txt").exists()

    @property
    def _source(self) -> "WritingRun | None":
        """The earlier run whose text this one took over."""
        if self.start is None or self.start.continues is None:
            return None
        source = WritingRun.read(self.folder.parent / Path(self.start.continues).name)
        return source if source.order_s < self.order_s else None

    @property
    def _was_edited(self) -> bool:
        return (self.folder / UndoHistory.file_name).exists()


def writing_runs(subject_folder: Path, simulated: bool) -> list[WritingRun]:
    """Return the subject's free runs, the latest first: the `simulated` ones, or the real ones."""
    runs = [WritingRun.read(path) for path in subject_folder.glob("*-free") if path.is_dir()]
    runs = [run for run in runs if run.is_simulated == simulated]
    return sorted(runs, key=_start_order, reverse=True)


def last_text(
    runs: list[WritingRun], note: Callable[[str], None], may_refuse: bool
) -> EarlierText | None:
    """Return what the latest run that had a text left of it, or None if no run had one.

    Parameters
    ----------
    runs
        The subject's runs, the latest first.
    note
        Is told of a text that had to be recovered, or that is lost.
    may_refuse
        Whether to raise `BadInput` for a typed.txt that has been made unreadable since its run
        ended. Otherwise, as after a power cut, the text is recovered.
    """
    for run in runs:
        try:
            text = run.saved_text()
        except BadInput:
            if may_refuse and (run.folder / "summary.json").exists():
                raise
            text = None
        if text is None:
            draft = _recover(run, note)
        elif run.has_only_passed_on(text) or not (text or run.has_held_text()):
            draft = None
        else:
            draft = run.draft_of(text)
        if draft is not None:
            return EarlierText(draft, run.folder.name)
    return None


def is_last_text_private(runs: list[WritingRun]) -> bool:
    """Say whether the text that `last_text` finds in these runs was written in private."""
    private_names = {run.folder.name for run in runs if run.info.get("private")}
    earlier = last_text(runs, lambda _: None, may_refuse=False) if private_names else None
    return earlier is not None and earlier.run_name in private_names


def _recover(run: WritingRun, note: Callable[[str], None]) -> Draft | None:
    """Return the text of a run whose typed.txt is missing or unreadable, if it had a text."""
    path = run.folder / "typed.txt"
    if not run.has_held_text():
        return None
    if draft := run.recorded_draft():
        if path.exists() or draft.text != run.info.get("starts_with"):
            note(f"{path} is missing or damaged, so the text was taken from the recording.")
            return draft
        return None  # In formats 1 to 3, a run that ended before its first trial has no file.
    with contextlib.suppress(OSError):
        if text := path.read_bytes().replace(b"\0", b"").decode(errors="replace"):
            note(f"{path} is damaged, so the text may have gaps.")
            return run.draft_of(text)
    note(f"{path} is missing or damaged, and its text cannot be recovered.")
    return None


def _start_order(run: WritingRun) -> tuple[float, list[str]]:
    """Return a sort key. Of runs in one second, `TIME.2-free` came after `TIME-free`."""
    return run.order_s, run.folder.name.removesuffix("-free").split(".")


def _read_fields(path: Path) -> dict[str, Any]:
    """Return the fields of a JSON file, or none if it cannot be read."""
    try:
        fields = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return fields if isinstance(fields, dict) else {}
