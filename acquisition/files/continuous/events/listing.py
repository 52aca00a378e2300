"""Write the parts of messages that tell the user which events a file has, and how to match them.

A user learns a file's event codes by opening it with no config, or with a wrong one. `onsets` then
raises an error that is built from these functions. They only make text.
"""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from acquisition.files.continuous.events.codes import is_number
from acquisition.files.continuous.events.sources import Source, find_kind_fields, values_by_field
from acquisition.files.continuous.recording import Event

MAX_SOURCES = 8  # The most sources that a message names.


def describe_sources(sources: Sequence[Source]) -> str:
    """Return the end of the sentence "FILE has ...", such as `the event codes 1 (14 times)`.

    A field is listed under the source that it belongs to. Columns of event times are left out,
    unless there is nothing else.
    """
    roots = list(dict.fromkeys(source.root for source in sources))
    roots = [root for root in roots if not root.holds_times] or roots
    if len(roots) == 1 and not _has_json(roots[0]):
        return f"the event codes {_describe(roots[0])}"
    return "events " + "; ".join(f"in {r.name}: {_describe(r)}" for r in roots[:MAX_SOURCES])


def suggest_match(sources: Sequence[Source], keys: Collection[str]) -> str:
    """Return a hint to append to an error, for events that plain codes will not match.

    `keys` are those of the config's `events.codes`. The hint starts with a full stop, and is empty
    if none applies. It suggests conditions for events with fields, a mask for a trigger column
    whose low 8 bits match a key, or a pattern for texts that are all different.
    """
    fields_first = sorted(sources, key=lambda source: source.parent is None)
    for source in fields_first:
        codes = [event.code for event in source.events]
        if _has_json(source.root) or (source.parent and source.only_if_named):
            return f". Match fields, as in codes: {{{_example_conditions(source)}: LABEL}}"
        low_bytes = {str(int(code) & 255) for code in codes if re.fullmatch(r"-?\d{1,18}", code)}
        if source.column is not None and not source.only_if_named and low_bytes & set(keys):
            return ". If only the low 8 bits are wired, set amplifier.trigger_mask to 255"
        if len(codes) == len(set(codes)) > 3 and not any(map(is_number, codes)):
            return '. A * stands for any text, as in codes: {"trial * target 1": LABEL}'
    return ""


def list_codes(codes: Iterable[str], max_codes: int = 60) -> str:
    """Return the `max_codes` commonest codes with their counts, as in `1 (14 times), 2 (once)`.

    Shorter codes come first, which puts whole numbers in order. A long code loses its middle.
    """
    counts = Counter(codes)
    commonest = [code for code, _ in counts.most_common(max_codes)]
    parts = []
    for code in sorted(commonest, key=lambda code: (len(code), code)):
        shown = code if len(code) <= 60 else f"{code[:30]}...{code[-30:]}"
        parts.append(f"{shown} ({counts[code]} times)" if counts[code] > 1 else f"{shown} (once)")
    if len(counts) > max_codes:
        parts.append(f"and {len(counts) - max_codes} more")
    return ", ".join(parts)


def _is_json(event: Event) -> bool:
    return bool(event.fields) and event.code.startswith("{")


def _has_json(source: Source) -> bool:
    return any(map(_is_json, source.events))


def _describe(source: Source) -> str:
    """List a source's plain codes, and then the values of its JSON fields or its `value` field."""
    plain_codes = [event.code for event in source.events if not _is_json(event)]
    parts = [list_codes(plain_codes)] if plain_codes else []
    for name, values in list(values_by_field(source.events).items())[:12]:
        never_repeats = len(set(values)) == len(values) > 3
        if never_repeats and _has_json(source):
            parts.append(f"{name:.40} (different each time)")
        elif not never_repeats and (_has_json(source) or name == "value"):
            parts.append(list_codes((f"{name}={value}" for value in values), max_codes=12))
    return ", ".join(parts)


def _example_conditions(source: Source) -> str:
    """Return a quoted key that matches one of a source's events, such as `"kind=on target=1"`.

    Its last condition is on the field that seems to hold the code. That is the source itself if it
    is a field, and otherwise the field with the most values among those whose values repeat. If
    another field tells kinds of event apart, such as cues from onsets, it comes first.
    """
    events = source.root.events
    fields = values_by_field(events)
    repeating = [name for name, values in fields.items() if len(set(values)) < len(values)]
    most_varied = max(repeating or fields, key=lambda name: len(set(fields[name])))
    code_field = source.name if source.parent else most_varied
    example = next(e.fields for e in reversed(events) if e.fields and code_field in e.fields)
    kind_fields = [name for name in find_kind_fields(events, code_field) if name in example]
    conditions = [f"{name:.40}={example[name]:.40}" for name in (*kind_fields[:1], code_field)]
    return json.dumps(" ".join(conditions), ensure_ascii=False)
