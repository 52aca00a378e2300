"""A spelling run under dynamic stopping, whose trials each flickered for their own time.

They cannot train each other: cut to the shortest they are too short, and left whole they end
in EEG with no flicker. So they are all tested, after training on the run's own calibration.
"""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.files.trial_checks import number_blocks
from acquisition.trial_set import TrialSet
from app.data.run_trials import SPARE_S, labelled_records
from app.runs.run import Run
from app.runs.training_file import load_training
from decoding.arrays import to_samples


@dataclass(frozen=True)
class UnevenRun:
    """`trials` are the calibration's blocks, and after them the run's trials at full length.

    flickers_s: how long each of the run's trials flickered, by block and target.
    """

    description: str
    trials: TrialSet
    n_calibration_blocks: int
    flickers_s: dict[tuple[int, int], float]


def whole_trials(run: Run, shortened: TrialSet, description: str) -> UnevenRun:
    """`shortened` are the run's trials as `trials_of` gives them."""
    fs, training = run.info.fs, load_training(run.folder, with_pool=False)
    own, n_lead = training.own, to_samples(run.config.decoder.latency_s, fs)
    flicker_s = run.config.timing.flicker_s
    if own is not None:
        flicker_s = min(flicker_s, (own.X.shape[-1] - n_lead) / fs)
    length = n_lead + to_samples(flicker_s + SPARE_S, fs)
    epochs, targets, flickers_s = [], [], []
    for record in labelled_records(run):
        # The recording may end, or break, once the decision is made.
        seen = n_lead + to_samples(record.window_s or record.flicker_s, fs)
        held = (run.epoch(record, n_samples) for n_samples in (length, min(seen, length)))
        epoch = next((epoch for epoch in held if epoch is not None), None)
        if epoch is not None and record.target is not None:
            epochs.append(epoch)
            targets.append(record.target)
            flickers_s.append(max(record.flicker_s, record.window_s or 0))
    n_blocks = 0 if own is None else int(own.blocks.max()) + 1
    blocks = (number_blocks(targets) + n_blocks).tolist()
    by_trial = dict(zip(zip(blocks, targets, strict=True), flickers_s, strict=True))
    if own is not None:
        epochs = [*own.X, *epochs]
        targets, blocks = [*own.y, *targets], [*own.blocks, *blocks]
    padded = [
        np.pad(e[:, :length], ((0, 0), (0, max(length - e.shape[1], 0))), "edge") for e in epochs
    ]
    trials = replace(
        shortened,
        eeg=np.array(padded),
        targets=np.array(targets, dtype=np.int64),
        blocks=np.array(blocks, dtype=np.int64),
        flicker_s=flicker_s,
        vep=training.vep,
    )
    return UnevenRun(description, trials, n_blocks, by_trial)
