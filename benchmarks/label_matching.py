"""How often a decoder's `fit` finds out, on real EEG, how its labels were encoded.

Each recording is fitted on each of its blocks alone, and on all of them, with up to 2 s a trial.
Usage: python benchmarks/label_matching.py [DATA]
"""

import warnings
from collections import Counter
from functools import partial

import numpy as np
from command_line import print_table

from decoding import CCA, Codebook, DecoderRefusal

SETS = ("sandiego12", "macau12", "cygnus6", "emotiv4", "avi6", "exoskeleton3", "tuat8")
HELD_OUT = ("motion5", "ozspeller32", "openvep32", "openvep32earlier")  # No rule was set on these.
OUTCOMES = ("right", "right, with a warning", "refused", "wrong, with a warning", "wrong, silently")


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
        return "right, with a warning" if caught else "right"
    return "wrong, with a warning" if caught else "wrong, silently"


def recordings(folder, sets):
    """Yield the frequencies, the sampling rate and the (block, target, channel, sample) EEG.

    Where targets share a frequency, each phase counts as a recording of its own.
    """
    for path in (path for name in sets for path in sorted((folder / name).glob("*.npz"))):
        data = np.load(path)
        fs, frequencies_hz = float(data["fs"]), data["freqs"]
        if frequencies_hz.ndim > 1:  # Two frequencies a target make no name.
            continue
        start = max(0, int(data["onset"]) + round(0.14 * fs))
        eeg = data["eeg"][..., start : start + round(2 * fs)].astype(float)
        n_phases = len(frequencies_hz) // len(set(frequencies_hz))
        for phase in range(n_phases):
            yield frequencies_hz[phase::n_phases], fs, eeg[:, phase::n_phases]


def table(folder, sets):
    counts, rng = {}, np.random.default_rng(0)
    for frequencies_hz, fs, eeg in recordings(folder, sets):
        codebook = Codebook.from_frequencies(frequencies_hz)
        sizes = [("1 block", eeg[[block]]) for block in range(len(eeg))] + [("All blocks", eeg)]
        for size, blocks in sizes:
            X = blocks.reshape(-1, *eeg.shape[2:])
            targets = np.tile(np.arange(len(codebook)), len(blocks))
            present = np.isfinite(X).all(axis=(1, 2))
            for name, labels in encodings(frequencies_hz, rng).items():
                if name != "Indices" and np.array_equal(labels, np.arange(len(labels))):
                    continue
                result = outcome(codebook, fs, X[present], targets[present], labels)
                counts.setdefault((name, size), Counter())[result] += 1
    print("| Labels | Fitted on |", " | ".join(OUTCOMES), "|")
    for (name, size), count in sorted(counts.items()):
        print(f"| {name} | {size} |", " | ".join(str(count[each]) for each in OUTCOMES), "|")


if __name__ == "__main__":
    tables = {"labels": partial(table, sets=SETS), "held-out": partial(table, sets=HELD_OUT)}
    print_table(__doc__, tables)
