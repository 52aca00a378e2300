"""Self-paced selection beside selection trial by trial, on real EEG that is spliced as gaze moves.

Each San Diego subject calibrates on two blocks, and the other three are played as 36 keys.

    python benchmarks/gaze.py [DATA_FOLDER] [--table moves|rest|sequences]
"""

from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
from clockless_session import ClocklessSession, trial_by_trial
from command_line import print_table
from live_pace import config_for

from app.config.conversions import codebook_from_config, selector_settings_from_config
from app.config.loader import load_config, override
from app.data.recordings import load_trials
from app.data.trial_sets import cut_for_decoder, resample
from app.simulation.gaze import Fixation
from app.simulation.participant import ParticipantScript
from app.simulation.playback import Playback, load_playback
from app.tasks.free import FreeTask
from decoding import Codebook, Selector, Settings, Setup, Training, Trials

ROOT = Path(__file__).resolve().parents[1]
OTHER, TEXT = "another key", "the text"
# What the gaze is on from onset, and for how long, before it comes to the key.
MOVES = {
    "On time": [],
    "0.4 s late, from another key": [(OTHER, 0.4)],
    "Passes three keys, 0.25 s each": [(OTHER, 0.25)] * 3,
    "0.7 s late, from the text": [(TEXT, 0.7)],
}
SITES = ("P7", "P3", "O1", "P4", "P8", "O1", "O2", "O2")  # the nearest to San Diego's
LEDS_HZ = {"8hz": 8.06, "10hz": 10.0, "12hz": 12.2}


class Scripted:
    """Makes the same moves before each key, and then stays on it until something is selected."""

    def __init__(self, keys, moves):
        self._keys, self._moves, self._rng = iter(keys), moves, np.random.default_rng(0)
        self.intended_target, self._is_new = None, True

    def on_marker(self, time, marker):
        self._is_new |= marker["event"] == "selection" and marker["target"] is not None
        if marker["event"] != "onset":
            return []
        moves, fixations, time_s = self._moves * self._is_new, [], 0.0
        if self._is_new:
            self.intended_target, self._is_new = next(self._keys), False
        others = (k for k in self._rng.permutation(12).tolist() if k != self.intended_target)
        for place, seconds in moves:
            fixations.append(Fixation(time_s, next(others) if place == OTHER else None))
            time_s += seconds
        return [*fixations, Fixation(time_s, self.intended_target)]


def selector_for(config, setup, training, gaze):
    return Selector(setup, selector_settings_from_config(config, idle=True, gaze=gaze)).fit(
        training
    )


def san_diego(folder):
    for path in sorted(folder.glob("sandiego12/*.npz")):
        yield played(load_config("keypad12"), path)


def played(config, path):
    """Return a subject's config, setup and calibration, and what plays between their trials."""
    config = override(config, decoder={"target_accuracy": 0.99}, simulation={"epochs": str(path)})
    trials = load_playback(config)
    setup, data = cut_for_decoder(trials, 0.135, 1.5)
    between = Playback(trials, 2, 0.135).samples(0, round(120 * setup.fs)).T
    rest = np.array(np.split(between[:, : 8 * data.own.X.shape[-1]], 8, axis=1))
    return config, setup, Training(data.own.subset(data.own.blocks < 2), rest), between


def write(config, selector, moves, style):
    """Return the trials in which 36 keys were written."""
    keys = np.concatenate([np.random.default_rng(block).permutation(12) for block in range(3)])
    config = override(config, simulation={"gaze": style}, free={"sleep_after_s": 0})
    text = "".join(config.labels[key] for key in keys)
    session = ClocklessSession(
        config, deepcopy(selector), ParticipantScript(text=text, n_calibration=2)
    )
    if moves is not None:
        session.person.attention = Scripted(keys.tolist(), moves)
    task = FreeTask(config)
    task = task if selector.settings.gaze == "free" else trial_by_trial(task)
    while task.progress[0] < len(keys) and session.now < 600:
        session.run(task)
    return session.trials


def figures(trials):
    """Return the share of selections that were right, seconds a key, and net keys a minute."""
    right = [
        trial.selected == trial.intended_target for trial in trials if trial.selected is not None
    ]
    seconds = sum(trial.seconds for trial in trials)
    return np.mean(right), seconds / len(right), 60 * (2 * sum(right) - len(right)) / seconds


def moves(folder, gazes=("on time", "free")):
    rows = {name: (script, "ideal") for name, script in MOVES.items()}
    rows |= {
        f"A searching writer, {style}": (None, style)
        for style in ("practised", "ordinary", "novice")
    }
    found = {(name, gaze): [] for name in rows for gaze in gazes}
    for config, setup, training, _ in san_diego(folder):
        for gaze in gazes:
            selector = selector_for(config, setup, training, gaze)
            for name, row in rows.items():
                found[name, gaze].append(figures(write(config, selector, *row)))
    print("Right, seconds a key, and net keys a minute\n| Gaze | Trial by trial | Self-paced |")
    for name in rows:
        means = (np.mean(found[name, gaze], axis=0) for gaze in gazes)
        cells = (f"{100 * right:.1f} %, {key_s:.2f} s, {net:.1f}" for right, key_s, net in means)
        print(f"| {name} | {' | '.join(cells)} |")


def selections_in(selector, eeg):
    """Run one flicker after another along (channels, samples), and return what they select."""
    selector, chosen, start = deepcopy(selector), [], 0
    while start + selector.checkpoints[-1] <= eeg.shape[1]:
        choice = selector.select(lambda n, start=start: eeg[:, start : start + n])
        selector.review(start, choice)
        chosen.append(choice.decision.target)
        start += choice.epoch.shape[1]
    return [key for key in chosen if key is not None], start / selector.setup.fs / 60


def report(name, runs, wanted=None):
    """Each recording is played from three starting points, for its flickers to fall anywhere."""
    results = [
        selections_in(selector, eeg[:, start:]) for selector, eeg in runs for start in (0, 137, 411)
    ]
    chosen, minutes = [key for keys, _ in results for key in keys], sum(m for _, m in results)
    right = "" if wanted is None else f", {chosen.count(wanted)} of {len(chosen)} right"
    print(
        f"| {name} | {len(chosen) / minutes:.2f} a minute in {minutes:.1f} min{right} |", flush=True
    )


def led_calibration(dsi, setup):
    """The LEDs never stop, so trials that start a whole number of cycles apart are phase-locked."""
    n, X = setup.n_samples(1.5), []
    for name, hz in LEDS_HZ.items():
        X += [
            dsi[f"run1_{name}"][:, round(round(1.7 * k * hz) / hz * setup.fs) :][:, :n]
            for k in range(4)
        ]
    rest = np.array([dsi["run1_rest"][:, k * n :][:, :n] for k in range(8)])
    return Training(Trials(np.array(X), np.repeat(range(3), 4), np.tile(range(4), 3)), rest)


def rest(folder):
    dsi = dict(np.load(folder / "dsi24" / "continuous.npz"))
    setup = Setup(
        Codebook.from_frequencies(LEDS_HZ.values()), 300.0, tuple(dsi["channels"]), 0.135, 0.135
    )
    keypad, speller = load_config("keypad12"), load_config("speller40")
    for name, codebook, training in (
        ("`speller40`, no calibration", codebook_from_config(speller), Training()),
        ("`keypad12`, no calibration", codebook_from_config(keypad), Training()),
        ("three LEDs, calibrated", setup.codebook, led_calibration(dsi, setup)),
    ):
        selector = selector_for(keypad, replace(setup, codebook=codebook), training, "free")
        report(f"dsi24, {name}: rest", [(selector, dsi[f"run{k}_rest"]) for k in (1, 2)])
        report(f"dsi24, {name}: eyes closed", [(selector, dsi["run2_eyes_closed"])])
        if 10 in (hz := [codes[0].frequency_hz for codes in codebook.targets]):
            report(f"dsi24, {name}: a look at 10 Hz", [(selector, dsi["run2_10hz"])], hz.index(10))

    at_rest, closed = [], []
    sites = [list(dsi["channels"]).index(site) for site in SITES]
    for _, setup, training, between in san_diego(folder):
        selector = selector_for(keypad, setup, training, "free")
        shut, awake = (
            _above_5_hz(dsi[f"run2_{run}"][sites], setup) for run in ("eyes_closed", "rest")
        )
        at_rest.append((selector, between[:, round(15 * setup.fs) :][:, : round(45 * setup.fs)]))
        closed.append((selector, between[:, -shut.shape[1] :] + shut * between.std() / awake.std()))
    report("sandiego12, calibrated: noise with each subject's spectrum", at_rest)
    report("sandiego12, calibrated: that noise plus dsi24's closed eyes", closed)

    config, runs = load_config(ROOT / "docs" / "examples" / "exoskeleton.yaml"), []
    for subject in sorted(folder.glob("exoskeleton/subject*")):
        paths = sorted(subject.glob("*_raw.fif"))[:2]
        (setup, first), (_, second) = (
            cut_for_decoder(load_trials(path, config), 1, 4) for path in paths
        )
        selector = Selector(setup, Settings(max_window_s=4, idle=True, gaze="free")).fit(first)
        runs.append((selector, np.hstack(second.rest - second.rest.mean(axis=-1, keepdims=True))))
    report("exoskeleton, calibrated: rest", runs)


def _above_5_hz(eeg, setup):
    spectrum = np.fft.rfft(eeg - np.linspace(eeg[:, 0], eeg[:, -1], eeg.shape[1], axis=1))
    hz = np.fft.rfftfreq(eeg.shape[1], 1 / 300)
    return resample(np.fft.irfft(spectrum * (hz > 5) * (hz < 48)), 300, setup.fs)


def sequences(folder):
    """The keys are the first 12 of `cvep20`'s codes, and all 20 can be selected."""
    found, at_rest = [], []
    for path in sorted(folder.glob("cvep20/*.npz")):
        config, setup, training, between = played(config_for(path), path)
        selector = selector_for(config, setup, training, "free")
        found.append(figures(write(config, selector, None, "ordinary")))
        at_rest.append((selector, between[:, round(15 * setup.fs) :][:, : round(90 * setup.fs)]))
    for right, key_s, net in found:
        print(f"| A searching writer | {100 * right:.1f} %, {key_s:.2f} s, {net:.1f} |")
    report("Noise with each subject's spectrum", at_rest)


if __name__ == "__main__":
    print_table(__doc__, {"moves": moves, "rest": rest, "sequences": sequences})
