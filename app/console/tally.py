"""The running figures of one task."""

from collections import deque
from typing import Any

from app.runs.records import TrialRecord

_N_SHOWN, _N_CHARACTERS = 12, 400


class Tally:
    def __init__(self) -> None:
        self._rows: deque[dict[str, Any]] = deque(maxlen=_N_SHOWN)
        self._n_cued = self._n_right = self._n_selected = self._n_dropped = 0
        self._start_time: float | None = None
        self.facts: dict[str, Any] = {}

    def add(self, record: TrialRecord, cued: str | None, done: int, total: int | None) -> None:
        self._start_time = record.start_time if self._start_time is None else self._start_time
        selected = record.selected is not None
        self._n_selected += selected
        self._n_cued += selected and record.kind == "cued"
        self._n_right += selected and record.kind == "cued" and record.selected == record.target
        self._n_dropped += record.dropped_frames
        if selected or cued is not None or not record.valid:
            shown = {"trial", "label", "confidence", "window_s", "reason"}
            self._rows.appendleft(record.model_dump(include=shown) | {"cued": cued})
        minutes = (record.end_time - self._start_time) / 60
        # Replaced whole, as another thread reads it.
        self.facts = {
            "trials": list(self._rows),
            "progress": f"{done} of {total}" if total else str(done),
            "accuracy": self._n_right / self._n_cued if self._n_cued else None,
            "per_minute": self._n_selected / minutes if self._n_selected and minutes > 0 else None,
            "dropped_frames": self._n_dropped,
            "lag_ms": record.lag_ms,
            "typed": record.typed[-_N_CHARACTERS:],
        }
