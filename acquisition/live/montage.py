"""Decide which of a live stream's columns are EEG, reference, trigger and photodiode.

The engine calls `resolve_montage` with the stream's own labels and the config's `amplifier`
section. Where the answer is unclear, nothing is guessed: the error names the config key to set.
The `Acquirer` then uses the `Montage` to take the signals out of each chunk.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import (
    ChannelError,
    canonical_label,
    channel_indices,
    default_channels,
    is_scalp_site,
    rereferenced,
)
from acquisition.errors import UnusableStream

_MAX_LISTED = 8  # The most relabelled channels that a note names.


@dataclass(frozen=True)
class Montage:
    """The role of each column of a stream.

    Attributes
    ----------
    labels
        The label of every column.
    eeg
        The indices of the columns to decode from, in the order in which the decoder gets them.
    trigger, photodiode
        The index of the trigger channel and of the photodiode's, or None where there is none.
    reference
        The indices of the columns whose mean is subtracted from the EEG, if any.
    notes
        Sentences for the operator about how the columns were labelled.
    """

    labels: tuple[str, ...]
    eeg: tuple[int, ...]
    trigger: int | None = None
    photodiode: int | None = None
    reference: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def channels(self) -> tuple[str, ...]:
        """The labels of the columns to decode from."""
        return tuple(self.labels[column] for column in self.eeg)

    @property
    def reference_channels(self) -> tuple[str, ...]:
        """The labels of the reference's columns."""
        return tuple(self.labels[column] for column in self.reference)

    def extract_signals(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Return a chunk's EEG less its reference, followed by the photodiode if there is one.

        `values` is (samples, columns), and the result is (samples, signals).
        """
        eeg = rereferenced(values[:, [*self.eeg, *self.reference]].T, len(self.eeg)).T
        if self.photodiode is None:
            return eeg
        return np.column_stack([eeg, values[:, self.photodiode]])


def resolve_montage(
    n_columns: int,
    declared: Sequence[str] | None,
    labels: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
    trigger: str | None = None,
    photodiode: str | None = None,
    reference: Sequence[str] | None = None,
) -> Montage:
    """Work out a stream's montage from what it declares and what the config says.

    Parameters
    ----------
    n_columns
        The number of columns in the stream.
    declared
        The stream's own label for each column, or None if it has none.
    labels
        The config's label for each column, which overrules the stream's.
    channels
        The labels to decode from. The default is every site over the visual cortex, except one
        that is the only reference, since subtracting it from itself would leave it flat.
    trigger, photodiode
        The labels of the trigger channel and of the photodiode's.
    reference
        The labels of the channels whose mean is subtracted from the EEG.

    Raises
    ------
    UnusableStream
        If a label is missing or ambiguous, or there is nothing to decode from.
    """
    labels = _column_labels(n_columns, declared, labels)
    reference_columns = tuple(sorted(set(_find_columns(labels, reference or (), "reference"))))
    sole_reference = labels[reference_columns[0]] if len(reference_columns) == 1 else None
    defaults = [site for site in default_channels(labels) if site != sole_reference]
    eeg = _find_columns(labels, channels or defaults, "channels")
    if not eeg:
        raise UnusableStream(
            f"none of the stream's channels ({', '.join(labels)}) is an occipital or parietal "
            "site; list those to decode from in amplifier.channels, or give the electrodes' "
            "sites in amplifier.labels"
        )
    if len(set(eeg)) < len(eeg):
        raise UnusableStream("amplifier.channels names a channel twice; remove one")
    if sole_reference is not None and reference_columns[0] in eeg:
        raise UnusableStream(
            f"{sole_reference} is the reference, so nothing would be left of it; "
            "take it out of amplifier.channels, or choose another amplifier.reference"
        )
    trigger_column = _find_columns(labels, [trigger], "trigger_channel")[0] if trigger else None
    diode = _find_columns(labels, [photodiode], "photodiode_channel")[0] if photodiode else None
    notes = _relabelling_notes(declared or (), labels)
    return Montage(labels, eeg, trigger_column, diode, reference_columns, notes)


def _relabelling_notes(declared: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    """Return a note if `labels` replace any scalp site that the stream declared, or else none."""
    changes = [
        f"{old} is {new}"
        for old, new in zip(declared, labels, strict=False)
        if is_scalp_site(old) and canonical_label(old) != canonical_label(new)
    ]
    if len(changes) > _MAX_LISTED:
        changes[_MAX_LISTED:] = ["and so on"]
    note = f"amplifier.labels overrules the stream's own names: {', '.join(changes)}."
    return (note,) if changes else ()


def _column_labels(
    n_columns: int, declared: Sequence[str] | None, configured: Sequence[str] | None
) -> tuple[str, ...]:
    """Return the config's labels if it has any, and else the stream's own."""
    if configured and len(configured) != n_columns:
        raise UnusableStream(
            f"amplifier.labels has {len(configured)} labels but the stream has {n_columns} "
            "channels; name every column, counters and batteries too"
            + (f", or leave it out to keep {', '.join(declared)}" if declared else "")
        )
    if labels := configured or declared:
        return tuple(labels)
    raise UnusableStream(
        f"the stream does not name its {n_columns} channels; list one label per column, "
        "in order, in amplifier.labels"
    )


def _find_columns(labels: Sequence[str], wanted: Sequence[str], key: str) -> tuple[int, ...]:
    """Return the column of each wanted label. An error tells the user to correct `key`."""
    try:
        return tuple(channel_indices(labels, wanted))
    except ChannelError as error:
        raise UnusableStream(f"in the stream, {error}; correct amplifier.{key}") from None
