"""Print how the decoders fare on the virtual participant, beside real people on the same codes.

python benchmarks/realism.py [DATA_FOLDER] [--people N] [--first-seed N]
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from command_line import DATA
from scipy import signal
from threadpoolctl import threadpool_limits

from acquisition.files.epoch_file import read_epoch_file
from acquisition.trial_set import TrialSet
from app.config.loader import load_config, override
from app.data.trial_sets import cut_for_decoder
from app.simulation.offline import simulate_trials
from decoding.crossval import TRAINING_S, cross_validate
from decoding.selection.settings import Settings

LATENCY_S = 0.135
BAND_HZ = (5, 50)  # the real recordings come filtered to this
# Decoder, calibration blocks, window in seconds.
ROWS = [("auto", 1, 0.5), ("auto", 2, 0.5), ("etrca", 2, 0.5), ("etrca", 4, 0.5), ("cca", 0, 1.0)]


def virtual_twin(real: TrialSet, seed: int) -> TrialSet:
    """Return a virtual person's recording, with the real one's blocks, channels and band."""
    config = override(
        load_config("keypad12"),
        simulation={"seed": seed, "fs": real.fs},
        amplifier={"channels": list(real.channels or ())},
    )
    trials = simulate_trials(config, len(np.unique(real.blocks)))
    band = signal.butter(6, BAND_HZ, "bandpass", fs=real.fs, output="sos")
    return replace(trials, eeg=signal.sosfiltfilt(band, trials.eeg))


def summary(people: Sequence[TrialSet], decoder: str, blocks: int, window_s: float) -> str:
    settings = Settings(decoder, window_s=window_s, adapt=False)
    each = []
    for trials in people:
        setup, data = cut_for_decoder(trials, LATENCY_S, TRAINING_S)
        each.append(100 * cross_validate(setup, settings, data, blocks).accuracy)
    return f"{np.mean(each):.1f} % ({min(each):.0f} to {max(each):.0f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=DATA)
    parser.add_argument("--people", type=int, default=10, help="how many to simulate")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    folder = arguments.data / "sandiego12"
    real = [read_epoch_file(path) for path in sorted(folder.glob("*.npz"))]
    if not real:
        parser.error(f"there are no epoch files in {folder}; give the data's folder")
    if arguments.people < 1 or arguments.first_seed < 0:
        parser.error("simulate at least one person, from a seed of 0 or more")
    with threadpool_limits(1):
        virtual = [virtual_twin(real[0], arguments.first_seed + n) for n in range(arguments.people)]
        print(
            "| Decoder | Blocks | Window | Simulated (worst to best) | Real |\n" + "|---" * 5 + "|"
        )
        for row in ROWS:
            cells = " | ".join(summary(people, *row) for people in (virtual, real))
            print(f"| `{row[0]}` | {row[1]} | {row[2]:g} s | {cells} |", flush=True)


if __name__ == "__main__":
    main()
