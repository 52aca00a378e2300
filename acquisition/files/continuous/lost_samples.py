"""Give a recording a row of NaN for each sample that it skips, so that trials can span short gaps.

The CSV and XDF readers do this before they look for other gaps or place any marker by its time.
`cutting` does it for a counter in any other format, and later fills the rows in each trial, as a
live session would. What is too long to fill is left for `gaps` to find.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.files.continuous.columns import Role, role_of
from acquisition.files.continuous.gaps import count_counter_skips
from acquisition.files.continuous.recording import BadSpan, Recording
from acquisition.loss import skips
from acquisition.loss.filling import Floats, max_gap_samples


def counter_columns(labels: Sequence[str]) -> list[int]:
    """Return the indices of the columns whose labels say that they count samples."""
    return [column for column, label in enumerate(labels) if role_of(label) is Role.COUNTER]


def count_lost(counters: NDArray[Any], timestamps: Floats | None, fs: float) -> skips.Counts:
    """Return how many samples are missing before each row, in the gaps that are short.

    The first counter that skips is believed, and the timestamps only if none does.

    Parameters
    ----------
    counters
        The columns that count samples, (counters, rows). There may be none.
    timestamps
        Each row's time in seconds, or None if there is no clock.
    fs
        The sampling rate in Hz. It may be too low by the share of samples that were lost.
    """
    n_skipped = np.zeros(counters.shape[1], dtype=np.int64)
    for counter in counters:
        if (n_skipped := count_counter_skips(counter.astype(np.float64))).any():
            break
    if timestamps is not None and not n_skipped.any():
        n_skipped = skips.count_skipped(timestamps, _rate_between_losses(timestamps, fs))
    n_skipped[(n_skipped < 0) | (n_skipped > max_gap_samples(fs))] = 0
    is_mostly_lost = n_skipped.sum() > len(n_skipped)
    return np.zeros_like(n_skipped) if is_mostly_lost else n_skipped


def _rate_between_losses(timestamps: Floats, fs: float) -> float:
    """Return the rate of the steps that skip no sample, if those are most and are regular."""
    steps = np.diff(timestamps[np.isfinite(timestamps)]) * fs
    single = steps[steps < 1.5]
    is_regular = len(single) > 0.8 * len(steps) and single.min() > 0.5
    return fs / float(single.mean()) if is_regular and abs(single.mean() - 1) > 0.002 else fs


def with_lost_rows(recording: Recording, n_skipped: skips.Counts) -> Recording:
    """Return a recording with `n_skipped` samples of NaN before each, and its events moved on."""
    if not n_skipped.any():
        return recording
    rows, n_before = skips.restored_rows(n_skipped), np.cumsum(n_skipped)

    def moved(sample: int) -> int:
        return sample + int(n_before[min(max(sample, 0), len(n_before) - 1)])

    timestamps = recording.timestamps
    if timestamps is not None:
        timestamps = skips.insert_lost_timestamps(timestamps, n_skipped, recording.fs)
    return replace(
        recording,
        data=skips.insert_lost_rows(recording.data.T, n_skipped).T,
        events=tuple(event._replace(sample=moved(event.sample)) for event in recording.events),
        bad_spans=tuple(
            span._replace(start=moved(span.start), stop=moved(span.stop))
            for span in recording.bad_spans
        ),
        timestamps=timestamps,
        file_rows=rows if recording.file_rows is None else rows[recording.file_rows],
    )


def with_markers_held(recording: Recording, columns: Sequence[int]) -> Recording:
    """Return a recording whose marker `columns` keep their last value through each lost sample.

    Otherwise a lost sample would split a held code into two events.
    """
    if not columns or not (is_lost := np.isnan(recording.data).all(axis=0)).any():
        return recording
    last_received = np.maximum.accumulate(np.where(is_lost, 0, np.arange(is_lost.size)))
    data = recording.data.copy()
    data[list(columns)] = data[list(columns)][:, last_received]
    return replace(recording, data=data)


def is_short_loss(span: BadSpan, recording: Recording, channels: Sequence[int]) -> bool:
    """Return whether a bad span only marks lost samples that can be filled, as our export does."""
    if span.start < 0 or not 0 < span.stop - span.start <= max_gap_samples(recording.fs):
        return False
    values = recording.data[list(channels), span.start : span.stop]
    return bool((~np.isfinite(values)).any(axis=0).all())
