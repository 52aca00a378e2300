"""Which of a stream's columns to decode from. Where that is unclear, ask; never guess."""

from collections.abc import Sequence
from dataclasses import dataclass

from acquisition.channels import ChannelError, default_channels, pick, visual_channels
from acquisition.errors import UnusableStream


@dataclass(frozen=True)
class Montage:
    """Labels of all columns, and the indices of those that matter."""

    labels: tuple[str, ...]
    eeg: tuple[int, ...]
    trigger: int | None = None
    photodiode: int | None = None

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.labels[column] for column in self.eeg)


def resolve_montage(
    n_columns: int,
    declared: Sequence[str] | None,
    labels: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
    trigger: str | None = None,
    photodiode: str | None = None,
) -> Montage:
    """`declared` are the stream's own labels; the other arguments come from the config."""
    names = _column_names(n_columns, declared, labels)
    wanted = channels or default_channels(names)
    if not wanted:
        raise UnusableStream(
            f"none of the stream's channels ({', '.join(names)}) is an occipital or parietal site; "
            "list those to decode from in amplifier.channels, or name each column in "
            "amplifier.labels"
        )
    eeg = _columns(names, wanted, "channels")
    if len(set(eeg)) < len(eeg):
        raise UnusableStream("amplifier.channels names a channel twice; remove one")
    return Montage(
        names,
        eeg,
        _columns(names, [trigger], "trigger_channel")[0] if trigger else None,
        _columns(names, [photodiode], "photodiode_channel")[0] if photodiode else None,
    )


def _column_names(
    n_columns: int, declared: Sequence[str] | None, labels: Sequence[str] | None
) -> tuple[str, ...]:
    # A stream that names its sites is believed; `labels` is for none, or for Ch0, Ch1...
    if declared and (not labels or visual_channels(declared)):
        return tuple(declared)
    if not labels:
        raise UnusableStream(
            f"the stream does not name its {n_columns} channels; list one label per column, "
            "in order, in amplifier.labels"
        )
    if len(labels) != n_columns:
        raise UnusableStream(
            f"amplifier.labels has {len(labels)} labels but the stream has {n_columns} channels; "
            "name every column, counters and batteries too"
        )
    return tuple(labels)


def _columns(names: Sequence[str], wanted: Sequence[str], key: str) -> tuple[int, ...]:
    try:
        return tuple(pick(names, wanted))
    except ChannelError as error:
        raise UnusableStream(f"in the stream, {error}; correct amplifier.{key}") from None
