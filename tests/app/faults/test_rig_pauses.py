"""Each fault of the rig pauses free writing, which then goes on. An experiment still stops."""

import time
from pathlib import Path

import numpy as np
import pytest

from acquisition.errors import AcquisitionFailure
from acquisition.live.electrodes import ElectrodeMonitor
from app.api import RunFailure
from app.engine.faults.fault import Fault
from app.engine.faults.supervisor import PauseLog
from app.replay import replay_run
from app.runs.run import Run
from app.session.selection import run_selection
from app.session.session import SessionOptions
from app.session.window.stimulus import WindowStimulus
from app.tasks.spelling import SpellingTask
from decoding.auto.signal.repair import ChannelRepair
from decoding.selection.selector import Selector
from stimuli.protocol import KEYBOARD_BACK, KEYBOARD_LOST

IMPATIENT = {"resume_timeout_s": 2}


def pauses(summary):
    return [note for note in summary.notes if note.startswith("Paused at")]


def test_writing_outlasts_the_amplifier_and_calls_for_help(desk):
    desk.between(8, 26, desk.rig, "is_amplifier_on", False)
    summary = desk.write(32, amplifier=IMPATIENT)
    paused = desk.scene_at(20)
    assert (paused.title, paused.typed) == ("Paused", summary.typed[: desk.n_keys(0, 9)])
    assert "amplifier is not sending" in paused.message
    assert len(desk.said) == 3
    assert all("help me" in call and paused.message in call for call in desk.said)
    assert desk.n_flickers(9, 29) == 0
    assert desk.scene_at(29).prompt.startswith("Get ready")
    assert desk.n_keys(29) >= 3
    (pause,) = pauses(summary)
    assert "for 19 s: the amplifier is not sending" in pause
    assert replay_run(Run.open(Path(summary.run_dir)), {}).typed == summary.typed


def test_after_a_long_pause_only_the_wake_key_flickers(desk):
    desk.between(6, 14, desk.rig, "is_amplifier_on", False)
    desk.write(22, free={"sleep_after_s": 5, "help_after_s": 0})
    assert len(desk.scene_at(18).active) == 1
    assert desk.n_keys(18) >= 2
    assert desk.said == []


def test_an_experiment_stops_unless_it_is_to_outlast_faults(desk):
    desk.between(4, 10, desk.rig, "is_amplifier_on", False)
    desk.between(16, 22, desk.rig, "is_amplifier_on", False)
    speller = desk.speller(amplifier=IMPATIENT, spelling={"text": "ABCD"})
    with pytest.raises(RunFailure, match="did not come back within 2 s"):
        speller.spell()
    options = SessionOptions("S01", desk.folder, True, True, True, outlasts_faults=True)
    summary = run_selection(speller.config, options, desk, SpellingTask(speller.config), False)
    assert (summary.typed, len(pauses(summary))) == ("ABCD", 1)


def press_ctrl_c():
    raise KeyboardInterrupt


@pytest.mark.parametrize("how", ["escape", "ctrl-c", "time limit"])
def test_a_paused_session_can_be_ended(desk, how):
    desk.rig.at(5, lambda: desk.rig.switch_amplifier(False))
    if how != "time limit":
        desk.rig.at(9, press_ctrl_c if how == "ctrl-c" else lambda: desk.rig.press("escape"))
    summary = desk.speller().free(max_seconds=12)
    assert summary.ended == ("finished" if how == "time limit" else "stopped")
    assert (summary.typed[:1], len(pauses(summary))) == ("A", 1)


def test_an_error_in_acquisition_is_shown_and_outlasted(desk):
    def refuse(values, timestamps):
        raise AcquisitionFailure("it came back at another rate; restore its settings")

    desk.between(6, 18, desk.rig, "alter", refuse)
    desk.write(26)
    assert "another rate; restore its settings" in desk.scene_at(17).message
    assert desk.n_keys(18) >= 3


def test_a_lost_keyboard_never_ends_the_writing(desk, monkeypatch):
    monkeypatch.setattr("app.session.window.stimulus._KEYBOARD_TIMEOUT_S", 1)
    desk.rig.at(5, lambda: desk.rig.press(KEYBOARD_LOST))
    desk.rig.at(12, lambda: desk.rig.press(KEYBOARD_BACK))
    desk.write(16)
    assert desk.said[0].endswith("Click this window to go on.")
    assert (desk.n_flickers(6, 15), desk.n_keys(15) >= 2) == (0, True)


@pytest.mark.parametrize("how", ["dies", "hangs"])
def test_the_window_is_opened_again(desk, how):
    def spoil():
        window = desk.rig.window
        window.close() if how == "dies" else setattr(window, "presenter", None)

    desk.rig.at(6.3, spoil)
    summary = desk.write(12 if how == "dies" else 64)
    assert desk.n_keys(7) >= 3
    assert len(pauses(summary)) == 1
    assert replay_run(Run.open(Path(summary.run_dir)), {}).typed == summary.typed


def test_trials_that_keep_failing_are_tried_again_after_a_pause(desk, monkeypatch):
    judge = WindowStimulus._judge_flicker

    def drop_frames(window, event):
        end = judge(window, event)
        return type(end)(end.time, 30, 0.5, True) if 5 < desk.rig.elapsed_s < 40 else end

    monkeypatch.setattr(WindowStimulus, "_judge_flicker", drop_frames)
    summary = desk.write(50)
    assert (summary.n_invalid, len(pauses(summary))) == (13, 2)
    assert "30 frames were dropped" in desk.said[0]
    assert desk.n_keys(40) >= 2
    desk.rig.now -= desk.rig.elapsed_s - 5
    with pytest.raises(RunFailure, match="10 trials in a row were invalid"):
        desk.speller().spell()


def spoiler(channels, kind):
    rng = np.random.default_rng(0)

    def alter(values, timestamps):
        noise = rng.normal(0, 50, values[:, channels].shape)
        values[:, channels] = {"flat": 0, "railed": 187_500, "missing": np.nan, "noisy": noise}[
            kind
        ]
        return values, timestamps

    return alter


def test_writing_waits_for_triggers_that_stay_away(desk):
    desk.between(5, 20, desk.rig, "alter", spoiler([4], "flat"))
    desk.write(26, amplifier={"trigger_channel": "TRIG"}, triggers={"epochs_from": "channel"})
    assert "no trigger reached" in desk.scene_at(19).message
    assert (desk.n_keys(0, 6) >= 1, desk.n_keys(7, 20), desk.n_keys(20) >= 2) == (True, 0, True)


@pytest.mark.parametrize("flat", [[], [2], [2, 5], [0, 2, 5, 7]])
def test_flat_channels_do_not_hide_each_other_from_the_decoder(flat):
    rng = np.random.default_rng(0)
    *calibration, epoch = rng.normal(size=(9, 1, 200)) + 0.1 * rng.normal(size=(9, 8, 200))
    epoch[flat] = 187_500
    assert sorted(ChannelRepair(calibration).find_bad_channels(epoch)) == flat


@pytest.mark.parametrize("kind", ["flat", "railed", "noisy"])
def test_one_bad_electrode_is_named_aloud_and_writing_goes_on(desk, kind, monkeypatch):
    monkeypatch.setattr("app.engine.faults.devices._CALLING_S", 3)
    desk.rig.at(5, lambda: setattr(desk.rig, "alter", spoiler([1], kind)))
    summary = desk.write(20)
    assert desk.scene_at(21).warning == "Electrode Oz gives no good signal. The others are used."
    assert any(f"{kind} at Oz" in note for note in summary.notes)
    assert (pauses(summary), desk.n_keys(10) >= 8) == ([], True)
    (call,) = desk.said  # The calls end, though the fault does not.
    assert "Electrode Oz" in call


def test_a_cap_that_was_loose_from_the_start_is_not_flat_once_it_fits():
    monitor, rng = ElectrodeMonitor(100, ["O1", "Oz", "O2", "POz"]), np.random.default_rng(0)
    for microvolts, is_bad in [(2000, False), (10, False), (0.05, True)]:
        monitor.update(rng.normal(0, microvolts, (4, 400)))
        assert monitor.has_too_few == is_bad


@pytest.mark.parametrize("kind", ["flat", "railed", "noisy", "missing"])
def test_many_bad_electrodes_pause_the_writing(desk, kind):
    desk.between(6, 18, desk.rig, "alter", spoiler([0, 1, 3], kind))
    summary = desk.write(24)
    assert desk.scene_at(17).message.startswith("Electrodes O1, Oz, POz give no good signal.")
    assert (desk.n_keys(11 if kind == "noisy" else 7, 21), desk.n_keys(21) >= 2) == (0, True)
    assert desk.scene_at(26).warning == ""
    assert replay_run(Run.open(Path(summary.run_dir)), {}).typed == summary.typed


@pytest.mark.parametrize("gains", [[24, 24, 24, 24], [0, 0, 1, 1]], ids=["gain", "half are flat"])
def test_space_accepts_the_signal_as_it_is(desk, gains):
    def alter(values, timestamps):
        return values * np.float32(gains), timestamps

    desk.rig.at(6, lambda: setattr(desk.rig, "alter", alter))
    desk.rig.at(14, lambda: desk.rig.press("space"))
    desk.write(20)
    assert any(note.endswith("press Space.") for note in desk.notes)
    assert (desk.n_flickers(12, 17), desk.n_keys(17) >= 2) == (0, True)


def test_an_error_in_learning_costs_no_trial(desk, monkeypatch):
    monkeypatch.setattr(Selector, "_update_model", lambda *_: 1 / 0)
    summary = desk.write(5)
    assert (len(summary.typed), summary.n_invalid, pauses(summary)) == (summary.n_trials, 0, [])
    assert sum("ZeroDivisionError" in note for note in summary.notes) == 1
    with pytest.raises(RunFailure, match="ZeroDivisionError"):
        desk.speller().spell()


def test_a_decoder_that_keeps_raising_is_fitted_afresh(desk, monkeypatch):
    selectors = []
    desk.follow = lambda rig, selector=None: selectors.append(selector)
    desk.rig.at(6, lambda: object.__setattr__(selectors[-1]._model, "idle_gate", "poisoned"))
    summary = desk.write(36)
    assert "unexpected AttributeError" in desk.scene_at(12).message
    assert len(pauses(summary)) == 2
    assert desk.n_keys(30) >= 3


def test_nothing_flickers_just_after_the_computer_has_slept(desk, monkeypatch):
    wall_time = time.time
    monkeypatch.setattr(time, "time", lambda: wall_time() + 3600 * (desk.rig.elapsed_s > slept_s))
    slept_s = np.inf

    def sleep_in_the_next_wait(record, *_):
        nonlocal slept_s
        slept_s = desk.rig.elapsed_s if record.trial == 2 else slept_s

    desk.trial = sleep_in_the_next_wait
    summary = desk.write(16)
    assert "the computer was asleep" in pauses(summary)[0]
    assert (desk.n_flickers(slept_s + 1, slept_s + 8), desk.n_keys(slept_s + 8) >= 2) == (0, True)


def test_the_notes_on_pauses_stop_growing():
    log = PauseLog()
    for _ in range(1000):
        log.add(Fault("it broke.", ""), 0, 2)
    assert len(log.notes) == 21
    assert log.notes[-1] == "Later pauses: 980, of 1960 s in all."
