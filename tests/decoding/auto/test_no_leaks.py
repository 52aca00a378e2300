"""`auto` finds nothing where there is nothing, and uses no sample from the future."""

from dataclasses import replace

import numpy as np
import pytest

from decoding import Settings, Training
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.crossval import make_folds, run_fold
from tests.decoding.made_up_eeg import SETUP, accuracy, calibrated, fit, noise, play, trials


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_labels_do_no_better_than_no_calibration(seed):
    own, test = trials(2, seed), trials(6, seed=9)
    shuffled = fit(replace(own, y=np.random.default_rng(seed).permutation(own.y)), window_s=0.6)
    free, true = fit(window_s=0.6), calibrated(window_s=0.6)
    scores = [accuracy(play(selector, test.X), test.y) for selector in (shuffled, free, true)]
    assert scores[0] <= scores[1] < scores[2]


@pytest.mark.parametrize("n_blocks", [0, 1, 3])
def test_pure_noise_gives_chance_and_little_confidence(n_blocks):
    own, test = trials(n_blocks, 0, size=0) if n_blocks else None, trials(25, 1, size=0)
    selector = fit(own, window_s=0.6)
    decisions = play(selector, test.X)
    assert accuracy(decisions, test.y) == pytest.approx(1 / 8, abs=0.06)
    assert np.mean([decision.confidence for decision in decisions]) < 0.5
    assert n_blocks == 0 or "does not predict" in selector.notes[0]


@pytest.mark.parametrize("fs", [250.0, 1000.0, 2048.0])
def test_resampling_never_looks_ahead(fs):
    setup = replace(SETUP, fs=fs)
    preprocessor, epoch = Preprocessor(setup), noise(1, 0, setup)[0]
    for n in np.random.default_rng(0).integers(setup.n_samples(0.1), epoch.shape[1], 10):
        early = preprocessor.resample(epoch[:, :n])
        assert early.shape[1] == preprocessor.n_lead + preprocessor.n_window(n)
        from_17, whole = preprocessor.resample(epoch[:, :n], 17), preprocessor.resample(epoch)
        np.testing.assert_allclose(from_17, early[:, 17:], atol=1e-9)
        np.testing.assert_allclose(early, whole[:, : early.shape[1]], atol=1e-9)


@pytest.mark.parametrize("method", ["auto", "ecca"])
def test_what_follows_a_decision_changes_neither_it_nor_what_is_learnt(method):
    data, settings = trials(3, seed=3, size=2), Settings(method, max_window_s=1, adapt=True)
    fold = make_folds(data.blocks, 1)[0]
    first, spoilt = run_fold(SETUP, settings, Training(data), fold), data.X.copy()
    for trial, window_s in zip(fold.test, first.windows_s, strict=True):
        spoilt[trial, :, SETUP.n_samples(window_s) :] = 1e6
    again = run_fold(SETUP, settings, Training(replace(data, X=spoilt)), fold)
    assert first.mean_window_s < 0.8
    np.testing.assert_array_equal(again.confidences, first.confidences)
