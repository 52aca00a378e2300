"""Writing goes on whatever the voice, the keystrokes and the disk do."""

import errno
import io
import os
import sys
import threading
import wave
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.files import xdf_spool, xdf_writer
from acquisition.files.xdf_headers import eeg_header
from acquisition.files.xdf_loader import load_streams
from app.errors import RunFailure
from app.outputs import alarm, dispatcher, speech
from app.outputs.delivery_queue import DeliveryQueue
from app.outputs.keyboard import UntypableCharacter
from app.replay import replay_run
from app.report.page import write_report
from app.runs.run import Run
from tests.app.desk import WRITER
from tests.app.test_outputs import Field
from tests.end_to_end.rigs import SMALL

TYPING = {"keystrokes": {"enabled": True}}
SPEAKING = {"targets": [target | {"action": "say"} for target in SMALL["targets"]]}
posix = pytest.mark.skipif(sys.platform == "win32", reason="its programs are shell scripts")


def install_program(folder, name, script, monkeypatch):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))


def test_keys_wait_for_a_desktop_that_has_gone_and_arrive_once(desk, monkeypatch):
    field = Field()

    class Connection:
        """A connection to the desktop, which never works again if it was open as that went away."""

        def __init__(self):
            self._opened_s = desk.rig.elapsed_s
            self._require_desktop()

        def type(self, character):
            self._require_desktop()
            field.type(character)

        def _require_desktop(self):
            if self._opened_s < 16 and desk.rig.elapsed_s > 6:
                raise OSError("the display is gone")

    monkeypatch.setattr(dispatcher, "open_keyboard", Connection)
    summary = desk.write(22, **TYPING)
    assert "cannot reach the other program" in desk.scene_at(14).message
    assert "cannot reach the other program" in desk.said[0]
    assert (desk.n_flickers(8, 19), desk.n_keys(19) >= 3) == (0, True)
    assert field.text == summary.typed


def test_a_key_that_hangs_is_not_sent_twice_and_one_that_is_lacking_has_a_stand_in(
    desk, monkeypatch
):
    answers = threading.Event()

    class Slow(Field):
        def type(self, character):
            if self.text == "A":
                answers.wait(30)
            if character == "D":
                raise UntypableCharacter
            super().type(character)

    monkeypatch.setattr(dispatcher, "open_keyboard", lambda: field)
    monkeypatch.setattr(
        DeliveryQueue, "join", lambda self, _, join=DeliveryQueue.join: join(self, 0.05)
    )
    field = Slow()
    desk.rig.at(14, lambda: (answers.set(), threading.Event().wait(0.2)))
    summary = desk.write(18, **TYPING)
    assert any("the desktop does not answer" in note for note in summary.notes)
    assert desk.n_keys(17) >= 2
    assert field.text == summary.typed.replace("D", "?")


@pytest.mark.parametrize("seed", range(5))
def test_a_queue_delivers_each_item_once_and_in_order_whatever_fails(seed):
    rng, delivered = np.random.default_rng(seed), []

    def deliver(item):
        if rng.random() < 0.3:
            raise OSError
        delivered.append(item)

    queue = DeliveryQueue("test", deliver)
    for start in range(0, 60, 3):
        queue.extend(range(start, start + 3))
        queue.retry()
    while queue:
        queue.retry()
        queue.join(10)
    assert (delivered, queue.error) == (list(range(60)), None)


def test_a_broken_voice_pauses_once_sounds_an_alarm_and_says_what_is_still_fresh(desk, monkeypatch):
    monkeypatch.setattr(dispatcher, "_FRESH_S", 15)
    desk.between(5, 30, desk, "is_voice_broken", True)
    summary = desk.speller(**SPEAKING).free(max_seconds=34)
    assert desk.scene_at(8).message.startswith("The voice does not work")
    assert sum(note.startswith("Paused at") for note in summary.notes) == 1
    assert desk.n_keys(15, 30) >= 10
    assert "have not been said aloud" in desk.scene_at(19).warning
    assert len(desk.alarms) >= 3
    assert any("left unsaid" in note for note in summary.notes)
    keys = [(time, f["spoken"]) for time, f in desk.rig.markers if f.get("spoken")]
    phrases = [text for text in desk.said if "help" not in text]
    n_before = sum(time < 5 for time, _ in keys)
    n_late = len(phrases) - n_before
    assert phrases == [text for _, text in keys[:n_before] + keys[-n_late:]]
    assert 15 < keys[-n_late][0] < 21
    assert desk.scene_at(36).warning == ""


@posix
def test_a_voice_that_hangs_is_given_up(tmp_path, monkeypatch):
    install_program(tmp_path, "espeak-ng", "exec /bin/sleep 60", monkeypatch)
    monkeypatch.setattr(speech, "_TIMEOUT_S", 0.05)
    with pytest.raises(speech.SpeechError, match="does not answer"):
        speech.Voice(WRITER.speech, "en", "linux").say("")


@posix
def test_the_alarm_takes_the_first_player_that_works_or_else_the_bell(
    tmp_path, monkeypatch, capsys
):
    install_program(tmp_path, "paplay", "exit 1", monkeypatch)
    alarm.sound_alarm()
    assert capsys.readouterr().err == "\a"
    install_program(tmp_path, "aplay", f'/bin/cp "$1" "{tmp_path}/heard.wav"', monkeypatch)
    alarm.sound_alarm()
    assert capsys.readouterr().err == ""
    with wave.open(str(tmp_path / "heard.wav")) as sound:
        samples = np.frombuffer(sound.readframes(sound.getnframes()), np.int16)
        assert len(samples) > 2 * sound.getframerate()
    assert samples.max() > 15_000


@pytest.fixture
def disk(monkeypatch):
    """The disk as the recording sees it. Set its `free` bytes."""
    usage = SimpleNamespace(free=1e12)
    monkeypatch.setattr(xdf_spool.shutil, "disk_usage", lambda folder: usage)
    return usage


def test_a_filling_disk_is_announced_and_what_waited_is_stored_once_it_has_room(desk, disk):
    hour_bytes = 3600 * (100 * (9 + 4 * 4) + xdf_writer.MARKER_BYTES_PER_S)
    disk.free = xdf_spool.EEG_RESERVE_BYTES + 6 * hour_bytes
    for time_s, free in [(6, 50e6 + hour_bytes / 2), (9, 30e6), (34, 0), (44, 1e12)]:
        desk.rig.at(time_s, lambda free=free: setattr(disk, "free", free))
    summary = desk.write(46)
    warnings = [note for note in summary.notes if "has room for about" in note]
    assert ["6.0 hours" in warnings[0], "30 minutes" in warnings[1]] == [True, True]
    assert desk.scene_at(33).warning.startswith("The disk is nearly full")
    assert "your text may not be saved" in desk.scene_at(43).warning
    assert "The disk is full" in desk.said[0]
    assert len(summary.typed) == summary.n_trials >= 35
    assert replay_run(Run.open(Path(summary.run_dir)), {}).typed == summary.typed


def test_with_no_room_for_long_the_eeg_ends_and_the_text_and_the_trials_go_on(
    desk, disk, monkeypatch
):
    monkeypatch.setattr(xdf_writer, "_MAX_BACKLOG_BYTES", 15_000)
    desk.rig.at(6, lambda: setattr(disk, "free", 8e6))
    summary = desk.write(14)
    run = Run.open(Path(summary.run_dir))
    assert len(run.trials) == len(summary.typed) >= 11
    assert len(run.timestamps) < 5 * run.info.fs
    assert any("the rest of this run's EEG is not stored" in note for note in summary.notes)
    assert any("did not take the last 1" in note for note in summary.notes)
    assert replay_run(run, {}).typed == summary.typed
    write_report(run)


@pytest.mark.parametrize("seed", range(5))
def test_writes_that_fail_at_any_byte_leave_a_whole_file(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)

    class Flaky(io.FileIO):
        is_flaky = False

        def write(self, data):
            if self.is_flaky and rng.random() < 0.4:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return super().write(data[: rng.integers(1, 200)])

    file = Flaky(tmp_path / "a.xdf", "x")
    monkeypatch.setattr(xdf_writer, "open_file", lambda *_, **__: file)
    writer = xdf_writer.XdfWriter(
        tmp_path / "a.xdf", eeg_header("amp", 100, ["O1"], "float32"), ["marks"]
    )
    writer.open(threaded=False)
    writer.outlast_faults()
    file.is_flaky, problems = True, set()
    for start in range(0, 200, 10):
        numbers = np.arange(start, start + 10.0)
        writer.add_samples(numbers[:, None].astype(np.float32), numbers / 100)
        writer.add_marker("marks", str(start), start / 100)
        writer.flush()
        problems.add(writer.disk_problem)
    file.is_flaky = False
    writer.close()
    eeg, marks = load_streams(writer.path)
    assert eeg["time_series"][:, 0].tolist() == list(range(200))
    assert marks["time_series"] == [[str(start)] for start in range(0, 200, 10)]
    assert eeg["footer"]["info"]["sample_count"] == ["200"]
    assert (writer.error, writer.unstored_s) == (None, 0)
    assert any("cannot be written" in problem for problem in problems)


def test_a_stalled_disk_is_shown_and_loses_nothing(desk, monkeypatch):
    monkeypatch.setattr(xdf_writer, "_MAX_BACKLOG_S", 3)
    desk.between(5, 12, xdf_writer.XdfWriter, "flush", lambda writer: None)
    summary = desk.write(12)
    assert "does not answer" in desk.scene_at(11.5).warning
    assert replay_run(Run.open(Path(summary.run_dir)), {}).typed == summary.typed
    assert len(summary.typed) == summary.n_trials >= 10


def test_a_text_that_the_disk_still_refuses_at_the_end_is_shown(desk, monkeypatch):
    def refuse(writer, summary):
        raise RunFailure("summary.json cannot be written")

    monkeypatch.setattr("app.runs.writer.RunWriter.write_summary", refuse)
    with pytest.raises(RunFailure, match="cannot be written"):
        desk.write(3)
    assert (
        desk.notes[-1]
        == f"The text may not have been saved, so here it is: {'ABCD'[: desk.n_keys(0)]}"
    )
