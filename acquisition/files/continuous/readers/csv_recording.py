"""Text recordings: muse-lsl, the OpenBCI GUI, and any table with a time column and a header."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Role, role_of
from acquisition.files.continuous.gaps import measured_rate, stamp_gaps
from acquisition.files.continuous.readers.csv_table import Table, read_table
from acquisition.files.continuous.recording import Event, Flaw, Recording, Wiring
from acquisition.files.text import decode_text

_TIME = re.compile(r"(unix|lsl)?[ _]?time[ _]?(stamps?)?([ _]*[(\[]?(s|sec|ms|us)[)\]]?)?", re.I)
_DECLARED_RATE = re.compile(r"sampl\w+[ _]rate\W*(\d+(?:[.,]\d+)?)", re.I)
_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 2000, 2048)
_TICKS_PER_S = (1.0, 1e3, 1e6, 1e9)


def read_csv(path: Path, wiring: Wiring) -> Recording:
    name = path.name
    table = read_table(decode_text(path.read_bytes(), name), name)
    labels = _labels(table, wiring, name)
    events = []
    for column, words in table.words.items():
        role = role_of(labels[column])
        if role is Role.MARKER:
            events += [Event(row, word) for row, word in words.items()]
        elif np.isnan(table.values[column]).all() and role is not Role.OTHER:
            labels[column] = f"other ({labels[column]})"  # a column of remarks
        elif role is not Role.OTHER or _is_clock(labels[column], table.values[column]):
            row, word = next(iter(words.items()))
            raise FileFormatError(
                f"{name}, line {table.lines[row]}: {labels[column]} is {word[:40]!r}, "
                "not a number like the rest of its column; correct or delete that line"
            )
    fs, flaws = _timing(table, labels, name)
    types = ("",) * len(labels)
    return Recording(name, table.values, fs, tuple(labels), types, tuple(events), tuple(flaws))


def _labels(table: Table, wiring: Wiring, name: str) -> list[str]:
    if table.header:
        return [" ".join(label.lstrip("#").split()) for label in table.header]
    if wiring.labels and len(wiring.labels) == len(table.values):
        return list(wiring.labels)
    raise FileFormatError(
        f"{name} has no header row; name all {len(table.values)} columns in amplifier.labels, "
        "calling the clock `timestamp` and the events `marker`"
    )


def _is_clock(label: str, values: NDArray[np.float64]) -> bool:
    return bool(_TIME.fullmatch(label)) and bool(np.isfinite(values).any())


def _timing(table: Table, labels: list[str], name: str) -> tuple[float, list[Flaw]]:
    """Return the sampling rate, as declared or else as the stamps show it, and the gaps."""
    match = _DECLARED_RATE.search("\n".join(table.preamble))
    declared = float(match[1].replace(",", ".")) if match else 0.0
    clocks = (row for row, label in zip(table.values, labels, strict=True) if _is_clock(label, row))
    stamps = next(clocks, None)
    rate = 0.0
    if stamps is not None:
        known = np.flatnonzero(np.isfinite(stamps))
        stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
        rate = measured_rate(stamps)
    ticks_per_s = next((ticks for ticks in _TICKS_PER_S if 40 <= rate * ticks < 40_000), None)
    if stamps is None or ticks_per_s is None:
        if declared:
            return declared, []
        cause = "no `timestamps` column of numbers" if stamps is None else _fault_of(stamps)
        raise FileFormatError(
            f"{name} has {cause}, so its sampling rate is unknown; use the file as it was "
            "recorded, or add a first line such as `%Sample Rate = 250 Hz`"
        )
    rate *= ticks_per_s
    if declared and abs(rate / declared - 1) > 0.1:
        raise FileFormatError(
            f"{name} declares {declared:g} Hz, but its time stamps show {rate:.4g} Hz; "
            "correct its `Sample Rate` line"
        )
    usual = min(_USUAL_RATES, key=lambda usual: abs(usual - rate))
    fs = declared or (float(usual) if abs(rate / usual - 1) < 0.005 else round(rate, 2))
    return fs, stamp_gaps(stamps / ticks_per_s, fs)


def _fault_of(stamps: NDArray[np.float64]) -> str:
    if stamps[-1] < stamps[0]:
        return "time stamps that run backwards"
    return "too few rows" if len(stamps) < 100 else "time stamps that are rounded or far apart"
