"""A continuous recording as every format's reader returns it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Event(NamedTuple):
    sample: int
    code: str


class Flaw(NamedTuple):
    """Samples `start` to `stop` are unusable. Equal ends mark a break just before that sample."""

    start: int
    stop: int
    reason: str


@dataclass(frozen=True)
class Recording:
    """Every column of a file, EEG or not.

    data:   (columns, samples); EEG in microvolts where the file states its unit.
    labels: one per column, or None where the file names none.
    types:  what the file says each column is, such as `eeg` or `stim`; empty if it does not say.
    events: those stored apart from the columns.
    fault:  why no trial can be cut from it, with the remedy, if that is so.
    """

    name: str
    data: NDArray[np.float64]
    fs: float
    labels: tuple[str, ...] | None
    types: tuple[str, ...]
    events: tuple[Event, ...] = ()
    flaws: tuple[Flaw, ...] = ()
    fault: str | None = None


@dataclass(frozen=True)
class Wiring:
    """What the config's `amplifier` section says about a recording's columns."""

    stream: str | None = None
    labels: list[str] | None = None
    channels: list[str] | None = None
    trigger_channel: str | None = None
    trigger_mask: int = 255
