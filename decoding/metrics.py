"""Accuracy and information transfer rate."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import Ints
from decoding.codebook import AnyCode, Codebook

Choices = Sequence[int | None] | Ints


@dataclass(frozen=True)
class Point:
    """A result at one window. For dynamic stopping, `window_s` is the mean."""

    window_s: float
    accuracy: float
    itr_bits_per_min: float


def itr_bits_per_min(n_targets: int, accuracy: float, seconds_per_selection: float) -> float:
    """Return Wolpaw's information transfer rate.

    ITR = (60 / T) (log2 K + P log2 P + (1 - P) log2((1 - P) / (K - 1))), for K targets, accuracy
    P and T seconds per selection, gaze shift included. The formula rises again below chance,
    where nothing is being communicated, so it is 0 there.
    """
    if n_targets < 1 or not 0 <= accuracy <= 1 or not seconds_per_selection > 0:
        raise ValueError(
            "an ITR needs at least one target, an accuracy from 0 to 1 and a positive time, not "
            f"{n_targets}, {accuracy} and {seconds_per_selection}"
        )
    if accuracy <= 1 / n_targets:
        return 0.0
    bits = math.log2(n_targets) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (n_targets - 1))
    return max(bits, 0.0) * 60 / seconds_per_selection


def confusion_matrix(n_targets: int, true: Choices, predicted: Choices) -> Ints:
    """Count trials by (true, predicted) target. Trials that lack either are left out."""
    counts = np.zeros((n_targets, n_targets), dtype=np.int64)
    for wanted, chosen in zip(true, predicted, strict=True):
        if _is_target(wanted) and _is_target(chosen):
            counts[wanted, chosen] += 1
    return counts


def differ_in_waveform(codebook: Codebook) -> bool:
    return len({tuple(code.shape for code in codes) for codes in codebook.targets}) > 1


def partial_accuracies(codebook: Codebook, true: Choices, predicted: Choices) -> dict[str, float]:
    """Return the `frequency`, `waveform` and `joint` accuracy of waveform-coded targets.

    Joint means both right (Tanji et al. 2018). No decision, None, is wrong on all three, and a
    trial with no true target is left out. Empty if the targets all have one waveform.
    """
    pairs = [pair for pair in zip(true, predicted, strict=True) if _is_target(pair[0])]
    if not pairs or not differ_in_waveform(codebook):
        return {}

    def agreement(aspect: Callable[[AnyCode], Hashable]) -> float:
        values = dict(enumerate(tuple(map(aspect, codes)) for codes in codebook.targets))
        hits = [a is not None and b is not None and values[a] == values.get(b) for a, b in pairs]
        return sum(hits) / len(hits)

    return {
        "frequency": agreement(lambda code: code.frequency_hz),
        "waveform": agreement(lambda code: code.shape),
        "joint": agreement(lambda code: (code.frequency_hz, code.shape)),
    }


def _is_target(choice: int | None) -> bool:
    return choice is not None and choice >= 0
