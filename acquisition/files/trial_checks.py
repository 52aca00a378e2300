"""The last steps of reading trials: assign them to blocks, and drop those with missing values.

The file readers share these steps with the parts of `app` that build a `TrialSet` from a run.
"""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileFormatError
from acquisition.trial_set import REST, TrialSet

log = logging.getLogger(__name__)


def number_blocks(targets: Iterable[int]) -> NDArray[np.int64]:
    """Return each trial's block, given each trial's target: a target's n-th trial is in block n.

    Blocks count from 0, so the targets 3, 5, 3 are in the blocks 0, 0, 1.
    """
    n_seen: Counter[int] = Counter()
    blocks = []
    for target in targets:
        blocks.append(n_seen[target])
        n_seen[target] += 1
    return np.array(blocks, dtype=np.int64)


def drop_non_finite(trials: TrialSet, file_name: str) -> TrialSet:
    """Return the trials without any NaN or infinity, and log a warning for what was left out.

    A channel that has such values in every trial is left out first, so that one dead electrode does
    not cost every trial. Then each trial that still has one is left out. If no cued trial remains,
    `FileFormatError` is raised. `file_name` is for the messages.
    """
    is_finite = np.asarray(np.isfinite(trials.eeg).all(axis=2))  # The shape is (trials, channels).
    if is_finite.all():
        return trials
    keep_channel = np.asarray(is_finite.any(axis=0))
    keep_trial = np.asarray(is_finite[:, keep_channel].all(axis=1))
    if not keep_channel.any() or (trials.targets[keep_trial] == REST).all():
        problem = "every trial has missing values (NaN)"
        raise FileFormatError(f"{file_name}: {problem}; export the recording again without them")
    labels = trials.channels or tuple(str(index + 1) for index in range(len(keep_channel)))
    if not keep_channel.all():
        message = "%s: left out channel %s, which has missing values in every trial"
        log.warning(message, file_name, ", ".join(compress(labels, ~keep_channel)))
    if not keep_trial.all():
        message = "%s: left out %d of %d trials: missing values (NaN)"
        log.warning(message, file_name, (~keep_trial).sum(), len(keep_trial))
    return replace(
        trials,
        eeg=trials.eeg[keep_trial][:, keep_channel],
        targets=trials.targets[keep_trial],
        blocks=trials.blocks[keep_trial],
        channels=tuple(compress(labels, keep_channel)) if trials.channels else None,
        vep=None if trials.vep is None else trials.vep[keep_channel],
    )
