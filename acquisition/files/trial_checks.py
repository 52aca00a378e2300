"""What every reader does to its trials last: number their blocks, and drop the unusable ones."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileFormatError
from acquisition.trial_set import REST, TrialSet

log = logging.getLogger(__name__)


def number_blocks(targets: Iterable[int]) -> NDArray[np.int64]:
    """Put the n-th trial of each target in block n."""
    seen: Counter[int] = Counter()
    blocks = []
    for target in targets:
        blocks.append(seen[target])
        seen[target] += 1
    return np.array(blocks, dtype=np.int64)


def drop_non_finite(trials: TrialSet, name: str) -> TrialSet:
    """Leave out channels with no whole trial, then trials that hold NaN or infinity; say so."""
    whole = np.asarray(np.isfinite(trials.eeg).all(axis=2))
    if whole.all():
        return trials
    alive = np.asarray(whole.any(axis=0))
    kept = np.asarray(whole[:, alive].all(axis=1))
    if not alive.any() or not (trials.targets[kept] != REST).any():
        raise FileFormatError(
            f"{name}: every trial has missing values (NaN); export the recording again without them"
        )
    labels = trials.channels or tuple(str(row + 1) for row in range(len(alive)))
    if not alive.all():
        dead = ", ".join(label for label, ok in zip(labels, alive, strict=True) if not ok)
        log.warning("%s: left out channel %s, which has missing values in every trial", name, dead)
    if not kept.all():
        log.warning(
            "%s: left out %d of %d trials: missing values (NaN)", name, (~kept).sum(), len(kept)
        )
    return replace(
        trials,
        eeg=trials.eeg[kept][:, alive],
        targets=trials.targets[kept],
        blocks=trials.blocks[kept],
        channels=trials.channels and tuple(labels[row] for row in np.flatnonzero(alive)),
        vep=None if trials.vep is None else trials.vep[alive],
    )
