"""Print the accuracy tables of the manual, by the cross-validation of `ssvep evaluate`.

python benchmarks/auto_accuracy.py [DATA_FOLDER] [--table real|poor|simulated|assessed]
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from command_line import print_table

from acquisition.files.epoch_file import read_epoch_file
from app.config.loader import load_config, override
from app.data.trial_sets import cut_for_decoder
from app.simulation.offline import simulate_trials
from decoding.crossval import Outcome, cross_validate, make_folds, merge_folds, run_fold
from decoding.errors import DecoderRefusal
from decoding.selection.assessment import assess
from decoding.selection.settings import Settings
from decoding.setup import Setup, Training

Subject = tuple[Setup, Training]

LATENCIES_S = {"sandiego12": 0.135, "ozspeller32": 0.1433, "openvep32": 0.14}
# Data set, calibration blocks, window in seconds or None for dynamic, pool.
ROWS = [
    *(("sandiego12", blocks, 0.5, False) for blocks in (1, 2, 4)),
    *(("sandiego12", blocks, None, False) for blocks in (1, 4)),
    *(("sandiego12", 0, 1.0, pool) for pool in (False, True)),
    *((name, blocks, 1.0, False) for name in ("ozspeller32", "openvep32") for blocks in (1, 4)),
]
PRESETS = ["speller40", "keypad12", "row8", "halffield9", "waveform12", "vep20"]
CONFIDENCES = [0, 0.5, 0.8, 0.92, 0.98, 1.001]


def load(folder: Path, name: str) -> list[Subject]:
    paths = sorted((folder / name).glob("*.npz"))
    if not paths:
        raise SystemExit(f"{folder / name} holds no epoch files; give the public data's folder")
    return [cut_for_decoder(read_epoch_file(path), LATENCIES_S[name], 1.5) for path in paths]


def settings_for(subject: Subject, window_s: float | None, adapt: bool) -> Settings:
    setup, data = subject
    held_s = (data.own.X.shape[-1] - setup.n_lead) / setup.fs
    return Settings(window_s=window_s, max_window_s=held_s, adapt=adapt)


def real(folder: Path) -> None:
    print("| Data | Blocks | Window | Without learning | With learning | Least gain |")
    print("|---" * 6 + "|")
    seen: dict[str, list[Outcome]] = {}
    for name, blocks, window_s, pool in ROWS:
        subjects, cells, accuracies = load(folder, name), [], []
        for adapt in (False, True):
            outcomes = []
            for setup, data in subjects:
                others = tuple(other.own for _, other in subjects if pool and other is not data)
                settings = settings_for((setup, data), window_s, adapt)
                outcomes.append(cross_validate(setup, settings, replace(data, pool=others), blocks))
            accuracies.append([outcome.accuracy for outcome in outcomes])
            kind = "no calibration" if not blocks else "fixed" if window_s else "dynamic"
            seen.setdefault(f"{name}, {kind}", []).extend(outcomes)
            cells.append(summary(outcomes, len(subjects[0][0].codebook), dynamic=not window_s))
        cells.append(f"{100 * np.diff(accuracies, axis=0).min():+.1f}")
        window = f"{window_s:g} s" if window_s else "dynamic"
        print(
            f"| {name} | {blocks}{', pool' * pool} | {window} | {' | '.join(cells)} |", flush=True
        )
    print("\nMean confidence and share right (selections), by confidence:")
    for name, outcomes in seen.items():
        print(f"| {name} | {' | '.join(reliability(merge_folds(outcomes)))} |")


def summary(outcomes: Sequence[Outcome], n_targets: int, dynamic: bool) -> str:
    text = f"{100 * np.mean([outcome.accuracy for outcome in outcomes]):.1f} %"
    if dynamic:
        text += f" at {np.mean([outcome.mean_window_s for outcome in outcomes]):.2f} s, "
        text += f"{np.mean([o.itr_bits_per_min(n_targets) for o in outcomes]):.0f} bit/min"
    return text


def reliability(outcome: Outcome) -> list[str]:
    right, cells = outcome.true == outcome.predicted, []
    for low, high in pairwise(CONFIDENCES):
        inside = (outcome.confidences >= low) & (outcome.confidences < high)
        said, was = (
            100 * each[inside].sum() / max(inside.sum(), 1) for each in (outcome.confidences, right)
        )
        cells.append(f"{said:.1f} / {was:.1f} ({inside.sum()})")
    return cells


def poor(folder: Path) -> None:
    """Bury each recording in its other trials, played backwards, and see what learning does."""
    print("| Recording | Noise added | Without learning | With learning |\n|---|---|---|---|")
    for name, window_s, n_folds in (("sandiego12", 0.5, 5), ("openvep32", 1.0, 2)):
        for index, (setup, data) in enumerate(load(folder, name)):
            for size in (1, 2):
                noise = np.random.default_rng(0).permutation(data.own.X)[..., ::-1]
                buried = Training(replace(data.own, X=data.own.X + size * noise))
                folds, cells = make_folds(data.own.blocks, 1)[:n_folds], []
                for adapt in (False, True):
                    settings = settings_for((setup, data), window_s, adapt)
                    outcome = merge_folds([run_fold(setup, settings, buried, f) for f in folds])
                    cells.append(f"{100 * outcome.accuracy:.1f} %")
                print(f"| {name} {index + 1} | {size} x | {' | '.join(cells)} |", flush=True)


def simulated(_: Path) -> None:
    """Four virtual participants each calibrate, then look at every target twice more."""
    print("| Preset (simulated) | No calibration | 1 block | 2 blocks |\n|---|---|---|---|")
    for preset in PRESETS:
        configs = [override(load_config(preset), simulation={"seed": seed}) for seed in range(4)]
        subjects = [
            cut_for_decoder(simulate_trials(c, 4), c.decoder.latency_s, c.timing.flicker_s)
            for c in configs
        ]
        cells = []
        for blocks in (0, 1, 2):
            outcomes = []
            try:
                for setup, data in subjects:
                    fold = make_folds(data.own.blocks, blocks)[0]
                    fold = replace(fold, test=fold.test[data.own.blocks[fold.test] >= 2])
                    outcomes.append(
                        run_fold(setup, settings_for((setup, data), None, True), data, fold)
                    )
            except DecoderRefusal:
                cells.append("refused")
            else:
                cells.append(summary(outcomes, len(setup.codebook), dynamic=True).split(",")[0])
        print(f"| `{preset}` | {' | '.join(cells)} |", flush=True)


def assessed(folder: Path) -> None:
    """Compare what `assess` says of each single block with what the other blocks then show."""
    print("| Data | Said after one block | Found on the others |\n|---|---|---|")
    for name in LATENCIES_S:
        said, found = [], []
        for setup, data in load(folder, name):
            own, settings = data.own, settings_for((setup, data), None, adapt=False)
            for fold in make_folds(own.blocks, 1)[:5]:
                said.append(assess(setup, settings, Training(own.subset(fold.train))))
                found.append(run_fold(setup, settings, data, fold))
        means = (
            np.mean([(x.accuracy, x.mean_window_s) for x in each], 0) for each in (said, found)
        )
        print(f"| {name} | " + " | ".join(f"{100 * a:.1f} % at {s:.2f} s" for a, s in means) + " |")


def main() -> None:
    tables = {"real": real, "poor": poor, "simulated": simulated, "assessed": assessed}
    print_table(__doc__, tables)


if __name__ == "__main__":
    main()
