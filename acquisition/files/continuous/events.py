"""Find a recording's event codes, and the trials that they mark."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import pick
from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Columns, Role
from acquisition.files.continuous.recording import Event, Recording, Wiring

log = logging.getLogger(__name__)

OWN_ONSET = "ssvep target {}"  # our own onset marker, in a file that another recorder wrote

_BIOSEMI_STATUS = ("status", "trig1")  # bits above the trigger inputs hold the amplifier's state
_REPEAT_S = 0.1
_MOST_LISTED = 60


def find_events(recording: Recording, columns: Columns, wiring: Wiring) -> list[Event]:
    """Return the trigger channel's events; without one, those of every source in the file."""
    if wiring.trigger_channel:
        (row,) = pick(columns.labels, [wiring.trigger_channel])
        events = level_changes(recording.data[row], wiring.trigger_mask)
    else:
        events = list(recording.events)
        for row in columns.having(Role.MARKER):
            masked = columns.labels[row].lower() in _BIOSEMI_STATUS
            events += level_changes(recording.data[row], wiring.trigger_mask if masked else None)
    return _without_repeats(events, round(_REPEAT_S * recording.fs))


def level_changes(values: NDArray[np.float64], mask: int | None) -> list[Event]:
    """Return an event wherever a trigger column moves to a level other than its idle one."""
    levels = np.where(np.isfinite(values) & (values != -1), values, 0.0)  # -1 is "no change"
    if mask is not None:
        levels = (np.round(levels).astype(np.int64) & mask).astype(np.float64)
    if len(levels) < 2:
        return []
    # Unwired inputs float high, so a column that is almost never 0 idles at its usual level.
    usual = np.median(levels)
    idle = usual if np.mean(levels == usual) > 0.6 and np.mean(levels == 0) < 0.01 else 0.0
    changed = np.r_[levels[0] != levels[1], np.diff(levels) != 0]
    samples = np.flatnonzero(changed & (levels != idle))
    return [Event(int(sample), tidy_code(str(levels[sample]))) for sample in samples]


def tidy_code(code: str) -> str:
    """Spell a code one way: `1.0` and ` 1` are `1`, and runs of spaces are one space."""
    code = " ".join(code.split())
    number = re.fullmatch(r"(-?)0*(\d+)(?:\.(\d*?)0*)?", code)
    return f"{number[1]}{number[2]}.{number[3] or ''}".rstrip(".") if number else code


def list_codes(events: Iterable[Event]) -> str:
    """Return the codes with their counts, as in `1 (14 times), 2 (once)`."""
    counts = Counter(event.code for event in events)
    shown = sorted(counts.most_common(_MOST_LISTED), key=lambda item: (len(item[0]), item[0]))
    parts = [
        f"{code if len(code) <= 40 else code[:37] + '...'} ({f'{n} times' if n > 1 else 'once'})"
        for code, n in shown
    ]
    if len(counts) > len(shown):
        parts.append(f"and {len(counts) - len(shown)} more")
    return ", ".join(parts)


def trial_onsets(
    events: Sequence[Event], codes: Mapping[str, int], start: str | None, name: str
) -> list[tuple[int, int]]:
    """Return each trial's onset sample and target.

    With `start`, a target's code only announces the trial, and the next `start` begins it.
    """
    if not events:
        raise FileFormatError(
            f"{name} has no events, so its trials cannot be found; "
            "if a column holds them, name it in amplifier.trigger_channel"
        )
    present = {event.code for event in events}
    found = f"{name} has the event codes {list_codes(events)}"
    if not codes:
        raise FileFormatError(
            f"{found}; give each one's target label, or `rest`, under events.codes in a config"
        )
    targets = {own: target for code, target in codes.items() for own in _matches(code, present)}
    if not targets:
        raise FileFormatError(f"{found}, and none of them is in events.codes; correct the config")
    if start is None:
        return [(event.sample, targets[event.code]) for event in events if event.code in targets]
    starts = _matches(start, present)
    if not starts:
        raise FileFormatError(f"{found}, but not {start}; correct or remove events.start")
    onsets, announced = [], None
    for event in sorted(events, key=lambda event: (event.sample, event.code in starts)):
        if event.code in targets:
            announced = targets[event.code]
        if event.code in starts and announced is not None:
            onsets.append((event.sample, announced))
            announced = None
    if not onsets:
        raise FileFormatError(f"{found}, but {start} never follows a target; correct events.start")
    if unstarted := sum(event.code in targets for event in events) - len(onsets):
        log.warning("%s: left out %d trials that code %s never started", name, unstarted, start)
    return onsets


def _matches(code: str, present: set[str]) -> set[str]:
    """Return the file's spellings of a code. BrainVision's `Stimulus/S 1` is `S1` or `1`."""
    code = tidy_code(code)
    if code in present:
        return {code}
    return {own for own in present if _bare(own) == _bare(code)}


def _bare(code: str) -> str:
    code = re.sub(r"^(Stimulus|Response|Comment)/", "", code).replace(" ", "")
    return tidy_code(re.sub(r"^S(?=\d+$)", "", code))


def _without_repeats(events: list[Event], within: int) -> list[Event]:
    """Keep the first of a code that is stored twice, or sent again and again while it is held."""
    last: dict[str, int] = {}
    kept = []
    for sample, raw_code in sorted(events):
        code = tidy_code(raw_code)
        if code and (code not in last or sample - last[code] > within):
            kept.append(Event(sample, code))
        last[code] = sample
    return kept
