"""Look up what BrainFlow knows of a board (a model of headset) without connecting to it.

A session calls `find_board` with the config's `amplifier.board`, and gives the `Board` and a
`BoardLink` to a `Headset`. The file readers use `eeg_boards` to recognise BrainFlow's own files.
"""

import difflib
import re
import warnings
from dataclasses import dataclass
from typing import Any

from acquisition.errors import AcquisitionFailure, UnusableStream

_AUXILIARY_KINDS = ("other", "analog", "accel", "gyro")  # The kinds of rows kept beside the EEG.
_UNPAIRED_DONGLES = re.compile(r"ganglion|.*_bled")  # Boards whose dongle takes any headset.


@dataclass(frozen=True)
class BoardLink:
    """How to reach one headset. Which fields a board needs is in BrainFlow's manual.

    Attributes
    ----------
    board
        The board's name, as the config spells it.
    port
        The serial port of its dongle.
    mac_address, serial_number, ip_address, ip_port, other_info
        BrainFlow's input parameters of the same names. Empty, or 0, means not given.
    commands
        Configuration strings that are sent to the board before it streams.
    """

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
    """One model of headset, and the columns that ssvep takes from it.

    Attributes
    ----------
    name, id
        The name as `board_name` spells it, and BrainFlow's number for the board.
    fs
        The default sampling rate in Hz.
    n_eeg
        The number of EEG inputs.
    labels
        The label of each column: the EEG inputs, then auxiliary ones, and last the packet counter.
    rows
        The row of BrainFlow's data that each column comes from.
    """

    name: str
    id: int
    fs: float
    n_eeg: int
    labels: tuple[str, ...]
    rows: tuple[int, ...]

    def is_identified_by(self, link: BoardLink) -> bool:
        """Return whether `link` can reach only one headset, so that reconnecting is safe."""
        by_port = bool(link.port) and not _UNPAIRED_DONGLES.fullmatch(self.name)
        by_address = bool(link.mac_address or link.serial_number or link.ip_address)
        return by_port or by_address or self.name == "synthetic"


def import_brainflow() -> Any:
    """Return the module `brainflow.board_shim`, with its library loaded and its log silenced."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Before Python 3.12 it uses the deprecated pkg_resources.
        try:
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()
        except (ImportError, OSError) as error:
            raise AcquisitionFailure(
                f"BrainFlow does not load ({error}); run scripts/install.py again and, on Windows, "
                "install the Microsoft Visual C++ Redistributable"
            ) from None
    return board_shim


def find_board(given_name: str, eeg_labels: tuple[str, ...] | None = None) -> Board:
    """Return the board that has this name, in any spelling that `board_name` accepts.

    `eeg_labels` replace BrainFlow's names for the EEG inputs. Where neither names them all, they
    are `E1`, `E2` and so on. Raises `UnusableStream` if the board is unknown, or has another number
    of inputs.
    """
    boards, name = eeg_boards(), board_name(given_name)
    if name not in boards:
        similar = difflib.get_close_matches(name, boards, n=4, cutoff=0.5)
        raise UnusableStream(
            f"BrainFlow has no EEG board {given_name!r}; set amplifier.board to one of "
            + ", ".join(similar or sorted(boards))
        )
    board_id, description = boards[name]
    rows = list(description["eeg_channels"])
    n_eeg, labels = len(rows), list(eeg_labels or description.get("eeg_names", "").split(","))
    if eeg_labels is not None and len(eeg_labels) != n_eeg:
        raise UnusableStream(
            f"amplifier.labels has {len(eeg_labels)} labels but a {name} has {n_eeg} EEG inputs; "
            "name each of them in order, unused ones too"
        )
    if len(labels) != n_eeg or not all(labels):
        labels = [f"E{number}" for number in range(1, n_eeg + 1)]
    for kind in _AUXILIARY_KINDS:
        for number, row in enumerate(description.get(f"{kind}_channels", []), start=1):
            rows.append(row)
            labels.append(f"{kind}{number}")
    fs, counter_row = float(description["sampling_rate"]), description["package_num_channel"]
    return Board(name, board_id, fs, n_eeg, (*labels, "counter"), (*rows, counter_row))


def eeg_boards() -> dict[str, tuple[int, dict[str, Any]]]:
    """Return BrainFlow's number and description of each board that has EEG, by the board's name."""
    brainflow, boards = import_brainflow(), {}
    for board_id in brainflow.BoardIds:
        try:
            description = brainflow.BoardShim.get_board_descr(board_id)
        except brainflow.BrainFlowError:
            continue
        if description.get("eeg_channels"):
            boards[board_name(board_id.name)] = int(board_id), description
    return boards


def board_name(name: str) -> str:
    """Spell a board's name one way: `CYTON_DAISY_BOARD` and `Cyton-Daisy` are `cyton_daisy`."""
    return re.sub(r"[\s-]+", "_", name.strip().lower()).replace("_board", "")
