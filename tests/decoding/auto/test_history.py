"""Which earlier days are learnt from, how they are aligned, and what they are worth."""

from dataclasses import replace

import numpy as np
import pytest

from decoding import Selector, Settings, Training
from decoding.auto.history.choice import choose_history
from decoding.auto.history.preparation import advance, match_channels
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.setup import join_history
from tests.decoding.made_up_eeg import SECONDS, SETUP, noise, trials

TODAY, EARLIER = trials(1, seed=0), trials(3, seed=1)


def choose(*days, today=TODAY, max_trials=400):
    return choose_history(SETUP, today, days, max_trials)


def with_eeg(X):
    return replace(EARLIER, X=X)


@pytest.mark.parametrize(("n_early", "gain"), [(0, 1.0), (-3, 1e-6), (25, -50.0), (-25, 1.0)])
def test_a_day_is_brought_onto_todays_lag_sign_and_scale(n_early, gain):
    (verdict,) = choose(with_eeg(gain * advance(EARLIER.X, n_early) + 1000 * gain))
    assert verdict.lag_s == pytest.approx(-n_early / SETUP.fs, abs=0.002)
    assert verdict.is_inverted == (gain < 0)
    restored, original = (np.diff(X[..., 30:240]) for X in (verdict.trials.X, EARLIER.X))
    assert np.vdot(restored, original) / np.vdot(original, original) == pytest.approx(1, abs=0.1)


def test_only_the_day_that_fits_is_used_of_a_mixture():
    other_cap = trials(3, seed=2)
    days = {
        "noise": with_eeg(noise(24, seed=9)),
        "other cap": replace(other_cap, X=np.roll(other_cap.X, 3, axis=1)),
        "fits": EARLIER,
        "fits, again": EARLIER,
        "today, again": replace(TODAY, X=advance(TODAY.X, 1)),
        "flat": with_eeg(0 * EARLIER.X),
        "too brief": with_eeg(EARLIER.X[..., :40]),
    }
    outcomes = dict(zip(days, (each.outcome for each in choose(*days.values())), strict=True))
    assert {outcomes.pop("noise"), outcomes.pop("other cap")} <= {"unlike", "no gain"}
    assert list(outcomes.values()) == ["used", "copy", "copy", "unusable", "unusable"]


def test_a_missing_channel_is_predicted_with_noise_of_its_own():
    X = EARLIER.X.copy()
    X[:, 5] = 0
    (verdict,) = choose(with_eeg(X))
    filled, lost = (np.diff(each[:, 5]).ravel() for each in (verdict.trials.X, EARLIER.X))
    assert np.corrcoef(filled, lost)[0, 1] > 0.4
    assert filled.std() == pytest.approx(lost.std(), rel=0.2)


@pytest.mark.parametrize(("gain", "left"), [(1.3, 1.0), (4.0, 4 / 2**0.5)])
def test_an_electrodes_gain_is_undone_up_to_a_doubling_of_power(gain, left):
    today, earlier = np.random.default_rng(0).normal(size=(2, 30, 32, 300))
    gains = np.r_[gain, np.ones(31)][:, None]
    matched = match_channels(Preprocessor(SETUP), gains * earlier, today)
    first, *others = matched.std(axis=(0, 2))
    assert np.median(others) == pytest.approx(1, abs=0.02)
    assert first == pytest.approx(left, rel=0.2 if gain > 2 else 0.04)


def test_no_more_trials_are_used_than_the_limit():
    verdicts = choose(EARLIER, trials(3, seed=2), max_trials=20)
    assert sorted(each.outcome for each in verdicts) == ["not needed", "used"]
    assert [len(each.trials.y) for each in verdicts if each.trials] == [20]


@pytest.mark.parametrize("method", ["auto", "ecca"])
def test_a_decoder_gains_by_the_history_and_is_validated_on_today_alone(method):
    today, test = trials(1, seed=0, size=0.6), trials(6, seed=4, size=0.6)
    history, accuracies, n_samples = (trials(6, seed=1, size=0.6),), [], SETUP.n_samples(0.5)
    for training in (Training(today), Training(today, history=history)):
        selector = Selector(SETUP, Settings(method, window_s=0.5)).fit(training)
        predicted = [selector.log_odds(epoch[:, :n_samples]).argmax() for epoch in test.X]
        accuracies.append(np.mean(predicted == test.y))
    assert accuracies[1] > accuracies[0] + 0.05
    assert sorted(selector.held_out.y) == sorted(today.y)
    assert selector.description == f"{method}, 1 calibration block, 48 earlier trials"


@pytest.mark.parametrize("method", ["auto", "ecca"])
def test_a_held_out_trial_has_no_say_in_its_folds_history(method):
    asked = []

    def choose_again(own):
        asked.append(set(own.y.tolist()))
        return (EARLIER,)

    training = Training(TODAY, history=(EARLIER,), choose_history=choose_again)
    selector = Selector(SETUP, Settings(method, window_s=SECONDS)).fit(training)
    left_out = [target for kept in asked for target in set(range(8)) - kept]
    assert sorted(left_out) == sorted(selector.held_out.y) == list(range(8))


def test_joining_keeps_todays_length_and_gives_each_day_its_own_blocks():
    history = with_eeg(EARLIER.X[..., :-20]), with_eeg(EARLIER.X[..., :-60])
    joined = join_history(Training(TODAY, history=history)).own
    np.testing.assert_array_equal(joined.X[-8:], TODAY.X)
    np.testing.assert_array_equal(joined.X[:24, :, :-20], EARLIER.X[..., :-20])
    assert joined.blocks.tolist() == np.repeat(range(4), 8).tolist()
