"""Whole sessions on the fast clock, with a subject who is cheap to simulate and never errs."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from acquisition.files import xdf_writer
from app.api import Operator, Speller
from app.config.loader import load_config, override
from app.outputs import help_call
from app.outputs.delivery_queue import DeliveryQueue
from app.outputs.speech import SpeechError, Voice
from app.runs.writer import RunWriter
from benchmarks import fast_rig
from tests.end_to_end.rigs import FREQUENCIES, SMALL, write_config

GOAL = "ABCD" * 100


class Subject:
    """Four channels of noise, with the sine of the key that comes next in `GOAL`, and a trigger."""

    fs, labels = 100, ("O1", "Oz", "O2", "POz")

    def __init__(self, config, script, start_time):
        self._start_time, self._rng = start_time, np.random.default_rng(0)
        self.n_samples = self._frequency_hz = self._onset_time = self._code = 0
        self.labels = (*self.labels, *filter(None, [config.amplifier.trigger_channel]))
        self.start_run = self.on_frame = lambda *_: None

    def time_of(self, sample):
        return self._start_time + sample / self.fs

    def on_marker(self, time, marker):
        if marker["event"] == "onset":
            wanted = marker["target"], marker.get("wake_key"), len(marker.get("typed", "")) % 4
            self._frequency_hz = FREQUENCIES[next(key for key in wanted if key is not None)]
            self._onset_time, self._code = time, marker["trigger"]

    def samples(self, count):
        times = self.time_of(self.n_samples + np.arange(count))
        self.n_samples += count
        sine = np.sin(2 * np.pi * self._frequency_hz * times)
        eeg = sine[:, None] + self._rng.normal(0, 0.5, (count, 4))
        is_pulse = (times >= self._onset_time) & (times < self._onset_time + 0.03)
        return np.column_stack([eeg, np.where(is_pulse, self._code, 0)])[:, : len(self.labels)]


class Desk(Operator):
    """The fast `rig`, and all that the sessions on it note and sound.

    `said` has each text that the voice said, and `alarms` each time at which the alarm sounded.
    """

    def __init__(self, rig, folder):
        self.rig, self.folder = rig, folder
        self.notes, self.said, self.alarms = [], [], []
        self.is_voice_broken = False

    def note(self, text):
        self.notes.append(text)

    def speller(self, **sections):
        free = {"idle": False, "help_after_s": 5} | sections.pop("free", {})
        targets = sections.pop("targets", SMALL["targets"])
        config = load_config(write_config(self.folder, SMALL | {"targets": targets}))
        flags = {"simulate": True, "headless": True, "yes": True, "operator": self}
        config = override(config, free=free, **sections)
        return Speller(config, "S01", data_dir=self.folder, **flags)

    def write(self, seconds, **sections):
        """Write for so long, check that the text is right and stored, and return the summary."""
        summary = self.speller(**sections).free(max_seconds=seconds)
        assert summary.ended == "finished"
        assert GOAL.startswith(summary.typed)
        folder = Path(summary.run_dir)
        assert (folder / "typed.txt").read_text() == summary.typed
        assert json.loads((folder / "summary.json").read_text())["notes"] == summary.notes
        return summary

    def between(self, start_s, end_s, owner, name, value):
        """Give an attribute another value between two times."""
        usual = getattr(owner, name)
        self.rig.at(start_s, lambda: setattr(owner, name, value))
        self.rig.at(end_s, lambda: setattr(owner, name, usual))

    def n_keys(self, start_s, end_s=np.inf):
        """Count the keys that were selected between two times."""
        markers = [fields for time, fields in self.rig.markers if start_s < time < end_s]
        return sum(f["event"] == "selection" and f["target"] is not None for f in markers)

    def n_flickers(self, start_s, end_s):
        markers = [fields for time, fields in self.rig.markers if start_s < time < end_s]
        return sum(fields["event"] == "onset" for fields in markers)

    def scene_at(self, time_s):
        return [scene for time, scene in self.rig.scenes if time <= time_s][-1]

    def say(self, text):
        if self.is_voice_broken:
            raise SpeechError("espeak-ng found no sound output; connect a speaker")
        if text:
            self.said.append(text)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A `Desk` on which the outputs and the disk keep step with the fast clock."""
    retry, open_run = DeliveryQueue.retry, RunWriter.open

    def flush_each_second(writer):
        open_run(writer)
        times_s = itertools.count(rig.elapsed_s)

        def flush():
            writer.xdf.flush()
            rig.at(next(times_s), flush)

        flush()

    with fast_rig.FastRig(frames_per_chunk=4) as rig:
        desk = Desk(rig, tmp_path)
        monkeypatch.setattr(fast_rig, "LiveParticipant", Subject)
        monkeypatch.setattr("app.session.session.write_report", lambda run: None)
        monkeypatch.setattr("gc.collect", lambda: 0)
        monkeypatch.setattr("os.fsync", lambda descriptor: None)
        monkeypatch.setattr(Voice, "say", lambda voice, text: desk.say(text))
        monkeypatch.setattr(help_call, "sound_alarm", lambda: desk.alarms.append(rig.elapsed_s))
        monkeypatch.setattr(DeliveryQueue, "retry", lambda self: (retry(self), self.join(0.3)))
        monkeypatch.setattr(xdf_writer, "_FLUSH_INTERVAL_S", 1000)
        monkeypatch.setattr(RunWriter, "open", flush_each_second)
        yield desk
