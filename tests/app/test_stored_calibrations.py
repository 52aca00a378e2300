"""Which calibration a session gets, what it is told, and what it stores of other people."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from app.config.loader import load_config, override
from app.data.calibrations import SubjectCalibrations
from app.data.run_trials import trials_of
from app.errors import BadInput
from app.runs.training_file import load_training, save_training
from app.session.importing import import_calibration
from app.session.selection import is_true
from app.session.training import TrainingSources
from tests.app.fake_runs import fake_run

ROW = override(load_config("row8"), amplifier={"channels": ["O1", "Oz", "O2", "POz"]})


def calibrate(data_dir, days_ago=0, config=ROW, targets=range(8), **fields):
    started = datetime.now() - timedelta(days=days_ago, hours=2.5)
    return fake_run(data_dir, config, targets=targets, started=started, **fields)


def known_in(data_dir):
    return SubjectCalibrations(data_dir, "S01", ROW, simulated=True)


def test_continued_blocks_are_joined_by_channel_name(tmp_path):
    first = calibrate(tmp_path, 1)
    turned = override(ROW, amplifier={"channels": ["POz", "O2", "O1", "Oz"]})
    second = calibrate(tmp_path, 0, turned, continues=first.folder.name)
    trials = known_in(tmp_path).find_matching().trials
    expected = [*trials_of(first).eeg[:, 1], *trials_of(second).eeg[:, 3]]
    np.testing.assert_array_equal(trials.eeg[:, trials.channels.index("Oz")], expected)


def test_a_changed_display_lag_moves_the_calibration_by_as_much(tmp_path):
    run = calibrate(tmp_path)
    known = SubjectCalibrations(tmp_path, "S01", override(ROW, display={"lag_s": 0.02}), True)
    n_later = round(0.02 * run.info.fs)
    moved, before = known.find_matching().trials.eeg[0], trials_of(run).eeg[0]
    np.testing.assert_array_equal(moved[:, :100], before[:, n_later : n_later + 100])
    assert "moved by +20 ms" in "".join(known.notes)


def test_the_operator_is_told_the_age_and_why_a_newer_one_is_passed_over(tmp_path):
    old, new = calibrate(tmp_path, 9), calibrate(tmp_path, targets=range(3), finished=False)
    known = known_in(tmp_path)
    assert known.find_matching().names == (old.folder.name,)
    passed_over, age = known.notes
    assert f"{new.folder.name} is not used: it ended with 5 targets" in passed_over
    assert "was recorded 9 days ago" in age
    known.find_matching(must_be_complete=False)
    (age,) = known.notes
    assert "2 hours ago" in age
    assert "broken off" in age


@pytest.mark.parametrize("continues", [False, True])
@pytest.mark.parametrize(
    ("name", "content"), [("run.json", b""), ("config.yaml", b""), ("recording.xdf", bytes(999))]
)
def test_a_damaged_run_is_stepped_over_with_a_warning(tmp_path, name, content, continues):
    old = calibrate(tmp_path, 1)
    new = calibrate(tmp_path, targets=[0], continues=old.folder.name if continues else None)
    (new.folder / name).write_bytes(content)
    known = known_in(tmp_path)
    np.testing.assert_array_equal(known.find_matching().trials.eeg, trials_of(old).eeg)
    assert f"{new.folder.name} is stepped over" in known.notes[0]
    assert name in known.notes[0]
    (old.folder / name).write_bytes(content)
    assert known_in(tmp_path).find_matching() is None


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    calibrate(folder, config=override(ROW, simulation={"seed": 1}), subject="other", n_rest=2)
    return folder, calibrate(folder, targets=[*range(8)] * 2)


def stored(lab, tmp_path, calibrated, **decoder):
    folder, own = lab
    sources = TrainingSources(override(ROW, decoder=decoder), own.info, folder)
    save_training(tmp_path, sources.fit(trials_of(own) if calibrated else None)[1])
    return load_training(tmp_path)


@pytest.mark.parametrize("method", ["auto", "cca"])
def test_nothing_of_others_is_stored_where_the_pool_is_unused(lab, tmp_path, method):
    training = stored(lab, tmp_path, calibrated=True, method=method)
    assert (len(training.own.y), training.pool) == (16, ())
    assert [path.name for path in tmp_path.iterdir()] == ["training.npz"]


def test_a_pool_in_use_is_stored_apart_and_no_longer_than_the_window(lab, tmp_path):
    (member,) = stored(lab, tmp_path, calibrated=False, window_s=0.5).pool
    assert member.X.shape == (8, 4, 34 + 125)
    with np.load(tmp_path / "training.npz") as own:
        assert list(own) == ["n_others"]
    (tmp_path / "pool.npz").unlink()
    with pytest.raises(BadInput, match="pool.npz is missing.*other people's trials"):
        load_training(tmp_path)


def test_a_callback_stops_the_session_with_any_true_but_not_with_a_count():
    assert all(map(is_true, [True, np.True_, np.array([3]) > 1, np.array(True)]))
    assert not any(map(is_true, [None, np.False_, 1, np.int64(1), "x", np.array([True, True])]))


ADAPTIVE = override(ROW, calibration={"blocks": "auto"})


@pytest.mark.parametrize(("n_trials", "is_accepted"), [(2, False), (3, True)])
def test_an_adaptive_calibration_needs_only_enough_to_validate(tmp_path, n_trials, is_accepted):
    calibrate(tmp_path, config=ADAPTIVE, targets=range(n_trials))
    if is_accepted:
        assert sum(known_in(tmp_path).find_matching().trials_per_target) == n_trials
    else:
        with pytest.raises(BadInput, match="6 targets still to record"):
            known_in(tmp_path).find_matching()


@pytest.mark.parametrize("pacing", ["headless", "imported"])
def test_a_few_trials_replace_an_older_calibration_only_if_imported(tmp_path, pacing):
    old = calibrate(tmp_path, 1)
    new = calibrate(tmp_path, config=ADAPTIVE, targets=range(4), pacing=pacing)
    expected = new if pacing == "imported" else old
    assert known_in(tmp_path).find_matching().names == (expected.folder.name,)


@pytest.mark.parametrize(("method", "has_accuracy"), [("auto", True), ("etrca", False)])
def test_an_import_may_lack_targets_and_is_never_told_to_continue(tmp_path, method, has_accuracy):
    source = fake_run(tmp_path / "elsewhere", ROW, targets=[0, 2, 4, 6, 7])
    config = override(ROW, decoder={"method": method})
    summary = import_calibration(config, "S01", tmp_path, [source.folder])
    assert (summary.accuracy is not None) == has_accuracy
    assert "--from" in summary.advice
    assert "--continue" not in summary.advice
    assert sum(known_in(tmp_path).find_matching().trials_per_target) == 5
