"""The parts of `ssvep start`, with no window, no clock and no LSL."""

from collections import deque
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.errors import AcquisitionFailure
from acquisition.live.amplifier import StreamDescription
from acquisition.live.quality import ChannelQuality
from app.config.loader import load_config, override
from app.config.presets import preset_names
from app.engine.operator import Operator
from app.engine.rig import Stopped
from app.errors import BadInput, RunFailure
from app.outputs.help_call import HelpCall
from app.session.session import SessionOptions
from app.session.start import amplifier_search, runs
from app.session.start.dialogue import Dialogue
from app.session.start.electrode_check import display_traces, fitting_advice, site_position
from app.session.start.saved_config import RigFile
from app.session.window.banner import Banner
from app.session.window.notices import showing_failure
from app.tasks.spelling import targets_for_text

USUAL = ["PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"]


class FakeRig:
    """A rig whose subject presses the next of `keys` whenever one is waited for."""

    def __init__(self, keys=(), has_screen=True, labels=tuple(USUAL), n_channels=8):
        self.config, self._presses = load_config("keypad12"), deque(keys)
        self.scenes, self.opened = [], []
        self.amplifier = SimpleNamespace(
            description=StreamDescription("", 250, n_channels, labels, "")
        )
        self.window = SimpleNamespace(has_screen=has_screen, keys=deque(), screen=None)
        self.window.show_notice = self.do_nothing
        self.show_and_wait, self.replace_amplifier = self.scenes.append, self.opened.append

    def wait(self, condition, timeout_s):
        if self._presses:
            self.window.keys.append(self._presses.popleft())
        return condition()

    def do_nothing(self, *_):
        pass

    measure_screen = connect_amplifier = accept_new_source_id = await_onset = sleep = do_nothing


def typing(text):
    return ["space" if char == " " else char for char in text] + ["enter"]


@pytest.fixture
def find(monkeypatch):
    def run(rig, streams=(), usb=(), yes=False):
        ports = [SimpleNamespace(device=port, vid=vid, pid=pid) for port, vid, pid in usb]
        infos = [
            SimpleNamespace(
                name=lambda name=name: name,
                type=lambda: "EEG",
                hostname=lambda: "here",
                channel_count=lambda: 8,
                nominal_srate=lambda: 250.0,
                channel_format=lambda: 1,
            )
            for name in streams
        ]
        monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
        monkeypatch.setattr("pylsl.resolve_streams", lambda _: infos)
        finder = amplifier_search.AmplifierFinder(rig, Dialogue(rig, Operator(), yes), None)
        finder.connect()
        return finder.amplifier_keys

    return run


CYTON, ARDUINO = ("COM3", 0x0403, 0x6015), ("COM1", 0x2341, 0x0043)


def test_a_lone_stream_that_names_its_sites_needs_no_question(find):
    assert find(rig := FakeRig(), ["Amp", "ssvep-eeg"], [ARDUINO]) == {"stream": "Amp"}
    assert not rig.scenes


def test_a_dongle_is_asked_about_and_then_its_pins(find):
    rig = FakeRig(["7", "space", "1", "1"])
    assert find(rig, usb=[ARDUINO, CYTON]) == {"board": "cyton", "port": "COM3", "labels": USUAL}
    assert rig.config.amplifier.labels == USUAL


@pytest.mark.parametrize("has_screen", [False, True])
def test_no_port_is_opened_unasked_even_with_yes(find, has_screen):
    with pytest.raises(BadInput, match="Cyton.*COM3.*amplifier.board|no key was pressed"):
        find(rig := FakeRig(has_screen=has_screen), usb=[CYTON], yes=True)
    assert not rig.opened


def test_the_trigger_box_is_not_taken_for_a_headset(find):
    rig = FakeRig(has_screen=False)
    rig.config = override(rig.config, triggers={"port": "COM3"}, amplifier={"timeout_s": 1e-9})
    with pytest.raises(AcquisitionFailure, match="no LSL stream of EEG and no OpenBCI dongle"):
        find(rig, usb=[CYTON])


@pytest.mark.parametrize("is_hands_free", [False, True])
def test_only_a_hands_free_subject_outwaits_an_absent_amplifier(monkeypatch, is_hands_free):
    rig, reminders, failures = FakeRig(), [], [AcquisitionFailure("no stream; start it")] * 50
    monkeypatch.setattr(HelpCall, "remind", lambda _, need: reminders.append(need))
    rig.window.show_notice = lambda title, message: rig.scenes.append(message)
    dialogue = Dialogue(rig, Operator(), yes=False)

    def connect():
        if failures:
            raise failures.pop()

    finder = amplifier_search.AmplifierFinder(rig, dialogue, None)
    if is_hands_free:
        dialogue.go_hands_free()
        finder.keep_trying(connect, "Or delete it")
        assert (len(failures), len(reminders)) == (0, 50)
        assert rig.scenes[0].startswith("No stream; start it. Or delete it.")
    else:
        with pytest.raises(AcquisitionFailure, match=r"start it\. Or delete it"):
            finder.keep_trying(connect, "Or delete it")


def test_a_mistyped_site_is_explained_and_mended(find):
    keys = ["2", *typing("Oz - 01"), "backspace", "backspace", *typing("O1")]
    answers = find(rig := FakeRig(keys, labels=None, n_channels=5), ["A", "B"])
    assert answers == {"stream": "B", "labels": ["Oz", "unused2", "O1", "unused4", "unused5"]}
    assert any("01 is no site" in scene.message for scene in rig.scenes)


def test_a_stream_with_no_visual_site_is_asked_for_its_channels(find):
    rig = FakeRig(typing("right aux"), labels=("TP9", "Right AUX"), n_channels=2)
    assert find(rig, ["Muse"])["channels"] == ["Right AUX"]


@pytest.mark.parametrize(
    ("text", "why"), [("", "back of"), ("Fz Cz", "back of"), ("Oz OZ", "twice"), ("- - Oz", "3 n")]
)
def test_useless_labels_are_refused(text, why):
    with pytest.raises(ValueError, match=why):
        amplifier_search.parse_labels(text, 2)


def test_the_saved_rig_serves_any_keyboard_but_no_other_amplifier(tmp_path):
    name = 'lab: "1" #é'
    RigFile(tmp_path, "keypad12", False).save(144, {"stream": name, "labels": ["Oz", "no"]})
    saved = RigFile(tmp_path, None, False).load_config()
    assert (saved.amplifier.stream, saved.amplifier.labels) == (name, ["Oz", "no"])
    assert (saved.display.refresh_hz, len(saved.targets)) == (144, 12)
    assert RigFile(tmp_path, "row8", False).load_config().amplifier == saved.amplifier
    assert RigFile(tmp_path, None, True).load_config() == load_config("writer40")

    (other := tmp_path / "other.yaml").write_text("extends: row8\namplifier: {board: cyton}")
    file, before = RigFile(tmp_path, str(other), False), (tmp_path / "rig.yaml").read_bytes()
    assert file.load_config().amplifier.labels is None
    assert "kept as it is" in file.save(60, {"labels": USUAL})
    assert file.path.read_bytes() == before


def test_fitting_names_each_fault_and_holds_back_a_dead_cap():
    def cap(*problems):
        return [ChannelQuality(USUAL[k], p, 1, 0) for k, p in enumerate(problems)]

    lines, can_go_on = fitting_advice(cap(None, "mains", "mains"), is_silent=False)
    assert can_go_on
    assert lines[0].startswith("PO3, POz: mains; improve")
    assert not fitting_advice(cap("flat", "railed"), is_silent=False)[1]
    assert not fitting_advice(cap(None, None), is_silent=True)[1]


def test_traces_bear_an_offset_lost_samples_and_a_flat_channel():
    eeg = 50_000 + np.random.default_rng(0).normal(size=(4, 1000)) * [[1], [1], [8], [0]]
    eeg[:, 400:420] = np.nan
    sizes = display_traces(eeg, 250).std(axis=1)
    assert sizes[:2] == pytest.approx(0.2, abs=0.03)
    assert sizes[2] > 0.5
    assert sizes[3] == 0


def test_sites_are_where_a_cap_chart_has_them():
    assert site_position("EEG Oz-Ref") == pytest.approx((0, -0.8), abs=1e-3)
    assert site_position("T3") == pytest.approx((-0.8, 0), abs=1e-3)
    assert site_position("PO7")[0] < site_position("PO3")[0] < 0 < site_position("O2")[0]
    assert site_position("Right AUX") is None


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_can_be_practised(preset):
    config = load_config(preset)
    text = runs.random_text(config, 6, np.random.default_rng(0))
    assert len(targets_for_text(text, config.targets)) == 6


def guided_runs(monkeypatch, keys, *accuracies, ended="finished"):
    results, calls = iter(accuracies), []

    def run(*arguments, **_):
        calls.append(arguments[-1])  # For a calibration, this is `resume`.
        figures = {"mean_window_s": 1, "n_trials": 6, "n_invalid": 0}
        return SimpleNamespace(ended=ended, accuracy=next(results), **figures)

    monkeypatch.setattr(runs, "run_selection", run)
    monkeypatch.setattr(runs, "run_calibration", lambda *arguments: (run(*arguments), "Go on."))
    monkeypatch.setattr(runs, "check_electrodes", lambda *_: calls.append("fit"))
    rig, options = FakeRig(keys), SessionOptions("S01", Path("unused"))
    return runs.GuidedRuns(rig, options, Operator(), Dialogue(rig, Operator(), False)), calls


@pytest.mark.parametrize(
    ("accuracy", "key", "fits"), [(5 / 6, "space", True), (4 / 6, "space", False), (1, "1", False)]
)
def test_the_last_calibration_may_miss_one_key(monkeypatch, accuracy, key, fits):
    assert guided_runs(monkeypatch, ["space", key], accuracy)[0].keeps_last_calibration() == fits


def test_a_verdict_offers_to_refit_or_to_add(monkeypatch):
    parts, calls = guided_runs(monkeypatch, ["space", "1", "2", "space"], 0.3, 0.8, 0.95)
    parts.calibrate()
    assert calls == [False, "fit", False, True]
    assert "\nGo on.\n" in parts._rig.scenes[-1].message


def test_a_stopped_part_is_the_last(monkeypatch):
    with pytest.raises(Stopped):
        guided_runs(monkeypatch, ["space"] * 3, 1.0, ended="stopped")[0].calibrate()


def test_warnings_take_turns_and_do_not_repeat_at_once():
    now, shown = 0, []
    banner = Banner(lambda: now)
    for text in "aba":
        banner.add(text)
    for now in (0, 5, 10, 20):  # noqa: B007 (the clock reads it)
        banner.advance()
        shown.append(banner.text)
    assert shown == ["a", "a", "b", ""]


def test_a_failure_is_shown_in_the_window_and_still_raised():
    scenes = []
    window = SimpleNamespace(has_screen=True, is_stop_requested=False)
    window.halt = lambda scene, _: scenes.append(scene)
    with pytest.raises(RunFailure), showing_failure(window, unattended=False):
        raise RunFailure("the disk is full; free some")
    assert scenes[0].message.startswith("The disk is full; free some.")
