"""A gaze that searches, lingers, comes late or rests, on real EEG that is spliced as it moves."""

from copy import deepcopy
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from app.data.trial_sets import cut_for_decoder
from app.recordings import load_trials
from app.simulation.gaze import Fixation
from app.simulation.playback import Playback
from decoding import Selector, Settings, Training
from decoding.selection.gaze.dwell import AdaptiveDwell
from decoding.selection.gaze.hmm import STEP_S, GazeFilter, free_dynamics

FREE = Settings(max_window_s=4, target_accuracy=0.99, idle=True, gaze="free", adapt=False)


class Desk:
    def __init__(self, trials, settings, own=lambda own: own):
        self.playback = Playback(trials, 2, 0.135)
        setup, data = cut_for_decoder(trials, 0.135, 1.5)
        training = Training(own(data.own.subset(data.own.blocks < 2)))
        self.selector, self.n_trials, self.shares = Selector(setup, settings).fit(training), 0, []

    def flicker(self, *fixations, undone=()):
        self.playback.play([Fixation(*each) for each in fixations], 0, None, cued=False)
        eeg = self.playback.samples(0, 1100).T
        choice = self.selector.select(lambda n: eeg[:, :n], None, lambda *x: self.shares.append(x))
        self.n_trials += 1
        self.selector.review(self.n_trials, choice, undone=undone)
        return choice.decision


@pytest.fixture(scope="module")
def trials(real_data):
    return load_trials(real_data / "sandiego12" / "S05.npz")


@pytest.fixture(scope="module")
def calibrated(trials):
    return Desk(trials, FREE)


@pytest.fixture
def desk(calibrated):
    return deepcopy(calibrated)


@pytest.mark.parametrize("before", [[], [(0, 7)], [(0, 7), (0.25, 2), (0.5, 11)], [(0, None)]])
def test_the_key_that_is_settled_on_is_selected_and_its_look_is_found(desk, before):
    arrival_s = [0, 0.4, 0.75][len(before) // 2 + bool(before)]
    for key in (0, 4, 9, 1, 5, 10):
        decision = desk.flicker(*before, (arrival_s, key))
        assert decision.target == key
        assert decision.start_s == pytest.approx(arrival_s, abs=0.3)
        assert decision.window_s < arrival_s + 1.6


def test_the_mark_grows_on_the_key_before_it_is_selected(desk):
    desk.flicker((0, 3), (0.25, 8))
    keys, shares = np.transpose(desk.shares)
    assert shares[-1] == 1
    assert shares[keys != 8].max() < 0.6
    assert np.sum((keys == 8) & (shares > 0.1)) * STEP_S >= 0.25


def test_lingering_types_nothing_but_staying_types_a_double_letter(desk):
    assert desk.flicker((0, 4)).target == 4
    assert desk.flicker((0, 4), (0.9, 6)).target == 6
    again = desk.flicker((0, 6))
    assert again.target == 6
    assert 1 <= again.window_s < 2


def test_a_look_that_a_flicker_ends_under_is_not_lost(desk):
    fresh, saved_s = deepcopy(desk), []
    for key in (5, 0, 9, 2):
        assert desk.flicker((0, None), (3.55, key)).target is None
        assert fresh.flicker((0, None)).target is None
        carried, begun = desk.flicker((0, key)), fresh.flicker((0, key))
        assert carried.target == begun.target == key
        saved_s.append(begun.window_s - carried.window_s)
    assert np.mean(saved_s) > 0.08


def test_only_the_settled_look_is_learnt_from(desk):
    desk.flicker((0, 2), (0.3, 7), (0.6, None), (1.2, 9))
    (learnt,) = (
        entry.observation.fixation for entry in desk.selector._fitted_model.scorer._entries
    )
    assert learnt.start / 256 == pytest.approx(1.2, abs=0.2)
    assert learnt.target == 9


def test_a_direct_writer_gets_quicker_and_long_glances_slow_it_again(desk):
    first_s = desk.selector.dwell_s
    for key in [*range(12), *range(12)]:
        desk.flicker((0, key))
    quick_s = desk.selector.dwell_s
    for first, second in ((1, 3), (4, 0)):
        desk.flicker((0, first), (0.45, second), (0.9, 8))
    assert quick_s < first_s - 0.15
    assert desk.selector.dwell_s > quick_s + 0.05


def test_the_dwell_can_be_set_and_an_undone_selection_lengthens_a_learnt_one():
    fixed, learnt = AdaptiveDwell(1.5), AdaptiveDwell(None)
    for dwell in (fixed, learnt):
        for key in range(30):
            dwell.record_selection(key, 0.0)
    before_s = learnt.dwell_s
    fixed.record_undo(29), learnt.record_undo(29)
    assert (fixed.dwell_s, learnt.dwell_s > before_s + 0.1) == (1.5, True)


@pytest.mark.parametrize("dwell_s", [0.3, 0.6, 2.0])
@pytest.mark.parametrize("threshold", [0.8, 0.99])
def test_a_look_beyond_doubt_selects_after_the_dwell_however_likely_its_key(dwell_s, threshold):
    for key in (0, 1):
        gaze = GazeFilter(
            free_dynamics(dwell_s, threshold), np.ones(1), np.array([0.9, 0.02, 0.08]), None
        )
        n_steps = 0
        while gaze.p_settled[key] < threshold:
            gaze.observe(np.where(np.arange(3) == key, 20.0, -20.0)[None], STEP_S)
            n_steps += 1
        assert n_steps * STEP_S == pytest.approx(dwell_s, abs=0.06, rel=0.1)


def test_closed_eyes_select_nothing_however_strong_the_alpha(desk, real_data):
    closed = np.load(real_data / "dsi24" / "continuous.npz")["run2_eyes_closed"][
        [2, 0, 3, 1, 5, 3, 4, 4]
    ]
    spectrum, hz = np.fft.rfft(closed), np.fft.rfftfreq(closed.shape[1], 1 / 300)
    alpha = np.fft.irfft((spectrum * (hz > 7) * (hz < 26))[:, hz <= 128])
    between = desk.playback.samples(-alpha.shape[1], alpha.shape[1]).T
    for size in (0.5, 3):
        for eeg in np.array_split(between + alpha * size * between.std() / alpha.std(), 7, axis=1):
            assert desk.selector.select(lambda n, eeg=eeg: eeg[:, :n]).decision.target is None


def test_a_published_decoder_also_waits_for_the_gaze(trials):
    desk = Desk(trials, replace(FREE, method="etrca", max_window_s=1.5))
    chosen = [desk.flicker((0, 11 - key), (0.3, key)).target for key in range(12)]
    assert all(target in (key, None) for key, target in enumerate(chosen))
    assert chosen.count(None) <= 3


def test_a_cued_gaze_may_linger_on_the_cross_at_little_cost_when_it_does_not(trials):
    cued, strict = (Desk(trials, Settings(gaze=gaze, adapt=False)) for gaze in ("cued", "on time"))
    keys = [0, 5, 10, 3, 8, 1, 6, 11, 4, 9, 2, 7]
    windows_s = [np.mean([desk.flicker((0, k)).window_s for k in keys]) for desk in (cued, strict)]
    assert windows_s[0] < windows_s[1] + 0.08
    moves = list(pairwise([7, *keys * 3]))
    late = [[d.flicker((0, a), (0.25, b)).target == b for a, b in moves] for d in (cued, strict)]
    assert np.mean(late[0]) >= 0.85 > 0.5 > np.mean(late[1])


def test_a_gaze_that_came_late_in_calibration_does_little_harm(trials):
    def with_late_gaze(own):
        X, n_late = own.X.copy(), round((0.135 + 0.2) * 256)
        X[::3, :, :n_late] = np.roll(own.X, 5, axis=0)[::3, :, :n_late]
        return replace(own, X=X)

    desk = Desk(trials, Settings(window_s=0.4, adapt=False), with_late_gaze)
    assert np.mean([desk.flicker((0, key % 12)).target == key % 12 for key in range(36)]) >= 0.9
