"""Read a recording from a text table that has a row for each sample.

muse-lsl, the OpenBCI GUI, OpenViBE, EmotivPRO, BrainFlow and Unicorn all write such tables.
`formats.read_recording` calls `read_csv` for `.csv`, `.tsv` and `.txt` files. This module gives
the columns their labels, turns cells of text into events, and finds the sampling rate and the gaps.

`csv_table` first picks the delimiter from its `_DELIMITERS`, and parses the text into a `Table`.
There, `values` is the numbers, (columns, rows), with NaN for a cell that is blank or holds text.
`texts[column][row]` is a cell's text, and `line_numbers` has each row's line in the file.
"""

import contextlib
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import is_scalp_site
from acquisition.clock.delivery import nearest_common_rate
from acquisition.errors import FileFormatError
from acquisition.files.continuous import gaps, lost_samples
from acquisition.files.continuous.columns import Role, role_of
from acquisition.files.continuous.readers.csv_table import Table, parse_table
from acquisition.files.continuous.readers.headsets import VALIDITY_LABEL, Layout, recognise_headset
from acquisition.files.continuous.readers.message_log import CONVERT_A_LOG, refuse_message_log
from acquisition.files.continuous.recording import BadSpan, ColumnSettings, Event, Recording
from acquisition.files.text import read_text
from acquisition.loss.skips import insert_lost_timestamps

_CLOCK_LABEL = re.compile(  # This matches `timestamps`, `Time (ms)` and OpenViBE's `Time:250Hz`.
    r"(unix|lsl)?[ _]?time[ _]?(stamps?)?([ _]*[(\[]?(s|sec|ms|us)[)\]]?|: ?(?P<hz>[\d.]+) ?Hz)?",
    re.IGNORECASE,
)
_RATE_LINE = re.compile(r"sampl\w{1,3}[ _]rate\W{0,9}(?:eeg_)?(\d+(?:[.,]\d+)?)", re.I)
_MAX_RATE_HZ = 40_000  # The highest rate. It is 1000 times the lowest, so only one time unit fits.
TICKS_PER_S = (1.0, 1e3, 1e6, 1e9)  # The units that a clock may count in: s, ms, µs and ns.
_UNIX_TIME_S = (1e9, 4e9)  # The Unix times of the years 2001 and 2096.
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_HALF_DAY_S = 12 * 3600
_UNREAD_ROLES = (Role.DERIVED, Role.OTHER)  # Such a column may hold any text.
_TEXT_ROWS = "rows of text"  # The source of an event on its own row, outside any marker column.


def read_csv(path: Path, settings: ColumnSettings) -> Recording:
    """Read a table as a recording, or raise `FileFormatError`.

    Text in a marker column becomes an event. So can text in any column of a row that has no EEG
    (see `_remove_event_rows`). On the other rows, text in a column of EEG, a counter or the clock
    is refused with its line number, and text in any other column is ignored. Rows where a validity
    column is 0, as Unicorn marks lost samples, become bad spans. A few samples that the counter or
    the clock skips become rows of NaN.
    """
    name = path.name
    table = _read_table(path)
    layout = _find_layout(table, settings, name)
    labels = layout.labels
    _convert_dates(table, labels)
    marker_columns = {i for i, label in enumerate(labels) if _is_marker(table, i, label, settings)}
    events = _remove_event_rows(table, labels, marker_columns)
    for column, texts in table.texts.items():
        label = labels[column]
        if column in marker_columns:
            events += [Event(row, text, column) for row, text in texts.items()]
        elif role_of(label) not in _UNREAD_ROLES or _is_clock(label, table.values[column]):
            row, text = next(iter(texts.items()))
            raise FileFormatError(
                f"{name}, line {table.line_numbers[row]}: {label} is {text[:40]!r}, "
                "not a number like the rest of its column; correct or delete that line, or if "
                "the column holds events, name it in amplifier.trigger_channel"
            )
    fs, timestamps, ticks_per_s = _find_rate_and_clock(table, layout, name)
    bad_spans = []
    for label, values in zip(labels, table.values, strict=True):
        if VALIDITY_LABEL.fullmatch(label) and (values == 1).any():
            edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False))
            for start, stop in edges.reshape(-1, 2).tolist():
                bad_spans.append(BadSpan(start, stop, gaps.SAMPLES_LOST))
    types = tuple("marker" if column in marker_columns else "" for column in range(len(labels)))
    recording = Recording(name, table.values, fs, tuple(labels), types, tuple(events))
    recording = replace(
        recording, bad_spans=tuple(bad_spans), timestamps=timestamps, ticks_per_s=ticks_per_s
    )
    return _with_losses_marked(recording, _declared_rate(table, layout, name))


def _with_losses_marked(recording: Recording, declared_hz: float) -> Recording:
    """Return a recording with rows of NaN in its short gaps, and a bad span at each other gap.

    Lost samples make the rate seem lower, so it is measured again unless `declared_hz` is above 0.
    """
    counters = recording.data[lost_samples.counter_columns(recording.labels or ())]
    n_skipped = lost_samples.count_lost(counters, recording.timestamps, recording.fs)
    if recording.timestamps is not None and n_skipped.any():
        restored = insert_lost_timestamps(recording.timestamps, n_skipped, recording.fs)
        fs = _choose_rate(declared_hz, gaps.measure_rate(restored), recording.name)
        recording = replace(recording, fs=fs)
    recording = lost_samples.with_lost_rows(recording, n_skipped)
    if recording.timestamps is None:
        return recording
    long_gaps = gaps.find_timestamp_gaps(recording.timestamps, recording.fs)
    return replace(recording, bad_spans=(*long_gaps, *recording.bad_spans))


def parse_dates(cells: Sequence[str]) -> NDArray[np.float64] | None:
    """Return dates such as `2024-05-01 12:00:00.004` in seconds from 1970, or else None.

    A spreadsheet may have respelt the day, in an order that cannot be known. Only the time of day
    is then read, and put on an arbitrary day. A few cells without one become NaN.
    """
    with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NumPy warns of a date that has a time zone.
        dates = np.array(cells, dtype="datetime64[us]")
        return np.asarray((dates - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    times_s = np.array([_time_of_day_s(cell) for cell in cells])
    if (is_known := np.isfinite(times_s)).mean() < 0.9:
        return None
    times_s[is_known] = np.unwrap(times_s[is_known], period=_HALF_DAY_S)
    return np.asarray(_UNIX_TIME_S[0] + _HALF_DAY_S + times_s)


def _time_of_day_s(cell: str) -> float:
    """Return the seconds since noon or midnight of a time such as `13:05:00,25`, or else NaN."""
    if not (time := _TIME_OF_DAY.search(cell)):
        return np.nan
    hours, minutes, seconds = (float(part.replace(",", ".")) for part in time.groups())
    return hours % 12 * 3600 + minutes * 60 + seconds


def _read_table(path: Path) -> Table:
    text = read_text(path)
    refuse_message_log(text, path.name)
    return parse_table(text, path.name)


def _find_layout(table: Table, settings: ColumnSettings, file_name: str) -> Layout:
    """Return the columns' labels, from the config, a known headset's layout, or the header.

    The config's labels are taken here only for a table with no header. With or without a header,
    `recognise_headset` also consults the config's `board`, `labels` and `channels`. A `#` before a
    label, which `numpy.savetxt` writes, is removed.
    """
    header = [" ".join(label.lstrip("#").split()) for label in table.header]
    if not header and settings.labels and len(settings.labels) == len(table.values):
        return Layout(list(settings.labels))
    if layout := recognise_headset(table.values, header, settings, file_name):
        return layout
    if header:
        return Layout(header)
    raise FileFormatError(
        f"{file_name} has no header row; name all {len(table.values)} columns in amplifier.labels, "
        "calling the clock `timestamp` and the events `marker`"
        + (f". If it is a log, and not a table of samples, {CONVERT_A_LOG}" if table.texts else "")
    )


def _is_marker(table: Table, column: int, label: str, settings: ColumnSettings) -> bool:
    """Return whether a column holds events: by its label, by the config, or as it is all text."""
    new_labels = settings.labels or []
    new_label = new_labels[column] if len(new_labels) == len(table.values) else label
    for name in (label, new_label):
        if role_of(name) is Role.MARKER or settings.names_as_events(name, column):
            return True
    is_all_text = column in table.texts and np.isnan(table.values[column]).all()
    return bool(is_all_text) and role_of(label) not in _UNREAD_ROLES and not is_scalp_site(label)


def _convert_dates(table: Table, labels: list[str]) -> None:
    """Convert in place a clock such as `2024-05-01 12:00:00.004` to seconds from 1970."""
    for column, texts in list(table.texts.items()):
        is_clock = _CLOCK_LABEL.fullmatch(labels[column]) and np.isnan(table.values[column]).all()
        if is_clock and (times_s := parse_dates(list(texts.values()))) is not None:
            table.values[column, list(texts)] = times_s
            del table.texts[column]


def _remove_event_rows(table: Table, labels: list[str], marker_columns: set[int]) -> list[Event]:
    """Remove from the table the rows that have an event or a remark but no EEG. Return the events.

    Some apps, such as Mind Monitor for the Muse, write each event on a row of its own. Such a row
    is not a sample, and its event falls on the next sample. Text in a column that is mostly text,
    such as a formatted date, is not an event unless the column is one of `marker_columns`.

    Two kinds of text never mark a row for removal. One is text in a table's only EEG column, which
    cannot be told from a damaged sample, and is left for `read_csv` to refuse. The other is text in
    a column that has text in every row, which singles out no row.
    """
    n_rows, has_number = len(table.line_numbers), np.isfinite(table.values)
    eeg_columns = [i for i, label in enumerate(labels) if role_of(label) is Role.EEG]
    eeg_columns = [i for i in eeg_columns if i not in marker_columns and has_number[i].mean() > 0.5]
    has_event = (has_number & (table.values != 0))[sorted(marker_columns)].any(axis=0)
    for column, texts in table.texts.items():
        if eeg_columns != [column] and len(texts) < n_rows:
            has_event[list(texts)] = True
    is_sample = ~has_event | has_number[eeg_columns].any(axis=0)
    if not eeg_columns or is_sample.all():
        return []
    sample_of_row = np.concatenate([[0], np.cumsum(is_sample)]).tolist()
    events = [
        Event(sample_of_row[row], np.format_float_positional(table.values[column, row]), column)
        for column in marker_columns
        for row in np.flatnonzero(~is_sample & has_number[column])
    ]
    kept_texts: dict[int, dict[int, str]] = {}
    for column, texts in table.texts.items():
        source = column if column in marker_columns else _TEXT_ROWS
        for row, text in texts.items():
            if is_sample[row]:
                kept_texts.setdefault(column, {})[sample_of_row[row]] = text
            elif column in marker_columns or len(texts) < n_rows / 2:
                events.append(Event(sample_of_row[row], text, source))
    table.values, table.texts = table.values[:, is_sample], kept_texts
    table.line_numbers = [table.line_numbers[row] for row in np.flatnonzero(is_sample)]
    return events


def _is_clock(label: str, values: NDArray[np.float64]) -> bool:
    return bool(_CLOCK_LABEL.fullmatch(label)) and bool(np.isfinite(values).any())


def _declared_rate(table: Table, layout: Layout, file_name: str) -> float:
    """Return the sampling rate in Hz that the file states or its headset implies, or else 0.

    A line above the table comes first: OpenBCI's `%Sample Rate = 250 Hz`, or EmotivPRO's
    `sampling rate:eeg_128`. Next comes the clock's label, as in OpenViBE's `Time:250Hz`.
    """
    rates = _RATE_LINE.findall("\n".join(table.preamble))
    rates += [m["hz"] for m in map(_CLOCK_LABEL.fullmatch, layout.labels) if m and m["hz"]]
    if not rates:
        return layout.fs
    with contextlib.suppress(ValueError):
        rate_hz = float(rates[0].replace(",", "."))
        if gaps.MIN_RATE_HZ <= rate_hz < _MAX_RATE_HZ:
            return rate_hz
    raise FileFormatError(
        f"{file_name} declares a rate of {rates[0]:.20} Hz, and EEG has {gaps.MIN_RATE_HZ} to "
        f"{_MAX_RATE_HZ:,}; correct its header"
    )


def _find_rate_and_clock(
    table: Table, layout: Layout, name: str
) -> tuple[float, NDArray[np.float64] | None, float]:
    """Return the sampling rate in Hz, the first clock column in seconds, and its ticks per second.

    The clock's unit is the one that gives a possible rate. If there is no usable clock, it is None,
    and the file must declare its rate. `name` is the file's, for messages.
    """
    declared_hz = _declared_rate(table, layout, name)
    columns = zip(layout.labels, table.values, strict=True)
    clock = next((values for label, values in columns if _is_clock(label, values)), None)
    problem = "no `timestamps` column of numbers"
    if clock is not None:
        known = np.flatnonzero(np.isfinite(clock))
        timestamps = np.interp(np.arange(len(clock)), known, clock[known])
        samples_per_tick = gaps.measure_rate(timestamps)
        is_unix_time = _UNIX_TIME_S[0] < timestamps[0] < _UNIX_TIME_S[1]
        if is_unix_time and 0.5 < samples_per_tick < gaps.MIN_RATE_HZ and (clock[known] % 1).any():
            raise FileFormatError(
                f"{name} has a row every {1 / samples_per_tick:.2g} s, too few for raw EEG; record "
                "every sample (in Mind Monitor, set the recording interval to Constant)"
            )
        for ticks_per_s in TICKS_PER_S:
            if gaps.MIN_RATE_HZ <= samples_per_tick * ticks_per_s < _MAX_RATE_HZ:
                fs = _choose_rate(declared_hz, samples_per_tick * ticks_per_s, name)
                return fs, timestamps / ticks_per_s, ticks_per_s
        problem = _describe_bad_clock(timestamps)
    if declared_hz:
        return declared_hz, None, 1.0
    raise FileFormatError(
        f"{name} has {problem}, so its sampling rate is unknown; use the file as it was "
        "recorded, or add a first line such as `%Sample Rate = 250 Hz`"
    )


def _choose_rate(declared_hz: float, measured_hz: float, file_name: str) -> float:
    """Return the declared rate, or if that is 0, the measured one. Refuse two that differ by 10 %.

    A measured rate within 0.5 % of a common one, such as 250 or 256 Hz, is taken to be that rate.
    """
    if declared_hz and abs(measured_hz / declared_hz - 1) > 0.1:
        raise FileFormatError(
            f"{file_name} declares {declared_hz:g} Hz, but its time stamps show {measured_hz:.4g} "
            "Hz; correct its `Sample Rate` line"
        )
    common_hz = nearest_common_rate(measured_hz)
    rounded_hz = common_hz if abs(measured_hz / common_hz - 1) < 0.005 else round(measured_hz, 2)
    return declared_hz or rounded_hz


def _describe_bad_clock(timestamps: NDArray[np.float64]) -> str:
    """Say why a clock gives no rate. A spreadsheet may have sorted the rows, or rounded them."""
    if timestamps[-1] < timestamps[0]:
        return "time stamps that run backwards"
    return "too few rows" if len(timestamps) < 100 else "time stamps that are rounded or far apart"
