"""Cut one trial's epoch from the live stream as its samples arrive.

The engine makes an `Epoch` at each flicker onset, and the decoder thread reads ever longer
stretches of it until it can decide. This module finds the onset's sample, from the marker's time or
from the trigger channel. It fills short gaps, and refuses an epoch that has a long one.
"""

import bisect
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.clock.timeline import GapError
from acquisition.live.acquirer import Acquirer
from acquisition.loss.filling import context_samples, fill_gaps, find_lost, is_onset_in_doubt

_MAX_LEAD_S = 0.15  # How long before its marker an onset's trigger may lie.
_MAX_DELAY_S = 0.35  # How long after its marker an onset's trigger may lie.


class InvalidEpoch(Exception):
    """The trial's EEG cannot be used. The message is the reason that is stored with the trial."""


class TriggerCode(NamedTuple):
    """The code that a flicker onset is expected to put in the trigger channel.

    Attributes
    ----------
    value
        The code, as the amplifier reports it.
    mask
        The bits of the channel that are compared with `value`. With none, every edge matches.
    is_ours
        Whether ssvep sends the trigger itself. If not, any edge will do where none matches.
    """

    value: int = 0
    mask: int = 0
    is_ours: bool = False


class OnsetTrigger(NamedTuple):
    """The edge in the trigger channel that belongs to a flicker onset."""

    sample: int
    code: int
    delay_s: float  # How long after the onset's marker the edge came.


_ANY_CODE = TriggerCode()


class Epoch:
    """The samples from one flicker onset on. Hold `acquirer.changed` while calling any method.

    Parameters
    ----------
    acquirer
        The source of the samples.
    marker_time
        When the flicker's first frame was shown, in seconds on the local LSL clock.
    lag_s
        The rig's lag, which is added to the marker's time or to the trigger's.
    from_trigger
        Whether the onset is taken from the trigger channel instead of from `marker_time`.
    code
        The trigger that belongs to this onset.
    first_recorded
        The index in the acquirer's buffer of the recording's first sample. No earlier one helps to
        fill a gap, since a replay would not have it.

    Attributes
    ----------
    onset_sample
        The index of the epoch's first sample in the acquirer's buffer. It is None until `read` has
        found it, and never changes afterwards.
    n_filled
        How many samples were lost, and filled in, of those that `read` last returned.
    """

    def __init__(
        self,
        acquirer: Acquirer,
        marker_time: float,
        lag_s: float = 0.0,
        from_trigger: bool = False,
        code: TriggerCode = _ANY_CODE,
        first_recorded: int = 0,
    ) -> None:
        self._acquirer, self._marker_time = acquirer, marker_time
        self._lag_s, self._from_trigger, self._code = lag_s, from_trigger, code
        self._first_recorded = first_recorded
        self.onset_sample: int | None = None
        self.n_filled = 0

    def read(self, n_samples: int) -> NDArray[np.float64] | None:
        """Return the EEG from the onset on, (channels, n_samples), or None until all of it is in.

        Raises `InvalidEpoch` if more samples were lost than can be filled in, the trigger is
        missing, or the amplifier is silent.
        """
        acquirer = self._acquirer
        try:
            if self.onset_sample is None:
                self.onset_sample = self._find_onset()
            start, timeline = self.onset_sample, acquirer.timeline
            time = None if self._from_trigger else self._marker_time + self._lag_s
            if start is not None and timeline.is_confirmed(start, start + n_samples, time):
                return self._read_filled(start, start + n_samples)
        except (GapError, IndexError):
            raise InvalidEpoch("samples were lost, or their time stamps jumped") from None
        if acquirer.is_silent:
            raise InvalidEpoch("the amplifier went silent")
        return None

    def arrival_time(self, n_samples: int) -> float:
        """Return when the last of the epoch's first `n_samples` samples reached this process."""
        stop, chunks = (self.onset_sample or 0) + n_samples, self._acquirer.arrivals
        index = bisect.bisect_left(chunks, stop, key=lambda chunk: chunk.n_samples)
        return chunks[min(index, len(chunks) - 1)].time

    def trigger(self) -> OnsetTrigger | None:
        """Return the matching edge that is nearest to the marker, or None if there is none yet.

        An edge before the marker is returned only once no nearer one can follow. Raises `GapError`
        if samples were lost around the marker.
        """
        fs, marker = self._acquirer.fs, self._acquirer.timeline.locate(self._marker_time)
        if marker is None:
            return None
        near = [
            OnsetTrigger(sample, code, (sample - marker) / fs)
            for sample, code in self._acquirer.edges
            if -_MAX_LEAD_S <= (sample - marker) / fs <= _MAX_DELAY_S
        ]
        matching = [edge for edge in near if edge.code & self._code.mask == self._code.value]
        if not matching and not self._code.is_ours and self._has_samples_until(_MAX_DELAY_S):
            matching = near
        nearest = min(matching, key=lambda edge: abs(edge.delay_s), default=None)
        return nearest if nearest and self._has_samples_until(max(0.0, -nearest.delay_s)) else None

    def _read_filled(self, start: int, stop: int) -> NDArray[np.float64]:
        """Return the EEG of the samples `start:stop` with its gaps filled, and set `n_filled`."""
        eeg = self._read_eeg(start, stop)
        if n_lost := int(find_lost(eeg).sum()):
            first = self._context_start(start)
            eeg = self._read_eeg(first, stop)
            eeg = fill_gaps(eeg, start - first, stop - first, self._acquirer.fs)
            if find_lost(eeg).any():
                raise InvalidEpoch("too many samples were lost, or came as NaN")
        self.n_filled = n_lost
        return eeg

    def _read_eeg(self, start: int, stop: int) -> NDArray[np.float64]:
        return self._acquirer.buffer.read(start, stop)[: len(self._acquirer.montage.eeg)]

    def _context_start(self, sample: int) -> int:
        """Return the index of the first sample that helps to fill an epoch from `sample` on."""
        earliest = max(self._first_recorded, self._acquirer.buffer.oldest)
        return min(sample, max(earliest, sample - context_samples(self._acquirer.fs)))

    def _has_samples_until(self, delay_s: float) -> bool:
        """Return whether the samples up to `delay_s` after the marker have been confirmed."""
        return self._acquirer.timeline.locate(self._marker_time + delay_s) is not None

    def _find_onset(self) -> int | None:
        """Return the index of the onset's sample, or None while it cannot be known yet."""
        if not self._from_trigger:
            return self._acquirer.timeline.locate(self._marker_time + self._lag_s)
        if trigger := self.trigger():
            before = self._read_eeg(self._context_start(trigger.sample), trigger.sample)
            if is_onset_in_doubt(before, before.shape[1], self._acquirer.fs):
                raise InvalidEpoch("samples were lost just as its trigger came")
            return trigger.sample + round(self._lag_s * self._acquirer.fs)
        if self._has_samples_until(_MAX_DELAY_S):
            with_code = f" with code {self._code.value}" if self._code.is_ours else ""
            raise InvalidEpoch(f"no trigger{with_code} reached the amplifier's trigger channel")
        return None
