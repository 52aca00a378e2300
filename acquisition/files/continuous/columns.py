"""Tell a recording's EEG columns from its markers, counters and other sensors.

Headsets store much besides EEG, and often declare all of it as EEG. `Columns` gives each column a
`Role`, judged by its label, then its declared type, and then its values. `cutting` uses the roles
to choose the channels to decode, the columns to search for events, and the counters to search for
gaps. To recognise another device's label, add it to `_LABEL_PATTERNS`, which now cover these:

- Markers: muse-lsl's `Marker0`, BioSemi's `Status` and `Trig1`, MNE's `STI 014`, OpenViBE's
  `Event Id`, and `TRG`.
- Counters: OpenBCI's `Sample Index`, and the `Counter` of Unicorn and Emotiv.
- Others: clocks, batteries, motion and body sensors, photodiodes, Emotiv's contact and EEG quality
  (`CQ`, `EQ`), Unicorn's `Validation Indicator`, OpenBCI's `Other`, and a blank label.
- Other electrodes: EOG, ECG, EMG, `AUX_1`, and BioSemi's `EXG1`.

Band powers and other measures that were computed from the EEG are recognised in `derived`.
"""

import contextlib
import logging
import re
from collections.abc import Sequence
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from acquisition import channels
from acquisition.channels import ChannelError, canonical_label, is_scalp_site
from acquisition.files.continuous.derived import find_derived, has_derived_name
from acquisition.files.continuous.recording import ColumnSettings, Recording

log = logging.getLogger(__name__)


class Role(Enum):
    """What a column holds. Each value is the phrase that messages use for the role."""

    EEG = "EEG"
    ELECTRODE = "another electrode"  # EOG, AUX and the like are decoded only if asked for by name.
    MARKER = "a marker column"
    COUNTER = "a counter"
    DERIVED = "a computed measure"  # A band power, a contact quality or a score of attention.
    OTHER = "a clock, a status or another sensor"


# The first pattern that matches the whole of a lower-case label, or declared type, gives the role.
_LABEL_PATTERNS = {
    Role.MARKER: r".*(marker|trig|event).*|(status|trg|sti|stim|stimulus)[ _]?(channel|\d*)",
    Role.COUNTER: r".*count.*|(sample|packet|package)?[ _]?(index|idx|id|num|number)|cnt|sample",
    Role.OTHER: r".*(time|batt|accel|gyro|magnet|valid|interpol|quality|imped|photo|diode).*|"
    r"(acc|gyr|bat|dt|mag|cq|eq|ppg|gsr|eda|temp|resp|plet|erg|mot|mc)([^a-z].*|[xyz])?|"
    r"(motion|orient|quat|heart|optic|pupil).*|roll|pitch|yaw|[agm][ _]?[xyz]|"
    r"(other|not[ _]used|digital|analog|unnamed).*|[xyz](_dir)?|",
    Role.ELECTRODE: r"[hv]?(eog|ecg|ekg|emg).*|aux.*|exg?\d|misc.*",
}
_TYPE_PATTERNS = {
    Role.EEG: r"eeg|exg|",
    Role.MARKER: r"stim|.*(marker|trig|event).*",
    Role.COUNTER: r".*count.*",
    Role.ELECTRODE: r"eog|ecg|emg|misc|aux|bio|data|unknown|ref",
}


class Columns:
    """The label and role of every column of a recording, with the config's settings applied.

    A column that the config names as holding events is a marker column, whatever it looks like.
    A column with a bare label, such as `Ch9`, is judged by its values. Values can mislead, so a
    column that only behaves as a computed measure is decoded if the config names it as a channel.

    Attributes
    ----------
    labels, roles
        One for each column.
    likely_markers
        The indices of the columns whose values could be event codes, whatever their labels.
    trigger
        The index of the column that `amplifier.trigger_channel` names, or None.

    Raises
    ------
    ChannelError
        If the settings do not fit the file. Also if nothing names the columns and one is a counter,
        because such a stream has motion sensors too, whose values can look like EEG.
    """

    def __init__(self, recording: Recording, settings: ColumnSettings) -> None:
        self._recording, self._settings = recording, settings
        self.labels = _apply_labels(recording, settings.labels)
        self.roles = list(map(role_of, self.labels, recording.types))
        event_sources = {event.source for event in recording.events}
        self.likely_markers: list[int] = []
        for column, values in enumerate(recording.data):
            role_by_values = Role.MARKER if column in event_sources else _role_of_values(values)
            if role_by_values is Role.MARKER:
                self.likely_markers.append(column)
            if self.roles[column] is Role.EEG and not is_scalp_site(self.labels[column]):
                self.roles[column] = role_by_values
        eeg = self.with_role(Role.EEG)
        self._unlike_eeg = find_derived(recording.data, recording.fs, self.labels, eeg)
        for column in self._unlike_eeg:
            self.roles[column] = Role.DERIVED
        self.trigger: int | None = None
        if trigger_name := settings.trigger_channel:
            self.trigger = self._index(trigger_name, "trigger_channel", self.likely_markers)
        for named_column in (self.trigger, *map(self.find, settings.event_sources)):
            if named_column is not None:
                self.roles[named_column] = Role.MARKER
        is_named = recording.labels or settings.labels or settings.channels
        if not is_named and Role.COUNTER in self.roles:
            raise ChannelError(
                f"{recording.name} does not name its {len(self.labels)} columns, and column "
                f"{self.roles.index(Role.COUNTER) + 1} is a counter, so others may not be EEG "
                "either; name every column in amplifier.labels"
            )

    def with_role(self, role: Role) -> list[int]:
        """Return the indices of the columns that have this role."""
        return [column for column, its_role in enumerate(self.roles) if its_role is role]

    def display_name(self, column: int) -> str:
        """Return a column's label, or `column N` if the label is blank or is not unique."""
        label = self.labels[column]
        return label if label and self.labels.count(label) == 1 else f"column {column + 1}"

    def find(self, name: str) -> int | None:
        """Return the index of the column that an entry of `events.source` names, or None."""
        with contextlib.suppress(ChannelError):
            return self._index(name, preferred=self.likely_markers)
        return None

    def choose_channels(self) -> list[int]:
        """Return the indices of the columns to decode from, or raise `ChannelError`.

        They are those of `amplifier.channels`, if it is set. Otherwise they are the sites over the
        visual cortex, or all the EEG if no such site is named. That default leaves out, with a
        warning, flat channels and those that the file marks as bad, unless it marks them all.
        """
        recording, file_name = self._recording, self._recording.name
        if self._settings.channels:
            chosen = [self._index(name) for name in self._settings.channels]
            for column in chosen:
                if self.roles[column] is Role.DERIVED and column in self._unlike_eeg:
                    message = "%s: %s is decoded as asked, though it %s"
                    log.warning(message, file_name, self.labels[column], self._unlike_eeg[column])
                elif self.roles[column] not in (Role.EEG, Role.ELECTRODE):
                    raise ChannelError(
                        f"{file_name}: {self.labels[column]} is {self.roles[column].value}, "
                        "not EEG; take it out of amplifier.channels"
                    )
            return chosen
        eeg = self.with_role(Role.EEG)
        chosen = [
            column for column in eeg if channels.visual_channels([self.labels[column]])
        ] or eeg
        bad = [column for column in chosen if column in recording.bad_columns]
        if bad != chosen:
            chosen = self._leave_out(bad, chosen, "the file marks as bad")
        flat = [column for column in chosen if _is_flat(recording.data[column])]
        chosen = self._leave_out(flat, chosen, "never changes")
        if not chosen and Role.DERIVED in self.roles:
            raise ChannelError(
                f"{file_name} has no EEG, only measures that were computed from it "
                f"({', '.join(self.left_out([])[:4])}); record or export the raw EEG"
            )
        if not chosen:
            raise ChannelError(
                f"{file_name} has no EEG among its columns ({', '.join(self.labels)}); "
                "name the electrodes in amplifier.labels or amplifier.channels"
            )
        return chosen

    def left_out(self, chosen: Sequence[int]) -> tuple[str, ...]:
        """Return the names of the electrodes and computed measures that are not among `chosen`."""
        roles = Role.EEG, Role.ELECTRODE, Role.DERIVED
        columns = [column for column, role in enumerate(self.roles) if role in roles]
        return tuple(self.display_name(column) for column in columns if column not in chosen)

    def _leave_out(self, unwanted: list[int], chosen: list[int], reason: str) -> list[int]:
        """Return the `chosen` columns without the `unwanted` ones, and warn if there are any."""
        if unwanted:
            names = ", ".join(self.labels[column] for column in unwanted)
            log.warning("%s: left out channel %s, which %s", self._recording.name, names, reason)
        return [column for column in chosen if column not in unwanted]

    def _index(self, name: str, config_key: str = "channels", preferred: Sequence[int] = ()) -> int:
        """Return the index of the column that has the label `name`, or else that number from 1.

        If several columns share the label, as OpenBCI's `Other` columns do, and only one of them is
        `preferred`, that one is taken. Any other failure raises a `ChannelError` that tells the
        user to correct `config_key`, in the config's `amplifier` section.
        """
        matches = set(channels.indices_of_site(self.labels, name))
        number = re.fullmatch(r"(?:column )?(\d{1,5})", name.lower())
        if not matches and number and 1 <= int(number[1]) <= len(self.labels):
            return int(number[1]) - 1
        preferred_matches = matches.intersection(preferred)
        if len(preferred_matches) == 1 and self.labels.count(name) != 1:
            return preferred_matches.pop()
        try:
            return channels.channel_indices(self.labels, [name])[0]
        except ChannelError as error:
            raise ChannelError(
                f"{self._recording.name}: {error}; correct amplifier.{config_key}, which takes a "
                "column's name or its number from 1"
            ) from None


def role_of(label: str, declared_type: str = "") -> Role:
    """Return the role that a column's label implies, or else the one that its declared type does.

    The label comes first, because some LSL apps declare every column as EEG. A column with an
    unknown label is EEG if it has no type, and `OTHER` if its type is unknown too.
    """
    if is_scalp_site(label):
        return Role.EEG
    if role := _match_role(label, _LABEL_PATTERNS):
        return role
    if has_derived_name(label):
        return Role.DERIVED
    return _match_role(declared_type, _TYPE_PATTERNS) or Role.OTHER


def _match_role(text: str, patterns: dict[Role, str]) -> Role | None:
    text = text.strip().lower()[:100]
    return next((role for role, pattern in patterns.items() if re.fullmatch(pattern, text)), None)


def _apply_labels(recording: Recording, new_labels: list[str] | None) -> tuple[str, ...]:
    """Return the file's labels, or `Ch1` and so on, renamed by the config's `amplifier.labels`.

    `new_labels` has one name for each column, or one for each EEG column. It is ignored if the file
    names the site of every EEG column. A list that would rename one site to another, or turn a
    counter or a sensor into EEG, must be in the wrong order, and raises `ChannelError`.
    """
    columns = range(len(recording.data))
    labels = recording.labels or tuple(f"Ch{column + 1}" for column in columns)
    eeg = [i for i in columns if role_of(labels[i], recording.types[i]) is Role.EEG]
    if not new_labels or (eeg and all(is_scalp_site(labels[column]) for column in eeg)):
        return labels
    if len(new_labels) not in (len(columns), len(eeg)):
        raise ChannelError(
            f"amplifier.labels has {len(new_labels)} names, but {recording.name} has {len(eeg)} "
            f"EEG columns of {len(columns)} ({', '.join(labels)}); give one name for each"
        )
    renamed = dict(zip(eeg if len(new_labels) == len(eeg) else columns, new_labels, strict=True))
    for column, new in renamed.items():
        old = labels[column]
        changes_site = is_scalp_site(old) and canonical_label(old) != canonical_label(new)
        was_no_electrode = old != "" and role_of(old) not in (Role.EEG, Role.ELECTRODE)
        if changes_site or (was_no_electrode and role_of(new) is Role.EEG):
            raise ChannelError(
                f"amplifier.labels would rename {old} in {recording.name} to {new}; "
                f"list the names in the file's order ({', '.join(labels[i] for i in renamed)})"
            )
    return tuple(renamed.get(column, labels[column]) for column in columns)


def _is_flat(values: NDArray[np.float64]) -> bool:
    finite = values[np.isfinite(values)]
    return not finite.size or bool(finite.min() == finite.max())


def is_piecewise_constant(values: NDArray[np.float64]) -> bool:
    """Return whether a column stays at a few levels, as a trigger does and EEG never does.

    Over 90 % of the samples must repeat the one before, and there may be up to 1024 levels.
    """
    is_steady = len(values) > 1 and np.mean(values[1:] == values[:-1]) > 0.9
    return bool(is_steady) and len(np.unique(values)) <= 1024


def _role_of_values(all_values: NDArray[np.float64]) -> Role:
    """Return the role that a column's values imply, for a column with a bare label such as `Ch9`.

    A column that is over 90 % blank, or that stays at a few levels, holds markers. One that nearly
    always rises by the same step is a counter. Any other that never falls is a clock. A column that
    is flat, or too short to judge, passes for EEG. So does one whose levels never come back, as
    codes would, and `find_derived` then judges it.
    """
    values = all_values[np.isfinite(all_values)]
    if 0 < len(values) < len(all_values) / 10:
        return Role.EEG if _has_ever_new_levels(values) else Role.MARKER
    if len(values) < 100 or _is_flat(values):
        return Role.EEG
    steps = np.diff(values)
    usual_step = np.median(steps[:100_000])
    if usual_step > 0 and np.mean(np.abs(steps - usual_step) < 0.01 * usual_step) > 0.9:
        return Role.COUNTER
    if (steps >= 0).all():
        return Role.OTHER
    holds_codes = is_piecewise_constant(values) and not _has_ever_new_levels(values)
    return Role.MARKER if holds_codes else Role.EEG


def _has_ever_new_levels(values: NDArray[np.float64]) -> bool:
    """Return whether a column moves to over 50 fractional levels, nearly all of them only once."""
    n_levels, n_changes = len(np.unique(values)), np.count_nonzero(np.diff(values))
    return n_levels > max(50, 0.75 * n_changes) and bool((values != np.round(values)).any())
