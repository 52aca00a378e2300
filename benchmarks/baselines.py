"""`auto` beside the best of our own baselines, on every real set, window and calibration size.

Nothing is learnt in use. Each decoder is fitted once for all windows, on the first two folds of
`ssvep evaluate`.

    python benchmarks/baselines.py [DATA_FOLDER]
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from command_line import DATA
from threadpoolctl import threadpool_limits

from app.data.trial_sets import cut_for_decoder
from app.recordings import load_trials
from decoding import DecoderRefusal, Training, fit_decoder
from decoding.crossval import make_folds

# Each set's latency and windows.
SETS = {
    "sandiego12": (0.135, (0.3, 0.5, 1)),
    "macau12": (0.14, (0.3, 0.5, 1)),
    "cygnus6": (0.14, (1, 2, 4)),
    "ozspeller32": (0.1433, (0.3, 0.5, 1)),
    "openvep32": (0.14, (0.3, 0.5, 1)),
}
DECODERS = ("auto", "cca", "fbcca", "ecca", "etrca", "tdca")
N_FOLDS = 2


def accuracies(paths, latency_s, windows_s, n_blocks):
    """Return the accuracy at each window of each decoder that can serve."""
    found = defaultdict(list)
    for path in paths:
        setup, data = cut_for_decoder(load_trials(path), latency_s, max(1.5, *windows_s))
        for fold in make_folds(data.own.blocks, n_blocks)[:N_FOLDS]:
            own, test = data.own.subset(fold.train), data.own.subset(fold.test)
            for name in DECODERS:
                try:
                    decoder = fit_decoder(name, setup, Training(own))
                except DecoderRefusal:
                    continue
                epochs = (test.X[..., : setup.n_samples(window_s)] for window_s in windows_s)
                found[name].append([decoder.score(X, test.y) for X in epochs])
    return {name: 100 * np.mean(each, axis=0) for name, each in found.items()}


def main():
    folder = Path(sys.argv[1]) if sys.argv[1:] else DATA
    print("| Data | Blocks | auto / the best baseline, by window |")
    for name, (latency_s, windows_s) in SETS.items():
        for n_blocks in (0, 1, 2, 4):
            found = accuracies(sorted(folder.glob(f"{name}/*.npz")), latency_s, windows_s, n_blocks)
            if (ours := found.pop("auto", None)) is None:
                continue
            cells = []
            for at, window_s in enumerate(windows_s):
                best = max(found, key=lambda decoder, at=at: found[decoder][at])
                cells.append(f"{window_s:g} s: {ours[at]:.1f} / {found[best][at]:.1f} `{best}`")
            print(f"| {name} | {n_blocks} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
