"""BIDS tables: tab-separated, with `n/a` for what is unknown."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from app.errors import BadInput


def table_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    return "\t".join(columns) + "\n" + "".join(_line(columns, row) + "\n" for row in rows)


def rows_to_append(source: Path, table: Path) -> bytes:
    """Return the rows of `source` that `table` lacks, by first column, in `table`'s own layout."""
    names, *rows = _read(source)
    columns, *present = _read(table)
    key = names[0]
    if key not in columns:
        raise BadInput(f"{table} has no {key} column, so nothing can be added; correct that file")
    known = {dict(zip(columns, row, strict=False)).get(key) for row in present}
    new = [dict(zip(names, row, strict=True)) for row in rows if row[0] not in known]
    raw = table.read_bytes()
    end = "\r\n" if b"\r\n" in raw else "\n"
    lead = end if new and not raw.endswith(b"\n") else ""
    return (lead + "".join(_line(columns, row) + end for row in new)).encode()


def _read(path: Path) -> list[list[str]]:
    lines = path.read_bytes().decode("utf-8-sig", errors="replace").splitlines()
    return [line.split("\t") for line in lines if line] or [[]]


def _line(columns: Sequence[str], row: Mapping[str, object]) -> str:
    cells = (row.get(column) for column in columns)
    return "\t".join("n/a" if cell in (None, "") else " ".join(str(cell).split()) for cell in cells)
