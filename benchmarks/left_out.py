"""Tune the constants of `auto`, and measure it on one left-out data set at a time.

    python benchmarks/left_out.py [DATA_FOLDER] [--constants NAME ...]

Each constant is tried at 1.5 times and at two thirds of its value. For each data set, a change is
taken if it lowers the loss on the other sets by more than twice its standard error, and the set is
then measured with those changes. The last line says what all sets together would change in
decoding/auto/tuning.py. With `--constants` and no name, nothing is tuned.
"""

import argparse
from pathlib import Path

import numpy as np
from command_line import DATA
from joblib import Parallel, delayed
from strangers import DATA_SETS, DataSet, play, recordings
from threadpoolctl import threadpool_limits

from decoding.auto import tuning

# These weigh the evidence. Any other constant that is a single number can be named instead.
USUAL = (
    "LINE_SNR",
    "WINDOW_DISCOUNT_EXPONENT",
    "BACKGROUND_S",
    "PEAK_PRIOR_TRIALS",
    "GAIN_SD",
    "JITTER_S",
)
FACTOR = 1.5
N_TUNING_TRIALS = 36

Changes = dict[str, float]


def played(folder: Path, data_set: DataSet, at: int, changes: Changes, **protocol) -> np.ndarray:
    """Play one recording with some constants changed."""
    before = {name: getattr(tuning, name) for name in changes}
    vars(tuning).update(changes)
    try:
        with threadpool_limits(1):
            return play(*recordings(folder, data_set)[at], **protocol)
    finally:
        vars(tuning).update(before)


def run(folder: Path, data_set: DataSet, changes: Changes, **protocol) -> list[np.ndarray]:
    """Return the rows of `play` for each of a set's recordings."""
    jobs = range(len(recordings(folder, data_set)))
    return Parallel(-1)(delayed(played)(folder, data_set, at, changes, **protocol) for at in jobs)


def loss(folder: Path, data_set: DataSet, changes: Changes) -> float:
    """Return the mean surprise at the true target, plus a charge for the time of a selection."""
    protocol = {"n_folds": 1, "n_trials": N_TUNING_TRIALS}
    runs = [run(folder, data_set, changes, n_blocks=n, **protocol) for n in data_set.n_blocks]
    _, _, window_s, p_true = np.vstack([rows for each in runs for rows in each]).T
    return float(np.mean(-np.log(p_true + 0.01) + np.log(window_s + 0.5) / 2))


def gains(folder: Path, names: list[str]) -> dict[tuple[str, float], np.ndarray]:
    """Return, for each constant and new value, by how much the loss of each set falls."""
    found = {}
    now = np.array([loss(folder, each, {}) for each in DATA_SETS if names])
    for name in names:
        old = getattr(tuning, name)
        for new in (old * FACTOR, old / FACTOR):
            value = round(new) if isinstance(old, int) else float(f"{new:.2g}")
            found[name, value] = now - [loss(folder, each, {name: value}) for each in DATA_SETS]
            print(f"{name} = {value:g} gains {found[name, value].round(3)}", flush=True)
    return found


def chosen(found: dict[tuple[str, float], np.ndarray], left_out: int | None) -> Changes:
    """Return the changes that the sets other than this one clearly favour."""
    changes = {}
    for (name, value), by_set in found.items():
        others = by_set if left_out is None else np.delete(by_set, left_out)
        if others.mean() > 2 * others.std(ddof=1) / np.sqrt(len(others)):
            changes[name] = value
    return changes


def cell(rows: np.ndarray) -> str:
    """Give the accuracy, the mean window, and claimed less right where over 90 % was claimed."""
    right, confidence, window_s, _ = rows.T
    excess = 100 * (confidence - right)[confidence > 0.9]
    accuracy = f"{100 * right.mean():.1f} % at {window_s.mean():.2f} s"
    return f"{accuracy}, {excess.mean():+.1f} ({len(excess)})"


def measure(folder: Path, found: dict[tuple[str, float], np.ndarray]) -> None:
    print("\n| Left out | No calibration | 2 blocks | Their gain | Changes |\n" + "|---" * 5 + "|")
    weak = []
    for left_out, data_set in enumerate(DATA_SETS):
        if 0 not in data_set.n_blocks:
            continue
        changes = chosen(found, left_out)
        none, two, unused = (
            run(folder, data_set, changes, n_blocks=n_blocks, calibrates=calibrates)
            for n_blocks, calibrates in ((0, True), (2, True), (2, False))
        )
        points = [100 * np.mean(a - b, axis=0)[0] for a, b in zip(two, unused, strict=True)]
        gain = f"{np.mean(points):+.1f}, at least {min(points):+.1f}"
        cells = data_set.name, cell(np.vstack(none)), cell(np.vstack(two)), gain, str(changes or "")
        print(f"| {' | '.join(cells)} |", flush=True)
        if data_set.is_weak:
            weak.append((np.vstack(none), np.vstack(two)))
    pooled = (cell(np.vstack(each)) for each in zip(*weak, strict=True))
    print(f"| The weak sets together | {' | '.join(pooled)} | | |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=DATA)
    numbers = [name for name, value in vars(tuning).items() if isinstance(value, int | float)]
    parser.add_argument("--constants", nargs="*", choices=numbers, default=USUAL, metavar="NAME")
    arguments = parser.parse_args()
    found = gains(arguments.folder, arguments.constants)
    measure(arguments.folder, found)
    print(f"\nAll sets together would change: {chosen(found, None) or 'nothing'}")


if __name__ == "__main__":
    main()
