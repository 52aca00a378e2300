"""Prepare a spelling run that was recorded with dynamic stopping for `ssvep evaluate`.

In such a run each trial's flicker ended with its decision, so the trials differ in length and
cannot train each other: cut to the shortest they are too short, and left whole they end in EEG with
no flicker. They are therefore all tested, after training on the calibration that the run used.
`loading` calls this module, and `planning` makes the single fold.
"""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.files.trial_checks import number_blocks
from acquisition.trial_set import TrialSet
from app.data.run_trials import SPARE_S, labelled_records, trials_of
from app.runs.run import Run
from app.runs.training_file import load_training
from decoding.arrays import Floats, to_samples


@dataclass(frozen=True)
class DynamicStoppingRun:
    """A run's trials at full length, together with the calibration that it was decoded with.

    Attributes
    ----------
    description
        A clause for messages, such as "dynamic stopping ended its trials after 0.30 to 1.50 s".
    trials
        The calibration's blocks, followed by the run's own blocks.
    n_calibration_blocks
        How many of the first blocks of `trials` are the calibration.
    flickers_s
        How long each of the run's own trials flickered, by (block, target).
    """

    description: str
    trials: TrialSet
    n_calibration_blocks: int
    flickers_s: dict[tuple[int, int], float]


def read_dynamic_stopping_run(run: Run, description: str) -> DynamicStoppingRun:
    """Cut the run's cued trials to the longest flicker allowed, and put its calibration first.

    The recording may end, or have a gap, soon after a decision. Such a trial is read up to the
    decision and padded. `description` is stored in the result.
    """
    fs, training = run.info.fs, load_training(run.folder, with_pool=False)
    calibration, n_lead = training.own, to_samples(run.config.decoder.latency_s, fs)
    max_flicker_s, n_calibration_blocks = run.config.timing.flicker_s, 0
    if calibration is not None:
        max_flicker_s = min(max_flicker_s, (calibration.X.shape[-1] - n_lead) / fs)
        n_calibration_blocks = int(calibration.blocks.max()) + 1
    n_samples = n_lead + to_samples(max_flicker_s + SPARE_S, fs)

    epochs, targets, durations_s = [], [], []
    for record in labelled_records(run):
        epoch = run.epoch(record, n_samples)
        if epoch is None:
            n_until_decision = n_lead + to_samples(record.window_s or record.flicker_s, fs)
            epoch = run.epoch(record, min(n_until_decision, n_samples))
        if epoch is not None and record.target is not None:
            epochs.append(epoch)
            targets.append(record.target)
            durations_s.append(max(record.flicker_s, record.window_s or 0))
    blocks = (number_blocks(targets) + n_calibration_blocks).tolist()
    flickers_s = dict(zip(zip(blocks, targets, strict=True), durations_s, strict=True))

    if calibration is not None:
        epochs = [*calibration.X, *epochs]
        targets, blocks = [*calibration.y, *targets], [*calibration.blocks, *blocks]
    trials = replace(
        trials_of(run),
        eeg=np.array([_crop_or_pad(epoch, n_samples) for epoch in epochs]),
        targets=np.array(targets, dtype=np.int64),
        blocks=np.array(blocks, dtype=np.int64),
        flicker_s=max_flicker_s,
        vep=training.vep,
    )
    return DynamicStoppingRun(description, trials, n_calibration_blocks, flickers_s)


def _crop_or_pad(epoch: Floats, n_samples: int) -> Floats:
    """Return (channels, n_samples), repeating the last sample if the epoch is too short."""
    return np.pad(epoch, ((0, 0), (0, n_samples)), "edge")[:, :n_samples]
