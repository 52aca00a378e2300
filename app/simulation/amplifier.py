"""The virtual participant as a real LSL amplifier, in a process of its own."""

import contextlib
import json
import time
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import pylsl
from numpy.typing import NDArray
from pylsl.util import LostError
from threadpoolctl import threadpool_limits

from acquisition.live.inlet import Inlet
from app.config.schema import Config
from app.errors import BadInput, RunFailure
from app.simulation.participant import LiveParticipant, ParticipantScript
from app.system.children import Child
from stimuli.markers import BASELINE, LIGHT, MARKERS

_CHUNK_S = 0.008
_TRANSIT_S = 0.01
_WIRED_TRANSIT_S = 0.2  # a trigger or a photodiode shows at once, so its marker must be here first
_FIND_S = 60.0


class VirtualAmplifier(Inlet):
    """Starts the process, and takes its stream. `source_id` is that of the markers it follows."""

    def __init__(self, config: Config, script: ParticipantScript, source_id: str) -> None:
        name = f"virtual-{source_id[-8:]}"
        super().__init__(name, config.amplifier.timeout_s)
        self._arguments = config, script, source_id, name
        self._child: Child | None = None
        self._is_up = False

    def open(self) -> None:
        self._child = Child(_participate, *self._arguments)
        self._pipe, self._due = self._child.pipe, time.monotonic() + 2 * _FIND_S

    def try_connect(self) -> bool:
        self._hear()
        if not self._is_up and time.monotonic() > self._due:
            raise RunFailure("the virtual participant did not start; close other programs")
        return self._is_up and super().try_connect()

    def pull(self, timeout_s: float) -> tuple[NDArray[Any], NDArray[np.float64]]:
        self._hear()
        return super().pull(timeout_s)

    def follow(self, script: ParticipantScript) -> None:
        """Give the same person another session to do."""
        with contextlib.suppress(OSError):  # the next pull reports its death
            self._pipe.send(script)

    def close(self) -> None:
        super().close()
        if self._child is not None:
            self._child.stop(0)  # it holds nothing worth saving

    def _hear(self) -> None:
        """The process sends None once its stream is up, or its error."""
        try:
            while self._pipe.poll():
                if error := self._pipe.recv():
                    raise error
                self._is_up = True
        except (EOFError, OSError):
            raise RunFailure("the virtual participant ended unexpectedly; start again") from None


def _participate(
    config: Config, script: ParticipantScript, source_id: str, name: str, engine: Connection
) -> None:
    try:
        with threadpool_limits(1):
            _stream(config, script, source_id, name, engine)
    except (LostError, ConnectionError, EOFError):  # the session is over, and will say why
        with contextlib.suppress(OSError):
            engine.poll(10)
    except Exception as error:
        known = isinstance(error, BadInput | RunFailure)
        with contextlib.suppress(OSError):
            engine.send(
                error if known else RunFailure(f"the virtual participant failed: {error!r}")
            )


def _stream(
    config: Config, script: ParticipantScript, source_id: str, name: str, engine: Connection
) -> None:
    markers, baseline, light = (_follow(stream, source_id) for stream in (MARKERS, BASELINE, LIGHT))
    person = LiveParticipant(config, script, pylsl.local_clock())
    info = pylsl.StreamInfo(name, "EEG", len(person.labels), person.fs, "float32", name)
    info.set_channel_labels(list(person.labels))
    info.set_channel_units("microvolts")
    outlet = pylsl.StreamOutlet(info)
    wired = config.amplifier.trigger_channel or config.amplifier.photodiode_channel
    transit_s = _WIRED_TRANSIT_S if wired else _TRANSIT_S
    engine.send(None)
    while True:
        if engine.poll():
            person.follow(engine.recv())  # EOFError once the engine closes the pipe or dies
        due = int((pylsl.local_clock() - transit_s - person.time_of(0)) * person.fs)
        for inlet in (markers, baseline):
            for sample, stamp in zip(*inlet.pull_chunk(), strict=True):
                person.hear(stamp, json.loads(sample[0]))
        for sample, stamp in zip(*light.pull_chunk(), strict=True):
            person.see(stamp, np.array(sample))
        if due > person.n_samples:
            chunk = np.ascontiguousarray(person.samples(due - person.n_samples), dtype=np.float32)
            outlet.push_chunk(chunk, person.time_of(due - 1))
        time.sleep(_CHUNK_S)


def _follow(name: str, source_id: str) -> Any:
    found = pylsl.resolve_bypred(f"name='{name}' and source_id='{source_id}'", timeout=_FIND_S)
    if not found:
        raise RunFailure(f"the virtual participant cannot find {name}; let LSL use 127.0.0.1")
    inlet = pylsl.StreamInlet(found[0], recover=False)
    inlet.info(_FIND_S)
    inlet.open_stream(_FIND_S)
    return inlet
