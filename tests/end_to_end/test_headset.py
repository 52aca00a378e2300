"""BrainFlow's real Cyton driver, against a board that is emulated on a pseudo-terminal."""

import contextlib
import sys
import threading

import numpy as np
import pylsl
import pytest
from scipy.signal import resample_poly

from acquisition.boards.catalogue import BoardLink, find_board
from acquisition.boards.headset import Headset
from acquisition.errors import AcquisitionFailure, UnusableStream
from app.replay import replay_run
from app.runs.run import Run
from app.system.children import ChildProcess
from tests.end_to_end.rigs import (
    FREQUENCIES,
    Follower,
    finish,
    only_run,
    session,
    wait_for,
    write_config,
)

if sys.platform == "win32":
    pytest.skip("the emulated board needs a pseudo-terminal", allow_module_level=True)

from tests.acquisition.emulated_cyton import FS, Cyton

LABELS = ["PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"]
DELAY_S = 0.04  # for a marker to be heard before the samples that answer it are sent


def board(cyton, **more):
    return {"board": "Cyton", "port": cyton.port, "labels": LABELS, **more}


class Sines(Follower):
    """Answers a cue with its sine. The first input also has an impulse, 0.2 s after onset."""

    def signal(self, times):
        self.hear()
        onset, fields = (self.events("onset") or [(0.0, {"target": 0})])[-1]
        sine = 20 * np.sin(2 * np.pi * FREQUENCIES[fields["target"]] * (times - onset))
        eeg = 50_000 + sine[:, None] + self.rng.normal(0, 10, (len(times), 8))
        eeg[:, 0] += 1000 * (np.abs(times - onset - 0.2) <= 0.5 / FS)
        return eeg


class Person(Follower):
    """Answers each cue with the next unused trial of that target, from a real recording."""

    def __init__(self, path):
        super().__init__(self._play)
        with np.load(path) as file:
            eeg = resample_poly(file["eeg"].astype(float), FS, int(file["fs"]), axis=-1)
        self._unused = [list(eeg[:, target]) for target in range(12)]  # (block, target, ...)
        self._onset, self._trial = 0.0, eeg[-1, 0]

    def _play(self, _, trial):
        self._onset, fields = self.events("onset")[-1]
        self._trial = self._unused[fields["target"]].pop(0)

    def signal(self, times):
        self.hear()
        samples = np.rint((times - self._onset) * FS).astype(int)
        return 50_000 + self._trial[:, samples % self._trial.shape[1]].T


def test_a_real_person_is_decoded_through_the_cyton_driver(tmp_path, real_data):
    with Cyton(Person(real_data / "sandiego12" / "S09.npz").signal, delay_s=DELAY_S) as cyton:
        cyton.is_lost = lambda packets: packets % 500 == 250
        config = write_config(
            tmp_path,
            {"extends": "keypad12"},
            amplifier=board(cyton),
            display={"lag_s": DELAY_S},
            timing={"cue_s": 0.1, "feedback_s": 0, "break_s": 0},
            calibration={"blocks": 1, "rest_trials": 0},
            decoder={"target_accuracy": 0.99},  # so that twelve trials seldom hold two slips
        )
        finish(session("calibrate", config))
        summary, _ = finish(session("spell", config, "--text", "123456789*0#"))
    assert summary["accuracy"] >= 0.9
    assert summary["n_trials"] - summary["n_invalid"] == 12
    run = Run.open(only_run(tmp_path, "spell"))
    assert sum(trial.lost_samples for trial in run.trials) > 0
    assert replay_run(run, {}).selections == summary["selections"]


def test_a_cyton_loses_a_packet_is_switched_off_and_returns(tmp_path):
    def misbehave(_, trial):
        cyton.is_on = trial != 3
        if trial == 1:
            threading.Timer(0.3, setattr, (cyton, "n_to_lose", 1)).start()

    with Cyton(Sines(misbehave).signal, delay_s=DELAY_S) as cyton:
        amplifier = board(cyton, channels=LABELS[1:], commands=["x1060110X"])
        config = write_config(tmp_path, amplifier=amplifier, display={"lag_s": DELAY_S})
        engine = session("spell", config, "--text", "ABCD")
        (offered,) = pylsl.resolve_byprop("name", "ssvep-eeg", timeout=100)
        recorder = pylsl.StreamInlet(offered, recover=False)
        assert recorder.info(20).get_channel_labels() == LABELS
        assert recorder.pull_sample(20)[0] == pytest.approx([50_000] * 8, abs=1100)
        wait_for(lambda: cyton.commands.count(b"v") > 1)
        cyton.is_on = True
        summary, log = finish(engine)
    assert (summary["typed"], summary["accuracy"]) == ("ABCD", 1)
    assert log.index("counter shows lost packets") < log.index("Paused") < log.index("resuming")
    assert cyton.commands.count(b"x1060110Xcb") == 2
    assert cyton.commands.endswith(b"s")
    run = Run.open(only_run(tmp_path, "spell"))
    assert (run.trials[1].valid, run.trials[1].lost_samples) == (True, 1)
    assert "silent" in run.trials[3].reason
    assert (run.info.fs, np.isnan(run.samples[0]).sum()) == (FS, 1)
    found = [np.nanargmax(run.samples[0, t.onset_sample :][:100]) for t in run.trials if t.valid]
    np.testing.assert_allclose(found, 0.2 * FS, atol=1)


@pytest.mark.parametrize(
    ("port", "error", "message"),
    [
        ("/no/such/port", AcquisitionFailure, "cannot be opened"),
        ("", UnusableStream, "set amplifier.port"),
        (None, AcquisitionFailure, "switch it on"),
    ],
    ids=["wrong port", "no port", "switched off"],
)
def test_a_board_out_of_reach_gets_its_remedy(port, error, message, capfd):
    with Cyton(None) as cyton:
        cyton.is_on = False
        link = BoardLink("cyton", cyton.port if port is None else port)
        with contextlib.closing(Headset(find_board("cyton"), link, 0.1, ChildProcess)) as headset:
            headset.open()
            with pytest.raises(error, match=message):
                wait_for(headset.try_connect)
    assert capfd.readouterr() == ("", "")
