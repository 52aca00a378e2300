"""What the operator is told after a block."""

import numpy as np
import pytest

from decoding.errors import DecoderRefusal
from decoding.selection.assessment import assess
from decoding.selection.settings import Settings
from decoding.setup import Training, Trials
from tests.decoding.made_up_eeg import SETUP, accuracy, fit, mean_window_s, play, trials


def assessed(own, **settings):
    return assess(SETUP, Settings(max_window_s=1, **settings), Training(own))


@pytest.mark.parametrize("size", [0.4, 1])
def test_the_figures_foretell_those_of_new_trials(size):
    test, errors = trials(12, 1, size=size), []
    for own in (trials(4, seed, size=size) for seed in (0, 2, 3, 4, 5)):  # one is too few to say
        found, made = assessed(own), play(fit(own), test.X)
        errors.append(
            (found.accuracy - accuracy(made, test.y), found.mean_window_s - mean_window_s(made))
        )
    assert np.mean(errors, axis=0) == pytest.approx((0, 0), abs=0.12)


def test_one_weak_block_asks_for_another_and_several_strong_ones_do_not():
    weak, strong = assessed(trials(1, 0, size=0.7)), assessed(trials(3, 0, size=3))
    assert weak.another_block_helps
    assert not strong.another_block_helps
    assert (strong.accuracy, strong.advice_key) == (1, "enough_blocks")


def test_advice_never_calls_a_calibration_enough_where_the_target_is_out_of_reach():
    found = [
        assessed(trials(n_blocks, 0, size), target_accuracy=0.99)
        for n_blocks in (2, 8)
        for size in (0.5, 0.7, 3)
    ]
    short = [each for each in found if "cannot be reached" in "".join(each.notes)]
    assert any(each.advice_key == "falls_short" for each in short)
    assert not any(each.advice_key == "enough_blocks" for each in short)
    assert found[-1].advice_key == "enough_blocks"


def test_noise_is_called_guessing():
    found = assessed(trials(3, 0, size=0))
    assert found.advice_key == "guessing"
    assert not found.another_block_helps


def test_an_incomplete_block_is_assessed_and_asks_for_the_rest():
    own = trials(1, 0, size=3)
    found = assessed(Trials(own.X[:6], own.y[:6], own.blocks[:6]))
    assert found.another_block_helps
    assert (found.advice_key, found.advice_values["count"]) == ("unseen_targets", 2)


def test_a_decoder_that_does_not_learn_needs_no_more_blocks():
    assert assessed(trials(1, 0, size=3), method="cca").advice_key == "learns_nothing"


def test_a_decoder_that_cannot_be_cross_validated_says_whose_figures_these_are():
    assert assessed(trials(1, 0, size=3), method="ecca").advice_key == "stand_in"


def test_no_trials_are_refused():
    with pytest.raises(DecoderRefusal, match="record a block"):
        assessed(None)
