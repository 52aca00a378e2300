"""Rates by the clock: a San Diego subject's EEG through real LSL, at `keypad12`'s own pace.

The virtual participant's gaze decides which recorded trial plays when. Two blocks calibrate, and
the other three are spelt, first cued and then freely.

    python benchmarks/live_pace.py [EPOCH_FILE]

A file of `cvep20` gets a key for each of its codes, and the same pace.
"""

import sys
import tempfile
from pathlib import Path
from string import ascii_lowercase

import numpy as np
from command_line import DATA

from app.api import Speller, load_config, override
from app.recordings import load_trials
from decoding.metrics import itr_bits_per_min


def config_for(path):
    config, trials = load_config("keypad12"), load_trials(path)
    if trials.sequences is None:
        return config
    keys = [{"label": label} for label in ascii_lowercase[: trials.n_targets]]
    channels = {"channels": trials.channels}
    return override(config, sequences={"file": str(path)}, targets=keys, amplifier=channels)


def main():
    path = Path(sys.argv[1]) if sys.argv[1:] else DATA / "sandiego12" / "S09.npz"
    config = override(config_for(path), calibration={"blocks": 2}, simulation={"epochs": str(path)})
    rng, n_keys = np.random.default_rng(0), len(config.targets)
    text = "".join(config.labels[key] for _ in range(3) for key in rng.permutation(n_keys))
    with tempfile.TemporaryDirectory() as folder:
        flags = {"data_dir": folder, "simulate": True, "headless": True, "yes": True}
        speller = Speller(config, "bench", **flags)
        speller.calibrate()
        cued = speller.spell(text)
        writer = override(config, simulation={"text": text}, decoder={"target_accuracy": 0.99})
        free = Speller(writer, "bench", **flags).free(lambda made: len(made.typed) == len(text))
    as_papers = itr_bits_per_min(n_keys, cued.accuracy, cued.mean_window_s + 0.5)
    print(
        f"cued: {cued.accuracy:.1%} right, {cued.duration_s / cued.n_trials:.3f} s a key, "
        f"{cued.itr_bits_per_min:.0f} bit/min by the clock and {as_papers:.0f} as papers count"
    )
    n_right = sum(typed == meant for typed, meant in zip(free.typed, text, strict=True))
    print(f"free: {n_right} of {len(text)} right, {free.duration_s / len(text):.2f} s a key")


if __name__ == "__main__":
    main()
