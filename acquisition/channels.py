"""Find EEG channels by label, however an amplifier or a file spells them.

Live streams, file readers and stored calibrations all compare labels through `canonical_label`, so
that `Oz` in a config finds `EEG OZ-REF` in a file. This module also knows which 10-10 sites lie
over the visual cortex, and how a reference is subtracted.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MODERN_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}  # 10-10 names of 10-20 sites.
_EEG_PREFIX = re.compile(r"^((EEG|RAW)[\s_:.-]+)+")  # Mind Monitor writes `RAW_TP9`.
_REFERENCE_SUFFIX = re.compile(r"[\s_:-]+(REF|LE|AVG|AV|CAR|A1|A2|M1|M2|A1A2)$")
_SCALP_SITE = re.compile(  # This is the form of a 10-05 name. Positions are in `decoding.sites`.
    r"(N?FP|AF[PF]?|F?F[TC]?|FTT|FCC|T|C|T?TP|C?CP|TPP|CPP|P|P?PO|POO|O|OI|I|CB)(Z|\d{1,2}H?)"
)
_VISUAL_SITE = re.compile(r"(PO|O|I|PPO|POO|OI)(Z|\d{1,2}H?)|P(Z|3|4|7|8)")
_STANDARD_NINE = ("Pz", "PO5", "PO3", "POz", "PO4", "PO6", "O1", "Oz", "O2")


class ChannelError(ValueError):
    """The channels that were asked for are missing or ambiguous."""


def canonical_label(label: str) -> str:
    """Return a label in the one spelling by which labels are compared.

    That is upper case, with no `EEG` or `RAW` before it, no reference after it, and 10-10 names. So
    `Oz`, `OZ` and `EEG Oz-Ref` agree, as do `T5` and `P7`.
    """
    name = _REFERENCE_SUFFIX.sub("", _EEG_PREFIX.sub("", label.strip().upper())).rstrip(".")
    return _MODERN_NAMES.get(name, name)


def is_scalp_site(label: str) -> bool:
    """Return whether a label names an electrode site, unlike `Ch1` or `Counter`."""
    return _SCALP_SITE.fullmatch(canonical_label(label)) is not None


def visual_channels(labels: Sequence[str]) -> list[str]:
    """Return the labels that name a site over the visual cortex, in the order given."""
    return [label for label in labels if _VISUAL_SITE.fullmatch(canonical_label(label))]


def default_channels(labels: Sequence[str]) -> list[str]:
    """Return the labels to decode from when the config names none: the visual sites.

    They are sorted, so that the order of a stream's columns changes no decision.
    """
    return sorted(visual_channels(labels), key=canonical_label)


def standard_nine_channels(labels: Sequence[str]) -> tuple[str, ...]:
    """Return the nine sites that most SSVEP papers use, or nothing unless `labels` has them all."""
    has_all = set(map(canonical_label, _STANDARD_NINE)) <= set(map(canonical_label, labels))
    return _STANDARD_NINE if has_all else ()


def rereferenced(rows: NDArray[Any], n_channels: int) -> NDArray[np.float64]:
    """Return EEG less its reference, as (n_channels, samples).

    `rows` is (rows, samples): first `n_channels` rows of EEG, and then any rows whose mean is the
    reference. Those are summed one by one, so that a live chunk and the whole recording round
    alike, and replay gives the live decisions exactly.
    """
    values = rows.astype(np.float64)
    eeg, reference = values[:n_channels], values[n_channels:]
    return np.asarray(eeg - sum(reference) / len(reference)) if len(reference) else eeg


def indices_of_site(labels: Sequence[str], name: str) -> list[int]:
    """Return the index of every label that is `name`, in any of its spellings."""
    return [i for i, label in enumerate(labels) if canonical_label(label) == canonical_label(name)]


def channel_indices(labels: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return the index in `labels` of each wanted channel.

    A label that is spelt exactly as wanted wins over others of the same site. Raises `ChannelError`
    if a channel is missing, or if two labels match it equally well.
    """
    indices, missing = [], []
    for name in wanted:
        exact = [index for index, label in enumerate(labels) if label == name]
        matches = exact or indices_of_site(labels, name)
        if len(matches) > 1:
            choices = " and ".join(f"{labels[index]} (column {index + 1})" for index in matches)
            raise ChannelError(f"channel {name} could be {choices}")
        indices += matches
        if not matches:
            missing.append(name)
    if missing:
        raise ChannelError(f"there is no channel {', '.join(missing)} among {', '.join(labels)}")
    return indices
