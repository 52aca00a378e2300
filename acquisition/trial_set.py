"""Labelled trials of one person, whatever file they came from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

REST = -1


@dataclass(frozen=True)
class TrialSet:
    """Raw trials of equal length.

    eeg:      (trials, channels, samples).
    targets:  each trial's 0-based target, or REST.
    blocks:   each trial's 0-based block. A block holds a target at most once, and may lack some.
    onset:    the sample of flicker onset; negative where the trials begin after it.
    frequencies_hz, phases_rad: one per target; (targets, 2) for left/right pairs. With
              `sequences` they are NaN.
    waveforms, duties: one per target; None means square waves with a duty of a half.
    flicker_s:  how long the flicker lasted, where the trials run on after it.
    latency_s:  the visual latency customary for this kind of file, if it has one.
    vep:      the mean response to one pattern reversal, (channels, samples), if recorded.
    sequences: for targets with no frequency, one cycle of each one's luminance at `refresh_hz`.
    """

    eeg: NDArray[np.float64]
    targets: NDArray[np.int64]
    blocks: NDArray[np.int64]
    fs: float
    onset: int
    frequencies_hz: NDArray[np.float64]
    phases_rad: NDArray[np.float64]
    channels: tuple[str, ...] | None = None
    waveforms: tuple[str, ...] | None = None
    duties: tuple[float, ...] | None = None
    refresh_hz: float | None = None
    flicker_s: float | None = None
    latency_s: float | None = None
    vep: NDArray[np.float64] | None = None
    subject: str | None = None
    simulated: bool = False
    sequences: tuple[tuple[float, ...], ...] | None = None

    @property
    def n_targets(self) -> int:
        return len(self.frequencies_hz)
