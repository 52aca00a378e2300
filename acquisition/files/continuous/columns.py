"""Tell a recording's EEG from its markers, counters and other sensors."""

import contextlib
import logging
import re
from dataclasses import dataclass
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import ChannelError, canonical, is_scalp_site, pick, visual_channels
from acquisition.files.continuous.recording import ColumnSettings, Recording

log = logging.getLogger(__name__)


class Role(Enum):
    EEG = "EEG"
    ELECTRODE = "another electrode"  # EOG, AUX and the like: decoded only when asked for by name
    MARKER = "a marker column"
    COUNTER = "a counter"
    OTHER = "a clock, a status or another sensor"


_NAMES = (
    (Role.MARKER, r".*(marker|trig|event).*|(status|trg|sti|stim|stimulus)[ _]?(channel|\d*)"),
    (Role.COUNTER, r".*count.*|(sample|packet|package)?[ _]?(index|idx|id|num|number)|cnt|sample"),
    (
        Role.OTHER,
        r".*(time|batt|accel|gyro|magnet|valid|interpol|quality|imped|photo|diode).*|"
        r"(acc|gyr|bat|dt|mag|cq|eq|ppg|gsr|eda|temp|resp|plet|erg)([^a-z].*|[xyz])?|"
        r"(other|not[ _]used|digital|analog|unnamed).*|[xyz](_dir)?|",
    ),
    (Role.ELECTRODE, r"[hv]?(eog|ecg|ekg|emg).*|aux.*|exg?\d|misc.*"),
)
_TYPES = (
    (Role.EEG, r"eeg|exg|"),
    (Role.MARKER, r"stim|.*(marker|trig|event).*"),
    (Role.COUNTER, r".*count.*"),
    (Role.ELECTRODE, r"eog|ecg|emg|misc|aux|bio|data|unknown|ref"),
)


@dataclass(frozen=True)
class Columns:
    """Every column's label and role.

    like_markers: those whose values could be event codes, whatever their labels.
    trigger:      the one that `amplifier.trigger_channel` names.
    """

    labels: tuple[str, ...]
    roles: tuple[Role, ...]
    like_markers: tuple[int, ...] = ()
    trigger: int | None = None

    def having(self, role: Role) -> list[int]:
        return [row for row, own in enumerate(self.roles) if own is role]

    def title(self, row: int) -> str:
        label = self.labels[row]
        return label if label and self.labels.count(label) == 1 else f"column {row + 1}"

    def find(self, name: str) -> int | None:
        with contextlib.suppress(ChannelError):
            return _row_named(self.labels, name, self.like_markers)
        return None


def role_of(label: str, declared_type: str = "") -> Role:
    """Judge by the label first, since some apps type every column as EEG."""
    if is_scalp_site(label):
        return Role.EEG
    for text, patterns in ((label, _NAMES), (declared_type, _TYPES)):
        for role, pattern in patterns:
            if re.fullmatch(pattern, text.strip().lower()[:100]):
                return role
    return Role.OTHER


def identify_columns(recording: Recording, wiring: ColumnSettings) -> Columns:
    labels = _labels(recording, wiring)
    roles = [role_of(label, kind) for label, kind in zip(labels, recording.types, strict=True)]
    by_content = [_role_by_content(values) for values in recording.data]
    for row in {event.source for event in recording.events if isinstance(event.source, int)}:
        by_content[row] = Role.MARKER
    for row, label in enumerate(labels):
        if roles[row] is Role.EEG and not is_scalp_site(label):
            roles[row] = by_content[row]
    like_markers = tuple(row for row, role in enumerate(by_content) if role is Role.MARKER)
    trigger = None
    if wiring.trigger_channel:
        (trigger,) = _pick(
            labels, [wiring.trigger_channel], recording, "trigger_channel", like_markers
        )
    sources = map(Columns(labels, (), like_markers).find, wiring.event_sources)
    for named in (trigger, *sources):
        if named is not None:
            roles[named] = Role.MARKER
    if not (recording.labels or wiring.labels or wiring.channels) and Role.COUNTER in roles:
        # Such a stream has motion sensors too, and their values can look like EEG.
        raise ChannelError(
            f"{recording.name} does not name its {len(labels)} columns, and column "
            f"{roles.index(Role.COUNTER) + 1} is a counter, so others may not be EEG either; "
            "name every column in amplifier.labels"
        )
    return Columns(labels, tuple(roles), like_markers, trigger)


def rows_to_decode(recording: Recording, columns: Columns, wiring: ColumnSettings) -> list[int]:
    """Return the channels asked for, or else the visual sites, or else all the EEG."""
    if wiring.channels:
        rows = _pick(columns.labels, wiring.channels, recording, "channels")
        for row in rows:
            if columns.roles[row] not in (Role.EEG, Role.ELECTRODE):
                raise ChannelError(
                    f"{recording.name}: {columns.labels[row]} is {columns.roles[row].value}, "
                    "not EEG; take it out of amplifier.channels"
                )
        return rows
    rows = columns.having(Role.EEG)
    rows = [row for row in rows if visual_channels([columns.labels[row]])] or rows
    if (bad := [row for row in rows if row in recording.bad_rows]) and bad != rows:
        names = ", ".join(columns.labels[row] for row in bad)
        log.warning("%s: left out channel %s, which the file marks as bad", recording.name, names)
        rows = [row for row in rows if row not in bad]
    if flat := [row for row in rows if _is_flat(recording.data[row])]:
        names = ", ".join(columns.labels[row] for row in flat)
        log.warning("%s: left out channel %s, which never changes", recording.name, names)
    if len(flat) == len(rows):
        raise ChannelError(
            f"{recording.name} has no EEG among its columns ({', '.join(columns.labels)}); "
            "name the electrodes in amplifier.labels or amplifier.channels"
        )
    return [row for row in rows if row not in flat]


def _labels(recording: Recording, wiring: ColumnSettings) -> tuple[str, ...]:
    """Apply `amplifier.labels`: one for each column, or one for each EEG column."""
    n_columns = len(recording.data)
    own = recording.labels or tuple(f"Ch{row + 1}" for row in range(n_columns))
    eeg = [row for row in range(n_columns) if role_of(own[row], recording.types[row]) is Role.EEG]
    if not wiring.labels or (eeg and all(is_scalp_site(own[row]) for row in eeg)):
        return own
    if len(wiring.labels) not in (n_columns, len(eeg)):
        raise ChannelError(
            f"amplifier.labels has {len(wiring.labels)} names, but {recording.name} has "
            f"{len(eeg)} EEG columns of {n_columns} ({', '.join(own)}); give one name for each"
        )
    labels = list(own)
    rows = eeg if len(wiring.labels) == len(eeg) else range(n_columns)
    for row, label in zip(rows, wiring.labels, strict=True):
        other_site = is_scalp_site(own[row]) and canonical(own[row]) != canonical(label)
        not_electrode = role_of(own[row]) not in (Role.EEG, Role.ELECTRODE)
        if other_site or (own[row] and not_electrode and role_of(label) is Role.EEG):
            raise ChannelError(
                f"amplifier.labels would rename {own[row]} in {recording.name} to {label}; "
                f"list the names in the file's order ({', '.join(own[row] for row in rows)})"
            )
        labels[row] = label
    return tuple(labels)


def _pick(
    labels: tuple[str, ...],
    wanted: list[str],
    recording: Recording,
    key: str,
    likely: tuple[int, ...] = (),
) -> list[int]:
    try:
        return [_row_named(labels, name, likely) for name in wanted]
    except ChannelError as error:
        raise ChannelError(
            f"{recording.name}: {error}; correct amplifier.{key}, which takes a column's name or "
            "its number from 1"
        ) from None


def _row_named(labels: tuple[str, ...], name: str, likely: tuple[int, ...]) -> int:
    """Find a column by its label, or else its number. Of namesakes, take the one `likely` one."""
    namesakes = [row for row, label in enumerate(labels) if canonical(label) == canonical(name)]
    number = re.fullmatch(r"(?:column )?(\d{1,5})", name.lower())
    if not namesakes and number and 1 <= int(number[1]) <= len(labels):
        return int(number[1]) - 1
    if len(fitting := set(namesakes) & set(likely)) == 1 and labels.count(name) != 1:
        return fitting.pop()
    return pick(labels, [name])[0]


def _is_flat(values: NDArray[np.float64]) -> bool:
    finite = values[np.isfinite(values)]
    return not finite.size or bool(finite.min() == finite.max())


def holds_levels(values: NDArray[np.float64]) -> bool:
    """Say whether a column stays at a few levels, as no EEG does."""
    return bool(
        len(values) > 1
        and np.mean(values[1:] == values[:-1]) > 0.9
        and len(np.unique(values)) <= 1024
    )


def _role_by_content(column: NDArray[np.float64]) -> Role:
    """Catch what a bare label such as `Ch9` hides: a steady count, or a few held numbers."""
    values = column[np.isfinite(column)]
    if 0 < len(values) < len(column) / 10:
        return Role.MARKER
    if len(values) < 100 or _is_flat(values):
        return Role.EEG
    steps = np.diff(values)
    usual = np.median(steps[:100_000])
    if usual > 0 and np.mean(np.abs(steps - usual) < 0.01 * usual) > 0.9:
        return Role.COUNTER
    if (steps >= 0).all():
        return Role.OTHER
    return Role.MARKER if holds_levels(values) else Role.EEG
