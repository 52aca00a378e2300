"""Run our decoders in MOABB's within-session evaluation, on an epoch file. Needs `moabb`.

Usage: python moabb_evaluation.py EPOCHS.npz [N_CLASSES]
"""

import sys
import tempfile

import mne
import numpy as np
from moabb.datasets.base import BaseDataset
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import SSVEP
from sklearn.pipeline import make_pipeline

from decoding import CCA, AutoDecoder, Codebook, EnsembleTRCA, FilterBank

LATENCY_S, WINDOW_S = 0.14, 1.0


class EpochFile(BaseDataset):
    """One subject's epoch file as a MOABB data set, whose events are named by their frequency."""

    def __init__(self, path):
        self.path, self.file = path, np.load(path)
        events = {f"{hz:g}": code for code, hz in enumerate(self.file["freqs"], 1)}
        super().__init__([1], 1, events, "EpochFile", [0, LATENCY_S + WINDOW_S], "ssvep")

    def _get_single_subject_data(self, subject):
        n_blocks, n_targets, n_channels, n_samples = self.file["eeg"].shape
        trials = self.file["eeg"].reshape(-1, n_channels, n_samples)
        codes = np.zeros((len(trials), n_samples))
        codes[:, max(1, self.file["onset"])] = np.tile(np.arange(n_targets) + 1, n_blocks)
        info = mne.create_info(n_channels + 1, self.file["fs"], ["eeg"] * n_channels + ["stim"])
        return {"0": {"0": mne.io.RawArray(np.vstack([np.hstack(trials), codes.ravel()]), info)}}

    def data_path(self, subject, *args, **kwargs):
        return [self.path]


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    dataset = EpochFile(sys.argv[1])
    names = list(dataset.event_id)[: int(sys.argv[2]) if sys.argv[2:] else None]
    codebook, fs = Codebook.from_frequencies(map(float, names)), float(dataset.file["fs"])
    paradigm = SSVEP(events=names, n_classes=len(names), tmin=LATENCY_S, tmax=LATENCY_S + WINDOW_S)
    decoders = {
        "cca": CCA(codebook, fs),
        "etrca": FilterBank(EnsembleTRCA(codebook, fs)),
        "auto": AutoDecoder(codebook, fs, latency_s=LATENCY_S),
    }
    with tempfile.TemporaryDirectory() as folder:
        evaluation = WithinSessionEvaluation(paradigm, [dataset], random_state=0, hdf5_path=folder)
        results = evaluation.process({name: make_pipeline(each) for name, each in decoders.items()})
    print(results[["pipeline", "score"]].to_string(index=False))
