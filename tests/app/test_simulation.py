from dataclasses import replace

import numpy as np
import pytest

from acquisition.files.epoch_file import write_epoch_file
from app.config.loader import load_config, override
from app.errors import BadInput, RunFailure
from app.simulation.attention import Attention
from app.simulation.gaze import STYLES, Fixation
from app.simulation.offline import OfflineParticipant, simulate_trials
from app.simulation.participant import LiveParticipant, ParticipantScript
from app.simulation.playback import Playback, load_playback
from app.simulation.session_config import require_enough_trials, with_subject_seed

KEYPAD = load_config("keypad12")


def evoked(config, make):
    """Return what is left when the same person's background is taken away."""
    return make(config) - make(override(config, simulation={"strength": 0}))


def amplitude(eeg, hz, fs=250):
    return np.abs(eeg @ np.exp(2j * np.pi * hz * np.arange(eeg.shape[-1]) / fs))


def test_the_participant_is_seeded_and_each_subject_is_another_person():
    first = simulate_trials(KEYPAD, 1).eeg
    np.testing.assert_array_equal(first, simulate_trials(KEYPAD, 1).eeg)
    assert not np.allclose(first, simulate_trials(KEYPAD, 1, noise_seed=1).eeg)
    assert (
        with_subject_seed(KEYPAD, "a").simulation.seed
        != with_subject_seed(KEYPAD, "b").simulation.seed
    )


def test_the_left_flicker_shows_over_the_right_hemisphere():
    config = load_config("halffield9")
    eeg = evoked(config, lambda c: OfflineParticipant(c).trial(5))  # 12 Hz left, 15 Hz right
    left, right = (eeg[OfflineParticipant(config).channels.index(site)] for site in ("PO7", "PO8"))
    assert amplitude(right, 12) > 1.5 * amplitude(left, 12)
    assert amplitude(left, 15) > 1.5 * amplitude(right, 15)


def test_the_vep_peaks_at_a_human_latency():
    config = load_config("vep20")
    vep = evoked(config, lambda c: OfflineParticipant(c).vep(20))
    assert 0.1 <= np.argmax(vep[OfflineParticipant(config).channels.index("Oz")]) / 250 <= 0.15


def test_the_live_participant_answers_the_light_as_the_offline_one_does():
    def live(config):
        person = LiveParticipant(config, ParticipantScript(), start_time=9.5)
        person.on_marker(10.0, {"event": "onset", "target": 4, "trigger": 5})
        codes = [t.codes[0].luminance(60, 90) for t in config.targets]
        for frame, light in enumerate(np.transpose(codes)):
            person.on_frame(10 + frame / 60, np.append(light, 1))
        return np.vstack([person.samples(n) for n in (1, 7, 117, 3, 372)])[125:].T

    offline = evoked(KEYPAD, lambda c: OfflineParticipant(c).trial(4))[:, :375]
    np.testing.assert_allclose(evoked(KEYPAD, live), offline, atol=0.05 * np.abs(offline).max())


def test_playback_never_plays_a_calibration_trial_in_a_test_nor_a_test_trial_twice():
    trials = simulate_trials(KEYPAD, 4)
    playback, own = Playback(trials, 2, 0.135), trials.eeg[trials.targets == 3]

    def played(block=None):
        playback.play([Fixation(0, 3)], 1000, block)
        eeg = playback.samples(1000, 100).T
        return int(np.argmin([np.ptp(eeg - trial[:, :100], axis=1).max() for trial in own]))

    assert [played(0), played(1), played()] == [0, 1, 2]
    playback.release_last_trial()
    assert played() == 2
    playback.release_last_trial()  # Invalid again, so it is the recording that is at fault.
    assert played() == 3
    with pytest.raises(RunFailure, match="no unused trial"):
        played()


def test_playback_follows_the_gaze_one_latency_later_and_loops_in_whole_cycles():
    t = np.arange(400) / 250
    hz = np.array([target.frequency_hz for target in KEYPAD.targets])
    trials = simulate_trials(KEYPAD, 1)
    sines = np.sin(2 * np.pi * hz[trials.targets, None, None] * t)
    playback = Playback(replace(trials, eeg=sines), 0, 0.135)
    playback.play([Fixation(0, 2), Fixation(0.4, 7)], 50, None)
    eeg, t = playback.samples(50, 900)[:, 0], np.arange(900) / 250
    wanted = np.sin(2 * np.pi * np.where(t < 0.535, hz[2], hz[7]) * t)
    np.testing.assert_allclose(
        eeg[abs(t - 0.535) > 0.021], wanted[abs(t - 0.535) > 0.021], atol=0.3
    )


def onsets(style, n_keys=200):
    """Return the fixations from the onset that comes 0.5 s after each selection."""
    config = override(load_config("writer40"), simulation={"gaze": style})
    attention, found = Attention(config, "we", 0), []
    screen = {"typed": "", "suggestions": ["a", "b", "we", "c", "d"], "second_page": False}
    for time in 10.0 * np.arange(1, n_keys):
        attention.on_marker(time, {"event": "selection", "target": 20})
        found.append(attention.on_marker(time + 0.5, {"event": "onset", "paused": False, **screen}))
    return found


def test_the_gaze_reads_glances_and_overlooks_and_a_practised_one_comes_sooner():
    ordinary, word, letter = onsets("ordinary"), 2, 6
    assert 0.1 < np.mean([look[-1].target == letter for look in ordinary]) < 0.3
    assert {look[-1].target for look in ordinary} == {word, letter}
    assert any(fixation.target is None for look in ordinary for fixation in look)
    glances_s = np.concatenate(
        [np.diff([f.time for f in look[1:] if f.target]) for look in ordinary]
    )
    assert 0.2 <= np.median(glances_s) <= 0.3
    arrivals_s = [np.mean([look[-1].time for look in onsets(style)]) for style in STYLES]
    assert arrivals_s == sorted(arrivals_s, reverse=True)
    assert onsets("ideal", 2) == [[Fixation(0, word)]]


def test_a_search_goes_on_through_a_flicker_that_selects_nothing():
    attention = Attention(override(KEYPAD, simulation={"gaze": "novice"}), "5", 0)
    onset = {
        "event": "onset",
        "typed": "",
        "suggestions": [],
        "second_page": False,
        "paused": False,
    }
    attention.on_marker(10, {"event": "selection", "target": 0})
    first = attention.on_marker(10.01, onset)
    attention.on_marker(10.1, {"event": "selection", "target": None})
    assert attention.on_marker(10.11, onset)[-1] == (pytest.approx(first[-1].time - 0.1), 4)


def test_between_trials_playback_holds_no_response():
    trials = simulate_trials(override(KEYPAD, simulation={"strength": 50}), 1)
    between = Playback(trials, 0, 0.135).samples(0, trials.eeg.shape[-1]).T
    hz = KEYPAD.targets[trials.targets[0]].frequency_hz
    assert amplitude(between, hz).max() < 0.2 * amplitude(trials.eeg[0], hz).max()


def test_an_epoch_file_that_is_too_small_or_of_other_targets_is_refused(tmp_path):
    write_epoch_file(tmp_path / "a.npz", simulate_trials(KEYPAD, 3))
    playing = {"epochs": str(tmp_path / "a.npz")}
    require_enough_trials(override(KEYPAD, simulation=playing), 2, range(12))
    with pytest.raises(BadInput, match="3 trials of '1'"):
        require_enough_trials(override(KEYPAD, simulation=playing), 2, [0, 0])
    with pytest.raises(BadInput, match="frequencies and phases"):
        require_enough_trials(override(load_config("row8"), simulation=playing), 1, [])


def test_a_missing_epoch_file_is_bad_input(tmp_path):
    config = override(load_config("keypad12"), simulation={"epochs": str(tmp_path / "absent.npz")})
    with pytest.raises(BadInput, match="simulation.epochs: there is no file"):
        load_playback(config)
