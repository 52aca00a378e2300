"""Keep the running figures that the console shows for one task, such as accuracy and speed.

`ConsoleOperator` adds each finished trial, and puts `Tally.state` into every snapshot for the page.
"""

from collections import deque
from typing import Any

from app.runs.records import TrialRecord

_MAX_ROWS = 12  # The number of recent trials in the page's table.
_MAX_TYPED_CHARACTERS = 400  # How much of the end of the typed text the page shows.
_ROW_FIELDS = {"trial", "label", "confidence", "window_s", "reason"}


class Tally:
    """The running figures of one task.

    Attributes
    ----------
    state
        The figures as JSON values for the page; empty before the first trial. `accuracy` counts
        only cued trials that ended in a selection. The dict is replaced and never changed in place,
        because another thread reads it.
    """

    def __init__(self) -> None:
        self._rows: deque[dict[str, Any]] = deque(maxlen=_MAX_ROWS)
        self._n_selected = self._n_cued = self._n_correct = self._n_dropped_frames = 0
        self._start_time: float | None = None
        self.state: dict[str, Any] = {}

    def add(self, record: TrialRecord, cued: str | None, done: int, total: int | None) -> None:
        """Count a finished trial.

        Parameters
        ----------
        record
            The trial.
        cued
            The label of the cued target, or None if there was no cue.
        done, total
            The task's progress in trials. `total` is None for a task with no set length.
        """
        if self._start_time is None:
            self._start_time = record.start_time
        has_selection = record.selected is not None
        if has_selection:
            self._n_selected += 1
        if has_selection and record.kind == "cued":
            self._n_cued += 1
            if record.selected == record.target:
                self._n_correct += 1
        self._n_dropped_frames += record.dropped_frames
        if has_selection or cued is not None or not record.valid:
            self._rows.appendleft(record.model_dump(include=_ROW_FIELDS) | {"cued": cued})
        minutes = (record.end_time - self._start_time) / 60
        self.state = {
            "trials": list(self._rows),
            "progress": f"{done} of {total}" if total else str(done),
            "accuracy": self._n_correct / self._n_cued if self._n_cued else None,
            "per_minute": self._n_selected / minutes if self._n_selected and minutes > 0 else None,
            "dropped_frames": self._n_dropped_frames,
            "lag_ms": record.lag_ms,
            "typed": record.typed[-_MAX_TYPED_CHARACTERS:],
        }
