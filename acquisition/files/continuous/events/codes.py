"""Match a recording's events against the keys of the config's `events.codes`.

That setting maps keys to targets. A key takes one of three forms:

- a code, such as `3`, `8.5` or `left`;
- conditions on an event's fields, such as `kind=onset target=3`, for JSON markers, rows of
  events.tsv and epochs with metadata;
- a pattern in which `*` stands for any text, such as `trial * target 3`, for markers that hold a
  running number.

`onsets` calls `match_events` on each source of events, to find the one that marks the trials.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from acquisition.errors import FileFormatError
from acquisition.files.continuous.recording import Event

_NUMBER = re.compile(r"(?P<sign>-?)(?P<whole>\d+)(?:\.(?P<fraction>\d*))?")
_FIELD_NAME = re.compile(r"(?:^|[\s,])([\w.-]+) ?= ?")  # This matches the `kind=` of `kind=onset`.


@dataclass(frozen=True)
class LookRule:
    """How a long look at one target is cut into trials.

    Attributes
    ----------
    flicker_s, latency_s
        The flicker that a trial holds, and how long the trial goes on after that.
    periods_s
        For each target, the time after which its flicker repeats.
    look_s
        The config's `events.look_s`: how long each look lasts, or None if only repeats show that.
    """

    flicker_s: float
    latency_s: float
    periods_s: tuple[float, ...]
    look_s: float | None = None


@dataclass(frozen=True)
class EventMap:
    """Which events mark trials, and of which targets.

    Attributes
    ----------
    codes
        The target, or `REST`, that each key stands for.
    start
        The config's `events.start`. If it is set, a target's code only announces a trial, whose
        onset is the next event that matches this key. OpenViBE marks trials in this way.
    is_builtin
        Whether the codes are those that ssvep itself writes, and not a user's. If so, the config's
        choice of source does not apply, and other codes are ignored without a warning.
    look_rule
        How long looks are cut. If it is None, each event marks one trial.
    file_target
        The target of the whole file, or None. With it, `codes` is not used. The trials begin at
        each `start`, or if that is None, the whole file is one look, which needs a `look_rule`.
    """

    codes: Mapping[str, int]
    start: str | None = None
    is_builtin: bool = False
    look_rule: LookRule | None = None
    file_target: int | None = None


class Match(NamedTuple):
    """An event that matched a key, and so marks a trial.

    Attributes
    ----------
    sample, code, drop_reason, n_repeated
        As in the `Event`.
    target
        The key's target.
    source
        The name of the event's source, for the user.
    look
        For one of several trials from an unbroken look, the look's first sample. Otherwise None.
    """

    sample: int
    code: str
    drop_reason: str
    target: int
    n_repeated: int = 0
    source: str = ""
    look: int | None = None


def normalise_code(code: str) -> str:
    """Return one spelling for a code: `1.0`, `01` and ` 1` are `1`, and runs of spaces are one."""
    code = " ".join(code.split())
    if not (number := _NUMBER.fullmatch(code)):
        return code
    whole, fraction = number["whole"].lstrip("0") or "0", (number["fraction"] or "").rstrip("0")
    return f"{number['sign']}{whole}.{fraction}".rstrip(".")


def is_number(code: str) -> bool:
    """Return whether a code is a plain decimal number, such as `3` or `-8.5`."""
    return _NUMBER.fullmatch(code) is not None


class Matcher:
    """A look-up from an event to the target of the key that it matches.

    An exact match comes first, then a match without BrainVision's prefixes, and then the keys that
    are conditions or patterns.

    Parameters
    ----------
    targets
        The target of each key, as in `EventMap.codes`.
    present_codes
        The codes that occur among the events. A key that is one of them is never matched without
        prefixes, so that the key `1` does not take both `1` and `Stimulus/S 1` from one source.
    """

    def __init__(self, targets: Mapping[str, int], present_codes: Iterable[str] = ()) -> None:
        self._targets, present = targets, set(present_codes)
        self._exact: dict[str, list[str]] = defaultdict(list)
        self._unprefixed: dict[str, list[str]] = defaultdict(list)
        for key in targets:
            self._exact[normalise_code(key)].append(key)
            if normalise_code(key) not in present:
                self._unprefixed[_strip_prefixes(normalise_code(key))].append(key)
        self._conditions = {key: _parse_conditions(key) for key in targets}
        self._patterns = {key: _compile(key) for key in targets if "*" in key and key.strip("* ")}

    def find_target(self, event: Event) -> int | None:
        """Return the target of the key that an event matches, or None if it matches no key.

        Raise `FileFormatError` if the event matches the keys of two different targets.
        """
        keys = self._exact.get(event.code) or self._unprefixed.get(_strip_prefixes(event.code))
        if not keys:
            fields = (event.fields or {}).items()
            keys = [k for k, needs in self._conditions.items() if needs and needs.items() <= fields]
            keys += [key for key, parts in self._patterns.items() if _fits(parts, event.code)]
        if conflicting := [key for key in keys if self._targets[key] != self._targets[keys[0]]]:
            raise FileFormatError(
                f"the event {event.code:.100} answers to both {keys[0]!r} and {conflicting[0]!r} "
                "in events.codes; make them more exact"
            )
        return self._targets[keys[0]] if keys else None


def match_events(
    events: Sequence[Event], targets: Mapping[str, int], source: str = ""
) -> list[Match]:
    """Return those of one source's events that match a key of `targets`, in the same order.

    `source` is the name that the matches are given.
    """
    matcher = Matcher(targets, (event.code for event in events))
    matches = []
    for event in events:
        if (target := matcher.find_target(event)) is not None:
            match = Match(event.sample, event.code, event.drop_reason, target)
            matches.append(match._replace(n_repeated=event.n_repeated, source=source))
    return matches


def _strip_prefixes(code: str) -> str:
    """Reduce a BrainVision code to its number, so that `Stimulus/S 1`, `S1` and `1` all agree."""
    code = re.sub(r"^(Stimulus|Response|Comment)/", "", code).replace(" ", "")
    return normalise_code(re.sub(r"^S(?=\d+$)", "", code))


def _parse_conditions(key: str) -> dict[str, str]:
    """Return each field's value in a key such as `kind=onset target=3`. Other keys give nothing."""
    leading_text, *names_and_values = _FIELD_NAME.split(normalise_code(key))
    values = (normalise_code(value.strip(" ,").strip("\"'")) for value in names_and_values[1::2])
    return {} if leading_text else dict(zip(names_and_values[::2], values, strict=True))


def _compile(pattern: str) -> list[re.Pattern[str]]:
    """Return a regular expression for each literal part of a pattern, between its stars.

    A star never begins or ends inside a number, so `target 1*` does not match `target 12`.
    """
    literals = normalise_code(pattern).split("*")
    parts = []
    for literal in literals:
        no_digit_before = r"(?<!\d)(?<!\d\.)" if literal[:1].isdigit() else ""
        no_digit_after = r"(?!\.?\d)" if literal[-1:].isdigit() else ""
        parts.append(no_digit_before + re.escape(literal) + no_digit_after)
    first, *middle, last = parts
    return [re.compile(part) for part in (rf"\A{first}", *middle, rf"{last}\Z")]


def _fits(parts: list[re.Pattern[str]], code: str) -> bool:
    """Return whether a code holds every part of a pattern, in order.

    The parts are searched for one by one, since one expression with many stars can backtrack for
    ever.
    """
    position = 0
    for part in parts:
        if not (found := part.search(code, position)):
            return False
        position = found.end()
    return True
