"""Weak responses on cheap rigs, inverted EEG, and artifacts with no flicker, all from real EEG."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import decoding.auto
from app.config.conversions import codebook_from_config
from app.config.loader import load_config
from app.data.trial_sets import cut_for_decoder
from app.recordings import load_trials
from decoding import Selector, Settings, Setup, Training, Trials
from tests.decoding.made_up_eeg import accuracy, mean_window_s, play


def session(path, latency_s, n_blocks):
    """Return a selector that has spelt a recording's later blocks, its decisions, and the truth."""
    setup, data = cut_for_decoder(load_trials(path), latency_s, 3.8)
    own = data.own.subset(data.own.blocks < n_blocks) if n_blocks else None
    later = np.flatnonzero(data.own.blocks >= n_blocks)
    test = data.own.subset(np.random.default_rng(0).permutation(later))
    selector = Selector(setup, Settings(max_window_s=3.8)).fit(Training(own))
    return selector, play(selector, test.X, learn=True), test.y


@pytest.mark.parametrize("n_blocks", [0, 2])
def test_a_high_confidence_is_true_of_weak_responses(real_data, n_blocks):
    claimed, right = [], []
    for path in sorted((real_data / "exoskeleton3").glob("*.npz")):
        _, decisions, y = session(path, 1.0, n_blocks)
        claimed += [0 if made.target is None else made.confidence for made in decisions]
        right += [made.target == target for made, target in zip(decisions, y, strict=True)]
    claimed, right = np.array(claimed), np.array(right)
    assert right.mean() >= 0.84
    assert np.mean(claimed > 0.9) > 0.5
    assert np.mean((claimed - right)[claimed > 0.9]) <= 0.03


def test_someone_who_hardly_responds_gets_a_long_look_and_is_told(real_data):
    weak, strong = (
        session(max((real_data / "exoskeleton3").glob(f"{subject}*.npz")), 1.0, 0)
        for subject in ("S02", "S05")
    )
    assert mean_window_s(weak[1]) > mean_window_s(strong[1]) + 0.5
    assert "The response is weak" in weak[0].findings[0]
    assert not strong[0].findings


def test_a_strong_response_is_not_called_weak_at_a_low_target_accuracy(real_data):
    setup, data = cut_for_decoder(load_trials(real_data / "sandiego12" / "S07.npz"), 0.135, 1.5)
    own, test = (data.own.subset(m) for m in (data.own.blocks < 2, data.own.blocks == 2))
    selector = Selector(setup, Settings(target_accuracy=0.8)).fit(Training(own))
    play(selector, test.X, learn=True)
    assert not selector.findings


@pytest.mark.parametrize("source", ["nothing", "pool", "calibration"])
def test_the_sign_of_the_eeg_does_not_matter(real_data, source):
    (setup, data), *others = (
        cut_for_decoder(load_trials(real_data / "sandiego12" / f"S{number}.npz"), 0.135, 1)
        for number in ("05", "07", "09")
    )
    training = {
        "nothing": Training(),
        "pool": Training(pool=tuple(other.own for _, other in others)),
        "calibration": Training(data.own.subset(data.own.blocks >= 3)),
    }[source]
    test = data.own.subset(np.random.default_rng(0).permutation(24))
    upright, inverted = (
        play(Selector(setup, Settings(window_s=1)).fit(training), X, learn=True)
        for X in (test.X, -test.X)
    )
    assert accuracy(inverted, test.y) >= accuracy(upright, test.y) - 1 / 24 >= 0.8
    if source != "calibration":
        assert [made.target for made in inverted] == [made.target for made in upright]


def test_a_pool_may_hold_people_of_either_sign(real_data):
    (setup, data), *others = (
        cut_for_decoder(load_trials(path), 0.135, 1)
        for path in sorted(real_data.glob("sandiego12/*.npz"))[2:]
    )
    first, second = (other.own for _, other in others)
    same, mixed = (
        Selector(setup, Settings(window_s=1)).fit(Training(pool=(first, each)))
        for each in (second, replace(second, X=-second.X))
    )
    epoch = data.own.X[0]
    np.testing.assert_allclose(mixed.log_odds(epoch), same.log_odds(epoch), atol=0.01)


def artifacts(real_data, subject, preset):
    """Return a setup for the channels at the back of the head, and the recording's cuts by kind."""
    arrays = dict(np.load(real_data / "artefacts" / f"{subject}.npz"))
    fs, labels = float(arrays.pop("fs")), arrays.pop("channels")
    back = [row for row, label in enumerate(labels) if label[0] in "OP"]
    setup = Setup(codebook_from_config(load_config(preset)), fs, tuple(labels[back]), 0.135, 0.135)
    return setup, {kind: cuts[:, back] for kind, cuts in arrays.items()}


@pytest.mark.parametrize("subject", ["S01", "S02"])
@pytest.mark.parametrize("preset", ["keypad12", "speller40"])
def test_blinks_clenches_and_closed_eyes_type_nothing(real_data, subject, preset):
    setup, cuts = artifacts(real_data, subject, preset)
    settings = Settings(max_window_s=4, target_accuracy=0.99, idle=True, gaze="free")
    selector, n = Selector(setup, settings).fit(Training()), setup.n_samples(4)
    del cuts["rest"]
    flickers = [eeg[:, at : at + n] for kind in cuts.values() for eeg in kind for at in (0, n)]
    assert [made.target for made in play(selector, flickers, learn=True)] == [None] * len(flickers)


@pytest.mark.parametrize("subject", ["S01", "S02"])
def test_resting_eeg_is_not_taken_for_a_calibration(real_data, subject):
    setup, cuts = artifacts(real_data, subject, "keypad12")
    n, rng, order = setup.n_samples(1), np.random.default_rng(0), np.arange(12)
    epochs = [eeg[:, at : at + n] for eeg in cuts["rest"] for at in range(0, eeg.shape[1] - n, n)]
    for _ in range(10):
        own = Trials(rng.permutation(np.array(epochs))[:12], order, 0 * order)
        assert Selector(setup, Settings(window_s=1)).fit(Training(own)).held_out is None


def test_auto_has_at_most_60_named_constants():
    names = [
        node.id
        for path in Path(decoding.auto.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and len(node.id) > 1
        if node.id.isupper()
    ]
    assert 0 < len(names) <= 60
