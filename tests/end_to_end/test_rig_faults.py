import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pylsl
import pytest

from app.data.run_trials import trials_of
from app.replay import replay_run
from app.runs.run import Run
from tests.end_to_end.rigs import (
    Amplifier,
    finish,
    only_run,
    session,
    start,
    wait_for,
    write_config,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")


def assert_impulses_are_aligned(run, n_samples=1):
    impulse, trials = run.samples[3], [trial for trial in run.trials if trial.valid]
    found = [np.argmax(impulse[trial.onset_sample :][:100]) for trial in trials]
    np.testing.assert_allclose(found, [0.2 * run.info.fs] * len(trials), atol=n_samples)


def test_an_odd_amplifier_loses_samples_dies_and_returns(tmp_path):
    def misbehave(amp, trial):
        now = pylsl.local_clock()
        if trial == 1:
            amp.lose_until = now + 0.3
        if trial == 3:
            amp.dead_until = now + 3

    with Amplifier(fs=256, true_fs=256.05, on_onset=misbehave) as amp:
        config = write_config(tmp_path, amplifier=amp.config)
        summary, log = finish(session("spell", config, "--text", "ABCDA"))
    assert (summary["typed"], summary["accuracy"]) == ("ABCDA", 1)
    assert summary["selections"][1] is summary["selections"][3] is None
    assert summary["n_invalid"] == summary["selections"].count(None)
    assert log.index("Paused") < log.index("resuming")
    assert [fields["target"] for _, fields in amp.events("selection")] == summary["selections"]
    assert_impulses_are_aligned(Run.open(only_run(tmp_path, "spell")))


def test_an_amplifier_on_another_clock_is_aligned(tmp_path):
    elsewhere = ["unshare", "--time", "--monotonic", "54321", "--fork"]
    if not shutil.which("unshare") or subprocess.run([*elsewhere, "true"]).returncode:
        pytest.skip("this machine cannot give a process another clock")
    amp = Amplifier()
    amp.other_clock = True
    with amp:
        config = write_config(tmp_path, amplifier=amp.config)
        summary, _ = finish(session("spell", config, "--text", "DB", prefix=elsewhere))
    run = Run.open(only_run(tmp_path, "spell"))
    assert summary["typed"] == "DB"
    assert run.trials[0].onset_time - amp.events("onset")[0][0] == pytest.approx(54321, abs=0.01)
    assert_impulses_are_aligned(run)


@pytest.mark.parametrize(
    ("fault", "change", "message"),
    [
        ({"true_fs": 125}, {}, "declares 250 Hz but delivers 12"),
        ({}, {"labels": None}, "amplifier.labels"),
    ],
    ids=["half the rate", "no labels"],
)
def test_a_stream_that_lies_is_refused_before_any_flicker(tmp_path, fault, change, message):
    with Amplifier(**fault) as amp:
        config = write_config(tmp_path, amplifier=amp.config | change)
        _, log = finish(session("spell", config), status=2)
    assert message in log
    assert not amp.markers
    assert not (tmp_path / "data").exists()


def test_a_stream_with_the_wrong_rate_on_unix_time_is_decoded_and_stored_right(tmp_path):
    with Amplifier(true_fs=256, stamp_error=time.time()) as amp:
        lag = {"lag_s": 0.05}  # its transit, which such stamps cannot tell
        config = write_config(tmp_path, amplifier=amp.config, display=lag)
        summary, _ = finish(session("spell", config, "--text", "DCB"))
    assert summary["typed"] == "DCB"
    assert "so it is decoded at 256 Hz" in summary["notes"][0]
    assert "placed by when they arrive" in summary["notes"][1]
    run = Run.open(only_run(tmp_path, "spell"))
    assert run.info.fs == 256
    assert_impulses_are_aligned(run, n_samples=3)  # arrival is later on a busy machine
    last = run.trials[-1]
    assert run.timestamps[last.onset_sample] == pytest.approx(last.onset_time + 0.05, abs=0.02)
    assert replay_run(run, {}).selections == summary["selections"]


def test_what_is_there_is_listed_when_the_stream_is_missing_or_not_alone(tmp_path):
    with Amplifier() as one, Amplifier() as other:
        _, several = finish(session("spell", write_config(tmp_path)), status=2)
        config = write_config(tmp_path, amplifier={"stream": "it's not here", "timeout_s": 1})
        missing, _ = finish(start("check", config, "--headless", cwd=tmp_path), status=1)
    for text in (several, missing):
        assert one.stream in text
        assert other.stream in text


@posix
def test_a_killed_calibration_leaves_no_orphan_and_is_continued(tmp_path):
    with Amplifier(fs=125, burst_s=0.4) as amp:
        config = write_config(tmp_path, amplifier=amp.config, calibration={"blocks": 2})
        engine = session("calibrate", config)
        wait_for(lambda: len(amp.events("offset")) >= 4)
        children, killed = psutil.Process(engine.pid).children(), pylsl.local_clock()
        engine.kill()
        finish(engine, status=-signal.SIGKILL)  # returns once no child holds its pipes
        wait_for(lambda: all(map(is_gone, children)), 10)
        broken = Run.open(only_run(tmp_path, "calibrate"))
        assert killed - broken.timestamps[-1] < 1 + amp.burst_s
        kept = sum(trial.valid for trial in broken.trials)
        assert kept >= 2
        summary, _ = finish(session("calibrate", config, "--continue"))
    assert summary["n_trials"] - summary["n_invalid"] == 8 - kept
    assert summary["accuracy"] == 1
    assert_impulses_are_aligned(broken)


def stimulus_of(engine):
    """Return the stimulus process, which is spawned after any amplifier's."""
    children = psutil.Process(engine.pid).children()
    spawned = [child for child in children if "spawn_main" in str(child.cmdline())]
    return max(spawned, key=lambda child: (child.create_time(), child.pid))


@posix
def test_a_trial_with_many_dropped_frames_is_left_out_and_repeated(tmp_path):
    with Amplifier() as amp:
        timing, decoder = {"flicker_s": 1.5}, {"window_s": 1.5}
        config = write_config(tmp_path, amplifier=amp.config, timing=timing, decoder=decoder)
        engine = session("calibrate", config)
        wait_for(lambda: amp.events("onset"))
        (stimulus := stimulus_of(engine)).suspend()
        time.sleep(0.4)
        stimulus.resume()
        finish(engine)
    run = Run.open(only_run(tmp_path, "calibrate"))
    assert amp.events("offset")[0][1]["dropped_frames"] == run.trials[0].dropped_frames >= 20
    assert "frames were dropped" in run.trials[0].reason
    assert sorted(trials_of(run).targets) == [0, 1, 2, 3]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix
@pytest.mark.parametrize("how", ["ctrl-c", "terminal closed", "stimulus killed", "disk full"])
def test_a_session_that_is_cut_off_keeps_its_data(tmp_path, how):
    with Amplifier() as amp:
        config = write_config(tmp_path, amplifier=amp.config, spelling={"text": "ABCD" * 9})
        engine = session("spell", config, start_new_session=True)
        wait_for(lambda: len(amp.events("onset")) >= 3)
        process = psutil.Process(engine.pid)
        if how == "ctrl-c":
            os.killpg(engine.pid, signal.SIGINT)
        elif how == "terminal closed":
            engine.stdout.close()
            engine.stderr.close()
            os.killpg(engine.pid, signal.SIGHUP)
            assert engine.wait(120) == 0
            assert (
                json.loads(next(tmp_path.rglob("summary.json")).read_text())["ended"] == "stopped"
            )
            return
        elif how == "disk full":
            size = (only_run(tmp_path, "spell") / "recording.xdf").stat().st_size + 777
            process.rlimit(psutil.RLIMIT_FSIZE, (size, size))
        else:
            stimulus_of(engine).kill()
        _, log = finish(engine, status=0 if how == "ctrl-c" else 1)
    run = Run.open(only_run(tmp_path, "spell"))
    assert run.summary.ended == ("stopped" if how == "ctrl-c" else "failed")
    assert "ABCD".startswith(run.trials[0].typed)
    assert len(run.trials) >= (1 if how == "disk full" else 2)
    assert ("Error: " in log) == (how != "ctrl-c")
    cause = {"ctrl-c": "Writing the summary", "disk full": "disk space"}.get(
        how, "stimulus process"
    )
    assert cause in log
