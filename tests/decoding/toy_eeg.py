"""Small, easy EEG that every decoder should get right: trains of one transient, plus noise."""

import numpy as np

from decoding.codebook import Codebook
from decoding.setup import Setup, Training, Trials

CHANNELS = ("PO3", "O1", "POZ", "OZ", "O2", "PO4")
FREQUENCIES_HZ = (11.0, 8.0, 14.0, 9.5)  # unsorted, so that a mix-up of order shows
LATENCY_S = 0.12
PATTERN = np.array([0.2, 1.0, -0.3, 1.2, 0.9, 0.1])


def toy_setup(fs=250.0, lead_s=LATENCY_S):
    return Setup(Codebook.from_frequencies(FREQUENCIES_HZ), fs, CHANNELS, LATENCY_S, lead_s)


def transient(t):
    return -(t - 0.12) / 0.012 * np.exp(-(((t - 0.12) / 0.012) ** 2) / 2)


def toy_trials(n_blocks, seed, fs=250.0, seconds=1.62, noise=0.4):
    """Return epochs that start at flicker onset."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(seconds * fs)) / fs
    trains = [
        sum(transient(t - k / f) for k in range(int(seconds * f) + 1)) for f in FREQUENCIES_HZ
    ]
    y = np.concatenate([rng.permutation(len(trains)) for _ in range(n_blocks)])
    X = PATTERN[:, None] * np.array(trains)[y][:, None]
    X += noise * rng.standard_normal(X.shape)
    return Trials(X, y, np.repeat(np.arange(n_blocks), len(trains)))


def toy_training(fs=250.0, change=lambda X: X):
    """Return a calibration, a pool and a VEP, with `change` applied to all their EEG."""
    own, *pool = (toy_trials(3, seed, fs) for seed in range(3))
    own, *pool = (Trials(change(each.X), each.y, each.blocks) for each in (own, *pool))
    vep = PATTERN[:, None] * transient(np.arange(round(0.5 * fs)) / fs)
    return Training(own, pool=tuple(pool), vep=change(vep[None])[0])
