"""Cut a continuous recording into trials, leaving out those that cannot be trusted."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Role, identify_columns, rows_to_decode
from acquisition.files.continuous.events import OWN_ONSET, find_events, trial_onsets
from acquisition.files.continuous.gaps import counter_gaps
from acquisition.files.continuous.recording import Flaw, Recording, Wiring
from acquisition.trial_set import REST

log = logging.getLogger(__name__)

_OVERLAP = "the next trial starts within timing.flicker_s"
_OVERLAP_S = 0.05  # the jitter allowed between trials that follow each other without a pause


@dataclass(frozen=True)
class Protocol:
    """How trials are marked and how long they are. `codes` maps each to a target, or REST."""

    codes: Mapping[str, int]
    n_targets: int = 0
    start: str | None = None
    flicker_s: float = 1.0
    latency_s: float = 0.0
    lag_s: float = 0.0


@dataclass(frozen=True)
class Cut:
    """Trials from flicker onset, (trials, channels, samples), in the order they were recorded."""

    eeg: NDArray[np.float64]
    targets: NDArray[np.int64]
    channels: tuple[str, ...] | None


def cut_trials(recording: Recording, wiring: Wiring, protocol: Protocol) -> Cut:
    name, fs = recording.name, recording.fs
    columns = identify_columns(recording, wiring)
    events = find_events(recording, columns, wiring)
    own = {OWN_ONSET.format(target): target for target in range(protocol.n_targets)}
    codes = protocol.codes or {event.code: own[event.code] for event in events if event.code in own}
    onsets = trial_onsets(events, codes, protocol.start, name)
    if recording.fault:
        raise FileFormatError(f"{name}: {recording.fault}")
    rows = rows_to_decode(recording, columns, wiring)
    flaws = list(recording.flaws)
    for row in columns.having(Role.COUNTER):
        flaws += counter_gaps(recording.data[row])
    # Each part is rounded up, so the trial is long enough however a window is rounded.
    length = sum(int(np.ceil(s * fs - 1e-6)) for s in (protocol.latency_s, protocol.flicker_s))
    starts = [sample + round(protocol.lag_s * fs) for sample, _ in onsets]
    eeg, targets = [], []
    left_out: Counter[str] = Counter()
    for index, (start, (_, target)) in enumerate(zip(starts, onsets, strict=True)):
        room_s = (starts[index + 1] - start) / fs if index + 1 < len(starts) else np.inf
        if room_s < protocol.flicker_s - _OVERLAP_S:
            left_out[_OVERLAP] += 1
        elif reason := _flaw_in(start, start + length, recording.data.shape[1], flaws):
            left_out[reason] += 1
        else:
            eeg.append(recording.data[rows, start : start + length])
            targets.append(target)
    reasons = "; ".join(f"in {count}, {reason}" for reason, count in left_out.most_common())
    if not set(targets) - {REST} or left_out[_OVERLAP] > len(onsets) / 2:
        raise FileFormatError(
            f"{name}: its {len(onsets)} trials cannot be used ({reasons or 'all are rest'}); "
            "check events.codes and timing.flicker_s"
        )
    if left_out:
        log.warning(
            "%s: left out %d of %d trials: %s", name, left_out.total(), len(onsets), reasons
        )
    named = recording.labels or wiring.labels
    channels = tuple(columns.labels[row] for row in rows) if named else None
    return Cut(np.stack(eeg), np.array(targets, dtype=np.int64), channels)


def _flaw_in(start: int, stop: int, n_samples: int, flaws: Sequence[Flaw]) -> str | None:
    if start < 0 or stop > n_samples:
        return "the recording does not cover the whole trial"
    return next((flaw.reason for flaw in flaws if start < flaw.stop and flaw.start < stop), None)
