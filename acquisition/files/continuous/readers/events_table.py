"""Add the events of a BIDS `events.tsv` to a recording.

The table has a row for each event, with its `onset` and `duration` in seconds from the first
sample. `formats` looks for one beside a recording of any format, and `mne_formats` passes on the
one that a BIDS data set assigns. A table that a spreadsheet saved again, with semicolons, commas or
decimal commas, is read too.
"""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path

from acquisition.errors import FileFormatError
from acquisition.files.continuous.events.codes import normalise_code
from acquisition.files.continuous.recording import BadSpan, Event, Recording
from acquisition.files.text import read_text

_SOURCE = "events.tsv"  # The name of the events' source, whatever the table's file is called.
_MAX_TIME_S = 1e9  # The largest onset or duration. A larger one, such as a Unix time, is an error.


def with_events_table(recording: Recording, path: Path) -> Recording:
    """Return the recording with the events of the table at `path` as its priority source.

    An event's code is its `trial_type`, or else its `value`. Its fields are all its cells except
    the onset and duration. A row that marks a pause or bad data becomes a bad span.
    """
    events, bad_spans, fs = [], [], recording.fs
    if (rows := read_rows(path, lambda name: name == "onset")) is None:
        raise FileFormatError(
            f"{path.name} has no `onset` column; give it a header of onset, duration and trial_type"
        )
    for line_number, fields in rows.items():
        place = f"{path.name}, line {line_number}"
        onset_s = _pop_seconds(fields, "onset", place)
        duration_s = _pop_seconds(fields, "duration", place) or 0
        code = fields.get("trial_type") or fields.get("value") or "n/a"
        if onset_s is None:
            events.append(Event(0, code, _SOURCE, fields, f"{path.name} gives it no onset"))
        elif bad_span := BadSpan.from_annotation(code, round(onset_s * fs), round(duration_s * fs)):
            bad_spans.append(bad_span)
        else:
            events.append(Event(round(onset_s * fs), code, _SOURCE, fields))
    return recording.with_priority_events(_SOURCE, events, bad_spans)


def read_rows(
    path: Path, is_time: Callable[[str], bool], header_if_none: Sequence[str] = ()
) -> dict[int, dict[str, str]] | None:
    """Return each row by its line number, as a dict from lower-case column name to cell.

    The header is the first line with a cell that `is_time` accepts, and the delimiter is the first
    that gives such a line. Failing that, a table whose first line starts with a number, and is as
    wide as `header_if_none`, has that header. For any other file, the result is None. Blank and
    `n/a` cells, empty rows and repeats of the header are left out.
    """
    text = read_text(path)
    for delimiter in "\t;, ":
        header: list[str] = []
        rows = {}
        lines = io.StringIO(
            re.sub(r"(?m)^[#% ]+| +(?= |$)", "", text) if delimiter == " " else text
        )
        reader = csv.reader(lines, delimiter=delimiter, strict=True)
        try:
            for raw_cells in reader:
                cells = [normalise_code(cell) for cell in raw_cells]
                lower_case = [cell.lower() for cell in cells]
                is_first_row = reader.line_num == 1 and len(cells) == len(header_if_none) > 0
                if is_first_row and math.isfinite(parse_time(cells[0])):
                    header = list(header_if_none)
                names = [name.lstrip("#% ") for name in lower_case]
                if not header and any(map(is_time, names)):
                    header = names
                elif header and any(cells) and lower_case != header:
                    if any(cells[len(header) :]):
                        raise csv.Error("it has more cells than the header")
                    pairs = zip(header, cells, strict=False)
                    rows[reader.line_num] = {k: v for k, v in pairs if v.lower() not in ("", "n/a")}
        except csv.Error as error:
            if header:
                message = f"{path.name}, line {reader.line_num}: {error}; correct that line"
                raise FileFormatError(message) from None
        if header:
            return rows
    return None


def parse_time(cell: str) -> float:
    """Return a cell's number, with either decimal mark, or infinity if the cell is not a number."""
    plain_cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    try:
        return float(plain_cell.replace(",", "."))
    except ValueError:
        return math.inf


def _pop_seconds(row: dict[str, str], column: str, place: str) -> float | None:
    """Remove a cell from a row, and return its time in seconds, or None if it is blank or NaN.

    Anything else that is not a time raises a `FileFormatError` that starts with `place`.
    """
    cell = row.pop(column, "nan")
    seconds = parse_time(cell)
    if abs(seconds) > _MAX_TIME_S:
        message = f"{place}: {column} is {cell!r:.40}, not a number of seconds; correct that line"
        raise FileFormatError(message)
    return None if math.isnan(seconds) else seconds
