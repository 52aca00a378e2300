"""The first trial without a calibration: its accuracy, confidence and silence at rest."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly
from scipy.special import logsumexp

from acquisition.files.epoch_file import read_epoch_file
from app.data.trial_sets import cut_for_decoder
from decoding import Selector, Settings, Training
from decoding.auto.experts.lines import SpectralLines, typical_scalp_pattern
from decoding.auto.experts.phase_prior import PhasePrior
from decoding.auto.experts.window_lines import WindowLineExpert
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.codebook import Codebook
from decoding.scoring.confidence import probabilities
from decoding.setup import Setup
from tests.decoding.made_up_eeg import PATTERN, SETUP, noise, trials

FORTY_HZ = 8 + 0.2 * np.arange(40)


def log_odds(setup, X):
    selector = Selector(setup, Settings(window_s=4)).fit(Training())
    return np.array([selector.log_odds(epoch) for epoch in X])


def recorded(folder, latency_s, window_s, delay=0):
    """Return the probabilities and targets of a data set, as if its rig lagged `delay` samples."""
    p, y = [], []
    for path in sorted(folder.glob("*.npz")):
        setup, data = cut_for_decoder(read_epoch_file(path), latency_s, window_s)
        X = np.pad(data.own.X, ((0, 0), (0, 0), (delay, 0)), "edge")[..., : data.own.X.shape[-1]]
        p += list(probabilities(log_odds(setup, X)))
        y += list(data.own.y)
    return np.array(p), np.array(y)


def sliding(real_data, name, window_s, speed=1.0):
    """Return the frequency that is selected, or 0, along a recording played at this speed."""
    file = np.load(real_data / "dsi24" / "continuous.npz")
    setup = Setup(Codebook.from_frequencies(FORTY_HZ), 300.0, tuple(file["channels"]), 0.135, 0.135)
    eeg = resample_poly(file[name].astype(float), 20, round(20 * speed), axis=1, padtype="line")
    windows = np.lib.stride_tricks.sliding_window_view(eeg, setup.n_samples(window_s), axis=1)
    selector = Selector(setup, Settings(window_s=window_s, idle=True)).fit(Training())
    targets = [selector.decide(epoch).target for epoch in windows[:, ::150].swapaxes(0, 1)]
    return np.array([0 if target is None else FORTY_HZ[target] for target in targets])


@pytest.mark.parametrize(
    ("name", "latency_s", "window_s", "floor"),
    [
        ("sandiego12", 0.135, 0.3, 0.18),
        ("sandiego12", 0.135, 1, 0.58),
        ("macau12", 0.14, 1, 0.9),
        ("cygnus6", 0.14, 4, 0.75),
    ],
)
def test_real_looks_are_recognised_without_too_much_confidence(
    real_data, name, latency_s, window_s, floor
):
    p, y = recorded(real_data / name, latency_s, window_s)
    accuracy = np.mean(p.argmax(axis=1) == y)
    assert accuracy >= floor
    assert accuracy / 2 < p.max(axis=1).mean() < accuracy + 0.03


def test_a_rig_that_lags_by_half_a_cycle_costs_only_so_much(real_data):
    p, y = recorded(real_data / "sandiego12", 0.135, 1, delay=11)
    assert np.mean(p.argmax(axis=1) == y) >= 0.4


@pytest.mark.parametrize("window_s", [1, 2])
@pytest.mark.parametrize("speed", [0.9, 1, 1.2, 1.4])  # alpha from 8 to 13 Hz
def test_closed_eyes_pass_for_no_target(real_data, window_s, speed):
    assert not sliding(real_data, "run2_eyes_closed", window_s, speed).any()


@pytest.mark.parametrize("name", ["run1_rest", "run2_rest"])
def test_rest_passes_for_no_target(real_data, name):
    assert not sliding(real_data, name, 1.5).any()


@pytest.mark.parametrize(
    ("name", "hz", "floor"), [("8", 8, 0.2), ("10", 10, 0.8), ("12", 12.2, 0.2)]
)
def test_looks_in_the_alpha_band_pass(real_data, name, hz, floor):
    assert np.mean(np.abs(sliding(real_data, f"run2_{name}hz", 2) - hz) < 0.25) >= floor


@pytest.mark.parametrize("n_channels", [1, 3, 8, 64])
@pytest.mark.parametrize("window_s", [0.16, 1])
def test_the_odds_in_noise_average_about_one(n_channels, window_s):
    shape = 40, n_channels, SETUP.n_samples(window_s)
    X = np.random.default_rng(0).standard_normal(shape).cumsum(axis=-1)
    odds = log_odds(replace(SETUP, channels=None), X)
    assert -2 < logsumexp(odds) - np.log(odds.size) < 0.7


def test_a_window_cut_later_is_scored_at_its_own_phase():
    setup = replace(SETUP, codebook=Codebook.from_frequencies([12.5, 9], [1, 0]))
    t = np.arange(setup.n_samples(1)) / setup.fs - setup.latency_s
    wave = 3 * PATTERN[:, None] * np.sin(2 * np.pi * 12.5 * t + 1.4)
    lines = SpectralLines(Preprocessor(setup))
    expert = WindowLineExpert(lines)
    fundamentals = [expert(x, with_phase=True).fundamentals for x in wave + noise(8, seed=0)]
    no_shift = lines.preprocessor.shifts.n_each_side
    on_time, late, period_late = (
        np.array([PhasePrior(lines)(each, start)[no_shift, 0] for each in fundamentals])
        for start in (0, 10, 20)
    )
    np.testing.assert_allclose(period_late, on_time, atol=1e-4)
    assert np.mean(on_time - late) > 1


def test_fast_flicker_is_recognised():
    hz = np.array([38, 42, 46, 70])
    setup = replace(SETUP, codebook=Codebook.from_frequencies(hz))
    waves = np.sin(2 * np.pi * np.outer(hz, np.arange(setup.n_samples(1)) / setup.fs))
    odds = log_odds(setup, 0.6 * PATTERN[:, None] * waves[:, None] + noise(4, seed=0))
    assert list(odds.argmax(axis=1)) == [0, 1, 2, 3]


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_does_not_matter(scale):
    X = trials(1, seed=0).X
    np.testing.assert_allclose(log_odds(SETUP, scale * X), log_odds(SETUP, X), atol=1e-2)


def test_flat_and_tiny_epochs_say_nothing():
    X = trials(1, seed=0).X[:1]
    flat = log_odds(SETUP, np.ones_like(X))
    assert flat.min() == flat.max() <= 0
    for n in range(5, 30):
        odds = log_odds(replace(SETUP, lead_s=0.0), X[..., :n])
        assert np.abs(odds).max() < 5


def test_the_usual_pattern_falls_away_from_oz():
    pattern = typical_scalp_pattern(["Oz", "EEG O1-REF", "POz", "PO7", "Fp1", "Ch2"])
    assert list(pattern) == sorted(pattern, reverse=True)
    assert (pattern[0], pattern[-1]) == (1, 0)
    assert typical_scalp_pattern(["Ch1", "EEG 2"]) is None
