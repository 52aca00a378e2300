"""Cut one trial's epoch as its samples arrive."""

import bisect
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.clock.timeline import GapError
from acquisition.live.acquirer import Acquirer

# Where the trigger of an onset may lie, relative to its marker.
_TRIGGER_EARLY_S, _TRIGGER_LATE_S = 0.15, 0.35


class InvalidEpoch(Exception):
    """The trial cannot be used. The message is the reason."""


class TriggerCode(NamedTuple):
    """What an onset puts on `wires` of the trigger channel.

    Unless we send it ourselves, any edge will do where none has this `value`.
    """

    value: int = 0
    wires: int = 0
    is_ours: bool = False


_ANY_CODE = TriggerCode()


class Epoch:
    """The samples from one flicker onset on. Hold `acquirer.changed` while calling it.

    The onset is the sample nearest to the marker's time or, with `from_trigger`, its `code`'s edge
    in the trigger channel; `lag_s` is added to either. Once found, it stays.
    """

    def __init__(
        self,
        acquirer: Acquirer,
        marker_time: float,
        lag_s: float = 0.0,
        from_trigger: bool = False,
        code: TriggerCode = _ANY_CODE,
    ) -> None:
        self._acquirer, self._time = acquirer, marker_time
        self._lag_s, self._from_trigger, self._code = lag_s, from_trigger, code
        self.onset_sample: int | None = None

    def read(self, n_samples: int) -> NDArray[np.float64] | None:
        """Return (channels, n_samples), or None while some are yet to come."""
        acquirer = self._acquirer
        try:
            start = self.onset_sample if self.onset_sample is not None else self._find_onset()
            self.onset_sample = start
            if start is not None and acquirer.timeline.is_whole(start, start + n_samples):
                eeg = acquirer.buffer.read(start, start + n_samples)[: len(acquirer.montage.eeg)]
                if not np.isfinite(eeg).all():
                    raise InvalidEpoch("samples were lost, or came as NaN")
                return eeg
        except (GapError, IndexError):
            raise InvalidEpoch("samples were lost, or their time stamps jumped") from None
        if acquirer.is_silent:
            raise InvalidEpoch("the amplifier went silent")
        return None

    def arrival_time(self, n_samples: int) -> float:
        """Return when the last of these samples reached this process."""
        stop, arrivals = (self.onset_sample or 0) + n_samples, self._acquirer.arrivals
        return arrivals[min(bisect.bisect_left(arrivals, (stop, -math.inf)), len(arrivals) - 1)][1]

    def trigger(self) -> tuple[int, int, float] | None:
        """Return the sample, code and delay after the marker of this onset's edge, if seen."""
        fs = self._acquirer.fs
        marker = self._acquirer.timeline.locate(self._time)
        if marker is None:
            return None
        near = [
            (edge.sample, edge.code, delay_s)
            for edge in self._acquirer.edges
            if -_TRIGGER_EARLY_S <= (delay_s := (edge.sample - marker) / fs) <= _TRIGGER_LATE_S
        ]
        value, wires, is_ours = self._code
        matching = [edge for edge in near if edge[1] & wires == value]
        if not matching and not is_ours and self._has_passed(_TRIGGER_LATE_S):
            matching = near
        nearest = min(matching, key=lambda edge: abs(edge[2]), default=None)
        # An edge before the marker holds only once no nearer one can follow.
        return nearest if nearest and self._has_passed(max(0.0, -nearest[2])) else None

    def _has_passed(self, delay_s: float) -> bool:
        return self._acquirer.timeline.locate(self._time + delay_s) is not None

    def _find_onset(self) -> int | None:
        if not self._from_trigger:
            return self._acquirer.timeline.locate(self._time + self._lag_s)
        if trigger := self.trigger():
            return trigger[0] + round(self._lag_s * self._acquirer.fs)
        if self._has_passed(_TRIGGER_LATE_S):
            which = f" with code {self._code.value}" if self._code.is_ours else ""
            raise InvalidEpoch(f"no trigger{which} reached the amplifier's trigger channel")
        return None
