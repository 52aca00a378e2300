"""Cut a continuous recording into trials, and leave out those that cannot be trusted.

`app.data.continuous` calls `cut_trials` with a reader's `Recording` and the timing from the config,
and makes a `TrialSet` of the result.
"""

import logging
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileFormatError
from acquisition.files.continuous import lost_samples
from acquisition.files.continuous.columns import Columns, Role
from acquisition.files.continuous.events.codes import EventMap, Match
from acquisition.files.continuous.events.onsets import find_onsets
from acquisition.files.continuous.gaps import NOT_COVERED, SAMPLES_LOST, find_counter_gaps
from acquisition.files.continuous.recording import BadSpan, ColumnSettings, Recording
from acquisition.files.limits import check_size
from acquisition.loss.filling import context_samples, fill_gaps, find_lost, is_onset_in_doubt
from acquisition.trial_set import REST

log = logging.getLogger(__name__)

_OVERLAPS_NEXT = "the next trial starts within timing.flicker_s"
_MAX_OVERLAP_S = 0.05  # The overlap that is allowed, for jitter between trials with no pause.


@dataclass(frozen=True)
class TrialTiming:
    """Which events mark the trials, and which samples after each event make up its trial.

    Attributes
    ----------
    event_map
        The target that each event code stands for.
    flicker_s, latency_s
        The flicker's duration, and the delay of the brain's response. A trial lasts for their sum.
    lag_s
        The delay from an event to the flicker's appearance on the screen. It is added to onsets.
    lengths
        A trial's minimum and preferred number of samples, in place of that sum. The preferred
        length is used if every usable trial has it. Our own BIDS export sets this, so that it gives
        the same trials as the run that it was made from.
    """

    event_map: EventMap
    flicker_s: float = 1.0
    latency_s: float = 0.0
    lag_s: float = 0.0
    lengths: tuple[int, int] | None = None


@dataclass(frozen=True)
class CutTrials:
    """The usable trials of a recording, in the order in which they were recorded.

    Attributes
    ----------
    eeg
        The trials, (trials, channels, samples).
    targets
        Each trial's target, or `REST`.
    channels
        The channels' labels, or None if neither the file nor the config names them.
    onset
        The sample of flicker onset in each trial. It is 0, or negative if the file holds epochs
        that begin after the flicker does.
    onsets
        The event that began each trial.
    left_out
        The names of the electrodes and computed measures that are not decoded.
    """

    eeg: NDArray[np.float64]
    targets: NDArray[np.int64]
    channels: tuple[str, ...] | None
    onset: int = 0
    onsets: tuple[Match, ...] = ()
    left_out: tuple[str, ...] = ()


def cut_trials(recording: Recording, settings: ColumnSettings, timing: TrialTiming) -> CutTrials:
    """Return a recording's usable trials, and log one warning that counts the others by cause.

    Short gaps are filled, as in a live session. A trial is left out if its onset is in doubt, if it
    overlaps another gap or a bad span, if the recording does not cover it, or if the next trial
    starts during its flicker. NaN that cannot be filled stays in its trial. In a file of epochs,
    the counter and the distance between onsets mean nothing, and are not checked.

    Raises
    ------
    FileFormatError
        If the config's events are not found, if no cued trial is usable, or if more trials overlap
        the next one than are usable, which means that the config is wrong.
    ChannelError
        If the config's columns are not found, or the file has no EEG.
    """
    name, is_continuous = recording.name, recording.epoch_span is None
    columns = Columns(recording, settings)
    if is_continuous:
        recording = _with_short_gaps_marked(recording, columns)
    onsets = find_onsets(recording, columns, settings, timing.event_map)
    if recording.error:
        raise FileFormatError(f"{name}: {recording.error}")
    channels = columns.choose_channels()
    bad_spans = [
        bad
        for bad in recording.bad_spans
        if not lost_samples.is_short_loss(bad, recording, channels)
    ]
    if is_continuous:
        for column in columns.with_role(Role.COUNTER):
            bad_spans += find_counter_gaps(recording.data[column])
    lag_samples = round(timing.lag_s * recording.fs)
    span = _trial_span(recording, timing, lag_samples)
    intervals_s = np.diff([onset.sample for onset in onsets], append=np.inf) / recording.fs
    starts, kept = [], []
    n_dropped: Counter[str] = Counter()
    for onset, interval_s in zip(onsets, intervals_s, strict=True):
        start = onset.sample + lag_samples + span.start
        reason = onset.drop_reason or _drop_reason(start, len(span), recording, bad_spans)
        if not reason and not timing.event_map.is_builtin:  # Our own events are placed by time.
            eeg, event = _with_context(recording, channels, onset.sample, 0)
            reason = SAMPLES_LOST if is_onset_in_doubt(eeg, event, recording.fs) else ""
        if reason:
            n_dropped[reason] += 1
        elif is_continuous and interval_s < timing.flicker_s - _MAX_OVERLAP_S:
            n_dropped[_OVERLAPS_NEXT] += 1
        else:
            starts.append(start)
            kept.append(onset)
    targets = np.array([onset.target for onset in kept], dtype=np.int64)
    causes = "; ".join(f"in {count}, {reason}" for reason, count in n_dropped.most_common(8))
    if all(target == REST for target in targets) or n_dropped[_OVERLAPS_NEXT] > len(targets):
        raise FileFormatError(
            f"{name}: its {len(onsets)} trials cannot be used ({causes or 'all are rest'}); "
            "check events.codes and timing.flicker_s"
        )
    if n_dropped:
        n_left_out = n_dropped.total()
        log.warning("%s: left out %d of %d trials: %s", name, n_left_out, len(onsets), causes)
    length, preferred_length = timing.lengths or (len(span), len(span))
    if not any(_drop_reason(start, preferred_length, recording, bad_spans) for start in starts):
        length = preferred_length
    check_size(f"{name}, cut into trials,", len(starts) * len(channels) * length)
    eeg = _cut_and_fill(recording, channels, starts, length)
    is_labelled = recording.labels or settings.labels
    labels = tuple(columns.labels[column] for column in channels) if is_labelled else None
    return CutTrials(eeg, targets, labels, -span.start, tuple(kept), columns.left_out(channels))


def _with_short_gaps_marked(recording: Recording, columns: Columns) -> Recording:
    """Return a recording with rows of NaN where a counter skips, but none in its marker columns."""
    counters = recording.data[columns.with_role(Role.COUNTER)]
    n_skipped = lost_samples.count_lost(counters, None, recording.fs)
    recording = lost_samples.with_lost_rows(recording, n_skipped)
    return lost_samples.with_markers_held(recording, columns.with_role(Role.MARKER))


def _with_context(
    recording: Recording, channels: list[int], start: int, length: int
) -> tuple[NDArray[np.float64], int]:
    """Return `length` samples from `start` after those that help to fill them, and those' number.

    In a file of epochs there are none, since what comes before is another epoch.
    """
    n_context = min(max(start, 0), context_samples(recording.fs))
    if recording.epoch_span is not None:
        n_context = 0
    return recording.data[channels, start - n_context : start + length], n_context


def _cut_and_fill(
    recording: Recording, channels: list[int], starts: list[int], length: int
) -> NDArray[np.float64]:
    """Return the trials, (trials, channels, samples), and log how many of them were filled."""
    trials, n_filled = [], []
    for start in starts:
        eeg, n_context = _with_context(recording, channels, start, length)
        trials.append(fill_gaps(eeg, n_context, n_context + length, recording.fs))
        is_whole = np.isfinite(trials[-1]).all(axis=1)
        n_filled.append(int(find_lost(eeg[is_whole, n_context:]).sum()))
    if any(n_filled):
        message = "%s: filled in %d lost samples, in %d of %d trials"
        log.warning(message, recording.name, sum(n_filled), np.count_nonzero(n_filled), len(starts))
    return np.stack(trials)


def _trial_span(recording: Recording, timing: TrialTiming, lag_samples: int) -> range:
    """Return the samples of a trial, counted from flicker onset, `lag_samples` after its event.

    The latency and the flicker are each rounded up, so that the trial is long enough however a
    decoder rounds its window. In a file of epochs, the trial is the part that an epoch covers.
    """
    if timing.lengths:
        min_length, _ = timing.lengths
        return range(min_length)
    durations_s = (timing.latency_s, timing.flicker_s)
    length = sum(int(np.ceil(duration_s * recording.fs - 1e-6)) for duration_s in durations_s)
    if (epoch := recording.epoch_span) is None:
        return range(length)
    span = range(max(0, epoch.start - lag_samples), min(length, epoch.stop - lag_samples))
    if not span:
        raise FileFormatError(
            f"{recording.name}: its epochs run from {epoch.start / recording.fs:g} to "
            f"{epoch.stop / recording.fs:g} s, outside the flicker; check timing.flicker_s, or "
            "cut them again"
        )
    return span


def _drop_reason(start: int, length: int, recording: Recording, bad_spans: list[BadSpan]) -> str:
    """Return why `length` samples from `start` cannot be a trial, or an empty string."""
    stop = start + length
    if start < 0 or stop > recording.data.shape[1]:
        return NOT_COVERED
    return next((bad.reason for bad in bad_spans if start < bad.stop and bad.start < stop), "")
