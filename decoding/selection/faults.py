"""Faults that show during a session, and what to tell the operator."""

import math
from collections.abc import Iterator, Sequence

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

N_JUDGED = 8  # the recent selections whose mean confidence shows a weak response
_WEAK_SHARE = 0.9  # of the confidence that a selection aims for
_AT_THE_RAILS = 0.25  # of a channel's samples
_NOTABLE_LAG_S = 0.01


def dead_channels(epoch: Floats) -> set[int]:
    """Return the rows of (channels, samples) that are flat, railed or not numbers."""
    low, high = epoch.min(axis=1, keepdims=True), epoch.max(axis=1, keepdims=True)
    at_the_rails = (epoch == low) | (epoch == high)
    if np.count_nonzero(at_the_rails) == 2 * len(epoch) and not math.isnan(low.max()):
        return set()  # as usual, each channel has one lowest and one highest sample
    is_railed = at_the_rails.sum(axis=1) - 2 > _AT_THE_RAILS * epoch.shape[1]
    return set(np.flatnonzero(is_railed | np.isnan(low[:, 0])).tolist())


def findings(
    setup: Setup, fitness: ModelStatus, dead: Sequence[int], sureness: Sequence[float]
) -> Iterator[str]:
    """Say what is amiss. `sureness` is each recent selection's confidence over the threshold."""
    for row in dead:
        name = setup.channel_name(row)
        yield f"Channel {name} has gone flat or railed; re-seat its electrode and check its lead."
    for row in sorted(set(fitness.bad_channels) - set(dead)):
        yield (
            f"Channel {setup.channel_name(row)} no longer behaves as in the calibration, so the "
            "others stand in for it; re-seat its electrode."
        )
    if fitness.is_stale:
        now = "decoding goes on without it" if fitness.stands_in else "nothing is selected"
        yield (
            f"The calibration does not fit this EEG, so {now} until it does; "
            "check that the cap has not slipped, or calibrate again."
        )
    elif fitness.has_lost_lag:
        now = "nothing is selected" if fitness.needs_lag else "selections are slower"
        yield (
            f"The response's timing cannot be followed, so {now} until it can; "
            "run `ssvep check` to measure the lag, or calibrate again."
        )
    elif fitness.lag_s is not None and abs(fitness.lag_s) > _NOTABLE_LAG_S:
        about_ms, side = (
            5 * round(200 * abs(fitness.lag_s)),
            "later" if fitness.lag_s > 0 else "earlier",
        )
        yield f"The response comes about {about_ms} ms {side} than expected, which is allowed for."
    if len(sureness) == N_JUDGED and np.mean(sureness) < _WEAK_SHARE:
        yield (
            "The response is weak, so selections are unsure; check the electrodes at the back of "
            "the head, sit closer to the screen, or allow a longer look."
        )
