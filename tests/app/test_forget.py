"""`ssvep forget` removes all that is one subject's, and nothing else."""

import io
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from app.config.loader import load_config, override
from app.data.run_trials import trials_of
from app.runs.in_use import RunLock
from app.runs.run import Run
from app.runs.training_file import load_training, save_training
from app.session.training import TrainingSources
from decoding.setup import Training
from tests.app.fake_runs import fake_run
from tests.app.test_cli import ssvep  # noqa: F401

# ruff: noqa: F811

CONFIG = override(load_config("keypad12"), timing={"flicker_s": 0.6})


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Ann, Bob and Cy are calibrated, Ann at another rate. Dee spelt with all three as a pool."""
    folder = tmp_path_factory.mktemp("lab")
    for seed, (subject, fs) in enumerate([("Ann", 256), ("Bob", 250), ("Cy", 250)]):
        config = override(CONFIG, simulation={"seed": seed, "fs": fs})
        fake_run(folder, config, targets=range(12), subject=subject)
    run = fake_run(folder, CONFIG, "spell", [0], subject="Dee")
    training = TrainingSources(CONFIG, run.info, folder).other_subjects_data()
    assert len(training.pool) == 3
    save_training(run.folder, training)
    (folder / "sub-Bob" / "words.txt").write_text("my words")
    return folder


@pytest.fixture
def data(lab, tmp_path):
    return Path(shutil.copytree(lab, tmp_path / "ssvep-data"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def dees_run(data):
    return next(data.glob("sub-Dee/*"))


@pytest.mark.parametrize(("subject", "member"), [("ann", 0), ("sub-BOB", 1)])
@pytest.mark.parametrize("format_version", [1, 4])
def test_a_subject_goes_from_their_folder_and_from_others_pools(
    ssvep, data, subject, member, format_version
):
    run, holder = dees_run(data), dees_run(data) / "pool.npz"
    if format_version == 1:
        holder = holder.replace(run / "training.npz")
        info = json.loads((run / "run.json").read_text()) | {"format_version": 1}
        (run / "run.json").write_text(json.dumps(info))
    folder, before = sorted(data.iterdir())[member], contents(data)
    pool = list(load_training(run).pool)
    status, out, _ = ssvep("forget", "--subject", subject, "--yes", "--json")
    answer = json.loads(out)
    assert (status, answer["removed"], folder.exists()) == (0, True, False)
    assert answer["in_other_runs"] == [{"path": str(holder), "n_trials": 12, "vep": False}]
    changed = {path for path in before if before[path] != contents(data).get(path)}
    assert changed == {holder} | {path for path in before if folder in path.parents}
    del pool[member]
    for kept, expected in zip(load_training(run).pool, pool, strict=True):
        np.testing.assert_array_equal(kept.X, expected.X)
        np.testing.assert_array_equal(kept.y, expected.y)
    assert len(Run.open(run).trials) == 1


@pytest.mark.parametrize("is_bobs", [True, False])
def test_a_borrowed_vep_goes_and_the_borrowers_own_stays(ssvep, data, monkeypatch, is_bobs):
    bobs, own = np.random.default_rng(0).standard_normal((2, 8, 125))
    monkeypatch.setattr("app.data.run_trials._recorded_vep", lambda *_: bobs)
    assert trials_of(Run.open(next(data.glob("sub-Bob/2*")))).vep is bobs
    config = override(CONFIG, decoder={"vep_from": "bob"})
    run = fake_run(data, config, "spell", [0], subject="Eve").folder
    save_training(run, Training(vep=bobs if is_bobs else own))
    status, out, _ = ssvep("forget", "Bob", "--yes")
    assert (status, load_training(run).vep is None) == (0, is_bobs)
    assert "config.yaml keeps the ID" in out


@pytest.mark.parametrize(
    ("is_terminal", "typed", "is_removed"),
    [(False, "yes\n", False), (True, "\n", False), (True, "", False), (True, "yes\n", True)],
)
def test_it_is_shown_first_and_goes_only_once_confirmed(
    ssvep, data, monkeypatch, is_terminal, typed, is_removed
):
    before, keyboard = contents(data), io.StringIO(typed)
    keyboard.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stdin", keyboard)
    status, out, _ = ssvep("forget", "Bob")
    assert status == 0
    assert all(part in out for part in ("calibration: EEG", "words.txt", "12 trials", "backups"))
    assert (contents(data) != before) is is_removed
    assert ("Nothing was removed" in out) is not is_removed


@pytest.mark.parametrize("arguments", [[], ["Bo"], ["*"], [".."], ["Bob", "--subject", "Cy"]])
def test_anything_but_one_known_subject_removes_nothing(ssvep, data, arguments):
    before = contents(data)
    assert ssvep("forget", *arguments, "--yes")[0] == 2
    assert contents(data) == before


def test_a_running_session_is_left_alone(ssvep, data):
    before, lock = contents(data), RunLock(next(data.glob("sub-Bob/2*")))
    status, _, error = ssvep("forget", "Bob", "--yes")
    assert (status, contents(data)) == (2, before)
    assert "a session is recording" in error
    lock.release()
    assert ssvep("forget", "Bob", "--yes")[0] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="Links need a privilege on Windows")
def test_links_are_not_followed(ssvep, data):
    cys = contents(data / "sub-Cy")
    (data / "sub-Alias").symlink_to(data / "sub-Cy")
    (next(data.glob("sub-Bob/2*")) / "link").symlink_to(data / "sub-Cy")
    for subject in ("Alias", "Bob"):
        status, out, _ = ssvep("forget", subject, "--yes")
        assert (status, list(data.glob(f"sub-{subject}"))) == (0, [])
        assert "sub-Cy, is left" in out
    assert contents(data / "sub-Cy") == cys
    assert len(load_training(dees_run(data)).pool) == 2


def test_read_only_files_and_other_letter_cases_go_and_anothers_run_stays(ssvep, data):
    misfiled = Path(shutil.copytree(next(data.glob("sub-Cy/*")), data / "sub-Bob" / "cys"))
    (data / "sub-BOB").mkdir(exist_ok=True)
    (data / "sub-BOB" / "profile.yaml").write_text("a")
    run = next(data.glob("sub-Bob/2*"))
    for path in (*run.iterdir(), run):
        path.chmod(0o500)
    status, out, _ = ssvep("forget", "Bob", "--yes")
    assert (status, list(data.glob("sub-B*/*"))) == (0, [misfiled])
    assert "holds a run of subject Cy" in out
    assert len(load_training(dees_run(data)).pool) == 2


def test_what_cannot_be_removed_or_searched_is_named(ssvep, data, monkeypatch):
    def unlink(path, real_unlink=Path.unlink):
        if path.name == "words.txt":
            raise PermissionError(13, "Permission denied")
        real_unlink(path)

    (dees_run(data) / "pool.npz").write_bytes(b"damaged")
    monkeypatch.setattr(Path, "unlink", unlink)
    status, out, _ = ssvep("forget", "Bob", "--yes")
    assert (status, [path.name for path in data.glob("sub-Bob/*")]) == (1, ["words.txt"])
    assert "words.txt cannot be removed" in out
    assert "spell cannot be read, so it was not searched" in out
