"""A lag that changes, a calibration that is noise or has stopped fitting, and dead channels."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from app.data.trial_sets import cut_for_decoder
from app.recordings import load_trials
from decoding import Selector, Settings, Training
from decoding.selection import faults
from tests.decoding.made_up_eeg import accuracy, fit, noise, play, trials


@pytest.fixture(scope="module")
def subject(real_data):
    setup, data = cut_for_decoder(load_trials(real_data / "sandiego12" / "S05.npz"), 0.135, 1.5)
    own, test = (data.own.subset(m) for m in (data.own.blocks < 2, data.own.blocks >= 2))
    selector = Selector(setup, Settings(max_window_s=1.4)).fit(Training(own))
    return selector, test.subset(np.random.default_rng(0).permutation(36))


@pytest.fixture(scope="module")
def oz(real_data):
    (path,) = (real_data / "ozspeller32").glob("*.npz")
    setup, data = cut_for_decoder(load_trials(path), 0.1433, 1.2)
    own, test = (data.own.subset(m) for m in (data.own.blocks < 2, data.own.blocks == 2))
    return setup, own, test.subset(np.random.default_rng(0).permutation(32)[:20])


@pytest.fixture(scope="module")
def four_phases(oz):
    setup, own, test = oz
    return Selector(setup, Settings(max_window_s=1.2)).fit(Training(own)), test


def n_confident_mistakes(decisions, y):
    return sum(
        made.target not in (None, target) and made.confidence > 0.9
        for made, target in zip(decisions, y, strict=True)
    )


@pytest.mark.parametrize(("n_samples", "first"), [(0, 0), (4, 0), (-8, 0), (12, 0), (8, 18)])
def test_a_changed_lag_is_followed_and_reported(subject, n_samples, first):
    selector, test = deepcopy(subject)
    test.X[first:] = np.roll(test.X[first:], n_samples, axis=-1)
    assert (
        accuracy(play(selector, test.X, learn=True), test.y) >= (33 if n_samples < 12 else 30) / 36
    )
    assert selector.lag_s == pytest.approx(n_samples / 256, abs=0.004)
    told = [finding for finding in selector.findings if "The response comes about" in finding]
    assert [("later" in each) for each in told] == [n_samples > 0] * bool(n_samples)


@pytest.mark.parametrize("n_samples", [-21, 21, 31])
def test_a_lag_beyond_the_range_is_reported_and_decoding_goes_on_without_phase(subject, n_samples):
    selector, test = deepcopy(subject)
    decisions = play(selector, np.roll(test.X, n_samples, axis=-1), learn=True)
    assert "timing cannot be followed" in selector.findings[0]
    assert accuracy(decisions, test.y) >= 0.85
    assert n_confident_mistakes(decisions[2:], test.y[2:]) <= 1


@pytest.mark.parametrize("n_samples", [-8, 8])
def test_a_lag_of_a_quarter_cycle_among_four_phases_is_found(four_phases, n_samples):
    selector, test = deepcopy(four_phases)
    decisions = play(selector, np.roll(test.X, n_samples, axis=-1), learn=True)
    assert n_confident_mistakes(decisions, test.y) <= 2
    assert accuracy(decisions[3:], test.y[3:]) >= 0.9
    assert selector.lag_s == pytest.approx(n_samples / 300, abs=0.005)


@pytest.mark.parametrize("n_samples", [24, 36])
def test_a_lag_beyond_the_range_among_four_phases_stops_selection(four_phases, n_samples):
    selector, test = deepcopy(four_phases)
    decisions = play(selector, np.roll(test.X[:10], n_samples, axis=-1), learn=True)
    assert n_confident_mistakes(decisions, test.y[:10]) <= 1
    assert all(made.target is None and made.problem for made in decisions[5:])
    assert "nothing is selected" in selector.findings[-1]
    assert accuracy(play(selector, test.X, learn=True)[6:], test.y[6:]) >= 0.9


@pytest.mark.parametrize("n_samples", [0, 27, 36])
def test_a_pool_of_four_phases_stops_selection_only_at_a_lag_beyond_the_range(oz, n_samples):
    setup, own, test = oz
    selector = Selector(setup, Settings(max_window_s=1.2)).fit(Training(pool=(own,)))
    decisions = play(selector, np.roll(test.X, n_samples, axis=-1), learn=True)
    assert [made.target is None for made in decisions[-4:]] == [n_samples > 0] * 4


def test_a_pool_replaces_a_calibration_of_noise_where_targets_need_templates(oz):
    setup, own, test = oz
    mislabelled = replace(own, y=np.random.default_rng(0).permutation(own.y))
    selector = Selector(setup, Settings(window_s=1)).fit(Training(mislabelled, pool=(own,)))
    assert accuracy(play(selector, test.X, learn=True), test.y) >= 0.8


def test_a_dead_channel_is_named_and_a_dead_amplifier_selects_nothing(subject):
    selector, test = deepcopy(subject)
    test.X[:6, 3] = test.X[6:] = 187_500
    assert accuracy(play(selector, test.X[:6], learn=True), test.y[:6]) >= 5 / 6
    assert f"{selector.setup.channel_name(3)} has gone flat or railed" in selector.findings[0]
    for decision in play(selector, test.X[6:9], learn=True):
        assert (decision.target, decision.problem) == (None, faults.DEAD_AMPLIFIER)


def test_a_calibration_that_stops_fitting_is_set_aside_until_it_fits_again(subject):
    selector, test = deepcopy(subject)
    spectra = np.fft.rfft(test.X[:12])
    rng, mean = np.random.default_rng(0), np.median(np.abs(spectra), axis=0)
    no_response = np.fft.irfft(
        mean * np.exp(2j * np.pi * rng.random(spectra.shape)), test.X.shape[-1]
    )
    decisions = play(selector, no_response, learn=True)
    assert sum(decision.target is not None for decision in decisions) <= 3
    assert "does not fit this EEG" in selector.findings[-1]
    assert accuracy(play(selector, test.X, learn=True)[12:], test.y[12:]) >= 0.9
    assert not selector.findings


def test_a_low_passed_calibration_serves_for_raw_eeg(real_data):
    folder = real_data / "openvep32"
    setup, data = cut_for_decoder(load_trials(folder / "blackwhite.npz"), 0.14, 1)
    eeg, aux = (np.load(folder / f"continuous-{part}.npy") for part in ("eeg", "aux"))
    onsets = np.flatnonzero(np.diff((aux[1] > 20).astype(int)) > 0) + 1
    own = Training(data.own.subset(np.isin(data.own.blocks, (4, 5))))  # 0 and 1 are that run
    X = [eeg[:, onset : onset + setup.n_samples(1)] for onset in onsets]
    decisions = play(Selector(setup, Settings(window_s=1)).fit(own), X, learn=True)
    assert accuracy(decisions, np.random.RandomState(1).permutation(64) % 32) >= 0.5


def test_noise_is_not_taken_for_a_calibration():
    labelled = [trials(n_blocks, seed=0) for n_blocks in (1, 2)] * 10
    fits = [
        fit(replace(each, X=noise(len(each.y), seed)), window_s=1)
        for seed, each in enumerate(labelled)
    ]
    assert sum("does not predict" not in "".join(each.notes) for each in fits) == 0


def test_a_target_accuracy_that_is_out_of_reach_is_said_beforehand():
    weak, strong = (fit(trials(3, 0, size), target_accuracy=0.99) for size in (0.4, 2))
    assert "99% cannot be reached" in weak.notes[-1]
    assert not strong.notes
