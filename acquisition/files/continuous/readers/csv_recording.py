"""Text recordings: any table with a row for each sample, and a clock or a stated rate."""

import contextlib
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import is_scalp_site
from acquisition.clock.delivery import nearest_common_rate
from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Role, role_of
from acquisition.files.continuous.gaps import LOST, measured_rate, stamp_gaps
from acquisition.files.continuous.readers.csv_table import Table, read_table
from acquisition.files.continuous.readers.headsets import VALIDITY, Layout, recognise
from acquisition.files.continuous.recording import (
    LOWEST_RATE_HZ,
    ColumnSettings,
    Event,
    Flaw,
    Recording,
)
from acquisition.files.text import read_text

_TIME = re.compile(
    r"(unix|lsl)?[ _]?time[ _]?(stamps?)?([ _]*[(\[]?(s|sec|ms|us)[)\]]?|: ?(?P<hz>[\d.]+) ?Hz)?",
    re.IGNORECASE,
)
_DECLARED_RATE = re.compile(r"sampl\w{1,3}[ _]rate\W{0,9}(?:eeg_)?(\d+(?:[.,]\d+)?)", re.I)
_HIGHEST_RATE_HZ = 40_000
_TICKS_PER_S = (1.0, 1e3, 1e6, 1e9)
_TEXT_ROWS = "rows of text"


def read_csv(path: Path, wiring: ColumnSettings) -> Recording:
    name = path.name
    table = read_table(read_text(path), name)
    layout = _layout(table, wiring, name)
    labels = layout.labels
    _read_dates(table, labels)
    markers = {c for c, label in enumerate(labels) if _holds_events(table, c, label, wiring)}
    table, events = _without_event_rows(table, labels, markers)
    for column, words in table.words.items():
        role = role_of(labels[column])
        if column in markers:
            events += [Event(row, word, column) for row, word in words.items()]
        elif words and (role is not Role.OTHER or _is_clock(labels[column], table.values[column])):
            row, word = next(iter(words.items()))
            raise FileFormatError(
                f"{name}, line {table.lines[row]}: {labels[column]} is {word[:40]!r}, "
                "not a number like the rest of its column; correct or delete that line, or if "
                "the column holds events, name it in amplifier.trigger_channel"
            )
    fs, flaws = _timing(table, layout, name)
    for label, values in zip(labels, table.values, strict=True):
        if VALIDITY.fullmatch(label) and (values == 1).any():
            edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False))
            flaws += [Flaw(start, stop, LOST) for start, stop in edges.reshape(-1, 2).tolist()]
    types = tuple("marker" * (column in markers) for column in range(len(labels)))
    return Recording(name, table.values, fs, tuple(labels), types, tuple(events), tuple(flaws))


def _layout(table: Table, wiring: ColumnSettings, name: str) -> Layout:
    header = table.header and [" ".join(label.lstrip("#").split()) for label in table.header]
    if not header and wiring.labels and len(wiring.labels) == len(table.values):
        return Layout(list(wiring.labels))
    if layout := recognise(table.values, header, wiring, name):
        return layout
    if header:
        return Layout(header)
    raise FileFormatError(
        f"{name} has no header row; name all {len(table.values)} columns in amplifier.labels, "
        "calling the clock `timestamp` and the events `marker`"
    )


def _holds_events(table: Table, column: int, label: str, wiring: ColumnSettings) -> bool:
    given = wiring.labels or []
    renamed = given[column] if len(given) == len(table.values) else label
    if any(
        role_of(n) is Role.MARKER or wiring.may_name_events(n, column) for n in (label, renamed)
    ):
        return True
    is_text = column in table.words and np.isnan(table.values[column]).all()
    return bool(is_text) and role_of(label) is not Role.OTHER and not is_scalp_site(label)


def _read_dates(table: Table, labels: list[str]) -> None:
    """Turn a clock such as `2024-05-01 12:00:00.004` into seconds."""
    for column, words in list(table.words.items()):
        if _TIME.fullmatch(labels[column]) and np.isnan(table.values[column]).all():
            with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of time zones
                times = np.array(list(words.values()), dtype="datetime64[us]")
                table.values[column, list(words)] = (times - times[0]) / np.timedelta64(1, "s")
                del table.words[column]


def _without_event_rows(
    table: Table, labels: list[str], markers: set[int]
) -> tuple[Table, list[Event]]:
    """A row with an event or a remark but no EEG is no sample. Its event falls on the next one."""
    known = np.isfinite(table.values)
    signals = [
        column
        for column, label in enumerate(labels)
        if column not in markers and role_of(label) is Role.EEG and known[column].mean() > 0.5
    ]
    has_event = (known & (table.values != 0))[sorted(markers)].any(axis=0)
    for column, words in table.words.items():
        if signals != [column] and len(words) < len(has_event):
            has_event[list(words)] = True
    apart = has_event & ~known[signals].any(axis=0)
    if not signals or not apart.any():
        return table, []
    sample_of = (np.cumsum(~apart) - ~apart).tolist()
    events = [
        Event(sample_of[row], np.format_float_positional(table.values[column, row]), column)
        for column in markers
        for row in np.flatnonzero(apart & known[column])
    ]
    words_left: dict[int, dict[int, str]] = {}
    for column, words in table.words.items():
        for row, word in words.items():
            if not apart[row]:
                words_left.setdefault(column, {})[sample_of[row]] = word
            elif column in markers or len(words) < len(apart) / 2:  # and not a column of dates
                events.append(
                    Event(sample_of[row], word, column if column in markers else _TEXT_ROWS)
                )
    lines = [line for line, is_apart in zip(table.lines, apart, strict=True) if not is_apart]
    return replace(table, values=table.values[:, ~apart], lines=lines, words=words_left), events


def _is_clock(label: str, values: NDArray[np.float64]) -> bool:
    return bool(_TIME.fullmatch(label)) and bool(np.isfinite(values).any())


def _declared_rate(table: Table, layout: Layout, name: str) -> float:
    in_header = (found["hz"] for label in layout.labels if (found := _TIME.fullmatch(label)))
    above = _DECLARED_RATE.search("\n".join(table.preamble))
    if not (text := above[1] if above else next(filter(None, in_header), None)):
        return layout.fs
    with contextlib.suppress(ValueError):
        if LOWEST_RATE_HZ <= (rate := float(text.replace(",", "."))) < _HIGHEST_RATE_HZ:
            return rate
    raise FileFormatError(
        f"{name} declares a rate of {text:.20} Hz, and EEG has {LOWEST_RATE_HZ} to "
        f"{_HIGHEST_RATE_HZ:,}; correct its header"
    )


def _timing(table: Table, layout: Layout, name: str) -> tuple[float, list[Flaw]]:
    """Return the sampling rate, as declared or else as the stamps show it, and the gaps."""
    declared, labels = _declared_rate(table, layout, name), layout.labels
    clocks = (row for row, label in zip(table.values, labels, strict=True) if _is_clock(label, row))
    stamps = next(clocks, None)
    rate = 0.0
    if stamps is not None:
        known = np.flatnonzero(np.isfinite(stamps))
        stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
        rate = measured_rate(stamps)
    fitting = (ticks for ticks in _TICKS_PER_S if LOWEST_RATE_HZ <= rate * ticks < _HIGHEST_RATE_HZ)
    ticks_per_s = next(fitting, None)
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
    usual = nearest_common_rate(rate)
    fs = declared or (usual if abs(rate / usual - 1) < 0.005 else round(rate, 2))
    return fs, stamp_gaps(stamps / ticks_per_s, fs)


def _fault_of(stamps: NDArray[np.float64]) -> str:
    if stamps[-1] < stamps[0]:
        return "time stamps that run backwards"
    return "too few rows" if len(stamps) < 100 else "time stamps that are rounded or far apart"
