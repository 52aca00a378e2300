"""Hold one connection to a board through BrainFlow, in a process of its own.

`Headset` starts `run_driver` in a child process, and reads its messages from a pipe: `Started` and
then a `Packet` for each chunk of samples, or `Refused` if the board cannot be used.

It is a process because BrainFlow's calls block for seconds and cannot be interrupted, and its
serial reader spins once a dongle is pulled out. A process can be ended whatever it is doing.
"""

import contextlib
import ctypes
import sys
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import serial
from numpy.typing import NDArray
from pylsl import local_clock

from acquisition.boards import openbci
from acquisition.boards.catalogue import Board, BoardLink, import_brainflow

_POLL_S = 0.002  # How often BrainFlow is asked for new samples.
_BUFFER_S = 60  # How much signal BrainFlow keeps that has not been asked for yet.


@dataclass(frozen=True)
class Started:
    """The message that the board has begun to stream.

    Attributes
    ----------
    fs
        The sampling rate in Hz.
    mac_address
        The address of the headset that answered, or empty if that is not known.
    firmware
        The major version of a Ganglion's firmware.
    """

    fs: float
    mac_address: str = ""
    firmware: int | None = None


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
    """The message that the board cannot be used.

    Attributes
    ----------
    code
        The name of BrainFlow's exit code, such as `BOARD_NOT_READY_ERROR`.
    explanation
        The cause and the remedy, where more is known than the code says.
    """

    code: str
    explanation: str = ""


def run_driver(board: Board, link: BoardLink, pipe: Connection) -> None:
    """Connect to a board by `link`, and send its samples to the engine through `pipe`.

    This returns when the engine closes its end of the pipe, or when the board cannot be used.
    """
    sharpen_timer()
    brainflow, shim = import_brainflow(), None
    with contextlib.suppress(OSError, EOFError):  # These mean that the engine has gone.
        try:
            link = openbci.complete_link(board, link)
            shim = brainflow.BoardShim(board.id, _input_params(brainflow, link))
            shim.prepare_session()
            firmware = openbci.configure(shim, board, link)
            shim.start_stream(round(_BUFFER_S * board.fs))
            pipe.send(Started(float(shim.get_board_sampling_rate()), link.mac_address, firmware))
            _forward_samples(shim, board, pipe)
        except brainflow.BrainFlowError as error:
            names = {int(code): code.name for code in brainflow.BrainFlowExitCodes}
            code = names.get(error.exit_code, f"error {error.exit_code}")
            if code == "UNSUPPORTED_BOARD_ERROR" and shim is not None and shim.is_prepared():
                code = "INVALID_ARGUMENTS_ERROR"  # It has a driver, which takes no commands.
            pipe.send(Refused(code))
        except serial.SerialException:
            pipe.send(Refused("UNABLE_TO_OPEN_PORT_ERROR"))
        except openbci.NotReady as error:
            pipe.send(Refused("BOARD_NOT_READY_ERROR", str(error)))
        except UnicodeDecodeError:  # The board's reply held stray samples.
            pipe.send(Refused("BOARD_NOT_READY_ERROR"))
        finally:
            pipe.close()  # This comes first, so that the engine can end a release that hangs.
            if shim is not None:
                with contextlib.suppress(brainflow.BrainFlowError):
                    shim.release_session()


def sharpen_timer() -> None:
    """Have Windows time this process's waits to 1 ms. By default, a wait of 2 ms can take 16."""
    if sys.platform == "win32":
        ctypes.windll.winmm.timeBeginPeriod(1)


def _input_params(brainflow: Any, link: BoardLink) -> Any:
    """Return `link` as a `BrainFlowInputParams`."""
    params = brainflow.BrainFlowInputParams()
    params.serial_port = link.port
    for key in ("mac_address", "serial_number", "ip_address", "ip_port", "other_info"):
        setattr(params, key, getattr(link, key))
    return params


def _forward_samples(shim: Any, board: Board, pipe: Connection) -> None:
    """Send on what BrainFlow's `BoardShim` receives, until the engine closes the pipe."""
    while not pipe.poll(_POLL_S):
        if shim.get_board_data_count():
            rows, arrival_time = shim.get_board_data(), local_clock()
            pipe.send(Packet(np.ascontiguousarray(rows[list(board.rows)].T), arrival_time))
