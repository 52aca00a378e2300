"""Tables that do not say what their columns are, but whose layout does: BrainFlow and Unicorn."""

import logging
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.boards.catalogue import board_name, eeg_boards
from acquisition.channels import canonical
from acquisition.errors import AcquisitionFailure, FileFormatError
from acquisition.files.continuous.gaps import measured_rate
from acquisition.files.continuous.recording import ColumnSettings

log = logging.getLogger(__name__)

_UNIX_TIME_S = (1e9, 4e9)
_UNICORN_SITES = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
_UNICORN_FS = 250.0
_MOTION = [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
VALIDITY = re.compile(r"valid(ation)?([ _]?indicator)?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    labels: list[str]
    fs: float = 0.0


def recognise(
    values: NDArray[np.float64], header: list[str] | None, wiring: ColumnSettings, name: str
) -> Layout | None:
    """Return the labels and the rate of a table, (columns, rows), if its maker can be told."""
    if header is not None:
        return _unicorn(header, wiring)
    if len(values) < 4 or values.shape[1] < 4:
        return None
    return _bare_unicorn(values, wiring) or _brainflow(values, wiring, name)


def _unicorn(header: list[str], wiring: ColumnSettings) -> Layout | None:
    rows = [row for row, label in enumerate(header) if re.fullmatch(r"EEG ?\d+", label)]
    is_unicorn = any(map(VALIDITY.fullmatch, header)) or board_name(wiring.board or "") == "unicorn"
    if len(rows) != len(_UNICORN_SITES) or not is_unicorn:
        return None
    labels, asked = list(header), {canonical(name) for name in wiring.channels or ()}
    if not wiring.labels and asked.isdisjoint(canonical(header[row]) for row in rows):
        for row, site in zip(rows, _UNICORN_SITES, strict=True):
            labels[row] = site
    return Layout(labels, _UNICORN_FS)


def _bare_unicorn(values: NDArray[np.float64], wiring: ColumnSettings) -> Layout | None:
    """Its programs differ in whether the battery or the counter comes first."""
    if len(values) not in (17, 18) or not np.isin(values[16], (0, 1)).all():
        return None
    counts = [np.mean(np.diff(values[row]) == 1) > 0.9 for row in (14, 15)]
    if sum(counts) != 1:
        return None
    header = [f"EEG {number}" for number in range(1, 9)] + _MOTION
    header += ["Counter" if is_counter else "Battery Level" for is_counter in counts]
    return _unicorn([*header, "Validation Indicator", "Trigger"][: len(values)], wiring)


def _brainflow(values: NDArray[np.float64], wiring: ColumnSettings, name: str) -> Layout | None:
    """`DataFilter.write_file` and the file streamer write every row of a board, with no header."""
    starts = values[:, 0]
    clocks = np.flatnonzero((_UNIX_TIME_S[0] < starts) & (starts < _UNIX_TIME_S[1])).tolist()
    boards = {
        board: about
        for board, about in (_boards() if clocks else {}).items()
        if about["num_rows"] == len(values)
        and about["timestamp_channel"] in clocks
        and board_name(wiring.board or "") in ("", board)
    }
    if not boards:
        return None
    rates = {b: measured_rate(values[about["timestamp_channel"]]) for b, about in boards.items()}
    at_rate = {b: a for b, a in boards.items() if abs(rates[b] / a["sampling_rate"] - 1) < 0.1}
    boards = at_rate or boards  # some boards can be set to another rate
    if wiring.labels:
        fitting = {b: a for b, a in boards.items() if len(a["eeg_channels"]) == len(wiring.labels)}
        boards = fitting or boards
    keys = ("eeg_channels", "timestamp_channel", "marker_channel", "package_num_channel")
    if len({str([about.get(key) for key in keys]) for about in boards.values()}) > 1:
        raise FileFormatError(
            f"{name} could be from several of BrainFlow's boards ({', '.join(boards)}); "
            "name it in amplifier.board"
        )
    about = next(iter(boards.values()))
    labels = [f"Other {row + 1}" for row in range(len(values))]
    for row, label in zip(about["eeg_channels"], _eeg_names(boards, wiring, name), strict=False):
        labels[row] = label
    for key, label in zip(keys[1:], ("Timestamp", "Marker", "Sample Index"), strict=True):
        if key in about:
            labels[about[key]] = label
    same_rate = len({about["sampling_rate"] for about in boards.values()}) == 1
    return Layout(labels, float(about["sampling_rate"]) if at_rate and same_rate else 0.0)


def _eeg_names(boards: dict[str, Any], wiring: ColumnSettings, name: str) -> list[str]:
    n_inputs = len(next(iter(boards.values()))["eeg_channels"])
    names = {about.get("eeg_names", "") for about in boards.values()}
    if wiring.labels or len(names) > 1 or "" in names:
        return [f"EEG {number + 1}" for number in range(n_inputs)]
    (sites,) = names
    log.warning(
        "%s: read as BrainFlow's %s, with electrodes at %s; if they were elsewhere, set "
        "amplifier.labels",
        *(name, next(iter(boards)), sites),
    )
    return list(sites.split(","))


def _boards() -> dict[str, Any]:
    """Return BrainFlow's description of each EEG board. That opens no device."""
    try:
        return {name: about for name, (_, about) in eeg_boards().items()}
    except AcquisitionFailure:
        return {}
