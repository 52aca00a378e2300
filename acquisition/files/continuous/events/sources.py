"""Gather a recording's events by where they are stored: a column, a stream, a table or a field."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import canonical
from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Columns, Role
from acquisition.files.continuous.events.codes import (
    EventMap,
    Matcher,
    is_number,
    json_fields,
    tidy_code,
    values_by_field,
)
from acquisition.files.continuous.events.levels import level_changes
from acquisition.files.continuous.recording import ColumnSettings, Event, Recording

_REPEAT_S = 0.1
_BIOSEMI_STATUS = ("status", "trig1")
_TIMING = re.compile(r".*(date|duration|time(stamp)?s?|latency|offset)\W*(m?s\W*)?", re.IGNORECASE)
_ABOUT_A_MARKER = re.compile(r"(index|idx|count(er)?|number|type)$", re.IGNORECASE)
_CODE_FIELD = re.compile(
    r"(.*\.)?(target|label|class|code|stim(ulus)?|marker|trigger|value|condition|freq(uency)?)"
    r"[ _]?(id|index|idx|code|type|hz)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Source:
    """Events that are stored together. One that is a field of others' has those as its `parent`.

    only_if_named: too uncertain to be taken for the trials' codes unasked.
    """

    name: str
    events: list[Event]
    row: int | None = None
    parent: "Source | None" = None
    only_if_named: bool = False

    @property
    def root(self) -> "Source":
        return self.parent or self

    @property
    def is_timing(self) -> bool:
        """A column such as `Event Date` holds events' times, not their codes."""
        return self.row is not None and bool(_TIMING.fullmatch(self.name[-40:]))

    @property
    def title(self) -> str:
        return f"field {self.name} of {self.parent.name}" if self.parent else self.name


def gather_sources(
    recording: Recording, columns: Columns, wiring: ColumnSettings, event_map: EventMap
) -> list[Source]:
    stored: dict[str | int, list[Event]] = defaultdict(list)
    for event in recording.events:
        stored[event.source].append(event)
    n_repeat = round(_REPEAT_S * recording.fs)
    sources = [
        Source(name, _tidied(events, n_repeat))
        for name, events in stored.items()
        if isinstance(name, str)
    ]
    for row in columns.having(Role.MARKER):
        events = _numbers(recording, columns, row, wiring, event_map)
        events += _split_cells(stored.get(row, []), event_map)
        sources.append(Source(columns.title(row), _tidied(events, n_repeat), row))
    sources = [source for source in sources if source.events]
    sources = [
        replace(s, only_if_named=s.is_timing or _describes_another(s, sources)) for s in sources
    ]
    return [*sources, *(field for s in sources for field in _fields(s, recording, wiring))]


def named_sources(
    sources: list[Source], columns: Columns, wiring: ColumnSettings, name: str
) -> list[Source]:
    """Return those that the config names, or none if it leaves the choice open."""
    if not wiring.event_sources:
        return [s for s in sources if s.row is not None and s.row == columns.trigger]
    named = []
    for wanted in wiring.event_sources:
        found = [source for source in sources if canonical(source.name) == canonical(wanted)]
        found = found or [s for s in sources if s.row is not None and s.row == columns.find(wanted)]
        if not found:
            raise FileFormatError(
                f"{name} has no events in a column, stream or field called {wanted!r}; set "
                f"events.source to one of: {', '.join(s.name for s in sources) or 'none'}"
            )
        named += found
    return named


def _describes_another(source: Source, sources: list[Source]) -> bool:
    """Beside a marker's value, recorders store its running number and its type."""

    def is_about_a_marker(own: Source) -> bool:
        if own.row is None or not (kind := _ABOUT_A_MARKER.search(own.name)):
            return False
        n_codes = len({event.code for event in own.events})
        return n_codes == 1 if kind[1].lower() == "type" else n_codes == len(own.events)

    others = (s for s in sources if not (s.is_timing or is_about_a_marker(s)))
    return is_about_a_marker(source) and any(
        {event.sample for event in other.events} <= {event.sample for event in source.events}
        for other in others
    )


def _numbers(
    recording: Recording, columns: Columns, row: int, wiring: ColumnSettings, event_map: EventMap
) -> list[Event]:
    values, mask = recording.data[row], wiring.trigger_mask
    known = values[np.isfinite(values)]
    if np.count_nonzero(known[1:] != known[:-1]) > max(100, len(values) / 2):
        if row == columns.trigger:
            raise FileFormatError(
                f"{recording.name}: {columns.title(row)} changes at most samples, so it holds no "
                "event codes; correct amplifier.trigger_channel"
            )
        return []
    if mask is None and columns.labels[row].lower() in _BIOSEMI_STATUS:
        mask = _biosemi_inputs(known, event_map)
    return level_changes(values, recording.fs, event_map, mask)


def _biosemi_inputs(words: NDArray[np.float64], event_map: EventMap) -> int:
    """Only the status word's low 16 bits are trigger inputs, and unwired ones are always high."""
    if any(is_number(key) and float(key) > 255 for key in event_map.codes):
        return 0xFFFF
    unwired = int(np.bitwise_and.reduce(words[np.abs(words) < 2**53].astype(np.int64))) & 0xFF00
    return 0xFFFF & ~unwired


def _split_cells(cells: list[Event], event_map: EventMap) -> Iterator[Event]:
    """A cell can hold several events, as in `33025:32779`, `[1, 7]` or `left;start`."""
    keys = [*event_map.codes, *([event_map.start] if event_map.start else [])]
    matcher = Matcher(dict.fromkeys(keys, 0))
    for cell in cells:
        whole = cell._replace(code=tidy_code(cell.code))
        parts = [part.strip() for part in re.split(r"[:;|, ]+", whole.code.strip("[]() "))]
        if not all(map(is_number, parts)):
            # A colon or a comma beside a number, as in `block:1`, is part of one code.
            parts = re.split(r"[:;|,]", whole.code)
            if any(is_number(part.strip()) for part in parts):
                parts = re.split(r"[;|]", whole.code)
        is_one = whole.code.startswith("{") or matcher.target(whole) is not None
        yield from [whole] if is_one else (cell._replace(code=part) for part in parts)


def _tidied(events: list[Event], n_repeat: int) -> list[Event]:
    """Sort, and keep the first of a code that is sent again and again while it is held."""
    last: dict[str, int] = {}
    kept = []
    for event in sorted(events, key=lambda event: event.sample):
        code = tidy_code(event.code)
        is_repeat = code in last and event.sample - last[code] <= n_repeat and not event.fields
        if code and (event.fault or not is_repeat):
            kept.append(event._replace(code=code, fields=event.fields or json_fields(event.code)))
        if not event.fault:
            last[code] = event.sample
    return kept


def _fields(source: Source, recording: Recording, wiring: ColumnSettings) -> Iterator[Source]:
    """Yield the fields that the config names, or whose names say that they hold a code."""
    asked = {canonical(name) for name in wiring.event_sources}
    for name in values_by_field(source.events):
        if canonical(name) in asked or _CODE_FIELD.fullmatch(name[-60:]):
            having = [event for event in source.events if event.fields and name in event.fields]
            events = [e._replace(code=(e.fields or {})[name], fields=None) for e in having]
            kinds = kinds_of(having, name)
            if name == "value" and source.name == recording.overruling:  # BIDS defines both
                kinds = [kind for kind in kinds if kind == "trial_type"]
            yield Source(name, events, None, source, only_if_named=bool(kinds))


def kinds_of(events: list[Event], name: str) -> list[str]:
    """Return the fields that tell events of one `name` apart, as a cue from an onset."""
    seen = defaultdict(set)
    for fields in (event.fields or {} for event in events):
        for other, value in fields.items():
            seen[other, fields.get(name)].add(value)
    kinds = {
        other
        for other, values in values_by_field(events).items()
        if len(set(values)) < len(values)
        and (set(values) == {"0", "1"} or not all(map(is_number, values)))
    }
    return sorted({other for (other, _), values in seen.items() if len(values) > 1} & kinds)
