"""Extract events from a trigger column, in which each code is a numeric level.

`sources` calls `find_level_changes` on every marker column. Programs fill such a column in three
ways: with a short *pulse* at each onset, as a trigger box does; with a code that is *held* through
the trial, as in a `label` column; or with blanks and one filled cell for each event.

The column is split into *plateaus*, the runs of samples at one level. Those at the *idle* level,
which means no event, are dropped. The bits of a parallel port do not all switch at once, so a code
can begin or end with a *glitch* of a sample or two at another level, which is merged into the code.
Each plateau that remains is an event.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from acquisition.clock.fit import Vector
from acquisition.files.continuous.events.codes import EventMap, Matcher
from acquisition.files.continuous.recording import Event

_MAX_PULSE_S = 0.25  # The longest plateau that counts as a pulse. A longer one is a held code.
_ALREADY_ON = "its code was already on when the recording began"
_HELD_OVER = "its code is held on from the trial before, so its onset is unknown"


@dataclass
class _Plateau:
    """The samples from `start` up to but not including `stop`, which are all at one `level`."""

    start: int
    stop: int
    level: float

    def __len__(self) -> int:
        return self.stop - self.start

    def distance_to(self, other: "_Plateau") -> int:
        """Return the number of samples between two plateaus, which is 0 if they touch."""
        return max(self.start, other.start) - min(self.stop, other.stop)


def max_glitch_samples(fs: float) -> int:
    """Return how many samples apart the bits of one code can arrive: 1 ms, and at least two."""
    return max(2, round(0.001 * fs))


def find_level_changes(
    values: Vector, fs: float, event_map: EventMap, mask: int | None = None
) -> list[Event]:
    """Return an event wherever a column moves to a level other than its idle one.

    If under 1 % of the cells are blank, each blank takes the level before it, so that a stray blank
    does not split a held code. The level -1 counts as blank unless the config maps it, because some
    LSL apps send it for "no change".

    Parameters
    ----------
    values
        The column, (samples,), with NaN for a blank cell.
    fs
        The sampling rate in Hz.
    event_map
        The config's codes. They decide whether 0 and -1 are codes, and which level is `start`.
    mask
        The bits to keep of each level that is a whole number, or None to keep all.
    """
    target_matcher = Matcher(event_map.codes)
    start_matcher = Matcher({event_map.start: 0} if event_map.start else {})

    def is_mapped(level: float, matcher: Matcher = target_matcher) -> bool:
        return matcher.find_target(Event(0, _to_code(level))) is not None

    is_known = np.isfinite(values)
    levels = np.where(is_known, values, np.nan)
    if np.count_nonzero(~is_known) < len(values) / 100:
        last_known = np.maximum.accumulate(np.where(is_known, np.arange(len(values)), 0))
        levels = levels[last_known]
    if not is_mapped(-1):
        levels[levels == -1] = np.nan
    if mask is not None:
        is_integer = (levels == np.round(levels)) & (np.abs(levels) < 2**53)
        levels[is_integer] = levels[is_integer].astype(np.int64) & mask
    plateaus = _split_into_plateaus(levels)
    max_glitch, max_pulse = max_glitch_samples(fs), round(_MAX_PULSE_S * fs)
    idle = _find_idle_level(levels, plateaus, max_pulse, is_mapped)
    plateaus = [plateau for plateau in plateaus if plateau.level != idle]
    start_levels = {p.level for p in plateaus if is_mapped(p.level, start_matcher)}
    plateaus = _merge_glitches(plateaus, idle or 0.0, max_glitch, max_pulse, start_levels)
    return _to_events(plateaus, len(levels), max_glitch, max_pulse)


def _to_code(level: float) -> str:
    """Return a level in the fewest digits that give it back: `8.57`, even if it was a float32.

    Adding 0.0 turns a negative zero into zero.
    """
    is_float32 = level != round(level) and float(np.float32(level)) == level
    return np.format_float_positional(np.float32(level) if is_float32 else level + 0.0, trim="-")


def _split_into_plateaus(levels: Vector) -> list[_Plateau]:
    """Return the runs of equal levels, in order, without the runs of blanks."""
    is_blank = np.isnan(levels)
    changes = np.flatnonzero((levels[1:] != levels[:-1]) & ~(is_blank[1:] & is_blank[:-1])) + 1
    edges = [0, *changes.tolist(), len(levels)] if len(levels) else []
    runs = (_Plateau(start, stop, float(levels[start])) for start, stop in pairwise(edges))
    return [run for run in runs if not is_blank[run.start]]


def _find_idle_level(
    levels: Vector, plateaus: list[_Plateau], max_pulse: int, is_mapped: Callable[[float], bool]
) -> float | None:
    """Return the level that means no event, or None if every level is a code.

    The idle level is 0. But unwired trigger inputs float high, so if the column is hardly ever 0
    and mostly at one other level, that level is idle. If the config maps the idle level to a target
    (`is_mapped`), the level is a code after all, provided that the column is mostly blank or that
    its other codes are held for over `max_pulse` samples, as in labels that count from 0.
    """
    if not plateaus:
        return None
    median = float(np.nanquantile(levels, 0.5, method="lower"))
    rests_at_median = np.mean(levels == median) > 0.6 and np.mean(levels == 0) < 0.01
    idle = median if rests_at_median else 0.0
    code_lengths = [len(plateau) for plateau in plateaus if plateau.level != idle]
    codes_are_held = len(code_lengths) > 0 and np.median(code_lengths) > max_pulse
    return None if is_mapped(idle) and (codes_are_held or np.isnan(levels).mean() > 0.5) else idle


def _merge_glitches(
    plateaus: list[_Plateau], idle: float, max_glitch: int, max_pulse: int, start_levels: set[float]
) -> list[_Plateau]:
    """Merge each glitch into the neighbouring code that it belongs to, which is its *owner*.

    There are two passes, each with its own rule for finding the owner. Both also join plateaus of
    one level that have come to touch. An owner is extended in place.

    Parameters
    ----------
    plateaus
        The plateaus that are not idle, in order.
    idle
        The level between plateaus that do not touch.
    max_glitch, max_pulse
        The most samples that a glitch, and a pulse, can last.
    start_levels
        The levels of `events.start`. They are never merged with another level, because a start
        code may come only one sample before or after its target's code.
    """
    held_levels = {plateau.level for plateau in plateaus if len(plateau) > max_pulse}

    def owner_by_bits(glitch: _Plateau, *neighbours: _Plateau | None) -> _Plateau | None:
        """Return a touching neighbour, the later if both touch, if the glitch is a mix of the two.

        While a port switches, it keeps the bits that the old and new levels share, and sets no bit
        that neither has. So 0, 1, 3, 7 is one rise to 7.
        """
        before, after = (p if p and p.distance_to(glitch) == 0 else None for p in neighbours)
        levels = [glitch.level, before.level if before else idle, after.level if after else idle]
        if not all(level.is_integer() for level in levels):
            return None
        bits, old_bits, new_bits = map(int, levels)
        lost_bits, extra_bits = old_bits & new_bits & ~bits, bits & ~(old_bits | new_bits)
        return None if lost_bits or extra_bits else after or before

    def owner_by_length(glitch: _Plateau, *neighbours: _Plateau | None) -> _Plateau | None:
        """Return the longest close neighbour, if it outlasts the glitch and has another level.

        Beside a held code, a short plateau may be a pulse in its own right. It is then a glitch
        only if its level is held elsewhere in the column.
        """
        close = [p for p in reversed(neighbours) if p and p.distance_to(glitch) <= max_glitch]
        longest = max(close, key=len, default=None)
        if longest is None or len(longest) <= len(glitch) or longest.level == glitch.level:
            return None
        return longest if len(longest) <= max_pulse or glitch.level in held_levels else None

    for find_owner in (owner_by_bits, owner_by_length):
        kept: list[_Plateau] = []
        for plateau, after in zip(plateaus, [*plateaus[1:], None], strict=False):
            before = kept[-1] if kept else None
            owner = find_owner(plateau, before, after) if len(plateau) <= max_glitch else None
            if before and before.level == plateau.level and before.stop == plateau.start:
                owner = before
            elif owner and owner.level != plateau.level:
                owner = None if start_levels & {plateau.level, owner.level} else owner
            if owner:
                owner.start = min(owner.start, plateau.start)
                owner.stop = max(owner.stop, plateau.stop)
            else:
                kept.append(plateau)
        plateaus = kept
    return plateaus


def _to_events(
    plateaus: list[_Plateau], n_samples: int, max_glitch: int, max_pulse: int
) -> list[Event]:
    """Return an event at the start of each plateau, in a column of `n_samples` samples.

    Two kinds of trial have no known onset. Each gets an event with a `drop_reason`, so that the
    user is told of it:

    - A code that is on at the first sample, unless it lasts about as long as the others.
    - The second of two trials with one code, in a column where held codes of one length follow each
      other with no idle level between. Such a pair looks like one plateau of twice the length.
    """
    lengths = [len(p) for p in plateaus if p.start > 0 and p.stop < n_samples]
    usual = int(np.median(lengths)) if lengths else 0
    is_regular = usual > max_pulse and np.mean(abs(np.array(lengths) - usual) < 0.1 * usual) > 0.6
    is_gapless = all(earlier.stop == later.start for earlier, later in pairwise(plateaus))
    events = []
    for plateau in plateaus:
        code, reason = _to_code(plateau.level), ""
        if plateau.start == 0 and lengths:
            shortest, longest = 0.9 * min(lengths) - max_glitch, 2 * max(lengths) + max_glitch
            reason = "" if shortest <= len(plateau) <= longest else _ALREADY_ON
        events.append(Event(plateau.start, code, drop_reason=reason))
        if is_regular and is_gapless and plateau.stop < n_samples:
            hidden_onsets = range(plateau.start + usual, plateau.stop - round(0.8 * usual), usual)
            events += [Event(sample, code, drop_reason=_HELD_OVER) for sample in hidden_onsets]
    return events
