"""Read the targets' luminance sequences from a text file, for a config's `sequences.file`.

pyntbci and Dareplane save a code on each line, with commas between its steps. mindaffect separates
the steps by spaces, and puts a line of times above the codes. Other programs write each code as one
word of digits, or give it a column. A spreadsheet may add names, an index or decimal commas.
"""

import re
from pathlib import Path
from typing import Literal

from acquisition.errors import FileFormatError
from acquisition.files.text import read_text

Orientation = Literal["rows", "columns"]

_COMMENT = re.compile(r"(#|%|//).*")
_MIN_USUAL_STEPS = 31  # A table narrower than the shortest usual code has its codes in columns.


def read_sequence_text(
    path: Path, n_targets: int, orientation: Orientation | None = None
) -> tuple[tuple[float, ...], ...]:
    """Return each code of a text file as luminances from 0 to 1, or raise `FileFormatError`.

    `orientation` says whether each row is a code, or each column. If it is None, the table's shape
    must show that, given that there are `n_targets` targets. Codes of -1 and 1 are dark and lit.
    """
    rows = _read_numbers(path)
    if rows and _is_index(rows[0]):
        n_steps = len(rows.pop(0))
        rows = [row[1:] if len(row) == n_steps + 1 else row for row in rows]  # pandas' index.
    if rows and _is_index([row[0] for row in rows]):
        rows = [row[1:] for row in rows]
    if not rows or not all(rows):
        raise FileFormatError(f"{path.name} holds no codes; write one on each line, as in 0 1 1 0")
    if (orientation or _find_orientation(rows, n_targets, path.name)) == "columns":
        if len(set(map(len, rows))) > 1:
            raise FileFormatError(f"{path.name} has columns of unequal length; put codes in rows")
        rows = [list(column) for column in zip(*rows, strict=True)]
    if {value for row in rows for value in row} == {-1, 1}:
        rows = [[max(value, 0.0) for value in row] for row in rows]
    for number, code in enumerate(rows, start=1):
        if wrong := [value for value in code if not 0 <= value <= 1]:
            raise FileFormatError(
                f"{path.name}: code {number} holds {wrong[0]:g}; write luminances from 0 (dark) "
                "to 1 (lit)"
            )
        if len(set(code)) < 2 and number <= n_targets:
            raise FileFormatError(f"{path.name}: code {number} never changes; give a whole cycle")
    return tuple(map(tuple, rows))


def _read_numbers(path: Path) -> list[list[float]]:
    """Return each line's numbers, without comments, titles, a header or a leading name."""
    rows: list[list[float]] = []
    for line_number, line in _number_lines(_COMMENT.sub("", read_text(path))):
        cells = _split(line)
        numbers = [_parse(cell) for cell in cells]
        if not rows and numbers.count(None) >= len(numbers) / 2 and not _is_word_of_bits(cells):
            continue
        cells = _split(re.split("[:=]", line)[-1])
        if _is_word_of_bits(cells):
            cells = list(cells[-1])
        elif cells and _parse(cells[0]) is None:
            cells = cells[1:]
        numbers = [_parse(cell) for cell in cells]
        if None in numbers:
            raise FileFormatError(
                f"{path.name}, line {line_number}: {cells[numbers.index(None)]!r:.40} is not a "
                "number; correct it, or start the line with # to make it a comment"
            )
        if numbers:
            rows.append([number for number in numbers if number is not None])
    return rows


def _number_lines(text: str) -> list[tuple[int, str]]:
    """Return the lines with their numbers. A printed list of lists gives a line for each code.

    NumPy wraps a long code over several lines, and JSON may put all the codes on one.
    """
    if not re.search(r"\[\s*\[", text):
        return list(enumerate(text.split("\n"), start=1))
    lists = re.finditer(r"\[([^\[\]]*)\]", text)
    return [(1 + text.count("\n", 0, each.start()), each[1]) for each in lists]


def _split(line: str) -> list[str]:
    """Return a line's cells. A comma is a decimal mark if other marks separate the cells.

    Brackets and quotes are dropped, so that a printed list or array is read too.
    """
    line = re.sub(r"[\[\](){}\"']", " ", line).strip(" \t,;")
    if re.search(r"\d\s*[;|\t]\s*-?\d|\d +-?\d", line):
        line = re.sub(r"(?<![\d,.])(-?\d+),(\d+)(?![\d,.])", r"\1.\2", line)
    return [cell for cell in re.split(r"[\s,;|:=]+", line) if cell]


def _parse(cell: str) -> float | None:
    try:
        return float({"true": "1", "false": "0"}.get(cell.lower(), cell))
    except ValueError:
        return None


def _is_word_of_bits(cells: list[str]) -> bool:
    """Return whether the cells are a whole code, such as `0110100`, after any name or number."""
    has_values = any(_parse(cell) is not None for cell in cells[1:-1])
    return bool(cells) and not has_values and re.fullmatch(r"[01]{3,}", cells[-1]) is not None


def _is_index(values: list[float]) -> bool:
    """Return whether values rise past any luminance, as times or running numbers do."""
    return values == sorted(set(values)) and values[-1] > 1


def _find_orientation(rows: list[list[float]], n_targets: int, file_name: str) -> Orientation:
    """Return whether the codes are the rows or the columns, or refuse a table that may be either.

    Sets of codes usually have more steps than codes, so a wide table has them in rows. A square or
    tall one may hold many short codes, or long ones in columns.
    """
    n_rows, n_columns = len(rows), len(rows[0])
    if n_rows < n_columns or len(set(map(len, rows))) > 1:
        return "rows"
    if n_columns < n_targets == n_rows or rows == [list(each) for each in zip(*rows, strict=True)]:
        return "rows"
    if n_columns < n_rows and (n_columns == n_targets or n_columns < _MIN_USUAL_STEPS <= n_rows):
        return "columns"
    raise FileFormatError(
        f"{file_name} has {n_rows} rows and {n_columns} columns, and either could be the codes; "
        "set sequences.codes_in to rows or columns"
    )
