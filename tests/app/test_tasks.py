from collections import Counter

import numpy as np
import pytest

from app.config.loader import load_config, override
from app.errors import BadInput
from app.tasks.calibration import CalibrationTask, RecordedSoFar
from app.tasks.spelling import SpellingTask, targets_for_text
from app.tasks.task import Break

KEYPAD = override(load_config("keypad12"), calibration={"blocks": 2, "rest_trials": 8})


def calibrate(config, recorded=None, invalid=()):
    task, steps = CalibrationTask(config, np.random.default_rng(0), recorded or RecordedSoFar()), []
    while (step := task.next()) is not None:
        steps.append(step)
        if not isinstance(step, Break):
            task.accept(not (step.kind == "cued" and step.trial in invalid), None)
    assert task.progress[0] == task.progress[1]
    return steps


def of_kind(steps, kind):
    return [step for step in steps if getattr(step, "kind", None) == kind]


def test_each_block_cues_every_target_once_in_its_own_order():
    steps = calibrate(KEYPAD)
    cued = of_kind(steps, "cued")
    first, second = ([plan.target for plan in cued if plan.block == block] for block in (0, 1))
    assert sorted(first) == sorted(second) == list(range(12))
    assert len({tuple(first), tuple(second), tuple(range(12))}) == 3
    assert [plan.trial for plan in cued] == list(range(24))
    assert len(of_kind(steps, "rest")) == 8
    assert sum(isinstance(step, Break) and step.after_block for step in steps) == 1


def test_an_invalid_trial_comes_again_before_its_block_ends():
    cued = of_kind(calibrate(KEYPAD, invalid={3}), "cued")
    assert (len(cued), cued[12].target, cued[12].block) == (25, cued[3].target, 0)


def test_a_continued_calibration_records_only_what_is_missing():
    done = [*range(12), 4, 7]
    steps = calibrate(KEYPAD, RecordedSoFar(done, n_rest=8))
    counts = Counter(done + [plan.target for plan in of_kind(steps, "cued")])
    assert set(counts.values()) == {2}
    assert not of_kind(steps, "rest")
    assert len(calibrate(KEYPAD, RecordedSoFar([*range(12)] * 2, n_rest=8))) == 12


def test_a_short_calibration_takes_30_s_and_spreads_over_the_frequencies():
    config = load_config("speller40")
    cued = of_kind(calibrate(config), "cued")
    hz = sorted(config.targets[plan.target].codes[0].frequency_hz for plan in cued)
    assert 22 < sum(plan.cue_s + plan.flicker_s for plan in cued) < 30
    assert len(set(hz)) == len(hz)
    assert np.diff([8, *hz, 15.8]).max() < 1.3


def test_a_short_calibration_grows_by_unseen_targets_and_only_so_far():
    task = CalibrationTask(load_config("speller40"), np.random.default_rng(0), RecordedSoFar())
    cued = []
    while (step := task.next()) is not None:
        if not isinstance(step, Break):
            cued += [step.target] * (step.kind == "cued")
            task.accept(True, None)
        elif step.after_block:
            task.extend(40 - len(cued) if len(cued) < 40 else 25)
    assert sorted(cued[:40]) == sorted(cued[40:]) == list(range(40))


def test_the_vep_is_recorded_on_a_lone_board_at_two_hertz():
    periods = of_kind(calibrate(load_config("vep20")), "vep")
    assert sum(plan.flicker_s for plan in periods) == 30
    assert {plan.scene.board.frequency_hz for plan in periods} == {2}


def spell(config, outcomes):
    task, cues = SpellingTask(config), []
    for valid, selected in outcomes:
        cues.append(task.next().target)
        effect = task.accept(valid, selected)
    assert task.next() is None
    return cues, effect.typed


def test_spelling_types_misses_and_repeats_invalid_trials():
    outcomes = [(True, 1), (False, None), (True, 0), (True, 7), (True, 10)]
    assert spell(KEYPAD, outcomes) == ([1, 4, 4, 7, 10], "2180")


def test_the_cross_shows_with_the_next_cue_and_alone_only_at_the_end():
    task = SpellingTask(override(KEYPAD, spelling={"text": "25"}))
    assert task.accept(True, 1).hold_s == 0
    plan = task.next()
    assert (plan.cue_scene.chosen, plan.cue_scene.cue, plan.scene.chosen) == (1, 4, None)
    assert plan.cue_s == KEYPAD.timing.cue_s
    assert task.accept(True, 4).hold_s == KEYPAD.timing.feedback_s


def test_repeating_until_hit_has_an_end():
    config = override(KEYPAD, spelling={"text": "25", "repeat_until_hit": True, "max_attempts": 3})
    assert spell(config, [(True, k) for k in (0, 1, 0, 0, 0)]) == ([1, 1, 4, 4, 4], "21")


def test_a_text_is_matched_to_targets_in_any_case():
    speller, writer = load_config("speller40"), load_config("writer40")
    assert targets_for_text("Hi 5.", speller.targets) == [7, 8, 36, 31, 38]
    assert [writer.labels[k] for k in targets_for_text("undo", writer.targets)] == list("undo")
    with pytest.raises(BadInput, match="no target types 'x'"):
        targets_for_text("12x", KEYPAD.targets)


def test_the_prior_of_cued_spelling_knows_nothing_of_the_cue():
    configs = [override(load_config("speller40"), spelling={"text": t}) for t in ("THE", "ZQ")]
    one, other = (
        SpellingTask(override(config, spelling={"prior": True})).next() for config in configs
    )
    assert one.prior == other.prior is not None
    assert SpellingTask(configs[0]).next().prior is None
