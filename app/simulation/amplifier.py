"""The virtual participant as a real LSL amplifier, in a process of its own.

The engine reads a `VirtualAmplifier` like any other inlet. The child process follows the stimulus
process's marker and luminance streams, feeds them to a `LiveParticipant`, and publishes its EEG.
Down the pipe go new scripts, and the markers of a private run, whose content LSL does not carry. Up
it comes None once the stream exists, or an error.
"""

import contextlib
import json
import threading
import time
from collections.abc import Mapping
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
from app.system.children import ChildProcess
from stimuli.markers import BASELINE_STREAM, LUMINANCE_STREAM, MARKER_STREAM

_CHUNK_S = 0.008  # The pause between chunks of EEG.
_TRANSIT_S = 0.01  # How old a sample is when it is sent.
_WIRED_TRANSIT_S = 0.2  # The age with a trigger or photodiode, whose marker must arrive first.
_TIMEOUT_S = 60.0  # How long to look for a stream. The process has twice this to start.


class VirtualAmplifier(Inlet):
    """An inlet that starts the virtual participant's process, and reads its stream.

    `script` is what the participant is to do, and `source_id` that of the markers to follow.
    """

    def __init__(self, config: Config, script: ParticipantScript, source_id: str) -> None:
        name = f"virtual-{source_id[-8:]}"
        super().__init__(name, config.amplifier.timeout_s)
        self._arguments = config, script, source_id, name
        self._child: ChildProcess | None = None
        self._has_stream = False
        self._send_lock = threading.Lock()

    def open(self) -> None:
        """Start the process, without waiting for it."""
        self._child = ChildProcess(_run_child, *self._arguments)
        self._pipe, self._deadline = self._child.pipe, time.monotonic() + 2 * _TIMEOUT_S

    def try_connect(self) -> bool:
        """Return whether the stream is connected. Raise if the process failed or is overdue."""
        self._poll_child()
        if not self._has_stream and time.monotonic() > self._deadline:
            raise RunFailure("the virtual participant did not start; close other programs")
        return self._has_stream and super().try_connect()

    def pull(self, timeout_s: float) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Return new samples and their timestamps, or raise the error that ended the process."""
        self._poll_child()
        return super().pull(timeout_s)

    def start_run(self, script: ParticipantScript) -> None:
        """Give the same virtual subject another run to do."""
        self._send(script)

    def tell_marker(self, timestamp: float, fields: Mapping[str, object]) -> None:
        """Give the virtual subject a marker's fields and time directly, from any thread."""
        self._send((timestamp, fields))

    def close(self) -> None:
        """Close the inlet, and end the process at once, since it holds nothing worth saving."""
        super().close()
        if self._child is not None:
            self._child.stop(0)

    def _send(self, message: object) -> None:
        with self._send_lock, contextlib.suppress(OSError):  # The next pull reports a dead process.
            self._pipe.send(message)

    def _poll_child(self) -> None:
        """Note whether the process's stream exists yet, and raise any error that it has sent."""
        try:
            while self._pipe.poll():
                if error := self._pipe.recv():
                    raise error
                self._has_stream = True
        except (EOFError, OSError):
            raise RunFailure("the virtual participant ended unexpectedly; start again") from None


def _run_child(
    config: Config, script: ParticipantScript, source_id: str, name: str, engine: Connection
) -> None:
    """Be the child process: publish the EEG stream `name`, and send any error to `engine`."""
    try:
        with threadpool_limits(1):
            _publish_eeg(config, script, source_id, name, engine)
    except (LostError, ConnectionError, EOFError):  # The session is over, and will say why.
        with contextlib.suppress(OSError):
            engine.poll(10)
    except Exception as error:
        if not isinstance(error, BadInput | RunFailure):
            error = RunFailure(f"the virtual participant failed: {error!r}")
        with contextlib.suppress(OSError):
            engine.send(error)


def _publish_eeg(
    config: Config, script: ParticipantScript, source_id: str, name: str, engine: Connection
) -> None:
    """Publish EEG in real time until the engine closes the pipe or dies, which raises EOFError."""
    streams = MARKER_STREAM, BASELINE_STREAM, LUMINANCE_STREAM
    markers, baseline, frames = (_open_inlet(stream, source_id) for stream in streams)
    subject = LiveParticipant(config, script, pylsl.local_clock())
    info = pylsl.StreamInfo(name, "EEG", len(subject.labels), subject.fs, "float32", name)
    info.set_channel_labels(list(subject.labels))
    info.set_channel_units("microvolts")
    outlet = pylsl.StreamOutlet(info)
    is_wired = config.amplifier.trigger_channel or config.amplifier.photodiode_channel
    transit_s = _WIRED_TRANSIT_S if is_wired else _TRANSIT_S
    engine.send(None)
    while True:
        n_due = int((pylsl.local_clock() - transit_s - subject.time_of(0)) * subject.fs)
        while engine.poll():
            if isinstance(message := engine.recv(), ParticipantScript):
                subject.start_run(message)
            else:
                subject.on_marker(*message)
        for inlet in (markers, baseline):
            for sample, timestamp in zip(*inlet.pull_chunk(), strict=True):
                subject.on_marker(timestamp, json.loads(sample[0]))
        for sample, timestamp in zip(*frames.pull_chunk(), strict=True):
            subject.on_frame(timestamp, np.array(sample))
        if n_due > subject.n_samples:
            chunk = np.ascontiguousarray(subject.samples(n_due - subject.n_samples), np.float32)
            outlet.push_chunk(chunk, subject.time_of(n_due - 1))
        time.sleep(_CHUNK_S)


def _open_inlet(name: str, source_id: str) -> Any:
    """Return an open pylsl inlet on one of the stimulus process's streams."""
    found = pylsl.resolve_bypred(f"name='{name}' and source_id='{source_id}'", timeout=_TIMEOUT_S)
    if not found:
        raise RunFailure(f"the virtual participant cannot find {name}; let LSL use 127.0.0.1")
    # A restarted stimulus process keeps its source ID, by which liblsl finds it again.
    inlet = pylsl.StreamInlet(found[0], recover=True)
    inlet.info(_TIMEOUT_S)
    inlet.open_stream(_TIMEOUT_S)
    return inlet
