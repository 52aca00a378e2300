"""Private writing: no marker, file or screen of the operator's reveals the text."""

import json
import os
import re
import stat
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.owner_only import make_folder, open_file
from app.api import Speller
from app.config.loader import load_config, override
from app.console.operator import ConsoleOperator
from app.console.signal_view import page_state
from app.runs.run import Run
from app.session.privacy import route_outputs
from app.terminal import TerminalOperator, print_summary
from benchmarks.fast_rig import FastRig
from tests.app.fake_console_rig import fake_rig
from tests.app.fake_runs import fake_run
from tests.app.test_cli import ssvep  # noqa: F401

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")

FIRST, SECOND, NAME = "zqxj", "vkw", "Quixotry"
SECRETS = re.compile(f"{FIRST}|{SECOND}|{NAME}", re.IGNORECASE)
TIMES_AND_FAULTS = {
    *("trial", "kind", "block", "valid", "reason", "start_time", "onset_time", "end_time"),
    *("flicker_s", "dropped_frames", "longest_frame_ms", "lost_samples", "decision_ms"),
}


def writer_config(text, private):
    simulation = {"text": text, "gaze": "ideal", "strength": 3}
    return override(
        load_config("writer40"),
        free={"private": private, "prior": False, "capitalise": False},
        language={"words": [NAME]},
        spelling={"text": FIRST},
        speech={"sentences": False},
        simulation=simulation,
    )


def write(data_dir, text, private, resume=False):
    """Write a text on the fast clock, and return the summary, the selections and the markers."""
    selections, options = [], {"simulate": True, "headless": True, "yes": True}
    config = writer_config(text, private)

    def on_selection(selection):
        selections.append(selection)
        return selection.typed.lower().endswith(text)

    with FastRig() as rig, TerminalOperator() as operator:
        speller = Speller(config, "S01", data_dir=data_dir, operator=operator, **options)
        summary = speller.free(on_selection, max_seconds=30, resume=resume)
    return summary, selections, [fields for _, fields in rig.markers]


@pytest.fixture
def lax_umask():
    previous = os.umask(0)
    yield
    assert os.umask(previous) == 0


def test_a_private_text_is_in_the_persons_own_files_alone(tmp_path, capsys, lax_umask, ssvep):  # noqa: F811
    _, _, open_markers = write(tmp_path / "open", "z", private=False)
    capsys.readouterr()
    write(data_dir := tmp_path / "private", FIRST, private=True)
    summary, selections, markers = write(data_dir, SECOND, private=False, resume=True)
    assert summary.private  # It goes on with a private text, though its config does not ask.
    assert summary.typed.lower() == selections[-1].typed.lower() == f"{FIRST} {SECOND}"
    assert [each.target for each in selections] == [s for s in summary.selections if s is not None]

    def names(markers):
        return {fields["event"]: set(fields) for fields in markers}

    assert {"onset", "offset", "selection"} == set(names(markers))
    assert names(markers) == {event: {*n, "private"} for event, n in names(open_markers).items()}
    assert open_markers[-1]["typed"].lower() == "z"
    run = Run.open(tmp_path / summary.run_dir)
    for fields in [*markers, *(fields for _, fields in run.markers)]:
        shown = {name for name, value in fields.items() if value is not None}
        assert shown <= {"event", "trial", "block", "trigger", "dropped_frames", "valid", "private"}
    assert len({fields["trigger"] for fields in markers if "trigger" in fields}) == 1

    assert run.samples.size == 0
    assert len(run.trials) == summary.n_trials
    for trial in run.trials:
        assert set(trial.model_dump(exclude_defaults=True)) <= TIMES_AND_FAULTS
    assert set(run.summary.selections) == {None}
    assert run.summary.characters_per_min is None
    assert (run.folder / "typed.txt").read_text() == summary.typed
    fake_run(data_dir, writer_config(SECOND, private=True), "calibrate", targets=[])
    files = [path for path in data_dir.rglob("*") if path.is_file()]
    telling = {path.name for path in files if SECRETS.search(path.read_text("latin-1"))}
    assert {"typed.txt"} <= telling <= {"typed.txt", "words-simulated.txt"}
    assert not [path for path in files if path.suffix == ".npz"]
    assert "of private writing" in (run.folder / "report.html").read_text("utf-8")

    print_summary(summary, as_json=False)
    print_summary(summary, as_json=True)
    printed = "".join(capsys.readouterr())
    assert not SECRETS.search(printed)
    assert "chose" not in printed

    if sys.platform != "win32":
        for path in tmp_path.rglob("*"):
            assert stat.S_IMODE(path.stat().st_mode) == (0o700 if path.is_dir() else 0o600), path

    assert ssvep("report", run.folder)[0] == 0
    for command in (
        ["replay"],
        ["evaluate"],
        ["export", "--bids", "b"],
        ["export", "--epochs", "e"],
    ):
        status, _, error = ssvep(*command, run.folder)
        assert (status, error.count("\n")) == (2, 1)
        assert "was written in private" in error


@pytest.mark.parametrize("is_private", [False, True])
def test_the_console_shows_a_private_runs_electrodes_and_nothing_of_its_text(tmp_path, is_private):
    operator = ConsoleOperator()
    operator.is_private = is_private
    operator.follow(fake_rig(), SimpleNamespace(probabilities=np.eye(12)[4]))
    record = fake_run(tmp_path, load_config("keypad12"), "free", [4]).trials[0]
    operator.trial(record.model_copy(update={"typed": FIRST}), None, 1, None)
    state = page_state(operator._take_snapshot())
    assert state["channels"]
    for key in ("typed", "trials", "evidence", "traces", "decibels"):
        assert bool(state.get(key)) is not is_private, key
    assert (FIRST in json.dumps(state)) is not is_private


def test_a_headset_is_off_the_network_for_private_runs_and_another_programs_stream_is_warned_of():
    def route(amplifier, private):
        rig, warnings = SimpleNamespace(amplifier=amplifier, window=SimpleNamespace()), []
        writer = SimpleNamespace(info=SimpleNamespace(private=private, simulated=False))
        route_outputs(rig, writer, SimpleNamespace(), warnings.append)
        return warnings

    headset = SimpleNamespace(is_published=True)
    assert (route(headset, private=True), headset.is_published) == ([], False)
    assert (route(headset, private=False), headset.is_published) == ([], True)
    assert "could work out the text" in route(object(), private=True)[0]
    assert route(object(), private=False) == []


@posix_only
@pytest.mark.parametrize("umask", [0, 0o022, 0o277])
def test_new_files_are_the_owners_whatever_the_umask_and_old_ones_keep_their_mode(tmp_path, umask):
    tmp_path.chmod(0o755)
    (old := tmp_path / "old").write_text("a")
    old.chmod(0o644)
    previous = os.umask(umask)
    try:
        make_folder(tmp_path)
        make_folder(tmp_path / "a" / "b")
        for path in (new := tmp_path / "a" / "b" / "new", old):
            with open_file(path, "a") as file:
                file.write("b")
    finally:
        os.umask(previous)
    paths = tmp_path, old, new, new.parent, tmp_path / "a"
    assert [stat.S_IMODE(p.stat().st_mode) for p in paths] == [0o755, 0o644, 0o600, 0o700, 0o700]
    assert (old.read_text(), new.read_text()) == ("ab", "b")
    with pytest.raises(FileExistsError):
        open_file(old, "x")


@posix_only
def test_an_earlier_releases_subject_folder_is_closed_when_next_used(tmp_path):
    (folder := tmp_path / "sub-S01").mkdir()
    folder.chmod(0o755)
    fake_run(tmp_path, load_config("row8"), targets=[])
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
