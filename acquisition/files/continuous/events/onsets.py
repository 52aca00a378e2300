"""Choose the events that mark the trials, and give each trial its onset and target."""

import logging
import re
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from acquisition.channels import canonical
from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Columns
from acquisition.files.continuous.events.codes import EventMap, is_number, list_codes, matching
from acquisition.files.continuous.events.levels import edge_samples
from acquisition.files.continuous.events.listing import describe, how_to_match
from acquisition.files.continuous.events.sources import Source, gather_sources, named_sources
from acquisition.files.continuous.recording import ColumnSettings, Event, Recording

log = logging.getLogger(__name__)

_SAME_EVENT_S = 0.1  # as stored in two places

Marks = list[tuple[Event, int]]


class Onset(NamedTuple):
    """A trial's first sample and target, or with a `fault`, why it cannot be used."""

    sample: int
    target: int
    fault: str = ""


def trial_onsets(
    recording: Recording, columns: Columns, wiring: ColumnSettings, event_map: EventMap
) -> list[Onset]:
    name = recording.name
    sources = gather_sources(recording, columns, wiring, event_map)
    is_named = bool(wiring.event_sources or wiring.trigger_channel) and not event_map.is_own
    if is_named:
        sources = _with_fields(named_sources(sources, columns, wiring, name), sources, wiring)
    if not sources:
        raise FileFormatError(_no_events(recording, columns, is_named))
    found = f"{name} has {describe(sources)}"
    if not event_map.codes:
        raise FileFormatError(
            f"{found}; give each one's target label, or `rest`, under events.codes in a config"
            + how_to_match(sources, ())
        )
    usable = [s for s in sources if not s.only_if_named or (is_named and _is_asked(s, wiring))]
    chosen = _choose(usable, event_map.codes, recording, pooled=len(wiring.event_sources) > 1)
    if not chosen:
        hint = how_to_match(sources, event_map.codes)
        raise FileFormatError(
            f"{found}, and none of them is in events.codes; correct the config{hint}"
        )
    marks = _one_per_moment([mark for _, own in chosen for mark in own], recording.fs)
    starts: Marks = []
    if event_map.start is not None:
        roots = [source.root for source, _ in chosen]
        beside = [s for s in (*roots, *usable) if any(s.root is root for root in roots)]
        code = {event_map.start: 0}
        stored = _choose(beside, code, recording) or _choose(usable, code, recording)
        if not (starts := [mark for _, own in stored for mark in own]):
            raise FileFormatError(
                f"{found}, but not {event_map.start}; correct or remove events.start"
            )
    if not event_map.is_own:
        _report(name, chosen, starts, is_named)
    if event_map.start is None:
        return [Onset(event.sample, target, event.fault) for event, target in marks]
    return _started(marks, starts, event_map.start, edge_samples(recording.fs))


def _is_asked(source: Source, wiring: ColumnSettings) -> bool:
    return source.parent is None or canonical(source.name) in map(canonical, wiring.event_sources)


def _with_fields(
    named: list[Source], sources: list[Source], wiring: ColumnSettings
) -> list[Source]:
    """A stream that is named may hold its codes in a field."""
    fields = [s for s in sources if any(s.parent is parent for parent in named)]
    return [*named, *(field for field in fields if not _is_asked(field, wiring))]


def _no_events(recording: Recording, columns: Columns, is_named: bool) -> str:
    where = (
        f" in {columns.title(columns.trigger)}" if is_named and columns.trigger is not None else ""
    )
    likely = ", ".join(f"{row + 1} ({columns.labels[row]})" for row in columns.like_markers)
    return (
        f"{recording.name} has no events{where}, so its trials cannot be found; if "
        f"{'another' if where else 'a'} column holds them, give its name or number in "
        f"amplifier.trigger_channel{f' (likely: {likely})' * bool(likely)}"
    )


def _choose(
    sources: Sequence[Source], codes: Mapping[str, int], recording: Recording, pooled: bool = False
) -> list[tuple[Source, Marks]]:
    """Return the source that holds the codes. Several are used together only if that is safe."""
    found = [(source, marks) for source in sources if (marks := matching(source.events, codes))]
    if pooled:
        return found
    if above := [pair for pair in found if pair[0].root.name == recording.overruling]:
        found = [(s, marks) for s, marks in above if not s.parent or s.name == "value"] or above
    if len(found) < 2:
        return found
    fullest = min(found, key=lambda pair: (-len(pair[1]), pair[1][0][0].sample))
    if all(_are_among(marks, fullest[1], _SAME_EVENT_S * recording.fs) for _, marks in found):
        return [fullest]
    each = [code for _, marks in found for code in {event.code for event, _ in marks}]
    if len(each) == len(set(each)) and not any(map(is_number, each)):
        return found  # words, each in one place, cannot be there by chance
    held = (f"{s.title}: {list_codes((e.code for e, _ in marks), 8)}" for s, marks in found[:8])
    raise FileFormatError(
        f"{recording.name} has the config's event codes in {len(found)} places that disagree "
        f"({'; '.join(held)}); name the right one in events.source, or list all that count"
    )


def _are_among(marks: Marks, others: Marks, n_apart: float) -> bool:
    samples = [event.sample for event, _ in others]

    def near(sample: int) -> Marks:
        return others[
            bisect_left(samples, sample - n_apart) : bisect_left(samples, sample + n_apart)
        ]

    return all(any(t == target for _, t in near(event.sample)) for event, target in marks)


def _one_per_moment(marks: Marks, fs: float) -> Marks:
    """Codes a sample or two apart are one event: the code that holds the other's bits, if any."""
    kept: Marks = []
    for event, target in sorted(marks, key=lambda mark: mark[0].sample):
        first, its_target = kept[-1] if kept else (event, target)
        n_apart = _SAME_EVENT_S * fs if target == its_target else edge_samples(fs)
        if not kept or event.sample - first.sample > n_apart or event.fault or first.fault:
            kept.append((event, target))
        elif target != its_target:
            old, new = _bits(first.code), _bits(event.code)
            if event.sample == first.sample or not old or not new or old | new not in (old, new):
                kept[-1] = first._replace(fault="two targets' codes mark the same moment"), target
            elif new > old:
                kept[-1] = first._replace(code=event.code), target
    return kept


def _bits(code: str) -> int:
    number = re.fullmatch(r"(?:Stimulus/S ?)?(\d{1,9})", code)
    return int(number[1]) if number else 0


def _started(marks: Marks, starts: Marks, start: str, n_edge: int) -> list[Onset]:
    """A target's code only announces the trial, and the next `start` begins it."""
    events = sorted((event for event, _ in starts), key=lambda event: event.sample)
    samples = [event.sample for event in events]
    onsets = []
    for (event, target), following in zip(marks, [*marks[1:], None], strict=True):
        at = bisect_left(samples, event.sample - n_edge)
        if at == len(events) or (following and samples[at] >= following[0].sample - n_edge):
            onsets.append(Onset(event.sample, target, f"code {start} (events.start) never follows"))
        else:
            onsets.append(Onset(samples[at], target, event.fault or events[at].fault))
    return onsets


def _report(name: str, chosen: list[tuple[Source, Marks]], starts: Marks, is_named: bool) -> None:
    for source, marks in chosen:
        if source.parent and not is_named and source.name != "value":
            log.warning(
                "%s: the codes are taken from %s; events.source names another", name, source.title
            )
        used = {event.sample for event, _ in (*marks, *starts)}
        if others := {event.code for event in source.events if event.sample not in used}:
            listed = list_codes((e.code for e in source.events if e.code in others), most=8)
            log.warning("%s: ignored codes that are not in events.codes: %s", name, listed)
