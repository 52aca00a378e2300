"""Store the data that a run's decoder learnt from, so that the run replays on any machine.

A session calls `save_training` before its first trial, and replay and the report call
`load_training`. There are two files in the run's folder:

- training.npz has the subject's calibration as `own_X`, `own_y` and `own_blocks`, their `rest`
  epochs and `vep`, and `n_others`, the number of subjects in the pool. What is absent has no key.
  Their earlier days are `history0_X`, `history0_y` and so on, as they were matched to `own_X`.
- pool.npz has the pool, which is other subjects' trials, as `pool0_X`, `pool0_y` and so on. It is
  apart so that it can be left out when a run is shared. Format 1 kept the pool in training.npz.
"""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import FileFormatError
from acquisition.files.limits import TooLarge
from acquisition.files.npz import read_arrays
from app.errors import BadInput
from app.runs.durable import atomic_write
from decoding.setup import Training, Trials

log = logging.getLogger(__name__)

_TRAINING_FILE, _POOL_FILE = "training.npz", "pool.npz"
_TRIALS_FIELDS = ("X", "y", "blocks")  # The fields of `Trials`, in the order of its constructor.


def save_training(folder: Path, training: Training) -> None:
    """Write training.npz to a run's folder, and pool.npz too if `training` has a pool."""
    arrays = {"rest": training.rest, "vep": training.vep, "n_others": len(training.pool)}
    history = {f"history{number}": trials for number, trials in enumerate(training.history)}
    _save_arrays(folder / _TRAINING_FILE, arrays | _flatten({"own": training.own, **history}))
    if pool := {f"pool{number}": trials for number, trials in enumerate(training.pool)}:
        _save_arrays(folder / _POOL_FILE, _flatten(pool))


def load_training(folder: Path, with_pool: bool = True) -> Training:
    """Read the training data of the run in `folder`.

    Without `with_pool`, the pool is left empty and pool.npz is not needed. Raises `BadInput` if a
    file that is needed is missing or damaged.
    """
    arrays = _load_arrays(folder / _TRAINING_FILE, "copy the run's whole folder")
    if with_pool and arrays.get("n_others"):
        remedy = "this run decoded with other people's trials, so it replays only with that file"
        arrays.update(_load_arrays(folder / _POOL_FILE, remedy))

    def trials_named(prefix: str) -> Trials:
        return Trials(*(arrays[f"{prefix}_{field}"] for field in _TRIALS_FIELDS))

    def numbered(prefix: str) -> tuple[Trials, ...]:
        count = sum(key.startswith(prefix) and key.endswith("_X") for key in arrays)
        return tuple(trials_named(f"{prefix}{number}") for number in range(count))

    if with_pool and arrays.get("n_forgotten"):
        message = "%s: another subject's data was removed from it, so its selections may differ now"
        log.warning(message, folder)
    pool = numbered("pool") if with_pool else ()
    own = trials_named("own") if "own_X" in arrays else None
    return Training(own, arrays.get("rest"), pool, arrays.get("vep"), numbered("history"))


def _flatten(trials_by_prefix: Mapping[str, Trials | None]) -> dict[str, Any]:
    """Return each field of each set of trials under a key such as `own_X`."""
    return {
        f"{prefix}_{field}": getattr(trials, field, None)
        for prefix, trials in trials_by_prefix.items()
        for field in _TRIALS_FIELDS
    }


def _save_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """Write the arrays that are not None to an .npz file."""
    with atomic_write(path) as file:
        np.savez_compressed(file, **{k: array for k, array in arrays.items() if array is not None})


def _load_arrays(path: Path, remedy: str) -> dict[str, Any]:
    """Read an .npz file. If it is missing or damaged, the error ends with `remedy`."""
    try:
        return read_arrays(path)
    except TooLarge:  # This kind of FileFormatError has a remedy of its own.
        raise
    except (OSError, FileFormatError):
        raise BadInput(f"{path} is missing or damaged; {remedy}") from None
