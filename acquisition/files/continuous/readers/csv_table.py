"""Parse text as a table of numbers, as a recorder wrote it or a spreadsheet saved it again.

`csv_recording` calls `parse_table`, and gives the columns their meaning. This module knows nothing
about EEG. It detects the delimiter, the decimal mark and the header from the first lines, because a
spreadsheet may have changed them: a German Excel, for one, writes `1.234,5` between semicolons.
"""

import contextlib
import csv
import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileFormatError
from acquisition.files.continuous.readers.message_log import not_a_table
from acquisition.files.limits import check_size

log = logging.getLogger(__name__)

Floats = NDArray[np.float64]

_DELIMITERS = "\t;|, "  # The candidates, in order of preference. A comma may be a decimal mark.
_BLANK_CELLS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_HEAD_LINES = 300  # The number of lines from which the format is detected.
_MAX_DAMAGED_SHARE = 0.1  # If more of those lines are too wide, they are messages, not damage.
_MAX_LINE_LENGTH = 100_000  # The most characters in a line. A longer one is not a single sample.
_CELLS_PER_CHUNK = 500_000  # The cells that are held as strings at one time, to bound the memory.
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*)?")
_GROUPED_NUMBER = {  # A number with thousands separators, for each decimal mark.
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' ’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' ’]\d{3})+(,\d*)?"),
}


@dataclass
class Table:
    """A parsed table. Rows and columns count from 0, and the header is not a row.

    Attributes
    ----------
    preamble
        The lines above the first row, including the header's.
    header
        Each column's name, or an empty list if the table has no header.
    values
        The numbers, (columns, rows), with NaN for a cell that is blank or holds text.
    line_numbers
        Each row's line in the file, from 1, for messages.
    texts
        The cells that hold text, as `texts[column][row]`. A column with no text has no entry.
    """

    preamble: list[str]
    header: list[str]
    values: Floats
    line_numbers: list[int] = field(default_factory=list)
    texts: dict[int, dict[int, str]] = field(default_factory=dict)


def parse_table(text: str, file_name: str) -> Table:
    """Parse a file's text, or raise a `FileFormatError` that names `file_name`.

    The table is as wide as its header, or as most of its rows if they are wider. Zero bytes at the
    end of the text, which a crash can leave, are ignored.
    """
    lines = text.rstrip("\0").split("\n")
    if max(map(len, lines)) > _MAX_LINE_LENGTH:
        raise FileFormatError(
            f"{file_name} has a line of over {_MAX_LINE_LENGTH:,} characters; a recording has one "
            "row for each sample, and one column for each channel"
        )
    delimiter = _detect_delimiter(lines[:_HEAD_LINES], file_name)
    head = [_split(line, delimiter) for line in lines[:_HEAD_LINES]]
    [(usual_width, _)] = Counter(len(cells) for cells in head if _is_data(cells)).most_common(1)
    header, n_above = _find_header(head, usual_width)
    width = max(usual_width, len(header))
    too_wide = [n_cells for n_cells in map(_count_filled, head[n_above:]) if n_cells > width]
    if len(too_wide) > _MAX_DAMAGED_SHARE * len(head) + 1 and (
        not header or len(set(too_wide)) > 1
    ):
        raise not_a_table(file_name, "its lines hold different numbers of values")
    decimal_mark = _detect_decimal_mark([cell for cells in head[n_above:] for cell in cells])
    check_size(file_name, width * (len(lines) - n_above))
    table = Table(lines[:n_above], _pad(header, width) if header else [], np.empty((width, 0)))
    rows = _iterate_rows(lines, delimiter, table, file_name)
    chunks = []
    while chunk_rows := list(islice(rows, _CELLS_PER_CHUNK // width + 1)):
        columns = enumerate(zip(*chunk_rows, strict=True))
        chunks.append([_parse_column(cells, decimal_mark, table, i) for i, cells in columns])
    if not chunks:
        raise FileFormatError(f"{file_name} has no whole row of numbers; copy or export it again")
    table.values = np.concatenate(chunks, axis=1)
    return table


def _find_header(head: list[list[str]], width: int) -> tuple[list[str], int]:
    """Return the header, which is empty if there is none, and the number of lines above the rows.

    `head` is the cells of the first lines, and `width` the usual number of cells in a row.

    The header is a line above the numbers that is about as full as they are, and is not a `%`
    comment. If there are several, it is the last with the most distinct cells, because a line of
    units repeats itself. Lines of one cell between the header and the numbers are events from
    before the first sample, so they count as rows. A first row of 0, 1, 2, 3 and so on is the
    header that pandas writes for unnamed columns, and is skipped.
    """
    first_data = next(index for index, cells in enumerate(head) if _is_data(cells))
    min_filled = max(2, _count_filled(head[first_data]) - 1)
    candidates = [i for i in range(first_data) if _count_filled(head[i]) >= min_filled]
    candidates = [i for i in candidates if not head[i][0].startswith("%")]
    header_index = max(reversed(candidates), key=lambda i: len(set(head[i]) - {""}), default=None)
    header = [] if header_index is None else head[header_index]
    if head[first_data] == [str(number) for number in range(max(width, 4))]:
        return header, first_data + 1
    below_header = first_data if header_index is None else header_index + 1
    only_events_between = all(_count_filled(cells) < 2 for cells in head[below_header:first_data])
    return header, below_header if only_events_between else first_data


def _iterate_rows(lines: list[str], delimiter: str, table: Table, name: str) -> Iterator[list[str]]:
    """Yield the cells of each row below the preamble, and append its line to `table.line_numbers`.

    Comments, empty rows and repeats of the header are skipped. A short row is padded with blanks,
    unless it is the file's last line, which was then cut short. `name` is the file's, for messages.
    """
    width, n_above = len(table.values), len(table.preamble)
    for line_number, line in enumerate(islice(lines, n_above, None), start=n_above + 1):
        if line.lstrip(' "').startswith(("%", "#")) and not line.startswith("#N/A"):
            continue
        is_simple = '"' not in line and delimiter != " "  # `str.split` is much faster than `csv`.
        cells = line.split(delimiter) if is_simple else _split(line, delimiter)
        if not any(_is_numeric(cell.strip()) for cell in cells):
            cells = [cell.strip() for cell in cells[:width]]
            if not any(cells) or cells == table.header[: len(cells)]:
                continue
            cells = _pad(cells, width)
        if any(cell.strip() for cell in cells[width:]):
            raise FileFormatError(
                f"{name}, line {line_number}: {len(cells)} values where other rows have {width}; "
                "correct or delete that line"
            )
        if len(cells) < width and line_number == len(lines):
            log.warning("%s is cut short in line %d; using the lines before it", name, line_number)
            return
        table.line_numbers.append(line_number)
        yield _pad(cells, width)


def _parse_column(cells: Sequence[str], decimal_mark: str, table: Table, column: int) -> Floats:
    """Return the numbers in one column of the rows read last, and put any text in `table.texts`."""
    if decimal_mark == ".":
        with contextlib.suppress(ValueError):
            return np.array(cells, dtype=np.float64)
    first_row = len(table.line_numbers) - len(cells)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(map(str.strip, cells)):
        if cell and (number := _parse_number(cell, decimal_mark)) is not None:
            values[row] = number
        elif cell.lower() not in _BLANK_CELLS:
            table.texts.setdefault(column, {})[first_row + row] = cell
    return values


def _parse_number(cell: str, decimal_mark: str) -> float | None:
    """Return a cell's number, or None if it holds none. The other mark may only group thousands.

    Full-width digits and the typographic minus sign are accepted.
    """
    cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    if _GROUPED_NUMBER[decimal_mark].fullmatch(cell):
        cell = re.sub(rf"[^\d{decimal_mark}+-]", "", cell)
    elif decimal_mark == "," and "." in cell:
        return None
    try:
        return float(cell.replace(decimal_mark, "."))
    except ValueError:
        return None


def _is_numeric(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark. The first test is for speed."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    return _parse_number(cell, ".") is not None or _parse_number(cell, ",") is not None


def _detect_decimal_mark(cells: list[str]) -> str:
    """Return the mark, `.` or `,`, with which more of the cells are numbers.

    `1,234` is a number with either mark, but `0,25` and `1234,5` only with a comma. In a tie, the
    mark is a comma only if some cell has a comma and no number has a point.
    """
    n_numbers = {mark: sum(_parse_number(c, mark) is not None for c in cells) for mark in ".,"}
    if n_numbers["."] == n_numbers[","]:
        has_points = any("." in cell for cell in cells if _is_numeric(cell))
        return "," if not has_points and any("," in cell for cell in cells) else "."
    return "." if n_numbers["."] > n_numbers[","] else ","


def _detect_delimiter(lines: list[str], file_name: str) -> str:
    """Return the delimiter that splits the most lines into numbers, the earliest in a tie."""
    n_rows = {d: sum(_is_data(_split(line, d)) for line in lines if d in line) for d in _DELIMITERS}
    if not any(n_rows.values()):
        raise not_a_table(file_name, "it has no rows of numbers")
    return max(n_rows, key=lambda delimiter: n_rows[delimiter])


def _split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes or padding. A malformed line has none."""
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _is_data(cells: list[str]) -> bool:
    """Return whether a line looks like a sample: at least two numbers, and more than its texts."""
    filled = [cell for cell in cells if cell.lower() not in _BLANK_CELLS]
    n_numbers = sum(map(_is_numeric, filled))
    return n_numbers >= 2 and n_numbers > len(filled) / 2


def _count_filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _pad(cells: list[str], width: int) -> list[str]:
    """Return exactly `width` cells, by adding blanks or dropping the surplus."""
    return cells[:width] + [""] * (width - len(cells))
