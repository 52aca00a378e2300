"""Hold one connection to a board through BrainFlow, in a process of its own.

`Headset` starts `run_driver` in a child process, and reads its messages from a pipe: `Started` and
then a `Packet` for each chunk of samples, or `Refused` if BrainFlow reports an error.

It is a process because BrainFlow's calls block for seconds and cannot be interrupted, and its
serial reader spins once a dongle is pulled out. A process can be ended whatever it is doing.
"""

import contextlib
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylsl import local_clock

from acquisition.boards.catalogue import Board, BoardLink, import_brainflow

_POLL_S = 0.002  # How often BrainFlow is asked for new samples.
_BUFFER_S = 60  # How much signal BrainFlow keeps that has not been asked for yet.
_MAX_SILENCE_S = 3.0  # How long a board may send nothing before it is connected anew.


@dataclass(frozen=True)
class Started:
    """The message that the board has begun to stream, at a sampling rate of `fs` Hz."""

    fs: float


@dataclass(frozen=True)
class Packet:
    """The message that carries a chunk of samples.

    Attributes
    ----------
    values
        The samples, (samples, columns), with the columns of `Board.labels`.
    time
        When they were taken from BrainFlow, on the LSL clock. BrainFlow's own timestamps are no
        better, and less uniform: for most boards they are the wall clock at parsing, which steps
        when it is set, and for some they are the device's.
    """

    values: NDArray[np.float64]
    time: float


@dataclass(frozen=True)
class Refused:
    """The message that BrainFlow failed. `code` names its exit code, as `BOARD_NOT_READY_ERROR`."""

    code: str


def run_driver(board: Board, link: BoardLink, pipe: Connection) -> None:
    """Connect to a board by `link`, and send its samples to the engine through `pipe`.

    This returns when the engine closes its end of the pipe, when BrainFlow fails, or when the board
    has fallen silent and must be connected anew.
    """
    brainflow = import_brainflow()
    params = brainflow.BrainFlowInputParams()
    params.serial_port = link.port
    for key in ("mac_address", "serial_number", "ip_address", "ip_port", "other_info"):
        setattr(params, key, getattr(link, key))
    shim = brainflow.BoardShim(board.id, params)
    with contextlib.suppress(OSError, EOFError):  # These mean that the engine has gone.
        try:
            shim.prepare_session()
            for command in link.commands:
                shim.config_board(command)
            shim.start_stream(round(_BUFFER_S * board.fs))
            pipe.send(Started(float(shim.get_board_sampling_rate())))
            _forward_samples(shim, board, board.is_identified_by(link), pipe)
        except brainflow.BrainFlowError as error:
            names = {int(code): code.name for code in brainflow.BrainFlowExitCodes}
            pipe.send(Refused(names.get(error.exit_code, f"error {error.exit_code}")))
        finally:
            pipe.close()  # This comes first, so that the engine can end a release that hangs.
            with contextlib.suppress(brainflow.BrainFlowError):
                shim.release_session()


def _forward_samples(shim: Any, board: Board, may_reconnect: bool, pipe: Connection) -> None:
    """Send on what BrainFlow's `BoardShim` receives, until the engine closes the pipe.

    With `may_reconnect`, also return after a long silence: a board that was switched off and on has
    to be told to stream again.
    """
    last_arrival = local_clock()
    while not pipe.poll(_POLL_S):
        if shim.get_board_data_count():
            rows, last_arrival = shim.get_board_data(), local_clock()
            pipe.send(Packet(np.ascontiguousarray(rows[list(board.rows)].T), last_arrival))
        elif may_reconnect and local_clock() - last_arrival > _MAX_SILENCE_S:
            return
