"""A subject's earlier days: which are read, what is said and stored, and how much is asked for."""

from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

from app.config.loader import load_config, override
from app.data.earlier_days import DayUnsuited, cut_like_today, worth_reading
from app.data.run_trials import trials_of
from app.runs.training_file import load_training, save_training
from app.session.training import TrainingSources, build_selector, setup_from_config
from app.tasks.calibration import CalibrationTask, RecordedSoFar
from app.tasks.task import Break
from tests.app.fake_runs import fake_run

CHANNELS = ["O1", "Oz", "O2", "POz"]
ROW = override(load_config("row8"), amplifier={"channels": CHANNELS}, calibration={"history": True})


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    kinds = {
        "fits": {"config": ROW, "targets": [*range(8)] * 2, "n_rest": 2},
        "real": {"config": ROW, "targets": range(3), "simulated": False},
        "damaged": {"config": ROW, "targets": [0]},
        "today": {"config": ROW, "targets": range(8)},
    }
    runs = {
        kind: fake_run(folder, started=datetime(2026, 1, day), **fields)
        for day, (kind, fields) in enumerate(kinds.items(), start=1)
    }
    (runs["damaged"].folder / "recording.xdf").write_bytes(bytes(999))
    return folder, runs


def test_a_session_says_what_it_used_and_its_folder_alone_gives_the_same_decoder(days, tmp_path):
    folder, runs = days
    today, sources = runs["today"], TrainingSources(ROW, runs["today"].info, folder)
    history = sources.history([today.folder.name])
    selector, training = sources.fit(trials_of(today), history)
    assert history.names == (runs["fits"].folder.name,)
    assert history.notes == [
        f"Also learning from earlier days: {history.names[0]} (16 trials).",
        f"Not learning from {runs['damaged'].folder.name}: it is damaged.",
    ]
    assert len(training.rest) == 2
    save_training(tmp_path, training)
    again, epoch = build_selector(ROW, today.info, load_training(tmp_path)), training.rest[0]
    np.testing.assert_array_equal(again.log_odds(epoch), selector.log_odds(epoch))


@pytest.mark.parametrize(
    ("changes", "notes"),
    [
        ({"calibration": {"history": False}}, []),
        (
            {"decoder": {"method": "cca"}},
            ["cca learns nothing from calibrations, so no earlier day is used."],
        ),
    ],
)
def test_no_history_is_used_unless_asked_for_and_of_use(days, changes, notes):
    folder, runs = days
    sources = TrainingSources(override(ROW, **changes), runs["today"].info, folder)
    history = sources.history([runs["today"].folder.name])
    assert sources.fit(trials_of(runs["today"]), history)[1].history == history.names == ()
    assert history.notes == notes


@pytest.mark.parametrize(
    ("labels", "rows"),
    [
        (("POz", "O2", "Oz", "O1"), [3, 2, 1, 0]),
        (("A", "B", "C", "D"), [0, 1, 2, 3]),
        (("Oz", "O1", "Cz"), [1, 0, None, None]),
        (("Oz", "Cz", "Fz"), None),
    ],
)
def test_channels_are_matched_by_name_or_else_by_place(days, labels, rows):
    run = days[1]["today"]
    setup, trials = setup_from_config(ROW, run.info), trials_of(run)
    trials = replace(trials, channels=labels, eeg=trials.eeg[:, : len(labels)])
    if rows is None:
        with pytest.raises(DayUnsuited, match="lacks 3 of today's 4 channels"):
            cut_like_today(trials, setup, 1.0)
        return
    X = cut_like_today(trials, setup, 1.0).trials.X
    for place, row in enumerate(rows):
        expected = 0 if row is None else trials.eeg[:, row, : setup.n_samples(1.0)]
        np.testing.assert_array_equal(X[:, place], expected)


def test_only_the_shared_targets_are_kept_at_todays_numbers_and_rate(days):
    run = days[1]["today"]
    setup, trials = setup_from_config(ROW, run.info), trials_of(run)
    setup = replace(setup, codebook=replace(setup.codebook, targets=setup.codebook.targets[:4:-1]))
    day = cut_like_today(trials, replace(setup, fs=2 * setup.fs), 1.0).trials
    assert day.y.tolist() == [2, 1, 0]
    np.testing.assert_allclose(day.X[..., 20:400:2], trials.eeg[5:, :, 10:200], atol=0.2)


def test_of_many_days_the_newest_and_the_largest_are_read(tmp_path):
    calibrations = []
    for age in range(30):
        (folder := tmp_path / str(age)).mkdir()
        (folder / "recording.xdf").write_bytes(bytes(100 if age == 29 else 30 - age))
        calibrations.append(SimpleNamespace(names=(age,), runs=[SimpleNamespace(folder=folder)]))
    assert [each.names[0] for each in worth_reading(calibrations)] == [*range(15), 29]


@pytest.mark.parametrize(
    ("has_trials", "has_rest", "expected"),
    [(True, True, (8, 0)), (True, False, (8, 4)), (False, False, (13, 4))],
)
def test_a_returning_subject_records_only_what_earlier_days_lack(has_trials, has_rest, expected):
    config = override(load_config("keypad12"), calibration={"history": True})
    task, kinds = CalibrationTask(config, np.random.default_rng(0), RecordedSoFar(), True), []
    while (step := task.next()) is not None:
        if not isinstance(step, Break):
            kinds.append(step.kind)
            task.accept(True, None)
        elif step.after_block:
            task.make_up_for_history(has_trials, has_rest)
    assert (kinds.count("cued"), kinds.count("rest")) == expected
    assert task.progress == (len(kinds), len(kinds))
