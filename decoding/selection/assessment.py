"""Say how well a calibration will do, and whether another block is worth the time."""

from dataclasses import dataclass, replace

import numpy as np

from decoding.errors import DecoderRefusal
from decoding.selection.selector import Selector
from decoding.selection.settings import Settings
from decoding.setup import Setup, Training, Trials


@dataclass(frozen=True)
class Assessment:
    """Cross-validated figures for a calibration, and one sentence of advice."""

    accuracy: float
    mean_window_s: float
    another_block_helps: bool
    advice: str
    notes: tuple[str, ...] = ()


def assess(setup: Setup, settings: Settings, training: Training) -> Assessment:
    """Cross-validate the selector on the subject's calibration."""
    own = training.own
    if own is None or len(own.y) < 2:
        raise DecoderRefusal("there are too few calibration trials to assess; record a block")
    folds = own.blocks if len(set(own.blocks)) > 1 else np.arange(len(own.y)) % 4
    hits, windows_s = [], []
    for fold in np.unique(folds):
        kept = folds != fold
        rest = Trials(own.X[kept], own.y[kept], own.blocks[kept])
        selector = Selector(setup, replace(settings, idle=False)).fit(replace(training, own=rest))
        for epoch, target in zip(own.X[~kept], own.y[~kept], strict=True):
            decisions = (selector.decide(epoch[:, :n]) for n in selector.checkpoints)
            decision = next(decision for decision in decisions if decision is not None)
            hits.append(decision.target == target)
            windows_s.append(decision.window_s)
    accuracy = float(np.mean(hits))
    helps = accuracy < settings.target_accuracy
    advice = "Another block should help." if helps else "This calibration is enough."
    return Assessment(accuracy, float(np.mean(windows_s)), helps, advice)
