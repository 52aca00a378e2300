"""The real rig and task loop on a second `Stimulus`, which has no window and no process."""

import queue
import time
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.live.amplifier import StreamDescription
from acquisition.live.epoch import TriggerCode
from app.config.loader import load_config, override
from app.engine.decoder_thread import DecoderThread
from app.engine.faults.devices import device_checks
from app.engine.faults.fault import Fault
from app.engine.faults.supervisor import Supervisor
from app.engine.operator import Operator
from app.engine.rig import Rig, Stopped
from app.engine.stimulus import FlickerEnd
from app.engine.task_loop import TaskLoop
from app.engine.trial import TrialRunner
from app.errors import RunFailure
from app.runs.records import RunInfo
from app.session.training import build_selector
from app.system.clock import local_clock
from app.tasks.spelling import SpellingTask
from decoding.setup import Training

FS, CHANNELS = 250, ("O1", "Oz")
CONFIG = override(
    load_config("keypad12"),
    timing={"cue_s": 0.05, "feedback_s": 0.05},
    decoder={"method": "cca", "window_s": 0.6},
    spelling={"text": "258"},
)


def completed(value):
    future = Future()
    future.set_result(value)
    return future


class Lamp:
    """A stimulus that is one light at the cued target's frequency. `faults` spoil its flickers."""

    def __init__(self):
        self.is_open = self.is_stop_requested = False
        self.error = self.interruption = None
        self.notes, self.n_continue_requests = queue.SimpleQueue(), 0
        self.frequency_hz, self.faults, self.selections, self.notices = 0.0, [], [], []

    def open(self, wake):
        self.is_open = True

    def close(self):
        self.is_open = False

    def show_cue(self, plan):
        return completed(local_clock())

    def start_flicker(self, plan):
        self.frequency_hz, end = CONFIG.targets[plan.target].frequency_hz, Future()
        fault = self.faults.pop() if self.faults else None
        return SimpleNamespace(
            onset=completed(local_clock()),
            end=end,
            trigger=TriggerCode(),
            show_progress=lambda target, share: None,
            stop=lambda: end.set_result(FlickerEnd(local_clock(), fault=fault)),
        )

    def show_feedback(self, plan, record, effect):
        self.selections.append(record.label)
        return completed(local_clock())

    def show_notice(self, title, message, typed=None):
        self.notices.append(message)
        return completed(local_clock())


class Photodiode:
    """An amplifier whose channels follow the lamp."""

    description = StreamDescription("photodiode", FS, len(CHANNELS), CHANNELS, "")

    def __init__(self, lamp):
        self.notes, self._lamp, self._rng = queue.SimpleQueue(), lamp, np.random.default_rng(0)
        self._n_sent = None

    def pull(self, timeout_s):
        time.sleep(0.01)
        n_due = int(local_clock() * FS)
        times = np.arange(self._n_sent or n_due, n_due) / FS
        self._n_sent = n_due
        light = np.sin(2 * np.pi * self._lamp.frequency_hz * times)
        return light[:, None] + self._rng.normal(0, 0.1, (len(times), len(CHANNELS))), times

    def clock_offset(self):
        return 0.0

    def try_connect(self):
        return True

    open = close = reconnect = lambda self: None


@pytest.fixture
def spell():
    """Return a lamp, and a function that runs the task loop on it and returns the records."""
    lamp = Lamp()
    rig = Rig(CONFIG, lamp, Photodiode(lamp))
    info = RunInfo.model_construct(task="spell", fs=FS, channels=CHANNELS, refresh_hz=60)
    selector = build_selector(CONFIG, info, Training())

    def run():
        records = []
        writer = SimpleNamespace(add_trial=records.append, save_text=lambda text: None)
        supervisor = Supervisor(rig, Operator(), device_checks(rig))
        loop = TaskLoop(TrialRunner(rig, decoder, selector, 0), writer, Operator(), supervisor)
        list(loop.run(SpellingTask(CONFIG), max_seconds=60))
        return records

    with rig:
        rig.connect_amplifier()
        rig.start_acquiring()
        rig.require(lambda: rig.acquirer.is_ready, 60, "the clock to settle")
        decoder = DecoderThread(rig.acquirer)
        yield lamp, run
        decoder.close()
    assert not lamp.is_open


def test_a_text_is_spelt_and_a_spoilt_flicker_is_repeated(spell):
    lamp, run = spell
    lamp.faults.append("the bulb blinked")
    records = run()
    assert (records[0].valid, records[0].reason) == (False, "the bulb blinked")
    assert records[-1].typed == "258"
    assert lamp.selections == [record.label for record in records]


def test_an_interruption_a_failure_and_a_stop_each_end_the_loop(spell):
    lamp, run = spell
    lamp.interruption = Fault("unplugged.", "Plug it in.", 0.05, RunFailure("no power"))
    with pytest.raises(RunFailure, match="no power"):
        run()
    assert lamp.notices == ["Plug it in."]
    lamp.interruption, lamp.error = None, RunFailure("the bulb is gone")
    with pytest.raises(RunFailure, match="bulb"):
        run()
    lamp.is_stop_requested = True
    with pytest.raises(Stopped):
        run()
