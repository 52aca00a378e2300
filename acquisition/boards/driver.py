"""One connection to a board, in a process of its own.

BrainFlow's calls block for seconds and cannot be interrupted, and its serial reader spins once a
dongle is pulled out. A process can be ended whatever its driver is doing.
"""

import contextlib
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylsl import local_clock

from acquisition.boards.catalogue import Board, BoardLink, board_shim

_POLL_S = 0.002
_BUFFER_S = 60
_GIVE_UP_S = 3.0


@dataclass(frozen=True)
class Started:
    fs: float


@dataclass(frozen=True)
class Packet:
    """(samples, columns), and when they were taken from BrainFlow, on the LSL clock.

    BrainFlow's own stamps are no better, and less alike: for most boards they are the wall clock
    at parsing, which steps when it is set, and for some they are the device's.
    """

    values: NDArray[np.float64]
    time: float


@dataclass(frozen=True)
class Refused:
    """`code` is the name of BrainFlow's exit code."""

    code: str


def drive(board: Board, link: BoardLink, engine: Connection) -> None:
    """Stream until the engine's end of the pipe closes, or the board has to be connected anew."""
    module = board_shim()
    params = module.BrainFlowInputParams()
    params.serial_port = link.port
    for key in ("mac_address", "serial_number", "ip_address", "ip_port", "other_info"):
        setattr(params, key, getattr(link, key))
    shim = module.BoardShim(board.id, params)
    with contextlib.suppress(OSError, EOFError):  # the engine has gone
        try:
            shim.prepare_session()
            for command in link.commands:
                shim.config_board(command)
            shim.start_stream(round(_BUFFER_S * board.fs))
            engine.send(Started(float(shim.get_board_sampling_rate())))
            _forward(shim, board, board.is_pinned_by(link), engine)
        except module.BrainFlowError as error:
            names = {int(code): code.name for code in module.BrainFlowExitCodes}
            engine.send(Refused(names.get(error.exit_code, f"error {error.exit_code}")))
        finally:
            engine.close()  # first, so that the engine can end a release that hangs
            with contextlib.suppress(module.BrainFlowError):
                shim.release_session()


def _forward(shim: Any, board: Board, may_reconnect: bool, engine: Connection) -> None:
    heard = local_clock()
    while not engine.poll(_POLL_S):
        if shim.get_board_data_count():
            rows, heard = shim.get_board_data(), local_clock()
            engine.send(Packet(np.ascontiguousarray(rows[list(board.rows)].T), heard))
        elif may_reconnect and local_clock() - heard > _GIVE_UP_S:
            return  # a board that was switched off and on has to be told to stream again
