"""How often a decoder's `fit` finds out, on real EEG, how its labels were encoded.

Each recording is fitted on each of its blocks alone, and on all of them, with 2 s of each trial.
Usage: python benchmarks/label_matching.py [DATA]
"""

import warnings
from collections import Counter

import numpy as np
from command_line import print_table

from decoding import CCA, Codebook, DecoderRefusal

SETS = ("sandiego12", "macau12", "cygnus6", "emotiv4", "avi6", "exoskeleton3", "tuat8")


def encodings(frequencies_hz, rng):
    """Return each target's label, in each way that callers write them."""
    names = [f"{hz:g}" for hz in frequencies_hz]
    return {
        "Indices": np.arange(len(names)),
        "Encoded names, as in MOABB": np.argsort(np.argsort(names)),
        "Event codes in another order": 1 + np.roll(np.arange(len(names)), rng.integers(1, 3)),
    }


def outcome(codebook, fs, X, targets, labels):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = CCA(codebook, fs).fit(X, labels[targets]).target_labels_
        except DecoderRefusal:
            return "refused"
    if np.array_equal(found, labels):
        return "right"
    return "wrong, with a warning" if caught else "wrong, silently"


def table(folder):
    counts, rng = {}, np.random.default_rng(0)
    for path in (path for name in SETS for path in sorted((folder / name).glob("*.npz"))):
        data = np.load(path)
        fs, eeg = float(data["fs"]), data["eeg"]
        codebook = Codebook.from_frequencies(data["freqs"])
        start = max(0, int(data["onset"]) + round(0.14 * fs))
        eeg = eeg[..., start : start + round(2 * fs)].astype(float)
        sizes = [("1 block", eeg[[block]]) for block in range(len(eeg))] + [("All blocks", eeg)]
        for size, blocks in sizes:
            X = blocks.reshape(-1, *eeg.shape[2:])
            targets = np.tile(np.arange(len(codebook)), len(blocks))
            present = np.isfinite(X).all(axis=(1, 2))
            for name, labels in encodings(data["freqs"], rng).items():
                if name != "Indices" and np.array_equal(labels, np.arange(len(labels))):
                    continue
                result = outcome(codebook, fs, X[present], targets[present], labels)
                counts.setdefault((name, size), Counter())[result] += 1
    columns = ("right", "refused", "wrong, with a warning", "wrong, silently")
    print("| Labels | Fitted on |", " | ".join(columns), "|")
    for (name, size), count in sorted(counts.items()):
        print(f"| {name} | {size} |", " | ".join(str(count[each]) for each in columns), "|")


if __name__ == "__main__":
    print_table(__doc__, {"labels": table})
