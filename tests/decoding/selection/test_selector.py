"""Stopping, confidence, the prior and the idle state."""

import numpy as np
import pytest

from decoding import registry
from decoding.codebook import Codebook
from decoding.errors import DecoderRefusal
from decoding.scoring.confidence import Temperature, fit_temperatures, probabilities
from decoding.scoring.folds import spread_folds
from tests.decoding.made_up_eeg import (
    SETUP,
    accuracy,
    calibrated,
    fit,
    mean_window_s,
    noise,
    play,
    trials,
)
from tests.decoding.toy_eeg import toy_setup, toy_trials

TEST = trials(12, seed=1)
REST = noise(60, seed=51)


def selected(decisions):
    return np.mean([decision.target is not None for decision in decisions])


def with_alpha(X, seed):
    rng, t = np.random.default_rng(seed), np.arange(X.shape[-1]) / SETUP.fs
    hz, phase, swell = rng.uniform((9.5, 0, 0), (10.5, 7, 7), (len(X), 3)).T[..., None]
    alpha = np.sin(2 * np.pi * hz * t + phase) * (1 + np.sin(4 * t + swell))
    return X + np.linspace(2, 1, 8)[:, None] * alpha[:, None]


def test_checkpoints_rise_to_the_longest_window_and_the_last_one_decides():
    selector = calibrated()
    assert np.all(np.diff(selector.checkpoints) > 0)
    assert selector.checkpoints[-1] == SETUP.n_samples(1)
    assert selector.decide(REST[0]).window_s == 1
    assert calibrated(window_s=0.6).checkpoints == (SETUP.n_samples(0.6),)
    assert selector.description == "auto, 2 calibration blocks"


@pytest.mark.parametrize("method", ["auto", "cca"])
def test_a_selector_says_whether_it_uses_the_calibration(method):
    own = trials(2, 0)
    assert fit(own, method=method, window_s=0.5).uses_calibration
    assert not fit(method=method, window_s=0.5).uses_calibration
    too_short = fit(own.subset(np.arange(2)), method=method, window_s=0.5)
    assert too_short.uses_calibration == ("calibration block" in too_short.description)


def test_a_higher_target_accuracy_takes_longer_and_each_is_met():
    hasty, careful = (play(calibrated(target_accuracy=aim), TEST.X) for aim in (0.7, 0.99))
    assert 0.62 <= accuracy(hasty, TEST.y) < accuracy(careful, TEST.y)
    assert accuracy(careful, TEST.y) >= 0.96
    assert mean_window_s(hasty) < mean_window_s(careful) < 0.8


@pytest.mark.parametrize(("method", "window_s"), [("auto", 0.3), ("auto", None), ("fbcca", 0.6)])
def test_confidence_is_the_share_that_is_right(method, window_s):
    test = trials(30, seed=2, size=0.8)
    decisions = play(fit(trials(4, 0, size=0.8), method=method, window_s=window_s), test.X)
    said = np.array([decision.confidence for decision in decisions])
    right = np.array([decision.target for decision in decisions]) == test.y
    for half in np.array_split(np.argsort(said), 2):
        # In a short window, `auto` claims too little rather than too much.
        least = -0.22 if (method, window_s) == ("auto", 0.3) else -0.1
        assert least < said[half].mean() - right[half].mean() < 0.1


@pytest.mark.parametrize(("method", "n_blocks"), [("cca", 0), ("ecca", 1), ("etrca", 3)])
def test_any_decoder_stops_early_on_clear_trials(method, n_blocks):
    own, test = toy_trials(n_blocks, 0) if n_blocks else None, toy_trials(3, seed=1)
    decisions = play(fit(own, setup=toy_setup(), method=method), test.X)
    assert accuracy(decisions, test.y) == 1
    assert mean_window_s(decisions) < 0.7


@pytest.mark.parametrize(
    "scores", [[0, 0, 1e9, 0, 0, 0, 0, 0], [np.nan, -np.inf, 3, 1, 1, 1, 1, 1], [1, 2]]
)
def test_a_users_decoder_may_score_on_any_scale_but_must_score_every_target(monkeypatch, scores):
    class Constant:
        def fit(self, X, y):
            return self

        def decision_function(self, X):
            return np.tile(scores, (len(X), 1))

    monkeypatch.setattr(registry, "_DECODERS", dict(registry._DECODERS))
    registry.register_decoder("constant", Constant)
    if len(scores) == 8:
        decision = fit(method="constant").decide(REST[0])
        assert decision.target == 2
        assert 0.5 < decision.confidence <= 1
    else:
        with pytest.raises(DecoderRefusal, match=r"\(trials, targets\)"):
            fit(method="constant").decide(REST[0])


@pytest.mark.parametrize("idle", [False, True])
def test_a_likely_target_takes_less_flicker_and_an_unlikely_one_stays_reachable(idle):
    selector, prior = calibrated(idle=idle), np.array([0.65] + [0.05] * 7)
    likely, unlikely = TEST.X[TEST.y == 0], TEST.y != 0
    assert mean_window_s(play(selector, likely, prior)) < mean_window_s(play(selector, likely))
    assert accuracy(play(selector, TEST.X[unlikely], prior), TEST.y[unlikely]) >= 0.8


@pytest.mark.parametrize("prior", [np.ones(7), np.zeros(8), np.full(8, np.nan), -np.ones(8)])
def test_a_prior_must_be_probabilities(prior):
    with pytest.raises(ValueError, match="8 probabilities"):
        calibrated().decide(REST[0], prior)


def test_rest_selects_nothing_whatever_the_prior_or_level_while_looks_go_through():
    selector = calibrated(idle=True)
    assert accuracy(play(selector, TEST.X), TEST.y) >= 0.9
    assert selected(play(selector, REST)) <= 0.02
    assert selected(play(selector, 30 * REST, np.array([0.93] + [0.01] * 7))) <= 0.02


def test_alpha_at_rest_selects_nothing():
    selector = fit(trials(2, 0), with_alpha(noise(8, 50), 0), idle=True)
    assert selected(play(selector, with_alpha(REST, 1))) <= 0.05
    assert accuracy(play(selector, TEST.X[:40]), TEST.y[:40]) >= 0.85


def test_rest_trials_of_another_kind_do_not_block_selections():
    rest = 40 * np.random.default_rng(0).standard_normal((8, *REST.shape[1:]))
    rest[0] = trials(1, seed=5).X[0]  # a glance at a target
    assert selected(play(fit(trials(2, 0), rest, idle=True), TEST.X[:40])) >= 0.95


@pytest.mark.parametrize("method", ["auto", "cca"])
def test_idle_works_without_any_calibration(method):
    selector, strong = fit(setup=toy_setup(), method=method, idle=True), toy_trials(3, seed=1)
    assert selected(play(selector, REST[:, :6])) <= 0.04
    assert accuracy(play(selector, strong.X), strong.y) >= 0.75
    assert "no rest trials" in selector.notes[0]


@pytest.mark.parametrize(
    ("epoch", "cause"),
    [(REST[0, :7], "channels"), (REST[:1], "channels"), (REST[0, :, :31], "at least")],
)
def test_an_epoch_of_the_wrong_shape_is_refused_with_the_cause(epoch, cause):
    with pytest.raises(DecoderRefusal, match=cause):
        calibrated().decide(epoch)


def test_the_temperature_that_made_the_labels_is_recovered():
    rng = np.random.default_rng(0)
    scores = 2 * rng.standard_normal((1, 2000, 1, 5))
    y = np.array([rng.choice(5, p=p) for p in probabilities(0.4 * scores[0, :, 0])])
    (found,) = fit_temperatures(scores, y, np.array([0.5]), [Temperature(1.0)], 0.5)
    assert found(0.5) == pytest.approx(0.4, abs=0.04)


@pytest.mark.parametrize("seed", range(20))
def test_folds_are_disjoint_and_leave_a_repeated_target_a_trial(seed):
    rng = np.random.default_rng(seed)
    y = rng.integers(0, rng.integers(2, 60), rng.integers(3, 300))
    folds = spread_folds(y, Codebook.from_frequencies(rng.uniform(8, 16, 60)), 5, 60)
    held = np.concatenate(folds)
    assert min(len(y), 50) <= len(set(held)) == len(held) <= 90
    for fold in folds:
        repeated = np.flatnonzero(np.bincount(y) > 1)
        assert np.isin(repeated, np.delete(y, fold)).all()
