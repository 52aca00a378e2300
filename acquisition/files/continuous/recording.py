"""The types in which every reader returns a continuous recording, whatever its format.

A reader is given a path and `ColumnSettings`, and returns a `Recording` with its `Event`s and
`BadSpan`s. `cutting.cut_trials` turns that recording into trials.

A *column* is one of a file's signals, as in a CSV table: an electrode, a trigger input, a counter
or a clock. A column's index is its position on the first axis of `Recording.data`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import canonical_label

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


class Event(NamedTuple):
    """One marker, annotation or trigger in a recording.

    Attributes
    ----------
    sample
        The index of the sample at which the event happened. It may lie outside the recording.
    code
        The event's text or number, which is matched against the config's `events.codes`.
    source
        The name of the stream or table that holds the event, or the index of the column that does.
    fields
        The event's named values, such as a JSON marker's keys or the cells of a row of events.tsv.
    drop_reason
        Why a trial that starts at this event must be left out, for the user. It is empty if the
        event is sound.
    n_repeated
        For a marker that was sent again on every frame, the samples from it to its last repeat.
    """

    sample: int
    code: str
    source: str | int = "annotations"
    fields: Mapping[str, str] | None = None
    drop_reason: str = ""
    n_repeated: int = 0


class BadSpan(NamedTuple):
    """A part of a recording that no trial may overlap.

    Attributes
    ----------
    start, stop
        The first unusable sample, and the one after the last. If they are equal, every sample is
        usable, but there is a gap just before sample `start`, which no trial may cross.
    reason
        What is wrong, for the user.
    """

    start: int
    stop: int
    reason: str

    @classmethod
    def from_annotation(cls, text: str, start: int, n_samples: int) -> "BadSpan | None":
        """Return the span that an annotation marks as unusable, or None for an ordinary event.

        The annotation reads `text`, and lasts `n_samples` from sample `start`. A pause is `New
        Segment` in BrainVision and `boundary` in EEGLAB, and MNE writes `EDGE boundary` and `BAD
        boundary` where it joined recordings. By MNE's convention, any other text that starts with
        `BAD` is an artifact. A text that was exported to BrainVision has `Comment/` before it.
        """
        description = text.lower().removeprefix("comment/")
        if description.startswith(("new segment", "edge", "boundary", "bad boundary")):
            return cls(start, start, "the recording was paused")
        if description.startswith("bad"):
            return cls(start, start + n_samples, f"the file marks the data as bad ({text:.40})")
        return None


@dataclass(frozen=True)
class Recording:
    """Every column of a file, EEG or not, with the file's events.

    Attributes
    ----------
    name
        The file's name, for messages.
    data
        The values, (columns, samples). EEG is in microvolts if the file states its unit.
    fs
        The sampling rate in Hz.
    labels
        Each column's label, or None if the file does not name its columns.
    types
        Each column's declared type, such as `eeg` or `stim`, or an empty string if it has none.
    events
        The events, except those that are numbers in a trigger column, which stay in `data`.
    bad_spans
        The gaps and the bad stretches that the reader found.
    error
        Why no trial can be cut from the file, with the remedy, or None. The reader does not raise
        it, so that a user who has no config yet is first shown the file's event codes.
    priority_source
        The event source that the format puts above all others, such as BIDS' events.tsv.
    bad_columns
        The indices of the columns that the file marks as bad channels.
    epoch_span
        For a file of epochs, which `data` holds end to end, the samples that each epoch covers,
        counted from its event. It is None for a recording that is truly continuous.
    timestamps
        Each sample's time in seconds on the file's own clock, or None if the file has no clock.
    ticks_per_s
        How many of the units in which the file wrote that clock make a second.
    file_rows
        The sample that each of the file's own rows has become, if rows of NaN were put in for lost
        samples, and otherwise None.
    event_file_error
        Why a table of events beside the recording could not be used, with the remedy, or None.
        It is raised only if the recording's own events do not mark its trials.
    """

    name: str
    data: NDArray[np.float64]
    fs: float
    labels: tuple[str, ...] | None
    types: tuple[str, ...]
    events: tuple[Event, ...] = ()
    bad_spans: tuple[BadSpan, ...] = ()
    error: str | None = None
    priority_source: str | None = None
    bad_columns: tuple[int, ...] = ()
    epoch_span: range | None = None
    timestamps: NDArray[np.float64] | None = None
    ticks_per_s: float = 1.0
    file_rows: NDArray[np.int64] | None = None
    event_file_error: str | None = None

    def with_priority_events(
        self, source: str, events: Sequence[Event], bad_spans: Sequence[BadSpan] = ()
    ) -> "Recording":
        """Return a copy in which `source` is the priority source, and what it holds comes first."""
        events, bad_spans = (*events, *self.events), (*bad_spans, *self.bad_spans)
        return replace(self, events=events, bad_spans=bad_spans, priority_source=source)


@dataclass(frozen=True)
class ColumnSettings:
    """What the user's config says about a recording's columns. None means that a key is not set.

    `event_sources` is the config's `events.source`, and the others are its `amplifier` keys of the
    same names. Wherever a column is named, its number from 1 will also do.

    Attributes
    ----------
    stream
        The name of the EEG's stream in an XDF file.
    labels
        Labels to give to every column, or to every EEG column, in the file's order.
    channels
        The columns to decode from.
    trigger_channel
        The column that holds the event codes.
    trigger_mask
        The bits to keep of each value in a trigger column.
    event_sources
        The columns, marker streams, fields or files that hold the event codes.
    board
        The BrainFlow board that made the recording, for a table that does not say.
    """

    stream: str | None = None
    labels: list[str] | None = None
    channels: list[str] | None = None
    trigger_channel: str | None = None
    trigger_mask: int | None = None
    event_sources: tuple[str, ...] = ()
    board: str | None = None

    def names_as_events(self, label: str, column: int) -> bool:
        """Return whether the config names a column, of this label and index, as holding events."""
        spellings = {canonical_label(label), str(column + 1), f"COLUMN {column + 1}"}
        names = (self.trigger_channel, *self.event_sources)
        return any(canonical_label(name) in spellings for name in names if name)
