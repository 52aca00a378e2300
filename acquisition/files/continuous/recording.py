"""A continuous recording as every format's reader returns it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import canonical

LOWEST_RATE_HZ = 40
NOT_COVERED = "the recording does not cover the whole trial"


class Event(NamedTuple):
    """One mark in time.

    source: the stream or table that holds it, or the index of the column whose cell does.
    fields: what else it says, as the columns of a table's row do.
    fault:  why it can begin no trial, if that is so.
    """

    sample: int
    code: str
    source: str | int = "annotations"
    fields: Mapping[str, str] | None = None
    fault: str = ""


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
    events: those that are not numbers in a column.
    fault:  why no trial can be cut from it, with the remedy, if that is so.
    overruling: the source that the format puts above all others, such as BIDS' events.tsv.
    bad_rows: the channels that the file marks as bad.
    epoch:  where the data are epochs laid end to end, the samples of each, from its event.
    """

    name: str
    data: NDArray[np.float64]
    fs: float
    labels: tuple[str, ...] | None
    types: tuple[str, ...]
    events: tuple[Event, ...] = ()
    flaws: tuple[Flaw, ...] = ()
    fault: str | None = None
    overruling: str | None = None
    bad_rows: tuple[int, ...] = ()
    epoch: range | None = None


@dataclass(frozen=True)
class ColumnSettings:
    """What the config says about a recording's columns. No mask is None."""

    stream: str | None = None
    labels: list[str] | None = None
    channels: list[str] | None = None
    trigger_channel: str | None = None
    trigger_mask: int | None = None
    event_sources: tuple[str, ...] = ()
    board: str | None = None

    def may_name_events(self, label: str, row: int) -> bool:
        names = {canonical(name) for name in (self.trigger_channel, *self.event_sources) if name}
        return bool(names & {canonical(label), str(row + 1), f"COLUMN {row + 1}"})


def as_flaw(text: str, start: int, n_samples: int) -> Flaw | None:
    """Return the break or bad stretch that an annotation stands for, in MNE's conventions."""
    remark = text.lower().removeprefix("comment/")
    if remark.startswith(("new segment", "edge", "boundary", "bad boundary")):
        return Flaw(start, start, "the recording was paused")
    if remark.startswith("bad"):
        return Flaw(start, start + n_samples, f"the file marks the data as bad ({text:.40})")
    return None
