"""Cut a long look at one target into several trials.

A *look* is an unbroken stretch of flicker through which the subject fixates one target. Usually it
is one trial. But BCI Essentials sends its marker again and again all through a look, and students
often record one file for each frequency. `onsets` passes every recording's trials through here.

Each trial of a look starts a whole number of the target's cycles after the first. The flicker then
has the same phase in all of them, as it has in trials that each restart it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from acquisition.files.continuous.events.codes import LookRule, Match
from acquisition.trial_set import REST

_MAX_LATE_S = 0.1  # A marker this soon after a trial's end may still be a repeat that came late.
_MAX_JITTER_S = 0.05  # Markers this much closer than a trial's length still mark separate trials.
_MIN_PAUSE_S = 0.3  # A shorter silence among repeated markers is only a stall of their sender.
_MAX_MISSED = 2.5  # So is one of up to this many of their usual intervals.
_MIN_MARKERS = 3  # Two trials of one target often meet by chance, so a look needs more markers.


def cut_looks(onsets: list[Match], rule: LookRule, fs: float, n_samples: int) -> list[Match]:
    """Return the trials' onsets, with each long look cut into trials that do not overlap.

    The trials of one look all get its first sample as their `look`. Markers count as repeats only
    if most of the recording's are, since otherwise `timing.flicker_s` is more likely to be wrong.
    Markers that leave room for a whole trial are separate trials, even with no pause between them.

    Parameters
    ----------
    onsets
        The events that match the config, in order of time.
    rule
        The length of a trial, and the targets' periods.
    fs, n_samples
        The recording's sampling rate in Hz, and its length.
    """
    longest = (rule.flicker_s + _MAX_LATE_S) * fs
    interval = _usual_interval(onsets, longest)
    runs = _group_repeats(onsets, min(longest, max(_MAX_MISSED * interval, _MIN_PAUSE_S * fs)))
    has_room = interval >= (rule.flicker_s - _MAX_JITTER_S) * fs
    if has_room or sum(len(run) for run in runs if _is_repeated(run)) <= len(onsets) / 2:
        runs = [[onset] for onset in onsets]
    trials: list[Match] = []
    next_starts = [run[0].sample for run in runs[1:]]
    last_stop = n_samples - 1 - rule.latency_s * fs
    for run, next_start in zip(runs, [*next_starts, last_stop], strict=False):
        if (first := next((onset for onset in run if not onset.drop_reason), None)) is None:
            trials += run
            continue
        stop = run[-1].sample + run[-1].n_repeated + interval
        if rule.look_s:
            stop = first.sample + rule.look_s * fs
        trials += cut_look(first, min(stop, next_start), rule, fs)
    return trials


def cut_look(first: Match, stop: float, rule: LookRule, fs: float) -> list[Match]:
    """Return the trials that fit from the onset `first` to the sample `stop`, or else `first`."""
    step_s = rule.flicker_s
    if first.target != REST:
        period_s = rule.periods_s[first.target]
        step_s = math.ceil(rule.flicker_s / period_s - 1e-6) * period_s
    n_trials = 1 + math.floor(((stop - first.sample) / fs - rule.flicker_s) / step_s + 1e-6)
    if n_trials < 2:
        return [first]
    samples = (first.sample + round(trial * step_s * fs) for trial in range(n_trials))
    return [first._replace(sample=sample, look=first.sample) for sample in samples]


def _usual_interval(onsets: Sequence[Match], longest: float) -> float:
    """Return the median number of samples between two markers of a target, up to `longest`."""
    intervals = [b.sample - a.sample for a, b in pairwise(onsets) if a.target == b.target]
    intervals = [interval for interval in intervals if interval <= longest]
    intervals += [0 for onset in onsets if onset.n_repeated]  # These repeat on every frame.
    return float(np.median(intervals)) if intervals else 0.0


def _group_repeats(onsets: Sequence[Match], max_interval: float) -> list[list[Match]]:
    """Group the onsets into runs of one target that are at most `max_interval` samples apart."""
    runs: list[list[Match]] = []
    for onset in onsets:
        last = runs[-1][-1] if runs else None
        is_close = last is not None and onset.sample - last.sample - last.n_repeated <= max_interval
        if last and is_close and onset.target == last.target:
            runs[-1].append(onset)
        else:
            runs.append([onset])
    return runs


def _is_repeated(run: Sequence[Match]) -> bool:
    return len(run) >= _MIN_MARKERS or any(onset.n_repeated for onset in run)
