"""Detect faults that appear during a session, and word them for the operator.

There are two kinds of message. A *problem* is why one trial's EEG could not be read. It prevents a
selection, and goes in `Decision.problem`. A *finding* is only a warning about the recent trials,
and goes in `Selector.findings`. Each `Selector` has a `FaultMonitor`, which produces both.
"""

import math
from collections.abc import Iterator

import numpy as np

from decoding.arrays import Floats
from decoding.scoring.scorer import ModelStatus
from decoding.setup import Setup

NO_RESPONSE = (
    "the EEG shows no response that fits the calibration; check the cap and the gaze, "
    "and if it goes on, calibrate again"
)
DEAD_AMPLIFIER = (
    "too many channels are flat or railed; re-seat the reference and the ground, "
    "or lower the amplifier's gain"
)
LOST_LAG = (
    "the response's timing has moved too far to tell the targets apart; "
    "run `ssvep check` to measure the lag, or calibrate again"
)

_N_RECENT = 8  # The number of recent selections whose confidence can show a weak response.
_WEAK_SHARE = 0.9  # The mean confidence, over the threshold, below which the response is weak.
_RAILED_SHARE = 0.25  # The share of samples at a channel's extremes above which it is railed.
_MIN_REPORTED_LAG_S = 0.01  # The smallest change of lag that the operator is told of.


def dead_channels(epoch: Floats) -> set[int]:
    """Return the rows of a (channels, samples) epoch that are flat, railed or hold NaN."""
    low, high = epoch.min(axis=1, keepdims=True), epoch.max(axis=1, keepdims=True)
    is_extreme = (epoch == low) | (epoch == high)
    if np.count_nonzero(is_extreme) == 2 * len(epoch) and not math.isnan(low.max()):
        return set()  # This is the usual case: one lowest and one highest sample in each channel.
    is_railed = is_extreme.sum(axis=1) - 2 > _RAILED_SHARE * epoch.shape[1]
    return set(np.flatnonzero(is_railed | np.isnan(low[:, 0])).tolist())


class FaultMonitor:
    """Watches a session's trials for dead channels, a model that stops fitting, and weak responses.

    In each method, `epoch` is a trial's raw EEG, (channels, samples), `status` is the scorer's
    account of the trials so far, and `key` is a trial's number.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._dead_in_calibration: set[int] = set()
        self._relative_confidences: dict[int, float] = {}

    def reset(self, calibration: Floats | None) -> None:
        """Forget all selections, and ignore channels that were dead as the calibration ended.

        `calibration` is (trials, channels, samples), or None if there is none. The channels that an
        earlier calibration had dead then stay ignored.
        """
        self._relative_confidences = {}
        if calibration is not None:
            self._dead_in_calibration = set.intersection(*map(dead_channels, calibration[-3:]))

    def record_selection(self, key: int, relative_confidence: float) -> None:
        """Note a selection's confidence, divided by the threshold that it aimed for."""
        self._relative_confidences[key] = relative_confidence
        self._relative_confidences = dict([*self._relative_confidences.items()][-_N_RECENT:])

    def forget(self, key: int) -> None:
        """Drop a selection that was undone."""
        self._relative_confidences.pop(key, None)

    def find_problem(self, epoch: Floats, status: ModelStatus, p_response: float) -> str:
        """Return why no target can be read from the epoch, or an empty string if one can.

        `p_response` is the probability that the epoch holds a response that the model knows.
        """
        if self._has_too_many_dead(epoch):
            return DEAD_AMPLIFIER
        if p_response < 0.5:
            return NO_RESPONSE
        return LOST_LAG if status.has_lost_lag and status.needs_lag else ""

    def findings(self, epoch: Floats, status: ModelStatus) -> Iterator[str]:
        """Yield a sentence, with any remedy, for each fault that shows after the latest trial."""
        if self._has_too_many_dead(epoch):  # The trial's problem says so, for all of them at once.
            return
        dead = dead_channels(epoch) - self._dead_in_calibration
        for ch in map(self._setup.channel_name, sorted(dead)):
            yield f"Channel {ch} has gone flat or railed; re-seat its electrode and check its lead."
        for ch in map(self._setup.channel_name, sorted(set(status.bad_channels) - dead)):
            yield (
                f"Channel {ch} no longer behaves as in the calibration, so the "
                "others stand in for it; re-seat its electrode."
            )
        if status.is_stale:
            state = "decoding goes on without it" if status.uses_fallback else "nothing is selected"
            yield (
                f"The calibration does not fit this EEG, so {state} until it does; "
                "check that the cap has not slipped, or calibrate again."
            )
        elif status.has_lost_lag:
            state = "nothing is selected" if status.needs_lag else "selections are slower"
            yield (
                f"The response's timing cannot be followed, so {state} until it can; "
                "run `ssvep check` to measure the lag, or calibrate again."
            )
        elif status.lag_s is not None and abs(status.lag_s) > _MIN_REPORTED_LAG_S:
            ms = 5 * round(200 * abs(status.lag_s))  # This rounds to the nearest 5 ms.
            side = "later" if status.lag_s > 0 else "earlier"
            yield f"The response comes about {ms} ms {side} than expected, which is allowed for."
        recent = [*self._relative_confidences.values()]
        if len(recent) == _N_RECENT and np.mean(recent) < _WEAK_SHARE:
            yield (
                "The response is weak, so selections are unsure; check the electrodes at the back "
                "of the head, sit closer to the screen, or allow a longer look."
            )

    def _has_too_many_dead(self, epoch: Floats) -> bool:
        n_usable = len(epoch) - len(self._dead_in_calibration)
        return len(dead_channels(epoch) - self._dead_in_calibration) > n_usable // 2 or not n_usable
