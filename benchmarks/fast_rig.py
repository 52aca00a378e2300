"""Run real sessions in one process, on a clock that goes as fast as the processor allows.

Inside `with FastRig() as rig`, a simulated headless session uses its usual engine, window logic,
frame loop, acquisition, decoder and files. Only the waiting is replaced: whenever the session would
wait, the rig moves the clock on, shows the frames and delivers the samples that have fallen due.
Nothing goes through LSL, and decoding and learning take no time on the fast clock.

    with FastRig() as rig:
        rig.at(30, lambda: rig.switch_amplifier(False))
        rig.at(400, lambda: rig.switch_amplifier(True))
        summary = Speller(config, "S01", simulate=True, headless=True, yes=True).free()
"""

import contextlib
import heapq
import itertools
import math
import queue
import time
from collections import deque
from concurrent.futures import Future
from unittest import mock

import numpy as np

from acquisition.files.xdf_headers import eeg_header
from acquisition.live.acquirer import Acquirer
from acquisition.live.amplifier import StreamDescription, StreamLost
from app.engine.rig import Rig
from app.simulation.participant import LiveParticipant
from stimuli import protocol
from stimuli.presenter import Presenter
from stimuli.refresh import Refresh
from stimuli.screens.headless import HeadlessScreen

_START_TIME = 1000.0  # The fast clock's first reading, in seconds.
_TRANSIT_S = 0.01  # How old a sample is when it is delivered.
_N_KEPT = 2000  # How many scenes and markers are remembered, so that memory stays flat.


class FastRig:
    """The screen, the subject, the amplifier and the clock of the sessions run in this context.

    The amplifier sends a chunk of EEG every `frames_per_chunk` frames. Longer chunks run faster.

    Attributes
    ----------
    alter
        A function of a chunk's values, (samples, columns), and timestamps, which returns both as
        they are to be delivered. It can lose samples or spoil a channel.
    scenes, markers
        The latest scenes that were shown and markers that were sent, each with its `elapsed_s`.
    participant
        The `LiveParticipant` of the latest amplifier.
    own_s
        The processor time that moving the clock on has taken, which a benchmark can subtract.
    """

    def __init__(self, frames_per_chunk=2):
        self._frames_per_chunk = frames_per_chunk
        self.alter = lambda values, timestamps: (values, timestamps)
        self.scenes, self.markers = deque(maxlen=_N_KEPT), deque(maxlen=_N_KEPT)
        self.now, self.own_s, self.is_amplifier_on = _START_TIME, 0.0, True
        self.participant = self.window = self.acquirer = None
        self._events, self._event_numbers = [], itertools.count()

    def __enter__(self):
        amplifier = type("FastAmplifier", (_Amplifier,), {"rig": self})
        open_rig = Rig.__enter__

        def enter(rig):
            rig._woken.wait = lambda timeout_s: self.advance()
            open_rig(rig)

        replacements = {
            "pylsl.local_clock": lambda: self.now,
            "app.engine.rig.Rig.__enter__": enter,
            "app.engine.decoder_thread.ThreadPoolExecutor": _InlineExecutor,
            "app.session.devices.VirtualAmplifier": amplifier,
            "app.session.window.stimulus.ChildProcess": self._open_window,
            "acquisition.live.acquirer.Acquirer.start": lambda acquirer: self._drive(acquirer),
            # The disk runs in real time, so it would seem to fall behind.
            "acquisition.files.xdf_writer._MAX_BACKLOG_S": math.inf,
        }
        self._patches = contextlib.ExitStack()
        for name, replacement in replacements.items():
            self._patches.enter_context(mock.patch(name, replacement))
        return self

    def __exit__(self, *_):
        self._patches.close()

    @property
    def elapsed_s(self):
        """The time on the fast clock since this rig was made."""
        return self.now - _START_TIME

    def at(self, elapsed_s, action):
        """Call `action` once the fast clock has run for `elapsed_s`."""
        heapq.heappush(self._events, (elapsed_s, next(self._event_numbers), action))

    def switch_amplifier(self, is_on):
        """Switch the amplifier off or on. What it measures while it is off is lost."""
        self.is_amplifier_on = is_on

    def press(self, key):
        """Press a key in the window, named as in `stimuli.protocol.KeyPressed`."""
        self.window.presenter.handle_key(key)

    def advance(self):
        """Move the clock on by one chunk of EEG."""
        began = time.thread_time()
        if self.window is not None:
            self.window.await_listener()
        for _ in range(self._frames_per_chunk):
            if self.window is not None and self.window.presenter is not None:
                self.window.presenter.frame()
            else:
                self.now += 1 / 60
        while self._events and self._events[0][0] <= self.elapsed_s:
            heapq.heappop(self._events)[-1]()
        if self.acquirer is not None and self.acquirer.error is None:
            try:
                self.acquirer.step()
            except Exception as error:  # The acquisition thread keeps its error in this way.
                self.acquirer.error = error
        self.own_s += time.thread_time() - began

    def _open_window(self, _target, settings):
        self.window = _StimulusProcess(self, settings)
        return self.window

    def _drive(self, acquirer: Acquirer):
        """Step `acquirer` from `advance`, in place of its thread."""
        self.acquirer = acquirer
        acquirer.changed.wait = lambda timeout_s: self.advance()


class _StimulusProcess(HeadlessScreen):
    """The real frame loop in this process. It is also its own pipe, screen and marker outlets."""

    def __init__(self, rig, settings):
        self.pipe, self.presenter = self, None
        self._rig, self._settings = rig, settings
        self._events, self._has_event, self._is_closed = queue.Queue(), False, False
        self._events.put(protocol.Opened())

    def send(self, command):
        if isinstance(command, protocol.MeasureRefresh):
            refresh, rig = Refresh(self._settings.refresh_hz), self._rig
            self.presenter = Presenter(
                self, self._settings.targets, refresh, self, self._emit, id, lambda: rig.now
            )
            self._emit(protocol.Ready(refresh, "headless"))
        elif isinstance(command, protocol.Quit):
            self.close()
        elif self.presenter is not None:
            self.presenter.accept(command)
            if isinstance(command, protocol.Halt):  # Its sender waits in real time.
                self.presenter.frame()

    def recv(self):
        if self._has_event:
            self._events.task_done()
        event, self._has_event = self._events.get(), True
        if event is None:
            raise EOFError
        return event

    def close(self):
        """End the process, as a `Quit` or a crash does."""
        self.presenter, self._is_closed = None, True
        self._events.put(None)

    def join_or_kill(self, timeout_s):
        self.close()

    def _emit(self, event):
        """Send an event, and let it take effect before the clock moves on."""
        self._events.put(event)
        self.await_listener()

    def await_listener(self):
        """Wait until the window's listener thread has dealt with every event."""
        if self._is_closed:
            time.sleep(0)
        else:
            self._events.join()

    def compose(self, scene, flickering):
        self._rig.scenes.append((self._rig.elapsed_s, scene))

    def flip(self):
        self._rig.now += 1 / self._settings.refresh_hz
        return self._rig.now

    def push_marker(self, stream, fields, timestamp):
        self._rig.markers.append((self._rig.elapsed_s, fields))
        self._rig.participant.on_marker(timestamp, fields)

    def push_frame(self, frame, is_flickering, timestamp):
        self._rig.participant.on_frame(timestamp, np.append(frame, is_flickering))


class _Amplifier:
    """The virtual participant as an `Amplifier`, without a process or a stream."""

    rig: FastRig

    def __init__(self, config, script, source_id):
        self.notes, self._is_connected = queue.SimpleQueue(), True
        self._subject = self.rig.participant = LiveParticipant(config, script, self.rig.now)
        header = eeg_header("virtual", self._subject.fs, self._subject.labels, "float32")
        self.description = StreamDescription.parse(header)
        self.start_run, self.tell_marker = self._subject.start_run, self._subject.on_marker

    def open(self):
        pass

    def close(self):
        self.rig.acquirer = None

    def try_connect(self):
        return self.rig.is_amplifier_on

    def reconnect(self):
        was_lost, self._is_connected = not self._is_connected, self.rig.is_amplifier_on
        return was_lost and self._is_connected

    def clock_offset(self):
        return 0.0

    def pull(self, timeout_s):
        subject, first = self._subject, self._subject.n_samples
        n_due = int((self.rig.now - _TRANSIT_S - subject.time_of(0)) * subject.fs) - first
        values = subject.samples(n_due) if n_due > 0 else np.empty((0, len(subject.labels)))
        if not self.rig.is_amplifier_on or not self._is_connected:
            self._is_connected = False
            raise StreamLost
        timestamps = subject.time_of(first) + np.arange(len(values)) / subject.fs
        return self.rig.alter(values.astype(np.float32), timestamps)


class _InlineExecutor:
    """An executor that runs each job at once, on the caller's thread."""

    def __init__(self, *_):
        pass

    def submit(self, job, *arguments):
        future = Future()
        try:
            future.set_result(job(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def shutdown(self, **_):
        pass
