"""What bad electrodes do to free selection, and how often good ones are taken for bad.

    python benchmarks/electrodes.py --table selections
    python benchmarks/electrodes.py --table alarms

`selections` calibrates each San Diego subject on two blocks, and selects freely from the other
three with some of the eight channels flat or loose. A flat channel jumps to a Cyton's rail, and a
loose one has simulated noise added, 30 times the EEG's size.
`alarms` follows unspoilt recordings with the session's `ElectrodeMonitor`.
"""

import copy

import numpy as np
from command_line import print_table

from acquisition.live.electrodes import ElectrodeMonitor
from app.api import load_config
from app.config.conversions import codebook_from_config, selector_settings_from_config
from app.recordings import load_trials
from decoding.selection.selector import Selector
from decoding.setup import Setup, Training, Trials

N_CALIBRATION_BLOCKS, LOOSE_GAIN, RAIL = 2, 30, 187_500


def fitted_selector(trials):
    config = load_config("keypad12")
    latency_s = config.decoder.latency_s
    setup = Setup(codebook_from_config(config), trials.fs, trials.channels, latency_s, latency_s)
    settings = selector_settings_from_config(config, idle=True, gaze="free")
    is_own = trials.blocks < N_CALIBRATION_BLOCKS
    eeg = trials.eeg[is_own][..., : setup.n_samples(config.timing.flicker_s)]
    own = Trials(eeg, trials.targets[is_own], trials.blocks[is_own])
    return Selector(setup, settings).fit(Training(own))


def count_outcomes(selector, trials, kind, n_bad, rng):
    """Return how many keys were right, wrong and missed. The fault begins within the first."""
    bad, counts = rng.permutation(trials.eeg.shape[1])[:n_bad], np.zeros(3)
    for key, index in enumerate(
        rng.permutation(np.flatnonzero(trials.blocks >= N_CALIBRATION_BLOCKS))
    ):
        eeg = np.pad(trials.eeg[index], ((0, 0), (0, 64)), mode="reflect")
        spoilt = eeg[bad, 0 if key else 100 :]
        noise = LOOSE_GAIN * eeg.std() * rng.normal(size=spoilt.shape)
        eeg[bad, 0 if key else 100 :] = RAIL if kind == "flat" else spoilt + noise
        choice = selector.select(lambda n_samples, eeg=eeg: eeg[:, :n_samples])
        selector.review(key, choice)
        target = choice.decision.target
        counts[2 if target is None else int(target != trials.targets[index])] += 1
    return counts


def selections(folder):
    subjects = [load_trials(path) for path in sorted((folder / "sandiego12").glob("*.npz"))]
    selectors = [fitted_selector(trials) for trials in subjects]
    print("| Bad channels of 8 | Right | Wrong | No key |\n|---|---|---|---|")
    for kind, n_bad in [("flat", 0), *((k, n) for k in ("flat", "loose") for n in (1, 2, 3, 4, 8))]:
        rng = np.random.default_rng(0)
        pairs = zip(copy.deepcopy(selectors), subjects, strict=True)
        counts = sum(count_outcomes(*pair, kind, n_bad, rng) for pair in pairs)
        print(f"| {n_bad} {kind} |", " | ".join(f"{n:.0f}" for n in counts), "|", flush=True)


def unspoilt_recordings(folder):
    """Yield the name, the EEG as (channels, samples), and the rate of each recording."""
    import mne

    yield "openvep32", np.load(folder / "openvep32" / "continuous-eeg.npy"), 250
    yield "muse", np.loadtxt(folder / "muse" / "run1.csv", delimiter=",", skiprows=1).T[1:6], 256
    for path in sorted(folder.glob("exoskeleton/*/*_raw.fif")):
        yield f"exoskeleton {path.parent.name}", mne.io.read_raw(path, verbose=0).get_data(), 256
    for path in sorted((folder / "artefacts").glob("*.npz")):
        with np.load(path) as cuts:
            kinds = [kind for kind in cuts if cuts[kind].ndim == 3 and kind != "rest"]
            for kind in kinds:
                joined = np.hstack([*cuts["rest"], *cuts[kind]])
                yield f"artefacts {path.stem}, rest and {kind}", joined, int(cuts["fs"])


def alarms(folder):
    print("| Recording | Seconds | With a warning | Paused |\n|---|---|---|---|")
    for name, eeg, fs in unspoilt_recordings(folder):
        monitor = ElectrodeMonitor(fs, [str(row) for row in range(len(eeg))])
        n_span, states = round(monitor.span_s * fs), []
        for stop in range(n_span, eeg.shape[1], fs):
            monitor.update(eeg[:, stop - n_span : stop].astype(float))
            states.append((bool(monitor.problems), monitor.has_too_few))
        n_warned, n_paused = np.sum(states, axis=0)
        print(f"| {name} | {len(states)} | {n_warned} | {n_paused} |")


if __name__ == "__main__":
    print_table(__doc__, {"selections": selections, "alarms": alarms})
