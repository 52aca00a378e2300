"""A small recording of six trials, and the means to save it as a table."""

from functools import partial

import numpy as np

from app.config.loader import dump_config, override
from app.config.schema import Config
from tests.acquisition.foreign_files import write_rows

FS, HZ = 128, (9, 11, 13)
PLAIN = Config.model_validate(
    {
        "timing": {"flicker_s": 1.2},
        "decoder": {"latency_s": 0.125},
        "targets": [{"label": "ABC"[i], "frequency_hz": hz} for i, hz in enumerate(HZ)],
    }
)
CODED = override(PLAIN, events={"codes": {"1": "A", "2": "B", "3": "C"}})
TARGETS, ONSETS = [0, 1, 2, 2, 0, 1], np.arange(1, 12, 2) * FS
N = 13 * FS
RNG = partial(np.random.default_rng, 0)
NOISE = RNG().normal(50, 5, N)


def eeg(looks, n=N, seed=0):
    """Two channels of noise, with a response through each look of (start, stop, target)."""
    samples = np.random.default_rng(seed).normal(0, 3, (2, n))
    for start, stop, target in looks:
        samples[:, start:stop] += 6 * np.sin(2 * np.pi * HZ[target] * np.arange(stop - start) / FS)
    return samples.round(2)


EEG = eeg([(onset, onset + 180, target) for onset, target in zip(ONSETS, TARGETS, strict=True)])
MARKER = np.zeros(N)
MARKER[ONSETS] = np.add(TARGETS, 1)


def table(path, columns, start_s=5000.0, ticks_per_s=1):
    n = len(next(iter(columns.values())))
    columns = {"timestamp": (start_s + np.arange(n) / FS) * ticks_per_s, **columns}
    rows = [[f"{value:.4f}" for value in row] for row in zip(*columns.values(), strict=True)]
    return write_rows(path, [list(columns), *rows])


def saved(tmp_path, config):
    (tmp_path / "lab.yaml").write_text(dump_config(config), encoding="utf-8")
    return tmp_path / "lab.yaml"


def assert_the_six_trials(trials):
    assert trials.targets.tolist() == TARGETS
    np.testing.assert_allclose(trials.eeg, [EEG[:, at : at + 170] for at in ONSETS], atol=1e-3)
