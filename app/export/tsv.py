"""Format the tables of a BIDS data set: tab-separated, with `n/a` for what is unknown.

The BIDS export uses `format_table` for a run's events, and `rows_to_append` to add a run to the
participants and scans tables of a data set that already exists.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from app.errors import BadInput


def format_table(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    """Return a whole table with its header. Each row maps column names to values."""
    return "\t".join(columns) + "\n" + "".join(_format_row(columns, row) + "\n" for row in rows)


def rows_to_append(source: Path, table: Path) -> bytes:
    """Return the bytes to append to `table` so that it has every row of `source`.

    Rows are matched by the first column of `source`. The user may have edited `table`, so the new
    rows follow its columns and its line endings.
    """
    source_columns, *source_rows = _read_rows(source)
    columns, *rows = _read_rows(table)
    key = source_columns[0]
    if key not in columns:
        raise BadInput(f"{table} has no {key} column, so nothing can be added; correct that file")
    present = {dict(zip(columns, row, strict=False)).get(key) for row in rows}
    offered = [dict(zip(source_columns, row, strict=True)) for row in source_rows]
    lines = [_format_row(columns, row) for row in offered if row[key] not in present]
    content = table.read_bytes()
    if lines and not content.endswith(b"\n"):
        lines.insert(0, "")  # This ends the table's unfinished last line.
    newline = "\r\n" if b"\r\n" in content else "\n"
    return "".join(line + newline for line in lines).encode()


def _read_rows(path: Path) -> list[list[str]]:
    """Return the cells of each line, header first. An empty file gives an empty header."""
    lines = path.read_bytes().decode("utf-8-sig", errors="replace").splitlines()
    return [line.split("\t") for line in lines if line] or [[]]


def _format_row(columns: Sequence[str], row: Mapping[str, object]) -> str:
    """Return one line without its ending. Tabs and line breaks in a value become spaces."""
    cells = (row.get(column) for column in columns)
    return "\t".join("n/a" if cell in (None, "") else " ".join(str(cell).split()) for cell in cells)
