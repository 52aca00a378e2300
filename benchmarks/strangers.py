"""The public data sets on which `auto` is tuned and measured, and one run of it on a recording."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from acquisition.files.epoch_file import read_epoch_file
from app.config.loader import load_config
from app.data.trial_sets import cut_for_decoder
from app.recordings import load_trials
from decoding import Codebook, Selector, Settings, Setup, Training, Trials
from decoding.crossval import make_folds

EXOSKELETON = Path(__file__).parents[1] / "docs" / "examples" / "exoskeleton.yaml"


@dataclass(frozen=True)
class DataSet:
    """A folder of recordings, with the latency that its source gives and the longest window.

    `n_blocks` are the sizes of calibration that tuning tries. A weak set comes from a cheap
    amplifier or from people who respond weakly, and most of its trials are not phase-locked.
    """

    name: str
    latency_s: float = 0.135
    max_window_s: float = 3.8
    n_blocks: tuple[int, ...] = 0, 2
    is_weak: bool = True


DATA_SETS = (
    DataSet("emotiv4", latency_s=1.0),
    DataSet("avi6"),
    DataSet("exoskeleton3", latency_s=1.0),
    DataSet("motion5"),
    DataSet("cygnus6", latency_s=0.14),
    DataSet("exoskeleton", latency_s=1.0),
    DataSet("sandiego12", 0.135, 1.5, n_blocks=(0, 1), is_weak=False),
    DataSet("macau12", 0.14, 1.5, n_blocks=(0, 1), is_weak=False),
    DataSet("tuat8", 0.135, 1.5, n_blocks=(0, 1), is_weak=False),
    # Its targets share frequencies, so it cannot be decoded without a calibration.
    DataSet("openvep32", 0.14, 1.0, n_blocks=(1,), is_weak=False),
)


@cache
def recordings(folder: Path, data_set: DataSet) -> list[tuple[Setup, Trials]]:
    """Load a set's recordings. Targets that both zoom and rotate have no code of ours."""
    if data_set.name == "exoskeleton":
        paths = sorted(folder.glob("exoskeleton/*/*_raw.fif"))
        loaded = [load_trials(path, load_config(EXOSKELETON)) for path in paths]
    else:
        paths = sorted((folder / data_set.name).glob("*.npz"))
        paths = [path for path in paths if "dual" not in path.stem]
        loaded = [read_epoch_file(path) for path in paths]
    if not paths:
        raise SystemExit(f"{folder} holds no {data_set.name}; give the public data's folder")
    found = []
    for path, trials in zip(paths, loaded, strict=True):
        setup, data = cut_for_decoder(trials, data_set.latency_s, data_set.max_window_s)
        if "rotation" in path.stem:  # the response is at twice the rate of turning
            setup = replace(setup, codebook=Codebook.from_frequencies(2 * trials.frequencies_hz))
        found.append((setup, data.own))
    return found


def play(
    setup: Setup,
    trials: Trials,
    n_blocks: int,
    calibrates: bool = True,
    n_folds: int = 2,
    n_trials: int = 96,
) -> np.ndarray:
    """Select with dynamic stopping and learning, on two folds, or in two orders with no blocks.

    Return a row for each selection: whether it was right, its confidence, its window in seconds,
    and the probability that the true target had. A trial that selects nothing counts as wrong.
    With `calibrates` false, the same trials are tested, but the calibration is left unused.
    """
    settings = Settings(max_window_s=(trials.X.shape[-1] - setup.n_lead) / setup.fs)
    if n_blocks:
        folds = make_folds(trials.blocks, n_blocks)
        folds = [folds[0], folds[len(folds) // 2]]
    else:
        folds = [make_folds(trials.blocks, 0, seed)[0] for seed in (0, 1)]
    rows = []
    for fold in folds[:n_folds]:
        own = trials.subset(fold.train) if n_blocks and calibrates else None
        selector = Selector(setup, settings).fit(Training(own))
        for key, at in enumerate(fold.test[:n_trials]):
            choice = selector.select(lambda n, at=at: trials.X[at, :, :n])
            made, target = choice.decision, trials.y[at]
            confidence = 0 if made.target is None else made.confidence
            p_true = selector.probabilities[target]
            rows.append((made.target == target, confidence, made.window_s, p_true))
            selector.review(key, choice)
    return np.array(rows, dtype=float)
