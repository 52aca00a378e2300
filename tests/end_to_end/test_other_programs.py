import contextlib
import os
import shutil
import subprocess
import sys

import pytest

from app.outputs.keyboard import open_keyboard, taps_of
from app.replay import replay_run
from app.runs.run import Run
from app.tasks.task import Keystrokes
from tests.end_to_end.rigs import ROOT, finish, only_run, session, wait_for, write_config
from tests.end_to_end.test_rig_faults import stimulus_of
from tests.end_to_end.test_window import needs_xdotool, xdotool
from tests.speakers import record_speech

pytestmark = needs_xdotool


def send_keystrokes(keyboard, keystrokes):
    for tap in taps_of(keystrokes):
        tap(keyboard)


@pytest.fixture
def field(tmp_path, display):
    """Return a function that reads a real text field, which has the focus."""
    pytest.importorskip("tkinter")
    path = tmp_path / "field.txt"
    command = [sys.executable, ROOT / "tests" / "end_to_end" / "text_field.py", path]
    with subprocess.Popen(command, env=os.environ | display) as program:
        try:
            wait_for(path.exists)
            yield lambda: path.read_text("utf-8")
        finally:
            program.kill()


def test_any_character_and_key_reaches_a_text_field(field, display, monkeypatch):
    monkeypatch.setenv("DISPLAY", display["DISPLAY"])
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    text = 'Zoë\'s "$5" <a|b> Ж… абвгдежзийклмнопрстуфхцчшщ'
    with contextlib.closing(open_keyboard()) as keyboard:
        for n_typed, character in enumerate(text, 1):  # a starved field would miss a remapped key
            send_keystrokes(keyboard, Keystrokes(text=character))
            wait_for(lambda n=n_typed: len(field()) == n, 20)
        send_keystrokes(keyboard, Keystrokes(text="\x1bxx"))
        send_keystrokes(keyboard, Keystrokes(2, "!", "enter"))
        xdotool(display, "key", "Caps_Lock")
        send_keystrokes(keyboard, Keystrokes(text="aC", key="left"))
        send_keystrokes(keyboard, Keystrokes(text="b"))
        wait_for(lambda: field().lower().endswith("abc"), 20)
    assert field() == f"{text}!\nabC"


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="it is the voice")
def test_a_session_types_corrects_and_speaks_beside_a_program_and_escape_stops_it(
    tmp_path, display, field
):
    keys = [
        {"label": "h"},
        {"label": "i"},
        {"label": ".", "text": ". "},
        {"label": "↵", "key": "enter"},
    ]
    keys.append({"label": "⌫", "action": "backspace"})
    keys.append({"label": "word", "action": "suggestion"})
    config = write_config(
        tmp_path,
        {"targets": [key | {"frequency_hz": 8.3 + 1.3 * k} for k, key in enumerate(keys)]},
        display={"dock": "bottom", "dock_share": 0.3, "pacing": "software", "text_lines": 2},
        timing={"cue_s": 0.15, "feedback_s": 0.1, "reading_s": 0},
        free={"capitalise": True},
        speech={"sentences": True},
        keystrokes={"enabled": True},
        simulation={"strength": 3, "gaze": "ideal"},
    )
    env = display | {"PATH": record_speech(tmp_path), "WAYLAND_DISPLAY": ""}
    # The suggested "I" brings a space, which must be deleted before the new line.
    more = ["--simulate", "--text", "i\nhi. hi. hi. hi. hi. hi. hi", "--max-seconds", 200]
    engine = session("free", config, *more, window=True, env=env)
    wait_for(lambda: field().startswith("I\nHi. ") or engine.poll() is not None, 90)
    n_typed = len(field())
    stimulus_of(engine).kill()  # The new window must leave the focus with the field.
    wait_for(lambda: len(field()) > n_typed + 1 or engine.poll() is not None, 90)
    (window,) = xdotool(display, "search", "--onlyvisible", "--name", "^ssvep$")
    assert {"0,420", "800x180"} <= set(xdotool(display, "getwindowgeometry", window))
    other = xdotool(display, "getwindowfocus", "-f")
    xdotool(display, "windowfocus", window)
    assert any("no other program has the keyboard" in line for line in engine.stderr)
    xdotool(display, "windowfocus", *other, "key", "--delay", "0", "Escape")
    summary, _ = finish(engine)

    assert summary["ended"] == "stopped"
    assert any("the window is being opened again" in note for note in summary["notes"])
    assert summary["typed"].startswith("I\nHi. ")
    assert summary["typed"].startswith(field())
    assert (tmp_path / "said.txt").read_text().startswith("IHi.")
    run = Run.open(only_run(tmp_path, "free"))
    assert "⌫" in [trial.label for trial in run.trials]
    assert replay_run(run, {}).typed == summary["typed"]
