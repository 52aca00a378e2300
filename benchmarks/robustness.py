"""`auto` on real EEG when the lag changes, the calibration is noise, short or old, or a part fails.

python benchmarks/robustness.py [DATA_FOLDER] [--table lag|lost|noise|short|later|faults]
"""

from copy import deepcopy
from pathlib import Path

import numpy as np
from auto_accuracy import load
from command_line import print_table

from app.config.conversions import codebook_from_config
from app.config.loader import load_config
from app.config.targets import Target
from app.data.trial_sets import cut_for_decoder
from app.recordings import load_trials
from app.tasks.cue_order import most_informative_first
from decoding import Selector, Settings, Setup, Training, Trials
from decoding.crossval import make_folds

N_SELECTIONS = 36
N_IN_30_S, N_IN_A_MINUTE = 15, 36  # trials of 1.3 s after a cue; selections of 1 s


def play(selector, X, y):
    """Return, per trial: right, wrong, confidence, window, and the lag found so far in ms."""
    selector, rows = deepcopy(selector), []
    for key, (epoch, target) in enumerate(zip(X, y, strict=True)):
        choice = selector.select(lambda n, epoch=epoch: epoch[:, :n])
        selector.review(key, choice)
        made = choice.decision
        wrong = made.target not in (None, target)
        lag_ms = 1e3 * (selector.lag_s or 0)
        rows.append((made.target == target, wrong, made.confidence, made.window_s, lag_ms))
    return np.array(rows, dtype=float)


def percent(rows, column=0):
    return f"{100 * np.mean(rows, axis=(0, 1))[column]:.1f} %"


def delayed(X, delays_ms, fs):
    """Return the epochs as they would be cut if the response came this much later in each."""
    shifts = np.round(np.broadcast_to(delays_ms, len(X)) * fs / 1e3).astype(int)
    places = np.clip(np.arange(X.shape[-1]) - shifts[:, None], 0, X.shape[-1] - 1)
    return np.take_along_axis(X, places[:, None], axis=-1)


def calibrated(folder, n_folds, name="sandiego12"):
    """Yield dynamic selectors, fitted on two blocks, each with 36 other trials."""
    for setup, data in load(folder, name):
        for fold in make_folds(data.own.blocks, 2)[:n_folds]:
            own = Training(data.own.subset(fold.train))
            longest_s = min(1.4, (data.own.X.shape[-1] - setup.n_lead) / setup.fs)
            selector = Selector(setup, Settings(max_window_s=longest_s)).fit(own)
            yield selector, data.own.subset(fold.test[:N_SELECTIONS])


def lag(folder):
    subjects, pooled = load(folder, "sandiego12"), []
    for setup, data in subjects:
        pool = tuple(other.own for _, other in subjects if other is not data)
        test = data.own.subset(make_folds(data.own.blocks, 0)[0].test[:N_SELECTIONS])
        pooled.append((Selector(setup, Settings(window_s=1)).fit(Training(pool=pool)), test))
    trial, own = np.arange(N_SELECTIONS), list(calibrated(folder, 2))
    changes = {f"{ms:+d} ms" if ms else "None": ms for ms in (0, 16, -16, 31, -31, 50, -50)}
    changes |= {"A step of 31 ms halfway": 31 * (trial >= 18), "A drift to 35 ms": trial}
    print("| Change | 2 blocks, dynamic | Lag found | Pool, 1 s |\n|---|---|---|---|")
    for name, delays_ms in changes.items():
        ours, others = (
            [play(each, delayed(test.X, delays_ms, each.setup.fs), test.y) for each, test in fits]
            for fits in (own, pooled)
        )
        window_s, found_ms = np.mean(ours, axis=(0, 1))[3], np.median(np.array(ours)[:, -1, 4])
        cells = f"{percent(ours)} at {window_s:.2f} s | {found_ms:+.0f} ms | {percent(others)}"
        print(f"| {name} | {cells} |", flush=True)


def lost(folder):
    """Lags beyond the range that is followed, and lags of a quarter cycle among four phases."""
    print("| Data | Change | Right | Wrong | Wrong at over 90 % confidence |")
    print("|---" * 5 + "|")
    for name, n_folds, lags_ms in (
        ("sandiego12", 1, (0, 80, -80, 120, 200)),
        ("ozspeller32", 4, (0, 25, -25, 50, 80, 120)),
    ):
        fits = list(calibrated(folder, n_folds, name))
        for lag_ms in lags_ms:
            rows = np.array(
                [play(each, delayed(test.X, lag_ms, each.setup.fs), test.y) for each, test in fits]
            )
            n_confident = np.sum((rows[..., 1] > 0) & (rows[..., 2] > 0.9))
            cells = f"{percent(rows)} | {percent(rows, 1)} | {n_confident} of {rows[..., 0].size}"
            print(f"| {name} | {lag_ms:+d} ms | {cells} |", flush=True)


def noise(folder):
    """Calibrate `keypad12` on stretches of a person's rest, with labels that mean nothing."""
    dsi, rng = np.load(folder / "dsi24" / "continuous.npz"), np.random.default_rng(0)
    codebook = codebook_from_config(load_config("keypad12"))
    setup = Setup(codebook, 300.0, tuple(dsi["channels"]), 0.135, 0.135)
    n, runs = setup.n_samples(1.0), [dsi["run1_rest"], dsi["run2_rest"]]
    for n_blocks in (1, 2):
        n_accepted = 0
        for _ in range(40):
            first = rng.integers(n)
            X = [run[:, at : at + n] for run in runs for at in range(first, run.shape[1] - n, n)]
            order = np.arange(12 * n_blocks)
            own = Trials(rng.permutation(np.array(X))[order], order % 12, order // 12)
            selector = Selector(setup, Settings(window_s=1)).fit(Training(own))
            n_accepted += selector.held_out is not None
        print(f"{n_blocks} blocks: {n_accepted} of 40 calibrations accepted", flush=True)


def short(folder):
    """Calibrate on the trials that `calibration.blocks: auto` cues first."""
    ((setup, data),) = load(folder, "ozspeller32")
    targets = [
        Target(label="a", frequency_hz=code.frequency_hz, phase_deg=np.degrees(code.phase_rad))
        for (code,) in setup.codebook.targets
    ]
    first, fixed, learning = most_informative_first(targets)[:N_IN_30_S], [], []
    for fold in make_folds(data.own.blocks, 1):
        own = Training(data.own.subset(fold.train[np.isin(data.own.y[fold.train], first)]))
        test = data.own.subset(fold.test[: 3 * N_IN_A_MINUTE])
        for adapt, rows in ((False, fixed), (True, learning)):
            selector = Selector(setup, Settings(window_s=1, adapt=adapt)).fit(own)
            rows.append(play(selector, test.X, test.y))
    print(f"ozspeller32, {N_IN_30_S} trials, 1 s. Without learning: {percent(fixed)}.")
    minutes = np.split(np.array(learning), 3, axis=1)
    print("With it, minute by minute:", ", ".join(map(percent, minutes)))


def later(folder):
    """Calibrate on one recording, and decode another."""
    ((setup, data),) = load(folder, "openvep32")
    eeg, aux = (np.load(folder / "openvep32" / f"continuous-{part}.npy") for part in ("eeg", "aux"))
    onsets = np.flatnonzero(np.diff((aux[1] > 20).astype(int)) > 0) + 1
    X = np.array([eeg[:, onset : onset + setup.n_samples(1)] for onset in onsets])
    y = np.random.RandomState(1).permutation(64) % 32
    print("| Data | Calibration | Right | Wrong | Mean confidence |\n|---|---|---|---|---|")

    def row(name, old, rows):
        print(f"| {name} | {old} | {' | '.join(percent(rows, at) for at in range(3))} |")

    for n_blocks in (2, 4):
        runs = np.arange(2, 10).reshape(-1, n_blocks)  # blocks 0 and 1 are the raw run itself
        fits = (Training(data.own.subset(np.isin(data.own.blocks, run))) for run in runs)
        rows = [play(Selector(setup, Settings(window_s=1)).fit(own), X, y) for own in fits]
        row("openvep32's raw run, 1 s", f"{n_blocks} blocks of other runs", rows)
    for old in ("none", "the other recording"):
        rows = []
        for setup, first, second in _exoskeleton(folder):
            training = Training(None if old == "none" else first.own)
            test = second.own.subset(np.random.default_rng(0).permutation(len(second.own.y)))
            rows.append(play(Selector(setup, Settings(window_s=2)).fit(training), test.X, test.y))
        row("exoskeleton, 1-3 s", old, rows)


def _exoskeleton(folder):
    """Yield each subject's setup and two recordings, in both orders."""
    config = load_config(Path(__file__).parents[1] / "docs" / "examples" / "exoskeleton.yaml")
    for subject in sorted(folder.glob("exoskeleton/subject*")):
        paths = sorted(subject.glob("*_raw.fif"))
        (setup, first), (_, second) = (
            cut_for_decoder(load_trials(path, config), 1, 4) for path in paths[:2]
        )
        yield from ((setup, first, second), (setup, second, first))


def _without_response(X):
    """Return noise with the trials' median spectrum, in which no target's lines show."""
    spectra, rng = np.fft.rfft(X), np.random.default_rng(0)
    ranks = np.argsort(np.sum(np.abs(spectra) ** 2, axis=1), axis=0)
    middling = rng.permuted(np.repeat(ranks[len(X) // 3 : 2 * len(X) // 3], 3, axis=0), axis=0)
    mixed = np.take_along_axis(spectra, middling[:, None], axis=0)
    return np.fft.irfft(mixed * np.exp(2j * np.pi * rng.random(mixed[:, :1].shape)), X.shape[-1])


def faults(folder):
    fits = list(calibrated(folder, 1))
    changes = {
        "None": lambda X: X,
        "One channel railed": lambda X: np.where(np.arange(8)[:, None] == 6, 187_500.0, X),
        "Every channel railed": lambda X: np.full_like(X, 187_500.0),
        "Cables in reverse order": lambda X: X[:, ::-1],
        "No response (noise with the same spectrum)": _without_response,
    }
    print("| From the first selection on | Right | Wrong |\n|---|---|---|")
    for name, change in changes.items():
        rows = [play(selector, change(test.X), test.y) for selector, test in fits]
        print(f"| {name} | {percent(rows)} | {percent(rows, 1)} |", flush=True)
    rows = [play(fits[at - 1][0], test.X, test.y) for at, (_, test) in enumerate(fits)]
    print(f"| Another person's calibration | {percent(rows)} | {percent(rows, 1)} |")


def main():
    tables = (lag, lost, noise, short, later, faults)
    print_table(__doc__, {table.__name__: table for table in tables})


if __name__ == "__main__":
    main()
