"""training.npz: what a run's decoder learnt from, so that the run replays on any machine."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from app.errors import BadInput
from app.runs.writer import writing
from decoding.setup import Training, Trials

_NAME = "training.npz"
_PARTS = ("X", "y", "blocks")


def save_training(folder: Path, training: Training) -> None:
    arrays: dict[str, Any] = {"rest": training.rest, "vep": training.vep}
    members = {"own": training.own} | {f"pool{n}": m for n, m in enumerate(training.pool)}
    for name, trials in members.items():
        arrays |= {f"{name}_{part}": getattr(trials, part, None) for part in _PARTS}
    with writing(folder / _NAME), (folder / _NAME).open("xb") as file:
        np.savez_compressed(file, **{k: array for k, array in arrays.items() if array is not None})


def load_training(folder: Path) -> Training:
    try:
        with np.load(folder / _NAME, allow_pickle=False) as stored:
            arrays = dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        raise BadInput(
            f"{folder / _NAME} is missing or damaged; copy the run's whole folder"
        ) from None

    def trials(name: str) -> Trials:
        return Trials(*(arrays[f"{name}_{part}"] for part in _PARTS))

    n_pool = sum(key.startswith("pool") and key.endswith("_X") for key in arrays)
    return Training(
        own=trials("own") if "own_X" in arrays else None,
        rest=arrays.get("rest"),
        pool=tuple(trials(f"pool{n}") for n in range(n_pool)),
        vep=arrays.get("vep"),
    )
