"""Group a recording's events into sources, by where they are stored.

A source is a trigger column, a marker stream, a table of events, or one field of such events, like
the `target` of JSON markers. `onsets` calls `gather_sources`, narrows the result with
`select_sources` if the config names a source, and then chooses the one that marks the trials.

Which target a code stands for is not decided here. The config's `events.codes` says that, and
`onsets` matches it against each source's codes.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import canonical_label
from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Columns, Role
from acquisition.files.continuous.events.codes import EventMap, Matcher, is_number, normalise_code
from acquisition.files.continuous.events.levels import find_level_changes
from acquisition.files.continuous.recording import ColumnSettings, Event, Recording

_MAX_REPEAT_S = 0.1  # The longest interval at which a code that is sent again is still one event.
_TIME_LABEL = re.compile(r".*(date|duration|time(stamp)?s?|latency|offset)\W*(m?s\W*)?", re.I)
_METADATA_LABEL = re.compile(r"(index|idx|count(er)?|number|type)$", re.I)
_CODE_FIELD_NAME = re.compile(
    r"(?i)(.*\.)?(target|label|class|code|stim(ulus)?|marker|trigger|value|condition|freq(uency)?)"
    r"[ _]?(id|index|idx|code|type|hz|value)?|event[ _]?(code|name)?|trial_type|description"
)


@dataclass(eq=False)
class Source:
    """Events that are stored together. Sources are compared by identity.

    Attributes
    ----------
    name
        The name of the column, stream, table or field, by which `events.source` can choose it.
    events
        The events in order of time, with normalised codes. For a field, each code is its value.
    column
        The index of the column that holds the events, or None if they are not in a column.
    parent
        For a field, the source whose events have that field.
    only_if_named
        Whether the source is too doubtful to supply the trials' codes unless the config names it.
    """

    name: str
    events: list[Event]
    column: int | None = None
    parent: "Source | None" = None
    only_if_named: bool = False

    @property
    def root(self) -> "Source":
        """The parent of a field, or else the source itself."""
        return self.parent or self

    @property
    def holds_times(self) -> bool:
        """Whether this is a column of the events' times, such as OpenViBE's `Event Date`."""
        return self.column is not None and bool(_TIME_LABEL.fullmatch(self.name[-40:]))

    @property
    def is_extra_field(self) -> bool:
        """Whether this is a field other than `value`, the standard one for a code in BIDS."""
        return self.parent is not None and self.name != "value"

    @property
    def display_name(self) -> str:
        """The name that messages use, such as `Trigger` or `field target of Markers`."""
        return f"field {self.name} of {self.parent.name}" if self.parent else self.name

    def is_named_by(self, names: Sequence[str]) -> bool:
        """Return whether a source from `select_sources` was named, and not added for its parent."""
        return self.parent is None or canonical_label(self.name) in map(canonical_label, names)


def gather_sources(
    recording: Recording, columns: Columns, settings: ColumnSettings, event_map: EventMap
) -> list[Source]:
    """Return every source that has events: streams and tables, then columns, and then fields.

    A marker column can hold both numeric levels and cells of text. `event_map` settles what the
    file leaves open, such as whether 0 is a code, or whether a cell holds one code or several.
    Raise `FileFormatError` if `amplifier.trigger_channel` names a column that holds a signal.
    """
    stored: dict[str | int, list[Event]] = defaultdict(list)
    for event in recording.events:
        stored[event.source].append(event)
    fs = recording.fs
    sources = [Source(key, _clean(stored[key], fs)) for key in stored if isinstance(key, str)]
    for column in columns.with_role(Role.MARKER):
        events = _read_levels(recording, columns, column, settings.trigger_mask, event_map)
        events += _split_cells(stored.get(column, []), event_map)
        sources.append(Source(columns.display_name(column), _clean(events, fs), column))
    sources = [source for source in sources if source.events]
    field_sources: list[Source] = []
    for source in sources:
        source.only_if_named = source.holds_times or _describes_another(source, sources)
        field_sources += _field_sources(source, settings.event_sources, recording.priority_source)
    return sources + field_sources


def select_sources(
    sources: list[Source], columns: Columns, names: Sequence[str], file_name: str
) -> list[Source]:
    """Return the sources that the config names, followed by their fields, which may hold the codes.

    `names` are the entries of `events.source`. If there are none, the trigger column is selected.
    A name that fits no source raises a `FileFormatError`, which lists the sources of `file_name`.
    """
    in_columns = [source for source in sources if source.column is not None]
    named = [] if names else [source for source in in_columns if source.column == columns.trigger]
    for name in names:
        found = [s for s in sources if canonical_label(s.name) == canonical_label(name)]
        found = found or [s for s in in_columns if s.column == columns.find(name)]
        if not found:
            raise FileFormatError(
                f"{file_name} has no events in a column, stream or field called {name!r}; set "
                f"events.source to one of: {', '.join(s.name for s in sources) or 'none'}"
            )
        named += found
    return named + [s for s in sources if s.parent in named and not s.is_named_by(names)]


def _describes_another(source: Source, sources: list[Source]) -> bool:
    """Return whether a column holds only the running number or type of another source's events.

    EmotivPRO writes `MarkerIndex` and `MarkerType` beside `MarkerValueInt`. Their small numbers
    could be mistaken for the config's codes.
    """
    if not _looks_like_metadata(source):
        return False
    samples = {event.sample for event in source.events}
    others = (other for other in sources if not (other.holds_times or _looks_like_metadata(other)))
    return any(samples.issuperset(event.sample for event in other.events) for other in others)


def _looks_like_metadata(source: Source) -> bool:
    """Return whether a column is a `type` that never varies, or an `index` that never repeats."""
    suffix = _METADATA_LABEL.search(source.name)
    if source.column is None or not suffix:
        return False
    n_codes = len({event.code for event in source.events})
    return n_codes == (1 if suffix[1].lower() == "type" else len(source.events))


def _read_levels(
    recording: Recording, columns: Columns, column: int, mask: int | None, event_map: EventMap
) -> list[Event]:
    """Return the events among a marker column's numbers, or none if it changes like a signal.

    `mask` is the config's `amplifier.trigger_mask`. BioSemi's column has a default mask, and is
    called `Status` in a BDF file and `Trig1` over LSL.
    """
    values = recording.data[column]
    finite = values[np.isfinite(values)]
    if np.count_nonzero(finite[1:] != finite[:-1]) > max(100, len(values) / 2):
        if column == columns.trigger:
            raise FileFormatError(
                f"{recording.name}: {columns.display_name(column)} changes at most samples, so it "
                "holds no event codes; correct amplifier.trigger_channel"
            )
        return []
    if mask is None and columns.labels[column].lower() in ("status", "trig1"):
        mask = _biosemi_mask(finite, event_map)
    return find_level_changes(values, recording.fs, event_map, mask)


def _biosemi_mask(status: NDArray[np.float64], event_map: EventMap) -> int:
    """Return the bits of BioSemi's status word that carry codes.

    Only the low 16 bits are trigger inputs. Unwired inputs are always high, so any of the upper
    eight that never falls is left out, unless the config has a code that needs the upper eight.
    """
    if any(is_number(key) and float(key) > 255 for key in event_map.codes):
        return 0xFFFF
    always_high = int(np.bitwise_and.reduce(status[np.abs(status) < 2**53].astype(np.int64)))
    return 0xFFFF & ~(always_high & 0xFF00)


def _split_cells(cells: list[Event], event_map: EventMap) -> Iterator[Event]:
    """Yield an event for each code in a column's cells of text.

    A cell can hold several codes, as in OpenViBE's `33025:32779`, `[1, 7]` or `left;start`. A colon
    or a comma between a word and a number, as in `block:1`, is part of one code. A cell is not
    split if it is JSON, or if it matches a key of the config as it stands.
    """
    keys = [*event_map.codes, event_map.start] if event_map.start else [*event_map.codes]
    matcher = Matcher(dict.fromkeys(keys, 0))
    for cell in cells:
        text = normalise_code(cell.code)
        codes = re.split(r"[:;|, ]+", text.strip("[]() "))
        if text.startswith("{") or matcher.find_target(cell._replace(code=text)) is not None:
            codes = [text]
        elif not all(map(is_number, codes)):
            codes = re.split(r"[:;|,]", text)
            if any(is_number(code.strip()) for code in codes):
                codes = re.split(r"[;|]", text)
        yield from (cell._replace(code=code) for code in codes)


def _clean(events: list[Event], fs: float) -> list[Event]:
    """Sort events, normalise their codes, parse any JSON, and drop blank codes and repeats.

    A table may repeat a text in every row of a trial, and a program may send a marker on every
    frame. Only the first of such a run is kept. Its `n_repeated` says how long a marker went on,
    but stays 0 for a text in most rows, which is a held code and may outlast the flicker.
    """
    max_repeat = round(_MAX_REPEAT_S * fs)
    runs: list[list[Event]] = []
    latest_run: dict[str, list[Event]] = {}
    for event in sorted(events, key=lambda event: event.sample):
        if not (code := normalise_code(event.code)):
            continue
        run = latest_run.get(code, [])
        is_repeat = bool(run) and event.sample - run[-1].sample <= max_repeat
        if is_repeat and not event.drop_reason and not event.fields:
            run.append(event)
            continue
        runs.append([event._replace(code=code, fields=event.fields or _parse_json(event.code))])
        if not event.drop_reason:
            latest_run[code] = runs[-1]
    kept = []
    for run in runs:
        n_spanned = run[-1].sample - run[0].sample
        is_marker_again = n_spanned > max_repeat and len(run) < 0.75 * n_spanned
        kept.append(run[0]._replace(n_repeated=n_spanned if is_marker_again else 0))
    return kept


def _parse_json(code: str) -> dict[str, str] | None:
    """Return the fields of a code that is a JSON object, or None if it is anything else."""
    try:
        return dict(_flatten(json.loads(code), "")) if code.lstrip().startswith("{") else None
    except (ValueError, RecursionError):
        return None


def _flatten(value: object, name: str) -> Iterator[tuple[str, str]]:
    """Yield the name and text of each value in JSON. Nested names are like `stimulus.target`."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(inner, f"{name}.{key}" if name else key)
    else:
        yield name, normalise_code(value if isinstance(value, str) else json.dumps(value))


def _field_sources(parent: Source, names: Sequence[str], priority: str | None) -> Iterator[Source]:
    """Yield a source for each field that is in `names`, or that is called `target` or the like.

    If another field shows that the events are of several kinds, such as cues and onsets, a plain
    code would match both. The field is then used only if the config names it.

    `priority` is the name of the source that the file's format puts above all others, or None. The
    reader sets it, as for a BIDS events.tsv beside the recording. If `parent` is that source, its
    `value` field must be named only if `trial_type` shows several kinds, whatever the others show.
    """
    values = values_by_field(parent.events)
    has_marker_values = "marker_value" in values  # EmotivPRO's `marker_id` then only counts rows.
    for name in values:
        is_named = canonical_label(name) in map(canonical_label, names)
        if is_named or _CODE_FIELD_NAME.fullmatch(name[-60:]):
            with_field = [event for event in parent.events if event.fields and name in event.fields]
            events = [e._replace(code=e.fields[name], fields=None) for e in with_field if e.fields]
            kind_fields = find_kind_fields(with_field, name)
            if name == "value" and parent.name == priority:
                kind_fields = [field for field in kind_fields if field == "trial_type"]
            is_count = has_marker_values and name == "marker_id"
            yield Source(name, events, parent=parent, only_if_named=bool(kind_fields) or is_count)


def values_by_field(events: Iterable[Event]) -> dict[str, list[str]]:
    """Return the values that each field takes among the events, in order and with repeats."""
    values = defaultdict(list)
    for event in events:
        for name, value in (event.fields or {}).items():
            values[name].append(value)
    return values


def find_kind_fields(events: list[Event], code_field: str) -> list[str]:
    """Return the names of the fields that tell kinds of event apart, such as cues from onsets.

    Such a field varies among events that have the same value in `code_field`. It is also
    categorical: its values repeat, and are words or a flag of 0 and 1, unlike a trial number.
    """
    values_by_name_and_code = defaultdict(set)
    for fields in (event.fields or {} for event in events):
        for name, value in fields.items():
            values_by_name_and_code[name, fields.get(code_field)].add(value)
    varying = {name for (name, _), values in values_by_name_and_code.items() if len(values) > 1}
    return sorted(
        name
        for name, values in values_by_field(events).items()
        if name in varying and len(set(values)) < len(values)
        if set(values) == {"0", "1"} or not all(map(is_number, values))
    )
