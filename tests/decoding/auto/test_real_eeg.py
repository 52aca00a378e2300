"""Floors on public recordings, a few points under what docs/reference/figures.md reports."""

import pytest

from acquisition.files.epoch_file import read_epoch_file
from app.data.trial_sets import cut_for_decoder
from decoding.crossval import make_folds, merge_folds, run_fold
from decoding.selection.settings import Settings


def first_folds(paths, latency_s, window_s):
    settings, outcomes = Settings(window_s=window_s, adapt=False), []
    for path in paths:
        setup, data = cut_for_decoder(read_epoch_file(path), latency_s, 1.5)
        outcomes.append(run_fold(setup, settings, data, make_folds(data.own.blocks, 1)[0]))
    return merge_folds(outcomes)


@pytest.mark.parametrize(
    ("name", "latency_s", "window_s", "floor"),
    [
        ("sandiego12", 0.135, 0.5, 0.84),
        ("ozspeller32", 0.1433, 1, 0.9),
        ("openvep32", 0.14, 1, 0.52),
    ],
)
def test_one_block_is_accurate_and_knows_it(real_data, name, latency_s, window_s, floor):
    outcome = first_folds(sorted((real_data / name).glob("*.npz")), latency_s, window_s)
    assert outcome.accuracy >= floor
    assert outcome.confidences.mean() == pytest.approx(outcome.accuracy, abs=0.12)


def test_dynamic_stopping_from_one_block_is_fast_and_on_target(real_data):
    outcome = first_folds(sorted((real_data / "sandiego12").glob("*.npz")), 0.135, None)
    assert outcome.accuracy >= 0.93
    assert outcome.itr_bits_per_min(12) >= 180
