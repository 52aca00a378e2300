"""Export a run's labelled trials as an epoch file (.npz), for `ssvep export --epochs`.

Another lab can evaluate such a file, or put it in a decoder's pool of other subjects.
"""

from pathlib import Path
from typing import Any

import numpy as np

from acquisition.files.epoch_file import write_epoch_file
from acquisition.loss.filling import find_lost
from acquisition.owner_only import make_folder
from acquisition.trial_set import REST, TrialSet
from app.data.recordings import load_trials
from app.data.run_trials import labelled_records
from app.errors import BadInput
from app.export.write_errors import explain_write_errors
from app.runs.polarity import is_inverted, upright_trials
from app.runs.run import Run


def export_epochs(run: Run, path: Path) -> int:
    """Write the run's valid cued and rest trials to a new file, and return how many there are."""
    if path.suffix.lower() != ".npz":
        raise BadInput(f"an epoch file's name ends in .npz; try {path}.npz")
    trials = load_trials(run.folder)
    extra_arrays = _filled_samples(run, trials)
    if is_inverted(run):
        extra_arrays["negated"] = True
    with explain_write_errors(path):
        if path.exists():
            raise BadInput(f"{path} exists and is never overwritten; choose another name")
        make_folder(path.parent)
        write_epoch_file(path, upright_trials(run, trials), **extra_arrays)
    return len(trials.targets)


def _filled_samples(run: Run, trials: TrialSet) -> dict[str, Any]:
    """Return the arrays that mark which samples were lost and filled in, or none if none was.

    `filled` is (block, target, sample), as the file's `eeg`, and `rest_filled` is (trial, sample).
    """
    n_samples, is_lost, masks = trials.eeg.shape[-1], find_lost(run.eeg), []
    epochs = ((r.onset_sample, run.epoch(r, n_samples)) for r in labelled_records(run))
    for eeg in trials.eeg:  # The trials are in the records' order, but may leave some out.
        onset = next(at for at, epoch in epochs if epoch is not None and np.array_equal(epoch, eeg))
        masks.append(is_lost[onset:][:n_samples])
    is_filled, is_cued = np.array(masks), trials.targets != REST
    if not is_filled.any():
        return {}
    blocks, targets = trials.blocks[is_cued], trials.targets[is_cued]
    grid = np.zeros((blocks.max(initial=0) + 1, trials.n_targets, n_samples), dtype=bool)
    grid[blocks, targets] = is_filled[is_cued]
    return {"filled": grid, "rest_filled": is_filled[~is_cued]}
