"""Opening and summarising runs, and finding a calibration and a pool among them."""

import csv
import json
import shutil
from datetime import datetime

import numpy as np
import pytest

from acquisition.files.epoch_file import write_epoch_file
from app.config.loader import load_config, override
from app.data.calibrations import SubjectCalibrations
from app.data.run_trials import trials_of
from app.errors import BadInput
from app.runs.folders import new_run_folder
from app.runs.run import Run
from app.session.importing import import_calibration
from app.session.training import TrainingSources
from app.simulation.offline import simulate_trials
from decoding.metrics import itr_bits_per_min
from tests.app.fake_runs import fake_run

KEYPAD = load_config("keypad12")
LATER = datetime(2026, 3, 1)


def find(data_dir, config=KEYPAD, simulated=True, **signal):
    return SubjectCalibrations(data_dir, "S01", config, simulated).find_matching(**signal)


def test_the_summary_counts_valid_trials_over_all_the_time_that_passed(tmp_path):
    run = fake_run(tmp_path, KEYPAD, "spell", [0, 1, 2, 3], selected=[0, 5, 2, 3], invalid={2})
    summary = run.summary
    assert (summary.n_trials, summary.n_invalid, summary.typed) == (4, 1, "164")
    assert (summary.selections, summary.accuracy) == ([0, 5, None, 3], 2 / 3)
    passed_s = run.timestamps[-1] - run.timestamps[0]
    assert summary.itr_bits_per_min == pytest.approx(itr_bits_per_min(12, 2 / 3, passed_s / 3))


def test_a_run_that_was_cut_short_keeps_its_finished_trials(tmp_path):
    run = fake_run(tmp_path, KEYPAD, targets=range(6), finished=False)
    recording = run.folder / "recording.xdf"
    whole, counts = recording.read_bytes(), []
    for length in np.linspace(0, len(whole), 25).astype(int):
        recording.write_bytes(whole[:length])
        cut = Run.open(run.folder)
        assert cut.summary.ended == "interrupted"
        assert cut.summary.n_trials == len(trials_of(cut).eeg)
        counts.append(cut.summary.n_trials)
    assert sorted(set(counts)) == list(range(7))


def test_damage_inside_a_recording_moves_no_trial(tmp_path, caplog):
    run = fake_run(tmp_path, KEYPAD, targets=[*range(12)] * 3)
    true, whole = trials_of(run).eeg, bytearray((run.folder / "recording.xdf").read_bytes())
    at = 4
    while at < len(whole) // 2:
        at += 5 + int.from_bytes(whole[at + 1 : at + 5], "little")
    whole[at] = 0
    (run.folder / "recording.xdf").write_bytes(whole)
    left = trials_of(Run.open(run.folder)).eeg
    assert 12 < len(left) < 24
    np.testing.assert_array_equal(left, true[: len(left)])
    assert "the recording is damaged" in caplog.text


def test_text_in_the_table_is_no_formula(tmp_path):
    keys = [{"label": label, "frequency_hz": 9 + k} for k, label in enumerate(["=1+1", "a\tb"])]
    run = fake_run(tmp_path, type(KEYPAD).model_validate({"targets": keys}), "spell", [0, 1])
    with (run.folder / "trials.tsv").open(newline="") as file:
        assert [row["label"] for row in csv.DictReader(file, delimiter="\t")] == ["'=1+1", "a\tb"]


def test_two_runs_in_one_second_get_two_folders_under_one_subject(tmp_path):
    one, other = (new_run_folder(tmp_path, name, "spell", LATER) for name in ("Ann", "ANN"))
    assert one != other
    assert one.parent == other.parent == tmp_path / "sub-Ann"


def test_a_newer_format_and_a_stray_folder_are_refused(tmp_path):
    with pytest.raises(BadInput, match="not a run"):
        Run.open(tmp_path)
    (tmp_path / "run.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(BadInput, match="upgrade"):
        Run.open(tmp_path)


def test_the_newest_calibration_that_fits_is_found(tmp_path):
    assert find(tmp_path) is None
    fake_run(tmp_path, KEYPAD, targets=range(12))
    wanted = fake_run(tmp_path, KEYPAD, targets=range(12), started=datetime(2026, 2, 1))
    fake_run(tmp_path, load_config("row8"), targets=range(8), started=LATER)
    fake_run(tmp_path, KEYPAD, targets=range(3), started=datetime(2026, 4, 1))
    assert find(tmp_path).names == (wanted.folder.name,)


def test_a_calibration_that_differs_is_refused_with_the_difference(tmp_path):
    info = fake_run(tmp_path, KEYPAD, targets=range(12)).info
    targets = [target.model_dump() for target in KEYPAD.targets]
    targets[4]["frequency_hz"] = 11.5
    cases = [
        ({"config": load_config("row8")}, "12 targets and this config has 8"),
        ({"config": type(KEYPAD)(targets=targets)}, "'5' was 11.75 Hz.*now 11.5 Hz"),
        ({"channels": [*info.channels[1:], "Iz"]}, "used channels Pz.*lacks channels Iz"),
        ({"channels": info.channels, "fs": 500}, "250 Hz.*500 Hz"),
        ({"simulated": False}, "virtual participant"),
    ]
    for arguments, message in cases:
        with pytest.raises(BadInput, match=message):
            find(tmp_path, **arguments)
    assert find(tmp_path, channels=[f"EEG {c.upper()}-Ref" for c in reversed(info.channels)])


def test_writer40_uses_a_calibration_made_with_speller40(tmp_path):
    fake_run(tmp_path, load_config("speller40"), targets=range(40))
    assert find(tmp_path, load_config("writer40")).trials_per_target == [1] * 40


def test_a_broken_off_calibration_asks_to_be_continued_and_then_joins(tmp_path):
    first = fake_run(tmp_path, KEYPAD, targets=range(8), invalid={7}, finished=False)
    with pytest.raises(BadInput, match="5 targets still to record.*--continue"):
        find(tmp_path)
    fake_run(tmp_path, KEYPAD, targets=range(7, 12), started=LATER, continues=first.folder.name)
    assert find(tmp_path).trials_per_target == [1] * 12


def test_the_pool_holds_others_who_fit_and_never_the_subject(tmp_path):
    own = fake_run(tmp_path, KEYPAD, targets=range(12))
    fake_run(tmp_path, override(KEYPAD, simulation={"fs": 500}), subject="fast", targets=range(12))
    fake_run(tmp_path, load_config("row8"), subject="row")
    fake_run(tmp_path, override(KEYPAD, amplifier={"channels": ["Oz"]}), subject="one")
    fake_run(tmp_path, KEYPAD, subject="real", targets=range(12), simulated=False)
    broken = fake_run(tmp_path, KEYPAD, subject="broken", targets=[0])
    (broken.folder / "run.json").write_text("{")
    write_epoch_file(tmp_path / "shared.npz", simulate_trials(KEYPAD, 2, noise_seed=5))
    trials = trials_of(own)
    write_epoch_file(tmp_path / "me.npz", type(trials)(**vars(trials) | {"subject": "renamed"}))
    files = [str(tmp_path / name) for name in ("shared.npz", "me.npz")]
    config = override(KEYPAD, decoder={"method": "htcca", "pool_files": files})
    pool = TrainingSources(config, own.info, tmp_path).other_subjects_data(trials).pool
    assert [member.X.shape for member in pool] == [(24, 11, 409), (12, 11, 409)]


def test_another_subjects_vep_can_be_borrowed_only_if_recorded(tmp_path):
    run = fake_run(tmp_path, KEYPAD, targets=[0])
    with pytest.raises(BadInput, match="vep_from"):
        TrainingSources(
            override(KEYPAD, decoder={"vep_from": "S01"}), run.info, tmp_path
        ).other_subjects_data()


def test_an_imported_calibration_is_found_like_any_other(tmp_path, real_data):
    source = shutil.copyfile(real_data / "sandiego12" / "S09.npz", tmp_path / "x.npz")
    summary = import_calibration(KEYPAD, "S01", tmp_path, [source], n_blocks=2)
    assert summary.accuracy >= 0.85
    trials = find(tmp_path, simulated=False).trials
    with np.load(source) as stored:
        oz = stored["eeg"][:2, :, 6, : trials.eeg.shape[-1]].reshape(24, -1)
    np.testing.assert_array_equal(trials.eeg[:, trials.channels.index("Oz")], oz)
