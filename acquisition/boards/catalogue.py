"""What BrainFlow knows of a board before it is connected."""

import difflib
import re
import warnings
from dataclasses import dataclass
from typing import Any

from acquisition.errors import AcquisitionFailure, UnusableStream

COUNTER = "counter"

_OTHER_KINDS = ("other", "analog", "accel", "gyro")
_SEARCHING_DONGLES = re.compile(r"ganglion|.*_bled")  # they take the first headset that answers


@dataclass(frozen=True)
class BoardLink:
    """How to reach a board. `commands` are sent to it before it streams."""

    board: str
    port: str = ""
    mac_address: str = ""
    serial_number: str = ""
    ip_address: str = ""
    ip_port: int = 0
    other_info: str = ""
    commands: tuple[str, ...] = ()


@dataclass(frozen=True)
class Board:
    """`rows` are BrainFlow's rows for `labels`: the EEG inputs first, and the counter last."""

    name: str
    id: int
    fs: float
    n_eeg: int
    labels: tuple[str, ...]
    rows: tuple[int, ...]

    def is_pinned_by(self, link: BoardLink) -> bool:
        """Whether connecting again can only reach the same headset."""
        by_port = bool(link.port) and not _SEARCHING_DONGLES.fullmatch(self.name)
        by_address = bool(link.mac_address or link.serial_number or link.ip_address)
        return by_port or by_address or self.name == "synthetic"


def board_shim() -> Any:
    """Return BrainFlow's module, with its library loaded and its log silenced."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # before Python 3.12 it uses the deprecated pkg_resources
        try:
            from brainflow import board_shim as module

            module.BoardShim.disable_board_logger()
        except (ImportError, OSError) as error:
            raise AcquisitionFailure(
                f"BrainFlow does not load ({error}); run scripts/install.py again and, on Windows, "
                "install the Microsoft Visual C++ Redistributable"
            ) from None
    return module


def find_board(given: str, labels: tuple[str, ...] | None = None) -> Board:
    """`labels` replace BrainFlow's names of the EEG inputs."""
    known, name = eeg_boards(), board_name(given)
    if name not in known:
        close = difflib.get_close_matches(name, known, n=4, cutoff=0.5)
        raise UnusableStream(
            f"BrainFlow has no EEG board {given!r}; set amplifier.board to one of "
            + ", ".join(close or sorted(known))
        )
    board_id, about = known[name]
    rows = list(about["eeg_channels"])
    if labels is not None and len(labels) != len(rows):
        raise UnusableStream(
            f"amplifier.labels has {len(labels)} labels but a {name} has {len(rows)} EEG inputs; "
            "name each of them in order, unused ones too"
        )
    n_eeg, names = len(rows), list(labels or about.get("eeg_names", "").split(","))
    if len(names) != n_eeg or not all(names):
        names = [f"E{number}" for number in range(1, n_eeg + 1)]
    for kind in _OTHER_KINDS:
        extra = about.get(f"{kind}_channels", [])
        rows += extra
        names += [f"{kind}{number}" for number in range(1, len(extra) + 1)]
    rows.append(about["package_num_channel"])
    fs = float(about["sampling_rate"])
    return Board(name, board_id, fs, n_eeg, (*names, COUNTER), tuple(rows))


def eeg_boards() -> dict[str, tuple[int, dict[str, Any]]]:
    """Return each board's number and description by its name."""
    module, boards = board_shim(), {}
    for board_id in module.BoardIds:
        try:
            about = module.BoardShim.get_board_descr(board_id)
        except module.BrainFlowError:
            continue
        if about.get("eeg_channels"):
            boards[board_name(board_id.name)] = int(board_id), about
    return boards


def board_name(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower()).replace("_board", "")
