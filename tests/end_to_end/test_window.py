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


def rectangle(phase, duty=0.5):
    return (1 + square(phase + 1e-9, duty)) / 2  # a frame on an edge belongs to what follows


def test_the_window_shows_the_papers_luminances_frame_by_frame(tmp_path, display):
    cases = [(60, 1, WAVEFORMS), (59.94, 1, WAVEFORMS), (144, 2.2, WAVEFORMS), (60, 1, PAIRS)]
    paths = []
    for number, (rate, gamma, targets) in enumerate(cases):
        (folder := tmp_path / str(number)).mkdir()
        shown = WINDOW | {"refresh_hz": rate, "gamma": gamma}
        paths.append(write_config(folder, {"targets": targets}, display=shown))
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
        else:
            assert {tuple(c) for frame in flicker for c in frame["centres"]} == {(255, 255, 255)}
        pixels = np.array([frame["corners"] for frame in flicker])[..., 0].T
        np.testing.assert_allclose(pixels, 255 * np.array(expected) ** (1 / gamma), atol=0.51)
        assert cue["corners"][1 if targets is WAVEFORMS else 2] == [0xE0, 0x31, 0x31]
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


@pytest.mark.skipif(not shutil.which("xdotool"), reason="it presses keys with xdotool")
def test_space_starts_triggers_go_out_and_escape_stops(tmp_path, display):
    def press(key):
        command = ["xdotool", "mousemove", "400", "300", "key", key]
        subprocess.run(command, env=os.environ | display, check=True)

    box, port = os.openpty()
    with Amplifier() as amp:
        config = write_config(
            tmp_path,
            amplifier=amp.config,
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
    assert list(os.read(box, 999)) == [0, *(b for f in onsets for b in (f["target"] + 1, 0))]
    os.close(box)
    os.close(port)
