"""Decide whether a new calibration replaces the one in use, or is set aside.

Sessions take a subject's newest calibration. One that was recorded with nobody to read its verdict,
perhaps while the subject dozed, must therefore prove itself first. Both are scored on the new
calibration's trials: the new one by cross-validation, and the old one without having seen them.
"""

import contextlib
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

from scipy.special import bdtrc

from acquisition.owner_only import open_file
from acquisition.trial_set import REST
from app.data.calibrations import UNUSED_FILE, StoredCalibration
from app.errors import error_message
from app.report.verdict import USABLE_ACCURACY
from app.session.training import TrainingSources
from decoding.arrays import Floats
from decoding.errors import DecoderRefusal
from decoding.setup import Training

_MIN_ACCURACY = 0.5  # Below this, corrections go wrong more often than right, so nothing is gained.
_SIGNIFICANCE = 0.05  # The one-sided level at which a weak calibration must beat the old one.


def keep_if_no_worse(new: StoredCalibration, old: StoredCalibration | None, data_dir: Path) -> bool:
    """Return whether `new` is to be used. If not, mark its run so that no session takes it.

    `old` is what the subject has been writing with, or None if that was no calibration. The run
    itself is kept, and deleting the mark brings it into use.
    """
    run = new.runs[-1]
    # It is marked first, so that the old decoder cannot learn from it as one of its earlier days.
    _mark(run.folder, "it was broken off, or its accuracy could not be estimated")
    try:
        if run.summary.ended != "finished" or (accuracy := run.summary.accuracy) is None:
            return False
        old_accuracy = _accuracy_on(new, old, data_dir)
        n_trials = int((new.trials.targets != REST).sum())
        if is_no_worse(accuracy, old_accuracy, n_trials, new.trials.n_targets):
            (run.folder / UNUSED_FILE).unlink(missing_ok=True)
            return True
        _mark(run.folder, f"it got {accuracy:.0%} right, the decoder in use {old_accuracy:.0%}")
    except Exception as error:  # Its EEG may not have reached the disk. The writing must go on.
        _mark(run.folder, error_message(error))
    return False


def is_no_worse(accuracy: float, old_accuracy: float, n_trials: int, n_targets: int) -> bool:
    """Tell whether a new calibration should be used, from both accuracies on its `n_trials`.

    A usable one may be one trial behind, since cross-validation learns from only part of it. A weak
    one must be clearly ahead of both the old one and chance. Where both are weak, the subject was
    probably not looking, and the old calibration will work again when they do.
    """
    n_right = round(accuracy * n_trials)
    if accuracy >= USABLE_ACCURACY:
        return n_right + 1 >= round(old_accuracy * n_trials)
    p_value = bdtrc(n_right - 1, n_trials, max(old_accuracy, 1 / n_targets))
    return accuracy >= _MIN_ACCURACY and bool(p_value < _SIGNIFICANCE)


def _mark(run_folder: Path, reason: str) -> None:
    """Mark a run as unused. An empty file counts too, as on a disk too full for the sentence."""
    with (
        contextlib.suppress(OSError),
        open_file(run_folder / UNUSED_FILE, "w", encoding="utf-8") as file,
    ):
        file.write(f"Not used: {reason}. Delete this file to use it.\n")


def _accuracy_on(new: StoredCalibration, old: StoredCalibration | None, data_dir: Path) -> float:
    """Return the share of `new`'s cued trials that a session with `old` would have got right."""
    sources = TrainingSources(new.config, new.runs[-1].info, data_dir)
    trials = sources.with_calibration(Training(), new.trials).own
    assert trials is not None
    try:
        selector, _ = (
            sources.fit(old.trials, sources.history(old.names)) if old else sources.fit(None)
        )
        choices = [selector.select(_reader(epoch)) for epoch in trials.X]
    except DecoderRefusal:
        return 0.0
    return fmean(c.decision.target == cued for c, cued in zip(choices, trials.y, strict=True))


def _reader(epoch: Floats) -> Callable[[int], Floats]:
    return lambda n_samples: epoch[:, :n_samples]
