"""Recognise the tables of BrainFlow and Unicorn, which do not say what their columns hold.

`csv_recording` calls `recognise_headset` to label a table's columns. BrainFlow writes no header, so
its board is deduced from the table's width, clock and rate. The programs for g.tec's Unicorn write
either no header or `EEG 1` to `EEG 8`, but the headset's sites and rate are fixed. Another maker's
layout would get a function like theirs, called from `recognise_headset`.
"""

import logging
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.boards.catalogue import board_name, eeg_boards
from acquisition.channels import canonical_label
from acquisition.errors import AcquisitionFailure, FileFormatError
from acquisition.files.continuous.gaps import measure_rate
from acquisition.files.continuous.recording import ColumnSettings

log = logging.getLogger(__name__)

VALIDITY_LABEL = re.compile(r"valid(ation)?([ _]?indicator)?", re.I)  # Its 0 marks a lost sample.

_UNICORN_SITES = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
_UNICORN_FS = 250.0
_MIN_UNIX_TIME_S, _MAX_UNIX_TIME_S = 1e9, 4e9  # The Unix times of the years 2001 and 2096.
_BRAINFLOW_LABELS = {  # The label for each of these columns in BrainFlow's description of a board.
    "timestamp_channel": "Timestamp",
    "marker_channel": "Marker",
    "package_num_channel": "Sample Index",
}

Floats = NDArray[np.float64]
_Boards = dict[str, dict[str, Any]]  # BrainFlow's description of each board, by the board's name.


@dataclass(frozen=True)
class Layout:
    """A label for each of a table's columns, and its sampling rate in Hz, or 0 if it is unknown."""

    labels: list[str]
    fs: float = 0.0


def recognise_headset(
    values: Floats, header: list[str], settings: ColumnSettings, file_name: str
) -> Layout | None:
    """Return a table's layout if it is Unicorn's or BrainFlow's, and otherwise None.

    `values` is (columns, rows), and `header` is empty if the table has none. If the table fits
    BrainFlow boards with different layouts, `FileFormatError` asks the user to name the board.
    """
    if header:
        return _unicorn_layout(header, settings)
    if min(values.shape) < 4:
        return None
    unicorn = _unicorn_layout(_infer_unicorn_header(values), settings)
    return unicorn or _brainflow_layout(values, settings, file_name)


def _unicorn_layout(header: list[str], settings: ColumnSettings) -> Layout | None:
    """Return Unicorn's layout for eight `EEG n` columns, with a validity column or a named board.

    The columns take the headset's sites as labels, unless the config gives labels of its own or
    asks for a channel by its label in the header.
    """
    eeg_columns = [i for i, label in enumerate(header) if re.fullmatch(r"EEG ?\d+", label)]
    has_validity = any(map(VALIDITY_LABEL.fullmatch, header))
    is_unicorn = has_validity or board_name(settings.board or "") == "unicorn"
    if len(eeg_columns) != len(_UNICORN_SITES) or not is_unicorn:
        return None
    labels, requested = list(header), {canonical_label(name) for name in settings.channels or ()}
    asks_by_header = any(canonical_label(header[column]) in requested for column in eeg_columns)
    if not settings.labels and not asks_by_header:
        for column, site in zip(eeg_columns, _UNICORN_SITES, strict=True):
            labels[column] = site
    return Layout(labels, _UNICORN_FS)


def _infer_unicorn_header(values: Floats) -> list[str]:
    """Return the header that a Unicorn table without one would have, or nothing for another table.

    The columns are 8 of EEG, 6 of motion, the battery and the counter, a validity flag, and perhaps
    a trigger. Unicorn's programs differ in whether the battery or the counter comes first.
    """
    if len(values) not in (17, 18) or not np.isin(values[16], (0, 1)).all():
        return []
    are_counters = [np.mean(np.diff(values[column]) == 1) > 0.9 for column in (14, 15)]
    if sum(are_counters) != 1:
        return []
    header = [f"EEG {number}" for number in range(1, 9)]
    header += [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    header += ["Counter" if is_counter else "Battery Level" for is_counter in are_counters]
    return [*header, "Validation Indicator", "Trigger"][: len(values)]


def _brainflow_layout(values: Floats, settings: ColumnSettings, file_name: str) -> Layout | None:
    """Return the layout of a table from BrainFlow's `DataFilter.write_file` or file streamer.

    The boards that fit the table's shape are narrowed to those whose usual rate is within 10 % of
    the table's, and then to those with an input for each of the config's labels. A step that would
    leave no board is skipped, as some boards can be set to another rate. Several boards may remain,
    provided that they agree on the columns.
    """
    boards = _boards_of_shape(values, board_name(settings.board or ""))
    if not boards:
        return None
    at_usual_rate = {name: board for name, board in boards.items() if _has_rate_of(board, values)}
    boards = at_usual_rate or boards
    n_labels = len(settings.labels or ())
    boards = {name: b for name, b in boards.items() if len(b["eeg_channels"]) == n_labels} or boards
    board, *others = boards.values()
    column_keys = ("eeg_channels", *_BRAINFLOW_LABELS)
    if any(other.get(key) != board.get(key) for other in others for key in column_keys):
        raise FileFormatError(
            f"{file_name} could be from several of BrainFlow's boards ({', '.join(boards)}); "
            "name it in amplifier.board"
        )
    known = dict(zip(board["eeg_channels"], _eeg_labels(boards, settings, file_name), strict=False))
    known.update({board[key]: label for key, label in _BRAINFLOW_LABELS.items() if key in board})
    labels = [known.get(column, f"Other {column + 1}") for column in range(len(values))]
    rates_agree = all(other["sampling_rate"] == board["sampling_rate"] for other in others)
    return Layout(labels, float(board["sampling_rate"]) if at_usual_rate and rates_agree else 0.0)


def _has_rate_of(board: dict[str, Any], values: Floats) -> bool:
    """Return whether a table's clock runs within 10 % of a board's usual sampling rate."""
    measured_hz = measure_rate(values[board["timestamp_channel"]])
    return bool(abs(measured_hz / board["sampling_rate"] - 1) < 0.1)


def _boards_of_shape(values: Floats, wanted_name: str) -> _Boards:
    """Return the boards that have as many columns as the table, and a clock where it has one.

    If `wanted_name` is not empty, only that board is considered. BrainFlow is loaded only if some
    column starts with a Unix time, and opens no device. If it is unavailable, no board fits.
    """
    first_row = values[:, 0]
    clock_columns = np.flatnonzero((first_row > _MIN_UNIX_TIME_S) & (first_row < _MAX_UNIX_TIME_S))
    try:
        catalogue = eeg_boards() if len(clock_columns) else {}
    except AcquisitionFailure:
        return {}
    return {
        name: board
        for name, (_, board) in catalogue.items()
        if board["num_rows"] == len(values) and board["timestamp_channel"] in clock_columns
        if wanted_name in ("", name)
    }


def _eeg_labels(boards: _Boards, settings: ColumnSettings, file_name: str) -> list[str]:
    """Return BrainFlow's sites for the EEG inputs, with a warning, as the user may have moved them.

    The labels are `EEG 1` and so on if the config has its own, or the `boards` share no sites.
    """
    name, board = next(iter(boards.items()))
    sites: str = board.get("eeg_names", "")
    if settings.labels or not sites or any(b.get("eeg_names") != sites for b in boards.values()):
        return [f"EEG {index + 1}" for index in range(len(board["eeg_channels"]))]
    message = "%s: read as BrainFlow's %s, with electrodes at %s; if they were elsewhere, set %s"
    log.warning(message, file_name, name, sites, "amplifier.labels")
    return sites.split(",")
