"""Cut a continuous recording into trials, leaving out those that cannot be trusted."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Role, identify_columns, rows_to_decode
from acquisition.files.continuous.events.codes import EventMap
from acquisition.files.continuous.events.onsets import trial_onsets
from acquisition.files.continuous.gaps import counter_gaps
from acquisition.files.continuous.recording import NOT_COVERED, ColumnSettings, Flaw, Recording
from acquisition.files.limits import require_room
from acquisition.trial_set import REST

log = logging.getLogger(__name__)

_OVERLAP = "the next trial starts within timing.flicker_s"
_OVERLAP_S = 0.05  # the jitter allowed between trials that follow each other without a pause


@dataclass(frozen=True)
class TrialTiming:
    """How trials are marked and how long they are.

    lengths: for trials whose length is known, the samples needed, and those kept if all have them.
    """

    event_map: EventMap
    flicker_s: float = 1.0
    latency_s: float = 0.0
    lag_s: float = 0.0
    lengths: tuple[int, int] | None = None


@dataclass(frozen=True)
class Cut:
    """Trials, (trials, channels, samples), in the order they were recorded.

    onset: 0, or below where the file holds epochs that begin after the flicker does.
    """

    eeg: NDArray[np.float64]
    targets: NDArray[np.int64]
    channels: tuple[str, ...] | None
    onset: int = 0


def cut_trials(recording: Recording, wiring: ColumnSettings, protocol: TrialTiming) -> Cut:
    name, fs = recording.name, recording.fs
    columns = identify_columns(recording, wiring)
    onsets = trial_onsets(recording, columns, wiring, protocol.event_map)
    if recording.fault:
        raise FileFormatError(f"{name}: {recording.fault}")
    rows = rows_to_decode(recording, columns, wiring)
    flaws = list(recording.flaws)
    for row in columns.having(Role.COUNTER) if recording.epoch is None else ():
        flaws += counter_gaps(recording.data[row])
    lag = round(protocol.lag_s * fs)
    span = _span(recording, protocol, lag)
    following = [*(onset.sample for onset in onsets[1:]), np.inf]
    starts, targets, n_overlapping = [], [], 0
    left_out: Counter[str] = Counter()
    for (sample, target, fault), next_sample in zip(onsets, following, strict=True):
        start = sample + lag + span.start
        fault = fault or _flaw_in(start, start + len(span), recording, flaws)
        too_close = (next_sample - sample) / fs < protocol.flicker_s - _OVERLAP_S
        if not fault and too_close and recording.epoch is None:
            fault, n_overlapping = _OVERLAP, n_overlapping + 1
        if fault:
            left_out[fault] += 1
        else:
            starts.append(start)
            targets.append(target)
    reasons = "; ".join(f"in {count}, {reason}" for reason, count in left_out.most_common(8))
    if not set(targets) - {REST} or n_overlapping > len(targets):
        raise FileFormatError(
            f"{name}: its {len(onsets)} trials cannot be used ({reasons or 'all are rest'}); "
            "check events.codes and timing.flicker_s"
        )
    if left_out:
        log.warning(
            "%s: left out %d of %d trials: %s", name, left_out.total(), len(onsets), reasons
        )
    length = protocol.lengths[1] if protocol.lengths else len(span)
    if length > len(span) and any(_flaw_in(at, at + length, recording, flaws) for at in starts):
        length = len(span)
    require_room(f"{name}, cut into trials,", len(starts) * len(rows) * length)
    eeg = np.stack([recording.data[rows, start : start + length] for start in starts])
    named = recording.labels or wiring.labels
    channels = tuple(columns.labels[row] for row in rows) if named else None
    return Cut(eeg, np.array(targets, dtype=np.int64), channels, -span.start)


def _span(recording: Recording, protocol: TrialTiming, lag: int) -> range:
    """Return the samples of a trial, counted from its onset."""
    if protocol.lengths:
        return range(protocol.lengths[0])
    # Each part is rounded up, so the trial is long enough however a window is rounded.
    parts_s = (protocol.latency_s, protocol.flicker_s)
    length = sum(int(np.ceil(seconds * recording.fs - 1e-6)) for seconds in parts_s)
    if (epoch := recording.epoch) is None:
        return range(length)
    if not (span := range(max(0, epoch.start - lag), min(length, epoch.stop - lag))):
        raise FileFormatError(
            f"{recording.name}: its epochs run from {epoch.start / recording.fs:g} to "
            f"{epoch.stop / recording.fs:g} s, outside the flicker; check timing.flicker_s, or "
            "cut them again"
        )
    return span


def _flaw_in(start: int, stop: int, recording: Recording, flaws: Sequence[Flaw]) -> str:
    if start < 0 or stop > recording.data.shape[1]:
        return NOT_COVERED
    return next((flaw.reason for flaw in flaws if start < flaw.stop and flaw.start < stop), "")
