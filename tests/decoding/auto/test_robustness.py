"""`auto` on what amplifiers and people really produce."""

from dataclasses import replace

import numpy as np
import pytest

from app.config.loader import load_config, override
from app.data.trial_sets import cut_for_decoder
from app.simulation.offline import simulate_trials
from decoding import Selector, Settings, Training
from decoding.codebook import Code, Codebook
from decoding.errors import DecoderRefusal
from decoding.setup import Trials
from tests.decoding.made_up_eeg import SETUP, accuracy, calibrated, fit, noise, play, trials

OWN, TEST = trials(2, seed=0), trials(6, seed=1)
T = np.arange(TEST.X.shape[-1]) / SETUP.fs


def random(X, *shape):
    return np.random.default_rng(len(X)).uniform(0, 1, (len(X), *shape))


def with_row(X, row, values):
    X = X.copy()
    X[:, row] = values
    return X


def hum(hz):
    return lambda X: X + 300 * np.sin(2 * np.pi * (hz * T + random(X, 8, 1)))


ANY_TIME = {
    "flat": lambda X: with_row(X, 3, 187_500.0),
    "noisy": lambda X: with_row(X, 3, 500 * random(X, len(T))),
    "gap": lambda X: with_row(X, 3, np.where(T > 0.3, np.nan, X[:, 3])),
    "drift": lambda X: X + 75_000 + 400 * T * random(X, 8, 1),
    "50 Hz": hum(50.03),
    "60 Hz": hum(59.97),
    "blinks": lambda X: (
        X + np.linspace(80, 40, 8)[:, None] * np.exp(-(((T - random(X, 1, 1)) / 0.07) ** 2))
    ),
    "pops": lambda X: X + 300.0 * (random(X, 8, len(T)) < 0.0005),
}
THROUGHOUT = {
    "duplicated": lambda X: with_row(X, 3, X[:, 2]),
    "average reference": lambda X: X - X.mean(axis=1, keepdims=True),
}


def score(selector, X=TEST.X):
    return accuracy(play(selector, X), TEST.y)


@pytest.mark.parametrize("fault", ANY_TIME)
def test_a_fault_that_starts_after_calibration_costs_little(fault):
    assert score(calibrated(window_s=0.6), ANY_TIME[fault](TEST.X)) >= 0.8


@pytest.mark.parametrize("fault", ANY_TIME | THROUGHOUT)
def test_a_fault_throughout_costs_little(fault):
    change = (ANY_TIME | THROUGHOUT)[fault]
    size = 2 if fault == "average reference" else 1  # it takes half of this response with it
    own, test = trials(2, 0, size), trials(6, 1, size)
    assert score(fit(replace(own, X=change(own.X)), window_s=0.6), change(test.X)) >= 0.85


@pytest.mark.parametrize("fault", ANY_TIME | THROUGHOUT)
def test_a_fault_costs_little_without_calibration(fault):
    strong, change = trials(3, seed=1, size=3), (ANY_TIME | THROUGHOUT)[fault]
    assert accuracy(play(fit(window_s=1), change(strong.X)), strong.y) >= 0.8


@pytest.mark.parametrize("scale", [1e-6, 1.7, 1e5])
def test_units_may_change_after_calibration(scale):
    selector, n = calibrated(window_s=0.6), SETUP.n_samples(0.6)
    same, other = (selector.decide(each * TEST.X[0, :, :n]).scores for each in (1, scale))
    np.testing.assert_allclose(other, same, atol=1e-3)


def test_notes_name_the_mains_and_a_flat_channel():
    notes = fit(replace(OWN, X=ANY_TIME["flat"](hum(60)(OWN.X))), window_s=0.5).notes
    assert len(notes) == 2
    assert "60 Hz mains" in notes[0]
    assert "PO4 is flat" in notes[1]
    assert calibrated(window_s=0.6).notes == ()


@pytest.mark.parametrize("fs", [125.0, 512.0, 2000.0])
def test_any_sampling_rate(fs):
    setup = replace(SETUP, fs=fs)
    test = trials(3, seed=1, setup=setup)
    assert accuracy(play(fit(trials(2, 0, setup=setup), setup=setup), test.X), test.y) >= 0.85


@pytest.mark.parametrize("n_channels", [1, 2, 64])
def test_any_number_of_channels(n_channels):
    def montage(each):
        extra = np.concatenate([noise(len(each.y), 100 * len(each.y) + i) for i in range(7)], 1)
        return replace(each, X=np.concatenate([each.X[:, ::-1], extra], 1)[:, 1 : n_channels + 1])

    own, test = montage(trials(2, 0, size=3)), montage(trials(3, 1, size=3))
    selector = fit(own, setup=replace(SETUP, channels=None), window_s=1)
    assert accuracy(play(selector, test.X), test.y) >= 0.9


def test_epochs_without_a_lead():
    own = replace(OWN, X=OWN.X[..., SETUP.n_lead :])
    selector = fit(own, setup=replace(SETUP, lead_s=0.0))
    assert score(selector, TEST.X[..., SETUP.n_lead :]) >= 0.85


def test_a_target_missing_from_calibration_is_still_recognised():
    kept = ~np.isin(OWN.y, [2, 5])
    decisions = play(fit(Trials(OWN.X[kept], OWN.y[kept], OWN.blocks[kept]), window_s=1), TEST.X)
    missing = np.flatnonzero(np.isin(TEST.y, [2, 5]))
    assert accuracy([decisions[trial] for trial in missing], TEST.y[missing]) >= 0.8


def test_a_calibration_shorter_than_the_window_serves():
    assert score(fit(replace(OWN, X=OWN.X[..., : SETUP.n_samples(0.6)]), window_s=1)) >= 0.9


def test_trials_that_are_not_phase_locked_fall_back_and_say_so():
    own, test = (trials(3, seed, size=2, jitter_s=0.08) for seed in (0, 1))
    selector = fit(own, window_s=1)
    assert "not phase-locked" in selector.notes[0]
    assert accuracy(play(selector, test.X), test.y) >= 0.85


def test_a_dead_amplifier_gives_no_confidence():
    dead = np.full_like(OWN.X, 5.0)
    for selector in (calibrated(window_s=0.6), fit(replace(OWN, X=dead), window_s=0.6)):
        assert play(selector, dead[:1])[0].confidence < 0.5


def test_targets_that_differ_only_in_phase_need_calibration_or_a_pool():
    setup = replace(SETUP, codebook=Codebook.from_frequencies([9, 9, 13, 13], [0, np.pi] * 2))
    with pytest.raises(DecoderRefusal, match=r"target 0 from target 1.*calibrate"):
        fit(setup=setup)
    own, test = (trials(3, seed, setup=setup) for seed in (0, 1))
    for selector in (fit(own, setup=setup), fit(pool=(own,), setup=setup)):
        assert accuracy(play(selector, test.X), test.y) >= 0.9


def test_half_fields_without_calibration_are_read_from_opposite_sides():
    pairs = Codebook(tuple((Code(left), Code(right)) for left in (10, 12) for right in (10, 12)))
    epoch = noise(1, seed=0)[0]
    epoch[[3, 4, 7]] += np.outer([4, -2, 3], np.sin(2 * np.pi * 12 * T))  # PO4, PO8, O2
    epoch[[0, 1, 5]] += np.outer([4, -2, 3], np.sin(2 * np.pi * 10 * T))
    assert fit(setup=replace(SETUP, codebook=pairs), window_s=1).decide(epoch).target == 2
    with pytest.raises(DecoderRefusal, match="both hemispheres"):
        fit(setup=replace(SETUP, codebook=pairs, channels=None))


def test_half_fields_are_learnt_in_use_without_favouring_pairs_of_one_frequency():
    """Simulated. Counting a shared line for both sides made 10/15 Hz a confident 15/15 Hz."""
    config, right = load_config("halffield9"), []
    for seed in (1, 2, 3):
        trials = simulate_trials(override(config, simulation={"seed": seed}), 2)
        setup, data = cut_for_decoder(trials, 0.135, 3.0)
        selector = Selector(setup, Settings(max_window_s=3.0)).fit(Training())
        for key, at in enumerate(np.random.default_rng(0).permutation(len(data.own.y))):
            choice = selector.select(lambda n, epoch=data.own.X[at]: epoch[:, :n])
            selector.review(key, choice)
            right.append(choice.decision.target == data.own.y[at])
    assert np.mean(right) >= 0.8


def test_half_fields_pass_the_idle_gate_although_each_side_reads_few_of_the_channels():
    trials = simulate_trials(override(load_config("halffield9"), simulation={"seed": 1}), 1)
    setup, data = cut_for_decoder(trials, 0.135, 3.0)
    selector = Selector(setup, Settings(window_s=3.0, idle=True)).fit(Training())
    chosen = [selector.decide(epoch).target for epoch in data.own.X]
    assert np.mean(chosen == data.own.y) >= 0.6


def test_pairs_that_are_read_from_the_same_channels_count_a_shared_line_once():
    hz = (10, 10), (10, 12), (12, 12)
    pairs = Codebook(tuple((Code(left), Code(right)) for left, right in hz))
    selector = fit(setup=replace(SETUP, codebook=pairs, channels=None), window_s=1)
    response = np.sin(2 * np.pi * 10 * T) + np.sin(2 * np.pi * 12 * T)
    epochs = noise(5, seed=0) + np.outer([4, -2, 3, 4, -2, 1, 0, 3], response)
    assert [selector.decide(epoch).target for epoch in epochs] == [1] * 5


def test_frontal_sites_do_not_tell_left_from_right():
    pairs = Codebook(((Code(10), Code(12)), (Code(12), Code(10))))
    with pytest.raises(DecoderRefusal, match="both hemispheres"):
        fit(setup=replace(SETUP, codebook=pairs, channels=("FP1", "FP2", "OZ", "POZ")))


def test_an_option_or_a_target_that_cannot_be_served_is_refused():
    with pytest.raises(DecoderRefusal, match="no option"):
        fit(options={"n_harmonics": 3})
    with pytest.raises(DecoderRefusal, match="cannot be seen"):
        fit(setup=replace(SETUP, codebook=Codebook.from_frequencies([10, 130])))
