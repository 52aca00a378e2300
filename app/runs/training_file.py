"""What a run's decoder learnt from, so that the run replays on any machine.

Other people's trials are in a file of their own, which can be left out when a run is shared.
"""

from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import FileFormatError
from acquisition.files.limits import TooLarge
from acquisition.files.npz import read_arrays
from app.errors import BadInput
from app.runs.durable import written_whole
from decoding.setup import Training, Trials

_OWN, _POOL = "training.npz", "pool.npz"
_PARTS = ("X", "y", "blocks")


def save_training(folder: Path, training: Training) -> None:
    own = {"rest": training.rest, "vep": training.vep, "n_others": len(training.pool)}
    _save(folder / _OWN, own | _arrays_of({"own": training.own}))
    if training.pool:
        _save(folder / _POOL, _arrays_of({f"pool{n}": m for n, m in enumerate(training.pool)}))


def load_training(folder: Path, with_pool: bool = True) -> Training:
    arrays = _load(folder / _OWN, "copy the run's whole folder")
    if with_pool and arrays.get("n_others"):  # in format 1 they are in the one file
        remedy = "this run decoded with other people's trials, so it replays only with that file"
        arrays |= _load(folder / _POOL, remedy)

    def trials(name: str) -> Trials:
        return Trials(*(arrays[f"{name}_{part}"] for part in _PARTS))

    n_pool = sum(key.startswith("pool") and key.endswith("_X") for key in arrays)
    return Training(
        own=trials("own") if "own_X" in arrays else None,
        rest=arrays.get("rest"),
        pool=tuple(trials(f"pool{n}") for n in range(n_pool if with_pool else 0)),
        vep=arrays.get("vep"),
    )


def _arrays_of(members: dict[str, Trials | None]) -> dict[str, Any]:
    return {f"{n}_{part}": getattr(m, part, None) for n, m in members.items() for part in _PARTS}


def _save(path: Path, arrays: dict[str, Any]) -> None:
    with written_whole(path) as file:
        np.savez_compressed(file, **{k: array for k, array in arrays.items() if array is not None})


def _load(path: Path, remedy: str) -> dict[str, Any]:
    try:
        return read_arrays(path)
    except TooLarge:
        raise
    except (OSError, FileFormatError):
        raise BadInput(f"{path} is missing or damaged; {remedy}") from None
