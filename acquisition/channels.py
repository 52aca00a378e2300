"""Find channels by label, however an amplifier spells them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_RENAMED = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}  # 10-20 names, and their 10-10 ones
_PREFIX = re.compile(r"^EEG[\s_:.-]+")
_REFERENCE = re.compile(r"[\s_:-]+(REF|LE|AVG|AV|CAR|A1|A2|M1|M2|A1A2)$")
_SITE = re.compile(r"(FP|AF|F|FT|FC|T|C|TP|CP|P|PO|O|I|CB|PPO|POO|OI)(Z|\d{1,2}H?)")
_VISUAL_SITE = re.compile(r"(PO|O|I|PPO|POO|OI)(Z|\d{1,2}H?)|P(Z|3|4|7|8)")
_USUAL_NINE = ("Pz", "PO5", "PO3", "POz", "PO4", "PO6", "O1", "Oz", "O2")


class ChannelError(ValueError):
    """The channels asked for are missing or ambiguous."""


def canonical(label: str) -> str:
    """Return one spelling for a site: `Oz`, `OZ` and `EEG Oz-Ref` agree, as do `T5` and `P7`."""
    name = _REFERENCE.sub("", _PREFIX.sub("", label.strip().upper())).rstrip(".")
    return _RENAMED.get(name, name)


def is_scalp_site(label: str) -> bool:
    return _SITE.fullmatch(canonical(label)) is not None


def visual_channels(labels: Sequence[str]) -> list[str]:
    """Return the labels that name a site over the visual cortex."""
    return [label for label in labels if _VISUAL_SITE.fullmatch(canonical(label))]


def default_channels(labels: Sequence[str]) -> list[str]:
    """Return the visual sites, sorted so that the order of the columns changes no decision."""
    return sorted(visual_channels(labels), key=canonical)


def usual_nine(labels: Sequence[str]) -> tuple[str, ...]:
    """Return the sites that most SSVEP papers decode from, or nothing if one is missing."""
    return _USUAL_NINE * ({*map(canonical, _USUAL_NINE)} <= {*map(canonical, labels)})


def rereferenced(rows: NDArray[Any], n_channels: int) -> NDArray[np.float64]:
    """Return the first `n_channels` of (rows, samples), less the mean of the other rows."""
    values = rows.astype(np.float64)
    eeg, reference = values[:n_channels], values[n_channels:]
    # Row by row, so that a live chunk and the whole recording round alike.
    return np.asarray(eeg - sum(reference) / len(reference)) if len(reference) else eeg


def pick(labels: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return the index in `labels` of each wanted channel."""
    names = [canonical(label) for label in labels]
    indices, missing = [], []
    for want in wanted:
        exact = [index for index, label in enumerate(labels) if label == want]
        matches = exact or [index for index, name in enumerate(names) if name == canonical(want)]
        if len(matches) > 1:
            twins = " and ".join(f"{labels[index]} (column {index + 1})" for index in matches)
            raise ChannelError(f"channel {want} could be {twins}")
        indices += matches
        if not matches:
            missing.append(want)
    if missing:
        raise ChannelError(f"there is no channel {', '.join(missing)} among {', '.join(labels)}")
    return indices
