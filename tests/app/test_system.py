"""What differs between operating systems. `scripts/windows.sh` runs these on Windows' Python."""

import errno
import io
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from app.config.loader import load_config
from app.errors import BadInput
from app.system.hangup import tolerating_closed_output
from app.system.paths import expanding_paths
from tests.app.fake_runs import fake_run

ROOT = Path(__file__).resolve().parents[2]
windows = pytest.mark.skipif(sys.platform != "win32", reason="it asks Windows")


def python(code, *arguments, cwd=ROOT, env=None, **options):
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    env = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run(command, cwd=cwd, env=env, text=True, timeout=250, **options)


def test_only_paths_are_expanded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    for name in ("b.xdf", "a.xdf", "[a].xdf", "lab.yaml"):
        Path(name).touch()
    got = {}
    command = expanding_paths(lambda **arguments: got.update(arguments))
    files = [Path("?.xdf"), Path("[a].xdf"), Path("*.edf")]
    command(files=files, text="*", subject="~", config="l*.yaml", data_dir=Path("~/new"))
    assert [path.name for path in got.pop("files")] == ["a.xdf", "b.xdf", "[a].xdf", "*.edf"]
    assert got == {"text": "*", "subject": "~", "config": "lab.yaml", "data_dir": tmp_path / "new"}
    with pytest.raises(BadInput, match="matches 3 paths.*name one"):
        command(run=Path("*.xdf"))


def test_the_text_to_spell_comes_from_the_command_line_as_it_is(tmp_path):
    (tmp_path / "file").touch()
    flags = ("spell", "row8", "--subject", "a", "--text", "*")
    done = python("from app.cli import main; main()", *flags, cwd=tmp_path)
    assert "no target types '*'" in done.stderr


def test_offline_commands_need_no_liblsl_and_live_ones_say_what_is_missing(tmp_path):
    fake_run(tmp_path / "data", load_config("row8"), targets=[*range(8)] * 2)
    (broken := tmp_path / "lsl.dll").write_text("no library")
    done = python(
        """
        from app.cli import main
        for line in (
            "report data/*/*", "replay data/*/*", "export data/*/* --epochs e.npz --bids bids",
            "evaluate e.npz --decoder cca --window 1", "calibrate row8 --subject b --from e.npz",
            "spell row8 --subject c --yes",
        ):
            try:
                main(line.split())
            except SystemExit as ended:
                print("status", ended.code)
        """,
        cwd=tmp_path,
        env={"PYLSL_LIB": str(broken)},
    )
    statuses = [line[7:] for line in done.stdout.splitlines() if line.startswith("status")]
    assert statuses == list("000001"), done.stderr
    assert done.stderr.splitlines()[-1].startswith("Error: liblsl, which live sessions need")


def test_a_reader_that_leaves_is_no_error():
    ours, theirs = os.pipe()
    os.close(ours)
    done = python("from app.cli import main; main()", "--help", stdout=theirs)
    os.close(theirs)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_full_disk_under_the_output_is_still_an_error(monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("sys.stdout", Full())
    with pytest.raises(OSError, match="No space"), tolerating_closed_output():
        print("the summary")


def test_closing_the_console_waits_for_the_data_to_be_saved():
    done = python(
        """
        import os, threading, time
        from app.system.hangup import on_console_event

        def close_console():
            assert not on_console_event(0, finished)  # Ctrl-C is left to Python
            on_console_event(2, finished)
            os._exit(0)

        finished = threading.Event()
        try:
            threading.Thread(target=close_console).start()
            while True:
                time.sleep(0.01)
        except KeyboardInterrupt:
            time.sleep(0.2)
            print("saved", flush=True)
            finished.set()
        """
    )
    assert done.stdout == "saved\n"


@windows
def test_the_stimulus_process_is_dpi_aware_and_has_high_priority():
    done = python(
        """
        import ctypes, psutil
        from stimuli.screens import desktop

        desktop.declare_dpi_awareness()
        desktop.raise_priority()
        awareness = ctypes.c_int()
        ctypes.windll.shcore.GetProcessDpiAwareness(None, ctypes.byref(awareness))
        print(awareness.value, psutil.Process().nice() == psutil.HIGH_PRIORITY_CLASS)
        """
    )
    assert done.stdout.split() == ["2", "True"], done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no hang-up signal")
def test_a_second_signal_of_another_kind_does_not_interrupt_the_saving():
    program = """
        import signal
        from app.system.hangup import termination_as_ctrl_c
        with termination_as_ctrl_c():
            try:
                signal.raise_signal(signal.SIGHUP)
            except KeyboardInterrupt:
                signal.raise_signal(signal.SIGTERM)
                print("saved")
    """
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(program)], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"saved\n")
