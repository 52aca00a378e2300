"""Learning in use."""

from dataclasses import replace

import numpy as np
import pytest

from decoding.auto import tuning
from tests.decoding.made_up_eeg import accuracy, fit, play, trials

PROBE = trials(1, seed=77).X[0]


def taught(n_blocks, keys, **settings):
    """Return a selector taught fixed decisions, so that two can be given the same trials."""
    own = trials(n_blocks, 0) if n_blocks else None
    selector, X = fit(own, window_s=1, **settings), trials(2, seed=1, size=2).X
    decisions = play(selector, X)
    for key in keys:
        selector.learn(key, X[key], decisions[key])
    return selector


@pytest.mark.parametrize("n_blocks", [0, 1])
def test_forgetting_a_trial_is_the_same_as_never_having_learnt_it(n_blocks):
    selector, never = taught(n_blocks, range(9)), taught(n_blocks, [0, 1, 2, 4, 5, 6, 7, 8])
    assert not np.array_equal(selector.log_odds(PROBE), never.log_odds(PROBE))
    selector.forget(3)
    selector.forget(1234)
    assert np.array_equal(selector.log_odds(PROBE), never.log_odds(PROBE))
    for key in range(9):
        selector.forget(key)
    assert np.array_equal(selector.log_odds(PROBE), taught(n_blocks, []).log_odds(PROBE))


def test_a_trial_that_a_later_one_undoes_is_forgotten():
    selector = taught(1, range(9))
    selector.review(9, None, undone=[3])
    never = taught(1, [0, 1, 2, 4, 5, 6, 7, 8])
    assert np.array_equal(selector.log_odds(PROBE), never.log_odds(PROBE))


def test_only_recent_trials_are_remembered(monkeypatch):
    monkeypatch.setattr(tuning, "MAX_TRIALS", 8)
    selector = taught(1, range(9))
    before = selector.log_odds(PROBE)
    selector.forget(0)
    assert np.array_equal(selector.log_odds(PROBE), before)
    selector.forget(8)
    assert not np.array_equal(selector.log_odds(PROBE), before)


def test_a_decision_does_not_wait_for_learning_and_says_how_far_that_is_behind():
    selector, at_once = taught(1, []), taught(1, [])
    before, jobs = selector.log_odds(PROBE), []
    for key, epoch in enumerate(trials(1, seed=1, size=2).X[:3]):
        choice = selector.select(lambda n, epoch=epoch: epoch[:, :n])
        assert choice.n_unlearnt == key
        jobs.append(selector.review_later(key, choice))
        at_once.review(key, choice)
    assert np.array_equal(selector.log_odds(PROBE), before)
    for job in jobs:
        job()
    assert np.array_equal(selector.log_odds(PROBE), at_once.log_odds(PROBE))
    assert selector.select(lambda n: PROBE[:, :n]).n_unlearnt == 0


def test_learning_that_ends_in_mid_trial_leaves_that_trial_alone():
    selector, weak = fit(trials(1, 0), idle=True), trials(1, seed=1, size=0.6).X[0]
    job = selector.review_later(0, selector.select(lambda n: PROBE[:, :n]))
    undisturbed = selector.select(lambda n: weak[:, :n]).decision

    def read(n):
        if n == selector.checkpoints[1]:
            job()
        return weak[:, :n]

    assert np.array_equal(selector.select(read).decision.scores, undisturbed.scores)
    assert not np.array_equal(selector.select(read).decision.scores, undisturbed.scores)


def test_nothing_is_learnt_when_switched_off_or_from_an_idle_trial():
    selector = taught(1, [])
    before = selector.log_odds(PROBE)
    assert np.array_equal(taught(1, range(4), adapt=False).log_odds(PROBE), before)
    selector.learn(0, PROBE, replace(selector.decide(PROBE), target=None))
    assert np.array_equal(selector.log_odds(PROBE), before)


def test_without_calibration_it_improves_as_the_person_spells():
    test = trials(6, seed=1, size=1.1)
    fixed, learning = (play(fit(window_s=0.8), test.X, learn=learn) for learn in (False, True))
    assert accuracy(learning[24:], test.y[24:]) >= max(0.9, accuracy(fixed[24:], test.y[24:]) + 0.1)


def test_learning_does_not_wreck_a_poor_recording():
    test, found = trials(12, seed=1, size=0.35), []
    for own in (trials(2, seed, size=0.35) for seed in (0, 2, 3, 4)):
        sessions = (play(fit(own, window_s=0.6), test.X, learn=learn) for learn in (False, True))
        found.append([accuracy(decisions, test.y) for decisions in sessions])
    fixed, learning = np.mean(found, axis=0)
    assert 0.25 < fixed < 0.6
    assert learning >= fixed - 0.03
