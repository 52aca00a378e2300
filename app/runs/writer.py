"""Write a run's folder as the session goes."""

import csv
import io
import json
import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from acquisition.files.xdf_headers import with_labels
from acquisition.files.xdf_writer import XdfWriter
from app.config.loader import dump_config
from app.config.schema import Config
from app.runs.durable import GrowingFile, written_whole
from app.runs.records import TRIALS_STREAM, RunInfo, TrialRecord
from app.runs.summary import Summary
from app.runs.typed_text import WHOLE_UP_TO, TextTrail, shared_length
from app.system.spreadsheet import as_text_cell
from stimuli.markers import BASELINE, MARKERS

log = logging.getLogger(__name__)

_FOR_REPLAY = {"prior", "suggestions", "undoes", "n_unlearnt"}
_COLUMNS = [name for name in TrialRecord.model_fields if name not in _FOR_REPLAY]


class RunWriter:
    """Only the recording can fail a session. trials.tsv and typed.txt catch up when they can."""

    _table: GrowingFile
    _text_file: GrowingFile

    def __init__(self, folder: Path, info: RunInfo, config: Config, eeg_xml: str) -> None:
        self.folder, self.info, self.config = folder, info, config
        streams = (MARKERS, BASELINE, TRIALS_STREAM)
        self.xdf = XdfWriter(folder / "recording.xdf", with_labels(eeg_xml, info.labels), streams)
        self._trails: dict[str, TextTrail] = defaultdict(TextTrail)
        self._packed_records: list[dict[str, Any]] = []
        self._text = ""

    @property
    def records(self) -> list[TrialRecord]:
        """Every record so far. They are built afresh, so ask at the end and not for each trial."""
        trail = TextTrail()
        return [TrialRecord.model_validate(trail.unpack(own)) for own in self._packed_records]

    def open(self, threaded: bool = True) -> None:
        self._write("config.yaml", dump_config(self.config))
        self._write("run.json", self.info.model_dump_json(indent=2) + "\n")
        self._table = GrowingFile(self.folder / "trials.tsv", threaded)
        self._text_file = GrowingFile(self.folder / "typed.txt", threaded)
        self._table.change(_row(_COLUMNS).encode())
        self.xdf.open(threaded)

    def add_marker(self, stream: str, fields: Mapping[str, object], stamp: float) -> None:
        self.xdf.add_marker(stream, json.dumps(self._trails[stream].pack(fields)), stamp)

    def add_trial(self, record: TrialRecord) -> None:
        packed = self._trails[TRIALS_STREAM].pack(json.loads(record.model_dump_json()))
        self._packed_records.append(packed)
        self.xdf.add_marker(TRIALS_STREAM, json.dumps(packed, ensure_ascii=False), record.end_time)
        if record.is_trial:
            cells = {name: getattr(record, name) for name in _COLUMNS}
            if len(record.typed) > WHOLE_UP_TO:
                cells["typed"] = f"…{record.typed[-WHOLE_UP_TO:]}"
            self._table.change(_row(list(cells.values())).encode())

    def save_text(self, text: str) -> None:
        """Keep typed.txt current, by writing only what changed."""
        n_kept = shared_length(self._text, text)
        self._text_file.change(text[n_kept:].encode(), len(self._text[n_kept:].encode()))
        self._text = text

    def write_summary(self, summary: Summary) -> None:
        """Finish the folder. What became of a file that was locked is added to `summary.notes`."""
        if self.xdf.is_stalled and self.xdf.error:  # one more write would wait as long
            raise self.xdf.error
        for note in filter(None, (self._table.finish(), self._text_file.finish())):
            log.warning("%s", note)
            summary.notes.append(note)
        self._write("summary.json", summary.model_dump_json(indent=2) + "\n")

    def _write(self, name: str, text: str) -> None:
        with written_whole(self.folder / name) as file:
            file.write(text.encode())


def _row(values: Sequence[object]) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter="\t", lineterminator="\n").writerow(map(_cell, values))
    return line.getvalue()


def _cell(value: object) -> str:
    if value is None:
        return "n/a"
    if isinstance(value, float):
        return f"{value:.4f}"
    if isinstance(value, str):
        return as_text_cell(value)
    return str(value).lower()
