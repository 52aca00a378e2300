"""Judge each channel's signal quality over a whole run, for the report's table and its advice.

An electrode can come loose halfway through, so the recording is split into intervals, and each is
judged by the same rules as in a live session. `page` calls `measure_quality`, and `measure_loss`
for what the link lost.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.files.continuous.gaps import find_timestamp_gaps
from acquisition.live.quality import ChannelQuality, Problem, assess_channels
from acquisition.loss.filling import max_gap_samples
from app.runs.run import Run

_MIN_INTERVAL_S = 4.0  # The length of an interval, unless the run is so long that they must grow.
_MAX_INTERVALS = 60
_PERSISTENT_SHARE = 0.2  # The share of faulty intervals at which a channel counts as faulty.


@dataclass(frozen=True)
class ChannelReport:
    """One channel's quality over the run.

    Attributes
    ----------
    label
        The channel's name.
    rms
        The median over the intervals of the RMS from 5 to 45 Hz, in the amplifier's unit.
    mains_ratio
        The median over the intervals of the size of the 50 or 60 Hz hum over that RMS.
    interval_problems
        Each interval's problem, in order of time. None is a good interval.
    problem
        The commonest of those problems if the channel counts as faulty, and otherwise None.
    """

    label: str
    rms: float
    mains_ratio: float
    interval_problems: list[Problem | None]
    problem: Problem | None


@dataclass(frozen=True)
class LossReport:
    """What the link lost over the run.

    Attributes
    ----------
    n_short_gaps, n_lost_samples
        The runs of NaN that are short enough to be filled in, and the samples in them.
    lost_share
        Those samples' share of the recording.
    n_long_gaps
        The longer runs of NaN and the jumps of the timestamps, any of which spoils its trial.
    n_filled_trials
        The valid trials that were decoded across a gap.
    """

    n_short_gaps: int
    n_lost_samples: int
    lost_share: float
    n_long_gaps: int
    n_filled_trials: int


def measure_loss(run: Run) -> LossReport:
    """Count a run's gaps. A sample is lost if every decoded channel is NaN there."""
    is_lost = np.isnan(run.eeg).all(axis=0)
    edges = np.flatnonzero(np.diff(is_lost, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    short = lengths[lengths <= max_gap_samples(run.info.fs)]
    n_jumps = len(find_timestamp_gaps(run.timestamps, run.info.fs))
    return LossReport(
        n_short_gaps=len(short),
        n_lost_samples=int(short.sum()),
        lost_share=float(short.sum() / max(is_lost.size, 1)),
        n_long_gaps=len(lengths) - len(short) + n_jumps,
        n_filled_trials=sum(trial.valid and trial.lost_samples > 0 for trial in run.trials),
    )


def measure_quality(run: Run) -> list[ChannelReport]:
    """Return a report for each decoded channel, or none if there is less than a second of EEG.

    An imported run is trials laid end to end, whose joins would look like noise, so its intervals
    are its trials. If there are too many, an evenly spaced sample of them is judged.
    """
    fs, n_samples = run.info.fs, run.eeg.shape[1]
    if n_samples < fs:
        return []
    n_intervals = int(np.clip(n_samples / fs // _MIN_INTERVAL_S, 1, _MAX_INTERVALS))
    if run.info.pacing == "imported":
        n_intervals = max(len(run.records), 1)
    stride = math.ceil(n_intervals / _MAX_INTERVALS)
    intervals = np.array_split(run.eeg, n_intervals, axis=1)[::stride]
    by_interval = [assess_channels(eeg, fs, run.info.channels) for eeg in intervals]
    return [_summarise_channel(qualities) for qualities in zip(*by_interval, strict=True)]


def _summarise_channel(qualities: Sequence[ChannelQuality]) -> ChannelReport:
    """Combine one channel's qualities, which are one for each interval."""
    problems = [quality.problem for quality in qualities]
    faults = [problem for problem in problems if problem]
    is_faulty = len(faults) >= _PERSISTENT_SHARE * len(qualities)
    problem = statistics.mode(faults) if is_faulty else None
    rms = float(np.median([quality.rms for quality in qualities]))
    mains_ratio = float(np.median([quality.mains_ratio for quality in qualities]))
    return ChannelReport(qualities[0].label, rms, mains_ratio, problems, problem)
