"""Choose the events that mark a recording's trials, and give each trial its onset and target.

`cutting` calls `find_onsets`. A file can hold events in several *sources*: trigger columns, marker
streams, tables, and the fields of their events. The same number can mean a target in one source and
a key press in another, so sources are combined only where that is safe, or where the config asks.
"""

import logging
import re
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Columns
from acquisition.files.continuous.events import listing
from acquisition.files.continuous.events.codes import EventMap, Match, is_number, match_events
from acquisition.files.continuous.events.levels import max_glitch_samples
from acquisition.files.continuous.events.looks import cut_look, cut_looks
from acquisition.files.continuous.events.sources import Source, gather_sources, select_sources
from acquisition.files.continuous.recording import TABLE_SUFFIXES, ColumnSettings, Recording

log = logging.getLogger(__name__)

_SAME_EVENT_S = 0.1  # The longest time between two copies of one event, as a trigger and a marker.
_TWO_TARGETS = "two targets' codes mark the same moment"


class NoEvents(FileFormatError):
    """A recording has no events at all, so only the config or its name can give it a target."""


class UnmatchedEvents(FileFormatError):
    """A recording has events, but the config maps none of them to a target."""


class _Candidate(NamedTuple):
    """A source, with those of its events that match the config, in order of time."""

    source: Source
    matches: list[Match]


def find_onsets(
    recording: Recording, columns: Columns, settings: ColumnSettings, event_map: EventMap
) -> list[Match]:
    """Return the onset and target of each trial, in order of time.

    A trial whose onset or target is in doubt is returned too, with a `drop_reason`.

    Raises
    ------
    FileFormatError
        If the config maps no codes, if its codes are not in the file, or if they are in sources
        that disagree. The message lists the file's events, so that the user can write the config.
    """
    rule, target, n_samples = event_map.look_rule, event_map.file_target, recording.data.shape[1]
    if target is not None and event_map.start is not None:
        event_map = replace(event_map, codes={event_map.start: target}, start=None)
    elif target is not None and rule is not None:
        stop = n_samples - 1 - rule.latency_s * recording.fs
        return cut_look(Match(0, "", "", target), stop, rule, recording.fs)
    try:
        onsets = _match_onsets(recording, columns, settings, event_map)
    except (NoEvents, UnmatchedEvents):
        if recording.event_file_error:
            raise FileFormatError(recording.event_file_error) from None
        raise
    if recording.event_file_error:
        log.warning(
            "%s: its own events are used, as %s", recording.name, recording.event_file_error
        )
    return cut_looks(onsets, rule, recording.fs, n_samples) if rule else onsets


def _match_onsets(
    recording: Recording, columns: Columns, settings: ColumnSettings, event_map: EventMap
) -> list[Match]:
    """Return the events that mark the trials, before any long look is cut."""
    sources = gather_sources(recording, columns, settings, event_map)
    names = settings.event_sources
    is_named = bool(names or settings.trigger_channel) and not event_map.is_builtin
    if is_named and sources:
        sources = select_sources(sources, columns, names, recording.name)
    if not sources:
        raise _no_events_error(recording.name, columns, columns.trigger if is_named else None)
    summary = f"{recording.name} has {listing.describe_sources(sources)}"
    if not event_map.codes:
        raise UnmatchedEvents(
            f"{summary}; give each one's target label, or `rest`, under events.codes in a config"
            + listing.suggest_match(sources, ())
        )
    usable = [s for s in sources if not s.only_if_named or (is_named and s.is_named_by(names))]
    chosen = _choose(usable, event_map.codes, recording, use_all=len(names) > 1)
    if not chosen:
        hint = listing.suggest_match(sources, event_map.codes)
        message = f"{summary}, and none of them is in events.codes; correct the config{hint}"
        raise UnmatchedEvents(message)
    onsets = _merge_simultaneous(_all_matches(chosen), recording.fs)
    starts: list[Match] = []
    if (start_code := event_map.start) is not None:
        # The start code is looked for first where the targets' codes are, and then anywhere.
        roots = [source.root for source, _ in chosen]
        related = [source for source in (*roots, *usable) if source.root in roots]
        starts = _all_matches(_choose(related, {start_code: 0}, recording))
        starts = starts or _all_matches(_choose(usable, {start_code: 0}, recording))
        if not starts:
            message = f"{summary}, but not {start_code}; correct or remove events.start"
            raise FileFormatError(message)
        onsets = _move_to_starts(onsets, starts, start_code, max_glitch_samples(recording.fs))
    if not event_map.is_builtin:
        _log_choices(recording.name, chosen, starts, is_named)
    return onsets


def _no_events_error(file_name: str, columns: Columns, trigger: int | None) -> NoEvents:
    """Return the error for a file with no events, or with none in the named `trigger` column."""
    where = "" if trigger is None else f" in {columns.display_name(trigger)}"
    likely = ", ".join(f"{i + 1} ({columns.labels[i]})" for i in columns.likely_markers)
    return NoEvents(
        f"{file_name} has no events{where}, so its trials cannot be found; if "
        f"{'another' if where else 'a'} column holds them, give its name or number in "
        "amplifier.trigger_channel"
        + (f" (likely: {likely})" if likely else "")
        + "; if a table beside it does, give that file's name in events.source"
    )


def _choose(
    sources: list[Source], targets: Mapping[str, int], recording: Recording, use_all: bool = False
) -> list[_Candidate]:
    """Return the sources to take events from, of those that match a key of `targets`.

    A source that is listed twice counts once. With `use_all`, which is for a config that lists
    several sources, all of them are returned. Otherwise these rules apply in turn:

    1. The format's priority source, such as events.tsv, overrules the others. Within it, the
       events' own codes and the `value` field overrule other fields. But a table that was only
       found beside the recording gives way to the recording's own events, unless they are fewer
       than half as many, because a program's log is less exact than a trigger.
    2. If the source with the most matches holds every other source's events too, as when a program
       sends both triggers and markers, that source is used alone. The earliest wins a tie.
    3. If the codes are words, and each is in one source only, all the sources are used. Unlike
       numbers, words are not there by chance.
    4. The sources disagree, and `FileFormatError` asks the user to name one.
    """
    candidates = [
        _Candidate(source, match_events(source.events, targets, source.display_name))
        for source in dict.fromkeys(sources)
    ]
    candidates = [candidate for candidate in candidates if candidate.matches]
    if use_all:
        return candidates
    if priority := [c for c in candidates if c.source.root.name == recording.priority_source]:
        candidates = [c for c in priority if not c.source.is_extra_field] or priority
    own = [c for c in candidates if not c.source.root.name.lower().endswith(TABLE_SUFFIXES)]
    if own and 2 * max(len(c.matches) for c in own) > max(len(c.matches) for c in candidates):
        candidates = own
    if len(candidates) < 2:
        return candidates
    fullest = min(candidates, key=lambda c: (-len(c.matches), c.matches[0].sample))
    if _are_all_among(_all_matches(candidates), fullest.matches, _SAME_EVENT_S * recording.fs):
        return [fullest]
    codes = [code for _, matches in candidates for code in {match.code for match in matches}]
    if len(codes) == len(set(codes)) and not any(map(is_number, codes)):
        return candidates
    places = "; ".join(
        f"{source.display_name}: {listing.list_codes([match.code for match in matches], 8)}"
        for source, matches in candidates[: listing.MAX_SOURCES]
    )
    raise FileFormatError(
        f"{recording.name} has the config's event codes in {len(candidates)} places that disagree "
        f"({places}); name the right one in events.source, or list all that count"
    )


def _all_matches(candidates: list[_Candidate]) -> list[Match]:
    """Return the matches of all the candidates in one list, in order of time."""
    matches = [match for candidate in candidates for match in candidate.matches]
    return sorted(matches, key=lambda match: match.sample)


def _are_all_among(matches: list[Match], others: list[Match], tolerance: float) -> bool:
    """Return whether `others` has each match's target within `tolerance` samples of that match."""
    samples = [other.sample for other in others]
    for match in matches:
        first = bisect_left(samples, match.sample - tolerance)
        stop = bisect_left(samples, match.sample + tolerance)
        if all(other.target != match.target for other in others[first:stop]):
            return False
    return True


def _merge_simultaneous(matches: list[Match], fs: float) -> list[Match]:
    """Return the matches, which are in order of time, with one left for each moment.

    A target that is marked again within `_SAME_EVENT_S` is one trial. Two different codes a sample
    or two apart may be a parallel port caught while it switched. If one code has all the other's
    bits, it is the true code. Otherwise the target is unknown, and the trial gets a `drop_reason`.
    """
    kept = matches[:1]
    for match in matches[1:]:
        previous = kept[-1]
        is_same_target = match.target == previous.target
        tolerance = _SAME_EVENT_S * fs if is_same_target else max_glitch_samples(fs)
        if match.sample - previous.sample > tolerance or match.drop_reason or previous.drop_reason:
            kept.append(match)
        elif not is_same_target:
            old_bits, new_bits = _trigger_bits(previous.code), _trigger_bits(match.code)
            are_nested = min(old_bits, new_bits) > 0 and old_bits | new_bits in (old_bits, new_bits)
            if match.sample == previous.sample or not are_nested:
                kept[-1] = previous._replace(target=match.target, drop_reason=_TWO_TARGETS)
            elif new_bits > old_bits:
                kept[-1] = match._replace(sample=previous.sample)
    return kept


def _trigger_bits(code: str) -> int:
    """Return the number in a code such as `3` or BrainVision's `Stimulus/S 3`, or else 0."""
    number = re.fullmatch(r"(?:Stimulus/S ?)?(\d{1,9})", code)
    return int(number[1]) if number else 0


def _move_to_starts(cues: list[Match], starts: list[Match], code: str, slack: int) -> list[Match]:
    """Return each trial's onset, where a target's code is only a cue and `events.start` follows it.

    A cue takes the first of the `starts` that comes before the next cue. A start that is up to
    `slack` samples early still belongs to the cue after it. A cue with no start gets a
    `drop_reason`, which names the start's `code`.
    """
    start_samples = [start.sample for start in starts]
    first_starts = [bisect_left(start_samples, cue.sample - slack) for cue in cues]
    onsets = []
    for cue, (index, next_index) in zip(cues, pairwise([*first_starts, len(starts)]), strict=True):
        if index == next_index:
            onsets.append(cue._replace(drop_reason=f"code {code} (events.start) never follows"))
        else:
            reason = cue.drop_reason or starts[index].drop_reason
            onsets.append(cue._replace(sample=starts[index].sample, drop_reason=reason))
    return onsets


def _log_choices(name: str, chosen: list[_Candidate], starts: list[Match], is_named: bool) -> None:
    """Warn of the codes that were ignored, and of a field that was chosen without being named.

    `name` is the file's, and `is_named` says whether the config names the source.
    """
    for source, matches in chosen:
        if source.is_extra_field and not is_named:
            message = "%s: the codes are taken from %s; events.source names another"
            log.warning(message, name, source.display_name)
        used_samples = {match.sample for match in (*matches, *starts)}
        if ignored := {event.code for event in source.events if event.sample not in used_samples}:
            listed = listing.list_codes([e.code for e in source.events if e.code in ignored], 8)
            log.warning("%s: ignored codes that are not in events.codes: %s", name, listed)
