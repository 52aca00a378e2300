"""How much evidence shows that the person is looking at a target at all.

A selection needs its log odds against noise to pass a gate. If they are true log odds, noise
passes a gate g with any of K targets, at any moment, in under K exp(-g) of trials (Ville's
inequality), and in practice in a tenth of that. Rest trials raise the gate where the person's
resting EEG looks more like a response than the noise in their calibration did.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from decoding.arrays import Floats
from decoding.auto.model import AutoModel
from decoding.selection.confidence import HeldOut

OPEN = 0.9  # the chance of looking, at the gate

_MOST_REST_TRIALS = 24
_MARGIN = 1.2
_WITHOUT_REST = 0.7
_REST_SPREADS = 2.5
_USUAL_SPREAD, _TRUST_IN_USUAL = 0.8, 8  # of the peaks of rest trials; in trials
_SHARE_OF_A_LOOK, _MOST_SLACK = 0.35, 1.5
_PRIOR_SHARE = 0.5
_LEAST_BEYOND_ALPHA = -0.5


@dataclass(frozen=True)
class Gate:
    """The log odds that a selection needs.

    quiet: against noise like the calibration's.
    rest:  against the person's EEG at rest; never less.
    slack: added to both before the last checkpoint.
    """

    quiet: float
    rest: float
    slack: float

    def chance_of_looking(
        self, logit: float, log_favour: float, last: bool, beyond_alpha: Callable[[], float | None]
    ) -> float:
        """Return the probability of a look at one target, which is OPEN at the gate.

        A prior lowers the gate for likely targets and raises it for the others. The square roots
        of K times the priors average at most 1, so together the gates pass no more noise.

        Alpha is what raises the rest gate, so evidence from outside its band needs only pass the
        quiet one. If the harmonics there speak against the target, it was alpha after all.
        """
        help_nats = _PRIOR_SHARE * log_favour - (0 if last else self.slack)
        margin = logit + help_nats - self.rest
        if logit + help_nats >= self.quiet and (clean := beyond_alpha()) is not None:
            margin = min(max(margin, clean + help_nats - self.quiet), clean - _LEAST_BEYOND_ALPHA)
        return float(expit(margin + np.log(OPEN / (1 - OPEN))))


class Lookout:
    """A model's log odds against noise, and the gate that they must pass."""

    def __init__(
        self, model: AutoModel, n_targets: int, checkpoints: Sequence[int], rest: Floats | None
    ) -> None:
        self.model = model
        peaks = [
            max(
                model(epoch[:, :n]).max()
                for n in np.unique(np.minimum(checkpoints, epoch.shape[-1]))
            )
            for epoch in (() if rest is None else np.asarray(rest[-_MOST_REST_TRIALS:], np.float64))
        ]
        self._gate = choose_gate(n_targets, np.array(peaks), model.held_out)

    def chance_of_looking(
        self, epoch: Floats, target: int, log_favour: float, last: bool, logits: Floats | None
    ) -> float:
        """`logits` are the model's for this epoch, where the caller has them already."""

        def beyond_alpha() -> float | None:
            clean = self.model.beyond_alpha(epoch)
            return None if clean is None else float(clean[target])

        logits = self.model(epoch) if logits is None else logits
        return self._gate.chance_of_looking(logits[target], log_favour, last, beyond_alpha)


def choose_gate(n_targets: int, rest_peaks: Floats, held_out: HeldOut | None) -> Gate:
    """Return the gate, given the highest log odds that each rest trial reached."""
    quiet = rest = float(np.log(n_targets)) + _MARGIN
    if len(rest_peaks):
        # Not the highest peak, as a person may well glance at a target during one rest trial.
        middle, high = np.quantile(rest_peaks, [0.5, 0.8], method="nearest")
        spread = (high - middle) / 0.8
        spread += (_USUAL_SPREAD - spread) * _TRUST_IN_USUAL / (_TRUST_IN_USUAL + len(rest_peaks))
        rest = max(quiet, float(middle + _REST_SPREADS * spread))
    else:
        quiet = rest = quiet + _WITHOUT_REST
    if held_out is None:
        return Gate(quiet, rest, 0.0)
    # Strong responses pass a higher gate almost as soon, and rest far more seldom.
    looks = held_out.logits[np.arange(len(held_out.y)), :, held_out.y].max(axis=1)
    slack = np.clip(_SHARE_OF_A_LOOK * np.median(looks) - rest, 0, _MOST_SLACK)
    return Gate(quiet, rest, float(slack))
