"""Tell LSL streams apart by what they announce, without opening them.

`Inlet` uses these functions to choose the EEG and to recognise it after a loss, and `ssvep start`
to list the amplifiers. Each `info`, and each member of `streams`, is a pylsl `StreamInfo`.
"""

import re
from collections.abc import Sequence
from typing import Any

import pylsl

_EEG_TYPES = ("eeg", "data", "exg")  # Stream types of EEG, best first. A Unicorn sends "Data".
# Source IDs that differ at each launch of an app: pylsl's default, and a bare UUID.
_GENERATED_ID = re.compile(
    r"-?\d{16,20}|\{?[0-9a-fA-F]{8}(-?[0-9a-fA-F]{4}){3}-?[0-9a-fA-F]{12}\}?"
)


def is_signal(info: Any) -> bool:
    """Return whether a stream has numeric samples at a regular rate."""
    return bool(info.nominal_srate() > 0 and info.channel_format() != pylsl.cf_string)


def eeg_candidates(streams: Sequence[Any], name: str | None) -> list[Any]:
    """Return those of the streams that could be the EEG.

    With a `name`, only streams of that name count, in any letter case if none matches exactly.
    Those of the best EEG type are then preferred, since muse-lsl gives four sensors one name. A
    stream of any other type is returned only if it was asked for by name.
    """
    named = []
    if name is not None:
        named = [info for info in streams if info.name() == name]
        named = named or [info for info in streams if info.name().casefold() == name.casefold()]
    signals = [info for info in (streams if name is None else named) if is_signal(info)]
    for eeg_type in _EEG_TYPES:
        if of_type := [info for info in signals if info.type().lower() == eeg_type]:
            return of_type
    return [info for info in named if is_signal(info)] or named


def is_same_source(info: Any, other: Any) -> bool:
    """Return whether two streams have the same computer and source ID, or generated IDs both."""
    ids = [info.source_id(), other.source_id()]
    is_same_device = ids[0] == ids[1] or all(map(_GENERATED_ID.fullmatch, ids))
    return bool(is_same_device and info.hostname() == other.hostname())


def list_found(streams: Sequence[Any]) -> str:
    """List streams for an error message, leaving out ssvep's own markers."""
    entries = sorted(
        f"{info.name()!r} of type {info.type()}, {info.channel_count()} channels at "
        f"{info.nominal_srate():g} Hz on {info.hostname()}"
        for info in streams
        if is_signal(info) or not info.source_id().startswith("ssvep-")
    )
    return "found: " + ("; ".join(entries) or "none")
