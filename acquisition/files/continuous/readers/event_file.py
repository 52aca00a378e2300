"""Find and read a table of events that a recorder wrote beside its samples.

Mentalab writes `NAME_Marker.csv` beside `NAME_ExG.csv`, EmotivPRO writes `NAME_intervalMarker.csv`,
and a lab's own script may write `markers_run1.csv` beside `eeg_run1.csv`. `formats` adds such a
table's events to a recording of any format. BIDS' `events.tsv` is read by `events_table`.

The table's times must be on the recording's own clock, or say by their column's name that they
count from its first sample. Times on any other clock are refused, because a guess at where that
clock starts would shift every trial.
"""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileFormatError
from acquisition.files.continuous.gaps import NOT_COVERED, SAMPLES_LOST
from acquisition.files.continuous.readers.csv_recording import TICKS_PER_S, parse_dates
from acquisition.files.continuous.readers.events_table import parse_time, read_rows
from acquisition.files.continuous.readers.xdf_clock import samples_at
from acquisition.files.continuous.recording import TABLE_SUFFIXES, BadSpan, Event, Recording

Floats = NDArray[np.float64]

_NAME_PART = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")
_EVENTS_WORD = re.compile(
    r"(interval)?(marker|mrk|event|evt|trig(ger)?|annotation|label|cue|onset|stim)s?|stimuli|trials"
)
# These words tell a recording's files apart. The pairs of letters are EmotivPRO's, as in `.md.bp`.
_KIND_WORD = re.compile(r"e[ex]g|raw|data|samples|signals?|recording|interval|log|md|mc|pm|fe|bp")
_UNIT = r"([ _]*[(\[]?(?P<unit>s|sec|seconds|ms|us|ns)[)\]]?)?"
_TIME_COLUMNS = {  # The labels of each kind of time, in order of preference.
    "clock": re.compile(
        rf"(((unix|lsl|event|marker|start)[ _]?)?(time[ _]?(stamps?)?|ts?)|start){_UNIT}"
    ),
    "sample": re.compile(r"(onset[ _]?)?samples?([ _]?(index|idx|number))?(?P<unit>)"),
    "onset": re.compile(rf"(onset|elapsed|seconds|latency(?=.))([ _]?time)?{_UNIT}"),
}
_SECONDS_PER_UNIT = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_NO_CODE_COLUMN = re.compile(rf"(duration|latency|(end|stop)([ _]?time)?){_UNIT}|")
_MIN_SIZE_RATIO = 10  # A recording is at least this many times as large as its table of events.
_REMEDY = (
    "give it a `timestamp` column on the recording's clock, an `onset` column of seconds from the "
    "first sample, or a `sample` column"
)


def find_event_files(path: Path) -> list[Path]:
    """Return the tables beside a recording whose names say that they hold its events.

    The two names must agree once words such as `Marker` and `ExG` are taken out. If no word is left
    of the table's name, as in `markers.csv`, it also serves a folder's only recording.
    """
    if _is_named_for_events(path):
        return []
    siblings = sorted(path.parent.glob("[!.]*"))
    tables = [each for each in siblings if _is_named_for_events(each) and each.is_file()]
    recordings = [each for each in siblings if each.suffix == path.suffix and each not in tables]
    if path.suffix.lower() in TABLE_SUFFIXES:  # A copy of the samples may be named for its markers.
        tables = [table for table in tables if _is_small_beside(table, path)]
    own = [table for table in tables if _shared_words(table) == _shared_words(path)]
    return own or [table for table in tables if len(recordings) == 1 and not _shared_words(table)]


def find_recording_of(path: Path) -> Path | None:
    """Return the recording beside `path` whose events it holds, or None if it is no such table."""
    if not _is_named_for_events(path) or not path.is_file():
        return None
    others = [each for each in path.parent.glob("[!.]*") if each.is_file()]
    others = [each for each in others if _is_small_beside(path, each)]
    others = [each for each in others if _shared_words(path) in ([], _shared_words(each))]
    others.sort(key=lambda each: each.stat().st_size, reverse=True)
    return next((each for each in others if path in find_event_files(each)), None)


def with_event_file(recording: Recording, path: Path, source: str) -> Recording:
    """Return the recording with the events of the table at `path`, or raise `FileFormatError`.

    `source` is the name that the events are given. If one column is left beside the times, it holds
    the codes. Several columns become the fields of a JSON code, as in a marker stream.
    """
    rows = read_rows(path, _is_time_column, header_if_none=("time", "code"))
    if rows is None:
        raise FileFormatError(f"{path.name} has no column of times; {_REMEDY}")
    names = list(dict.fromkeys(name for row in rows.values() for name in row))
    positions = _find_positions(rows, names, recording, path.name) if rows else []
    fields = [n for n in names if not _is_time_column(n) and not _NO_CODE_COLUMN.fullmatch(n)]
    events, bad_spans = list(recording.events), list(recording.bad_spans)
    for row, (sample, reason) in zip(rows.values(), positions, strict=True):
        cells = {name: row[name] for name in fields if name in row}
        code = json.dumps(cells, ensure_ascii=False) if len(fields) > 1 else "".join(cells.values())
        duration_s = np.nan_to_num(parse_time(row.get("duration", "0")), posinf=0, neginf=0)
        n_samples = round(min(duration_s * recording.fs, recording.data.shape[1]))
        description = cells.get("trial_type") or cells.get("description") or code
        if bad_span := BadSpan.from_annotation(description, sample, n_samples):
            bad_spans.append(bad_span)
        else:
            events.append(Event(sample, code, source, drop_reason=reason))
    return replace(recording, events=tuple(events), bad_spans=tuple(bad_spans))


def _is_small_beside(table: Path, recording: Path) -> bool:
    return recording.stat().st_size > _MIN_SIZE_RATIO * table.stat().st_size


def _words(path: Path) -> list[str]:
    return [part.lower() for part in _NAME_PART.findall(re.sub("ExG", "exg", path.stem))]


def _is_named_for_events(path: Path) -> bool:
    is_table = path.suffix.lower() in TABLE_SUFFIXES
    return is_table and any(map(_EVENTS_WORD.fullmatch, _words(path)))


def _shared_words(path: Path) -> list[str]:
    """Return the words of a file's name that the other files of its recording have too."""
    return [
        w for w in _words(path) if not _EVENTS_WORD.fullmatch(w) and not _KIND_WORD.fullmatch(w)
    ]


def _is_time_column(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in _TIME_COLUMNS.values())


def _find_positions(
    rows: dict[int, dict[str, str]], names: list[str], recording: Recording, file_name: str
) -> list[tuple[int, str]]:
    """Return each row's sample and `drop_reason`, by the first column of times that fits.

    A column fits if most of its times fall within the recording.
    """
    clock_s = recording.timestamps
    if clock_s is None:
        clock_s = np.arange(recording.data.shape[1]) / recording.fs
    problem = "has no times"
    for kind, pattern in _TIME_COLUMNS.items():
        for column in filter(None, map(pattern.fullmatch, names)):
            times = _read_times(rows, column.string, file_name)
            if kind == "sample" and (samples := recording.file_rows) is not None:
                times = np.interp(times, np.arange(len(samples)), samples, -np.inf, np.inf)
            for times_s in _readings(times, kind, column["unit"], clock_s, recording.ticks_per_s):
                if np.mean((clock_s[0] <= times_s) & (times_s <= clock_s[-1])) > 0.5:
                    return _place(times_s, clock_s, recording.fs)
            problem = (
                f"has a `{column.string}` from {np.nanmin(times):.12g} to {np.nanmax(times):.12g}, "
                f"but {recording.name} runs from {clock_s[0]:.12g} to {clock_s[-1]:.12g} s"
            )
    raise FileFormatError(f"{file_name} {problem}; {_REMEDY}")


def _read_times(rows: dict[int, dict[str, str]], name: str, file_name: str) -> Floats:
    """Return a column's numbers, or its dates in seconds. A blank cell is NaN."""
    cells = [row.get(name, "") for row in rows.values()]
    times = np.array([parse_time(cell or "nan") for cell in cells])
    if not np.isfinite(times).any() and (dates_s := parse_dates(cells)) is not None:
        return dates_s
    for line_number, cell, time in zip(rows, cells, times, strict=True):
        if cell and not np.isfinite(time):
            raise FileFormatError(
                f"{file_name}, line {line_number}: {name} is {cell!r:.40}, not a time; "
                "correct that line"
            )
    return times


def _readings(
    times: Floats, kind: str, unit: str | None, clock_s: Floats, ticks_per_s: float
) -> list[Floats]:
    """Return what a column's times may mean, each as seconds on the recording's clock.

    A clock that is far from zero, such as Unix time, can be recognised in any unit. One that starts
    near zero cannot, so times with no stated unit must then have the unit of the samples' clock.
    """
    if kind == "sample":
        return [np.interp(times, np.arange(len(clock_s)), clock_s, -np.inf, np.inf)]
    is_far_from_zero = clock_s[0] > clock_s[-1] - clock_s[0]
    in_seconds = times * _SECONDS_PER_UNIT.get(unit or "s", 1)
    if kind == "onset":
        from_start = clock_s[0] + in_seconds
        return [from_start, in_seconds] if is_far_from_zero else [from_start]
    if unit:
        return [in_seconds]
    return [times / ticks for ticks in (TICKS_PER_S if is_far_from_zero else [ticks_per_s])]


def _place(times_s: Floats, clock_s: Floats, fs: float) -> list[tuple[int, str]]:
    """Return the sample at each time, with the reason why no trial can start there, if any."""
    order = [row for row in np.argsort(times_s) if clock_s[0] <= times_s[row] <= clock_s[-1]]
    samples = dict(zip(order, samples_at(times_s[order], clock_s, fs), strict=True))
    positions = []
    for row, time_s in enumerate(times_s):
        if (sample := samples.get(row)) is not None:
            positions.append((sample, ""))
        else:
            reason = SAMPLES_LOST if row in samples else NOT_COVERED
            reason = "its event has no time" if np.isnan(time_s) else reason
            positions.append((int(np.searchsorted(clock_s, time_s)), reason))
    return positions
