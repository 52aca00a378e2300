"""Write a run's folder as the session goes."""

import contextlib
import csv
import io
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from acquisition.files.xdf_writer import XdfWriter, with_labels
from app.config.loader import dump_config
from app.config.schema import Config
from app.errors import RunFailure
from app.runs.records import TRIALS_STREAM, RunInfo, TrialRecord
from app.runs.summary import Summary
from stimuli.markers import BASELINE, MARKERS

_COLUMNS = [
    name for name in TrialRecord.model_fields if name not in {"prior", "suggestions", "undoes"}
]


class RunWriter:
    def __init__(self, folder: Path, info: RunInfo, config: Config, eeg_xml: str) -> None:
        self.folder, self.info, self.config = folder, info, config
        self.records: list[TrialRecord] = []
        streams = (MARKERS, BASELINE, TRIALS_STREAM)
        self.xdf = XdfWriter(folder / "recording.xdf", with_labels(eeg_xml, info.labels), streams)

    def open(self, threaded: bool = True) -> None:
        self._write("config.yaml", dump_config(self.config))
        self._write("run.json", self.info.model_dump_json(indent=2) + "\n")
        self._write("trials.tsv", _row(_COLUMNS))
        self.xdf.open(threaded)

    def add_marker(self, stream: str, fields: Mapping[str, object], stamp: float) -> None:
        self.xdf.add_marker(stream, json.dumps(fields), stamp)

    def add_trial(self, record: TrialRecord) -> None:
        self.records.append(record)
        self.xdf.add_marker(TRIALS_STREAM, record.model_dump_json(), record.end_time)
        if record.is_trial:
            self._write("trials.tsv", _row([getattr(record, name) for name in _COLUMNS]), "a")

    def save_text(self, text: str) -> None:
        """Keep typed.txt current. A crash leaves the old text or the new, never a part."""
        self._write("typed.txt.new", text, "w", sync=True)
        # On Windows an editor that has the file open blocks this; the new file then stays.
        with contextlib.suppress(PermissionError):
            (self.folder / "typed.txt.new").replace(self.folder / "typed.txt")

    def write_summary(self, summary: Summary) -> None:
        self._write("summary.json", summary.model_dump_json(indent=2) + "\n")

    def _write(self, name: str, text: str, mode: str = "x", sync: bool = False) -> None:
        path = self.folder / name
        with writing(path), path.open(mode, encoding="utf-8", newline="") as file:
            file.write(text)
            if sync:
                file.flush()
                os.fsync(file.fileno())


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunFailure(
            f"{path} cannot be written ({error.strerror}); what was recorded so far is kept, "
            "so free some disk space or choose another --data-dir"
        ) from None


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
        # A leading apostrophe keeps a spreadsheet from running text as a formula.
        return f"'{value}" if re.match(r"\s*[=+\-@']|[\t\r]", value) else value
    return str(value).lower()
