"""Find events in an amplifier's auxiliary channels: trigger codes, and a photodiode's onsets.

The `Acquirer` feeds each chunk of the trigger channel to a `TriggerDecoder`. `ssvep check` calls
`light_onsets` to measure the screen's lag.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.loss.filling import max_gap_samples

_NO_EVENT = -1  # What some amplifiers send at every sample that has no new trigger.
_IDLE_AFTER_S = 1.0  # How long a code must be held to become the channel's idle level.


class Edge(NamedTuple):
    """The start of a trigger pulse: the index of its first sample in the stream, and its code."""

    sample: int
    code: int


class TriggerDecoder:
    """A finder of trigger pulses, whose result does not depend on how the channel is chunked.

    An edge is a change to any code other than zero and the idle level. The idle level is the first
    code seen, or any code that is later held for a second. Bits that are set on top of another
    code, as while a response button is down, also give an edge of their own. A code is held through
    a short run of NaN, so that a lost sample does not split its pulse in two.

    `fs` is the sampling rate in Hz. `mask` has the bits that are wired; the others are ignored.
    """

    def __init__(self, fs: float, mask: int = 0xFF) -> None:
        self._mask, self._n_until_idle = mask, round(_IDLE_AFTER_S * fs)
        self._n_samples = self._last_change = 0  # Both count samples from the start.
        self._code = self._idle_code = 0  # These are the current code and the idle level.
        self._max_gap = max_gap_samples(fs)
        self._last_known = -1  # This is the index of the last sample that was not NaN.

    def feed(self, values: NDArray[Any]) -> list[Edge]:
        """Return the edges in the next chunk of the trigger channel, whose shape is (samples,)."""
        is_known = np.isfinite(values)
        words = np.rint(np.where(is_known, values, _NO_EVENT)).astype(np.int64)
        codes = self._hold_through_gaps(
            np.where(words == _NO_EVENT, 0, words & self._mask), is_known
        )
        if self._n_samples == 0 and len(codes):
            self._code = self._idle_code = int(codes[0])
        edges = []
        for offset in np.flatnonzero(np.diff(codes, prepend=self._code)):
            sample, code, previous = self._n_samples + int(offset), int(codes[offset]), self._code
            if sample - self._last_change >= self._n_until_idle:
                self._idle_code = previous
            if code not in (0, self._idle_code):
                edges.append(Edge(sample, code))
                if previous not in (0, self._idle_code) and code & previous == previous:
                    edges.append(Edge(sample, code ^ previous))  # These are the added bits alone.
            self._code, self._last_change = code, sample
        self._n_samples += len(codes)
        return edges

    def _hold_through_gaps(
        self, codes: NDArray[np.int64], is_known: NDArray[np.bool_]
    ) -> NDArray[np.int64]:
        """Return a chunk's codes, with the last known one in place of each that was lost."""
        samples = self._n_samples + np.arange(len(codes))
        last_known = np.maximum.accumulate(np.where(is_known, samples, self._last_known))
        self._last_known = int(last_known.max(initial=self._last_known))
        held = np.where(
            last_known < self._n_samples, self._code, codes[(last_known - self._n_samples).clip(0)]
        )
        return np.where(samples - last_known <= self._max_gap, held, 0)


def light_onsets(signal: NDArray[Any], fs: float, dark_s: float = 0.2) -> NDArray[np.float64]:
    """Return the samples at which a photodiode turns bright, interpolated between whole samples.

    The threshold lies halfway between the dark and the bright level. A signal that is near the
    threshold for over a fifth of the time has no two levels, and so no onsets.

    Parameters
    ----------
    signal
        The photodiode's channel, (samples,), in any unit. Brighter must be higher.
    fs
        The sampling rate in Hz.
    dark_s
        How long it must have been dark before an onset, so that flicker counts only once.
    """
    values = np.nan_to_num(np.asarray(signal, dtype=np.float64), nan=float(np.nanmedian(signal)))
    dark, bright = np.percentile(values, [3, 97])
    threshold = (dark + bright) / 2
    if np.mean(np.abs(values - threshold) <= 0.15 * (bright - dark)) > 0.2:
        return np.empty(0)
    lit = np.flatnonzero(values > threshold)
    onsets = lit[np.diff(lit, prepend=-1) > dark_s * fs]
    return np.asarray(onsets - (values[onsets] - threshold) / (values[onsets] - values[onsets - 1]))
