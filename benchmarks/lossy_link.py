"""Free writing on real EEG over a link that loses packets, in the calibration as well.

    python -m benchmarks.lossy_link curve [--skips] [--subjects S09 ...]
    python -m benchmarks.lossy_link driver [--loss 0.2] [--burst 1] [--subjects S09 ...]
    python -m benchmarks.lossy_link confidence

`curve` runs whole sessions on a fast clock. `driver` runs them in real time, through BrainFlow's
Cyton driver and an emulated board. In both, a San Diego subject's EEG is brought to 250 Hz, and
gets a Cyton's offsets and mains hum. Two blocks calibrate `keypad12`, and the virtual participant's
gaze splices the other three into 36 keys. `confidence` decodes single trials of two noisier rigs,
to see whether filled samples make the decoder surer than it should be.
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import resample_poly
from threadpoolctl import threadpool_limits

from acquisition.live.loopback import stay_on_loopback
from acquisition.loss.filling import fill_gaps
from app.api import Speller, load_config, override
from app.data.trial_sets import cut_for_decoder
from app.recordings import load_trials
from app.replay import replay_run
from app.runs.run import Run
from app.simulation.participant import LiveParticipant, ParticipantScript
from benchmarks.command_line import DATA
from benchmarks.fast_rig import FastRig
from decoding import Selector, Settings, Training, Trials
from decoding.crossval import make_folds
from tests.acquisition.emulated_cyton import FS, Cyton
from tests.acquisition.emulated_dongle import random_loss
from tests.end_to_end.rigs import Follower

LOSSES_PERCENT = (0.2, 0.5, 1, 2, 5)
BURST = 10  # The packets in a burst, which are 40 ms.
N_BLOCKS, N_KEYS = 2, 36  # The blocks of the calibration, and the keys that are written.
MAX_WRITING_S = 240
DELAY_S = 0.04  # How late the emulated board sends, so that it hears each marker in time.
SITES = ["PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"]


class Outcome(NamedTuple):
    """The totals of one or more sessions of writing. Invalid trials include the calibration's."""

    n_keys: int
    n_right: int
    duration_s: float
    n_invalid: int
    n_replayed_otherwise: int

    def cells(self):
        """Return keys a minute, the share right, and the two counts, as cells of a table."""
        pace, right = 60 * self.n_keys / self.duration_s, 100 * self.n_right / max(self.n_keys, 1)
        return f"{pace:.1f} | {right:.1f} % | {self.n_invalid} | {self.n_replayed_otherwise}"


def as_raw_cyton(eeg, times):
    """Add offsets of up to 50 mV, and 20 to 200 µV of hum that is a little off 50 Hz."""
    inputs = np.arange(eeg.shape[1])
    hum = np.geomspace(20, 200, len(inputs)) * np.sin(2 * np.pi * 50.03 * times[:, None] + inputs)
    return eeg + hum + np.linspace(-50_000, 50_000, len(inputs))


def config_for(subject, folder):
    """Store a subject's EEG at the Cyton's rate in `folder`, and return a config that plays it."""
    with np.load(DATA / "sandiego12" / f"{subject}.npz") as file:
        eeg = resample_poly(file["eeg"].astype(float), FS, int(file["fs"]), axis=-1)
        np.savez(folder / "eeg.npz", **{**file, "eeg": eeg, "fs": FS})
    config, rng = load_config("keypad12"), np.random.default_rng(0)
    text = "".join(config.labels[key] for _ in range(N_KEYS // 12) for key in rng.permutation(12))
    simulation = {"epochs": str(folder / "eeg.npz"), "text": text}
    return override(config, calibration={"blocks": N_BLOCKS}, simulation=simulation)


def write(speller, text, calibration):
    """Have `text` written freely, replay the run, and return the outcome."""
    summary = speller.free(lambda made: len(made.typed) >= len(text), max_seconds=MAX_WRITING_S)
    replayed = replay_run(Run.open(Path(summary.run_dir)), {}).selections
    return Outcome(
        n_keys=len(summary.typed),
        n_right=sum(typed == meant for typed, meant in zip(summary.typed, text, strict=False)),
        duration_s=summary.duration_s,
        n_invalid=calibration.n_invalid + summary.n_invalid,
        n_replayed_otherwise=sum(a != b for a, b in zip(replayed, summary.selections, strict=True)),
    )


def fast_session(subject, is_lost, skips, folder):
    """Calibrate and write on a fast clock. A lost sample is NaN, or with `skips` is left out."""
    config, n_taken = config_for(subject, folder), 0

    def lose(values, timestamps):
        nonlocal n_taken
        if not len(values):
            return values, timestamps
        lost, n_taken = is_lost(n_taken + np.arange(len(values))), n_taken + len(values)
        values = as_raw_cyton(values, timestamps).astype(np.float32)
        values[lost] = np.nan
        return (values[~lost], timestamps[~lost]) if skips else (values, timestamps)

    with FastRig() as rig:
        rig.alter = lose
        speller = Speller(config, subject, data_dir=folder, simulate=True, headless=True, yes=True)
        return write(speller, config.simulation.text, speller.calibrate())


class Person(Follower):
    """The virtual participant, wearing the emulated board and following a session's markers."""

    def __init__(self, config, script):
        super().__init__()
        self._config, self._script, self._participant = config, script, None

    def signal(self, times):
        if self._participant is None:
            self._participant = LiveParticipant(self._config, self._script, times[0])
        self.hear()
        while self.markers:
            self._participant.on_marker(*self.markers.pop(0))
        return as_raw_cyton(self._participant.samples(len(times)), times)


def driver_session(subject, share, burst, folder):
    """Calibrate and write in real time, through BrainFlow's driver."""
    played = config_for(subject, folder)

    def run(script, seed, job):
        signal, is_lost = Person(played, script).signal, random_loss(share, burst, seed)
        with Cyton(signal, delay_s=DELAY_S, is_lost=is_lost) as cyton:
            config = override(
                load_config("keypad12"),
                amplifier={"board": "cyton", "port": cyton.port, "labels": SITES, "timeout_s": 90},
                calibration={"blocks": N_BLOCKS},
                display={"lag_s": DELAY_S},
            )
            return job(Speller(config, subject, data_dir=folder, headless=True, yes=True))

    calibration = run(ParticipantScript(calibrating=True), 0, Speller.calibrate)
    script = ParticipantScript(text=played.simulation.text, noise_seed=1, n_calibration=N_BLOCKS)
    return run(script, 1, lambda speller: write(speller, script.text, calibration))


def links(losses_percent=LOSSES_PERCENT, bursts=(1, BURST)):
    """Return each link's loss in percent and its burst's length, beginning with a perfect link."""
    return [(0, 1), *((percent, burst) for burst in bursts for percent in losses_percent)]


def print_header(*columns):
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def print_curve(arguments):
    print_header("Lost", "In a row", "Keys a minute", "Right", "Invalid", "Replayed otherwise")
    for percent, burst in links():
        outcomes = []
        for seed, subject in enumerate(arguments.subjects or ["S01", "S03", "S05", "S07", "S09"]):
            with tempfile.TemporaryDirectory() as folder:
                is_lost = random_loss(percent / 100, burst, seed)
                outcomes.append(fast_session(subject, is_lost, arguments.skips, Path(folder)))
        total = Outcome(*map(sum, zip(*outcomes, strict=True)))
        print(f"| {percent:g} % | {burst} | {total.cells()} |", flush=True)


def print_driver(arguments):
    stay_on_loopback()
    print_header("Subject", "Keys a minute", "Right", "Invalid", "Replayed otherwise")
    for subject in arguments.subjects or ["S09"]:
        with tempfile.TemporaryDirectory() as folder:
            outcome = driver_session(subject, arguments.loss / 100, arguments.burst, Path(folder))
        print(f"| {subject} | {outcome.cells()} |", flush=True)


def with_filled_losses(X, fs, is_lost):
    """Lose samples of the epochs, (trials, channels, samples), and fill them as a session would.

    The files have no EEG from before an epoch, so the previous trial stands in for it. An epoch
    that cannot be filled keeps some NaN.
    """
    n_samples, filled = X.shape[-1], []
    for trial, epoch in enumerate(X):
        eeg = np.hstack([X[trial - 1] - X[trial - 1][:, -1:] + epoch[:, :1], epoch])
        eeg[:, is_lost(2 * n_samples * trial + np.arange(2 * n_samples))] = np.nan
        filled.append(fill_gaps(eeg, n_samples, 2 * n_samples, fs))
    return np.array(filled)


def decode_lossy_trials(setup, own, is_lost):
    """Return a row for each test trial: whether it is right, the confidence, and the window.

    Two folds each train on four blocks. The decoder learns from the test trials as they come.
    """
    X = with_filled_losses(own.X, setup.fs, is_lost)
    is_valid = np.isfinite(X).all(axis=(1, 2))
    trials, rows = Trials(X, own.y, own.blocks).subset(np.flatnonzero(is_valid)), []
    settings = Settings(max_window_s=(X.shape[-1] - setup.n_lead) / setup.fs)
    for fold in make_folds(trials.blocks, 4)[:5:4]:
        selector = Selector(setup, settings).fit(Training(trials.subset(fold.train)))
        for trial in fold.test.tolist():
            choice = selector.select(lambda n, epoch=trials.X[trial]: epoch[:, :n])
            selector.review(trial, choice)
            made = choice.decision
            rows.append((made.target == trials.y[trial], made.confidence, made.window_s))
    return np.array(rows, dtype=float)


def print_confidence(_):
    columns = "Trials", "Right", "Mean confidence", "Wrong at over 90 %", "Window"
    print_header("Data", "Lost", "In a row", *columns)
    for path, latency_s in (("openvep32/blackwhite.npz", 0.14), ("ozspeller32/A.npz", 0.1433)):
        setup, training = cut_for_decoder(load_trials(DATA / path), latency_s, 1.0)
        for percent, burst in links((5,), (1, BURST, 25)):
            rows = decode_lossy_trials(setup, training.own, random_loss(percent / 100, burst))
            right, confidence, window_s = rows.mean(axis=0)
            n_sure_but_wrong = np.sum((rows[:, 0] == 0) & (rows[:, 1] > 0.9))
            cells = f"{100 * right:.1f} % | {100 * confidence:.1f} % | {n_sure_but_wrong}"
            link = f"{Path(path).parent} | {percent:g} % | {burst}"
            print(f"| {link} | {len(rows)} | {cells} | {window_s:.2f} s |", flush=True)


TABLES = {"curve": print_curve, "driver": print_driver, "confidence": print_confidence}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--subjects", nargs="+", help="of sandiego12; `driver` takes S09 alone")
    parser.add_argument("--skips", action="store_true", help="skip timestamps, and send no NaN")
    parser.add_argument("--loss", type=float, default=0.2, help="the packets lost, in percent")
    parser.add_argument("--burst", type=int, default=1, help="the packets lost in a row")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        TABLES[arguments.table](arguments)
