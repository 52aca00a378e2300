import json
import os
import select
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy.signal import sawtooth, square

from app.runs.run import Run
from tests.end_to_end.rigs import (
    ROOT,
    SMALL,
    Amplifier,
    finish,
    only_run,
    session,
    start,
    wait_for,
    write_config,
)

WINDOW = {"fullscreen": False, "size_px": [480, 360]}
WAVEFORMS = [
    {"label": "a", "frequency_hz": 10},
    {"label": "b", "frequency_hz": 11.25, "phase_deg": 90},
    {"label": "c", "frequency_hz": 12, "duty": 0.25},
    {"label": "d", "frequency_hz": 13, "waveform": "sine", "phase_deg": 45},
    {"label": "e", "frequency_hz": 14, "waveform": "triangle"},
    {"label": "f", "frequency_hz": "120/17", "waveform": "reversal"},
]
PAIRS = [{"label": "a", "left": 10, "right": 15}, {"label": "b", "left": 12, "right": 10}]
SEQUENCES = [{"label": "a", "sequence": "01101"}, {"label": "b", "sequence": [1, 0.25, 0]}]


def rectangle(phase, duty=0.5):
    return (1 + square(phase + 1e-9, duty)) / 2  # a frame on an edge belongs to what follows


def test_the_window_shows_the_papers_luminances_frame_by_frame(tmp_path, display):
    cases = [(60, 1, WAVEFORMS), (59.94, 1, WAVEFORMS), (144, 2.2, WAVEFORMS), (60, 1, PAIRS)]
    cases.append((120, 1, SEQUENCES))
    paths = []
    for number, (rate, gamma, targets) in enumerate(cases):
        (folder := tmp_path / str(number)).mkdir()
        shown = WINDOW | {"refresh_hz": rate, "gamma": gamma}
        paths.append(
            write_config(folder, {"targets": targets}, display=shown, sequences={"rate_hz": 60})
        )
    command = [sys.executable, "-m", "tests.end_to_end.read_pixels", *paths]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | display, capture_output=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout.splitlines()[-1])

    for (rate, gamma, targets), (cue, *flicker, feedback) in zip(cases, results, strict=True):
        w = 2 * np.pi * np.arange(round(rate)) / rate
        expected = [rectangle(f * w) for f in (10, 15, 12, 10)]
        if targets is WAVEFORMS:
            expected = [
                rectangle(10 * w),
                rectangle(11.25 * w + np.pi / 2),
                rectangle(12 * w, 0.25),
                (1 + np.sin(13 * w + np.pi / 4)) / 2,
                (1 + sawtooth(14 * w, 0.5)) / 2,
                rectangle(120 / 17 / 2 * w),
            ]
        elif targets is SEQUENCES:
            expected = [[0, 0, 1, 1, 1, 1, 0, 0, 1, 1] * 12, [1, 1, 0.25, 0.25, 0, 0] * 20]
        else:
            assert {tuple(c) for frame in flicker for c in frame["centres"]} == {(255, 255, 255)}
        pixels = np.array([frame["corners"] for frame in flicker])[..., 0].T
        np.testing.assert_allclose(pixels, 255 * np.array(expected) ** (1 / gamma), atol=0.51)
        assert cue["corners"][2 if targets is PAIRS else 1] == [0xE0, 0x31, 0x31]
        assert feedback["centres"][0] == [0x2F, 0xD0, 0x5A]


@pytest.mark.parametrize(
    ("shown", "message"), [({}, "60 Hz was expected and"), ({"screen": 3}, "display.screen is 3")]
)
def test_a_real_amplifier_is_refused_a_bad_screen(tmp_path, display, shown, message):
    with Amplifier() as amp:
        config = write_config(tmp_path, amplifier=amp.config, display=WINDOW | shown)
        _, log = finish(session("spell", config, window=True, env=display), status=2)
    assert message in log
    assert not amp.markers


needs_xdotool = pytest.mark.skipif(not shutil.which("xdotool"), reason="it drives the window")


def xdotool(display, *words):
    done = subprocess.run(["xdotool", *words], env=os.environ | display, capture_output=True)
    return done.stdout.decode().split()


@needs_xdotool
def test_space_starts_triggers_go_out_and_escape_stops(tmp_path, display):
    def press(key):
        xdotool(display, "mousemove", "400", "300", "key", key)

    box, port = os.openpty()
    with Amplifier() as amp:
        config = write_config(
            tmp_path,
            amplifier=amp.config | {"trigger_mask": 3},
            display=WINDOW | {"pacing": "software"},
            triggers={"port": os.ttyname(port)},
            spelling={"text": "BD" * 20},
        )
        flags = ["--subject", "S01", "--data-dir", "data", "--json"]
        engine = start(config, *flags, cwd=tmp_path, env=display)
        assert any("Waiting for Space" in line for line in engine.stderr)
        time.sleep(1)
        assert not amp.markers
        press("space")
        wait_for(lambda: sum(f["valid"] for _, f in amp.events("selection")) >= 2)
        wait_for(lambda: len(amp.events("onset")) > len(amp.events("offset")))
        press("Escape")
        summary, _ = finish(engine)
    assert summary["ended"] == "stopped"
    assert summary["typed"].startswith("BD")
    run = Run.open(only_run(tmp_path, "spell"))
    events = [fields for _, fields in run.markers]
    onsets = [fields for fields in events if fields["event"] == "onset"]
    assert len(onsets) == sum(fields["event"] == "offset" for fields in events)
    assert select.select([box], [], [], 1)[0]
    assert list(os.read(box, 999)) == [0, *(b for f in onsets for b in (f["trigger"], 0))]
    assert {(f["target"], f["trigger"]) for f in onsets} == {(1, 2), (3, 1)}  # 4 fits no two wires
    os.close(box)
    os.close(port)


@needs_xdotool
def test_escape_ends_the_search_for_the_amplifier(tmp_path, display):
    amplifier = {"stream": "not there", "timeout_s": 200}
    config = write_config(tmp_path, amplifier=amplifier, display=WINDOW)
    engine = session("spell", config, window=True, env=display)
    wait_for(lambda: xdotool(display, "search", "--onlyvisible", "--name", "ssvep"))
    xdotool(display, "mousemove", "400", "300", "key", "Escape")
    summary, log = finish(engine)
    assert (summary["ended"], summary["n_trials"]) == ("stopped", 0)
    assert "Error" not in log
    assert not (tmp_path / "data").exists()


@needs_xdotool
def test_a_synchronised_screen_speeds_up_and_then_loses_the_keyboard(tmp_path, display):
    def meddle(amp, trial):
        if trial == 1:
            (tmp_path / "fast").touch()
        if trial == 2:
            (tmp_path / "fast").unlink()
        if trial == 3:
            (root,) = xdotool(display, "search", "--maxdepth", "0", "--name", "")
            xdotool(display, "windowfocus", root)

    slow = [{"label": "AB"[k], "frequency_hz": hz} for k, hz in enumerate((9, 11))]
    with Amplifier(on_onset=meddle) as amp:
        config = write_config(
            tmp_path,
            SMALL | {"targets": slow},
            amplifier=amp.config,
            display={"fullscreen": False, "size_px": [200, 150], "refresh_hz": 30},
        )
        cli = [sys.executable, str(ROOT / "tests" / "end_to_end" / "synced_cli.py")]
        for _ in range(3):  # on a busy machine this screen can fail its check, and rightly
            engine = session("spell", config, "--text", "ABAB", window=True, env=display, cli=cli)
            wait_for(lambda engine=engine: amp.markers or engine.poll() is not None)
            if amp.markers:
                break
            _, refusal = engine.communicate()
        assert amp.markers, refusal
        (window,) = xdotool(display, "search", "--onlyvisible", "--name", "ssvep")
        assert any("click it to go on" in line for line in engine.stderr)
        time.sleep(1)
        assert len(amp.events("onset")) == len(amp.events("offset")) == 4
        xdotool(display, "windowfocus", window)
        summary, _ = finish(engine)
    run = Run.open(only_run(tmp_path, "spell"))
    assert (run.info.pacing, summary["typed"]) == ("vsync", "ABAB")
    assert run.info.refresh_hz == pytest.approx(30, abs=0.05)
    assert "sped up from" in run.trials[1].reason
    assert run.trials[1].flicker_s == pytest.approx(0.8, abs=0.1)
    assert "keyboard" in run.trials[3].reason
