from dataclasses import fields, replace

import numpy as np
import pytest

from acquisition.errors import FileFormatError
from acquisition.files.epoch_file import read_epoch_file, write_epoch_file
from acquisition.trial_set import REST, TrialSet


def plain_arrays():
    eeg = np.random.default_rng(0).normal(size=(2, 3, 4, 50))
    return {
        "eeg": eeg,
        "freqs": [8.0, 9.0, 10.0],
        "phases": [0.0, 1.0, 2.0],
        "fs": 250,
        "onset": -5,
    }


def saved(tmp_path, **changes):
    arrays = {key: value for key, value in (plain_arrays() | changes).items() if value is not None}
    np.savez(tmp_path / "a.npz", **arrays)
    return tmp_path / "a.npz"


def test_trials_keep_their_block_and_target(tmp_path):
    trials = read_epoch_file(saved(tmp_path))
    np.testing.assert_array_equal(trials.eeg, plain_arrays()["eeg"][trials.blocks, trials.targets])
    assert (len(trials.eeg), trials.fs, trials.onset, trials.channels) == (6, 250, -5, None)


@pytest.mark.parametrize("seed", range(5))
def test_every_field_survives_with_rest_and_missing_trials(tmp_path, seed):
    rng = np.random.default_rng(seed)
    blocks, targets = np.nonzero(rng.random((4, 3)) < 0.7)
    trials = TrialSet(
        eeg=rng.normal(5e4, 10, size=(len(blocks) + 2, 2, 30)),
        targets=np.r_[targets, REST, REST],
        blocks=np.r_[blocks, 1, 0],
        fs=250.5,
        onset=3,
        frequencies_hz=rng.uniform(8, 15, (3, 2)),
        phases_rad=rng.uniform(0, 6, (3, 2)),
        channels=("O1", "枕"),
        waveforms=("sine", "square", "triangle"),
        duties=(0.5, 0.25, 0.5),
        refresh_hz=59.94,
        flicker_s=0.1,
        latency_s=0.0,
        vep=rng.normal(size=(2, 9)),
        subject="José",
        simulated=True,
    )
    write_epoch_file(tmp_path / "a.npz", trials)
    again = read_epoch_file(tmp_path / "a.npz")
    for field in fields(TrialSet):
        np.testing.assert_array_equal(getattr(again, field.name), getattr(trials, field.name))


def test_nothing_is_overwritten(tmp_path):
    path = saved(tmp_path)
    before = path.read_bytes()
    with pytest.raises(FileExistsError):
        write_epoch_file(path, read_epoch_file(path))
    assert path.read_bytes() == before


def test_a_target_twice_in_a_block_is_not_silently_lost(tmp_path):
    trials = read_epoch_file(saved(tmp_path))
    with pytest.raises(FileFormatError, match="twice"):
        write_epoch_file(tmp_path / "b.npz", replace(trials, blocks=trials.blocks * 0))
    assert not (tmp_path / "b.npz").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fs": None}, "lacks fs"),
        ({"fs": 0}, "above 0"),
        ({"fs": "fast"}, "real numbers"),
        ({"eeg": np.zeros((3, 4, 50))}, "block, target, channel, sample"),
        ({"eeg": np.full((2, 3, 4, 50), np.nan)}, "every trial"),
        ({"freqs": [8.0, 9.0]}, "3 targets"),
        ({"phases": [0.0, np.nan, 0.0]}, "NaN"),
        ({"onset": 0.5}, "whole sample"),
        ({"channels": ["Oz"]}, "1 entries, not 4"),
        ({"channels": np.array(list("abcd"), dtype=object)}, "pickled"),
        ({"waveforms": ["saw"] * 3}, "saw"),
        ({"rest": np.zeros((2, 4, 49))}, "rest has shape"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, changes, message):
    with pytest.raises(FileFormatError, match=message):
        read_epoch_file(saved(tmp_path, **changes))


def test_a_file_cut_anywhere_is_refused(tmp_path):
    path = saved(tmp_path)
    whole = path.read_bytes()
    for size in range(0, len(whole), 499):
        path.write_bytes(whole[:size])
        with pytest.raises(FileFormatError):
            read_epoch_file(path)


def test_missing_values_cost_a_trial_or_a_channel_and_are_reported(tmp_path, caplog):
    eeg = plain_arrays()["eeg"]
    eeg[1, 2, 0, 7] = eeg[:, :, 3] = np.nan
    trials = read_epoch_file(saved(tmp_path, eeg=eeg, channels=list("abcd")))
    assert (trials.targets.tolist(), trials.channels) == ([0, 1, 2, 0, 1], ("a", "b", "c"))
    assert "channel d" in caplog.text
    assert "1 of 6 trials" in caplog.text
