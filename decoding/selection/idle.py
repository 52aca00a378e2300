"""How much evidence shows that the person is looking at a target at all.

A selection needs its log odds against noise to pass a gate. If they are true log odds, noise
passes a gate g with any of K targets, at any moment, in under K exp(-g) of trials (Ville's
inequality), and in practice in a tenth of that. Rest trials raise the gate where the person's
resting EEG looks more like a response than the noise in their calibration did.
"""

import numpy as np
from scipy.special import expit

from decoding.arrays import Floats
from decoding.selection.confidence import HeldOut

OPEN = 0.9  # the chance of looking, at the gate

_MARGIN = 1.2
_WITHOUT_REST = 0.7
_REST_SPREADS = 2.0
_USUAL_SPREAD, _TRUST_IN_USUAL = 0.8, 8  # of the peaks of rest trials; in trials
_SHARE_OF_A_LOOK, _MOST_SLACK = 0.35, 1.5
_PRIOR_SHARE = 0.5


def least_gate(n_targets: int) -> float:
    return float(np.log(n_targets) + _MARGIN)


def choose_gates(least: float, rest_peaks: Floats, held_out: HeldOut | None) -> tuple[float, float]:
    """Return the gate to stop early and the gate at the end, given each rest trial's peak."""
    gate = least + _WITHOUT_REST
    if len(rest_peaks):
        # Robust measures, as a person may well glance at a target during one rest trial.
        middle = float(np.median(rest_peaks))
        spread = 1.48 * float(np.median(np.abs(rest_peaks - middle)))
        spread += (_USUAL_SPREAD - spread) * _TRUST_IN_USUAL / (_TRUST_IN_USUAL + len(rest_peaks))
        gate = max(least, middle + _REST_SPREADS * spread)
    early = gate
    if held_out is not None:
        # Strong responses pass a higher gate almost as soon, and rest far more seldom.
        looks = held_out.logits[np.arange(len(held_out.y)), :, held_out.y].max(axis=1)
        early = float(np.clip(_SHARE_OF_A_LOOK * np.median(looks), gate, gate + _MOST_SLACK))
    return early, gate


def chance_of_looking(logit: float, log_favour: float, gate: float) -> float:
    """Return the probability of a look, which is OPEN at the gate.

    A prior lowers the gate for likely targets and raises it for the others. The square roots of
    K times the priors average at most 1, so together the gates let through no more noise.
    """
    return float(expit(logit + _PRIOR_SHARE * log_favour - gate + np.log(OPEN / (1 - OPEN))))
