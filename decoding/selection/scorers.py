"""Fit the scorer that the settings name, and beside it a detector, to follow gaze and rest."""

from collections.abc import Sequence

from decoding.auto.scorer import AutoScorer
from decoding.errors import DecoderRefusal
from decoding.registry import make_decoder
from decoding.scoring.scorer import Detector, Scorer
from decoding.selection.settings import Settings
from decoding.selection.standardised import StandardisedScorer
from decoding.setup import Setup, Training


def pace_of(method: str) -> tuple[float, float]:
    return (AutoScorer if method == "auto" else StandardisedScorer).pace_s


def fit_scorer(
    setup: Setup, settings: Settings, training: Training, checkpoints: Sequence[int]
) -> Scorer:
    if settings.method != "auto":
        return StandardisedScorer(setup, settings, training, checkpoints)
    make_decoder("auto", setup, settings.options).check_settings()
    return AutoScorer(setup, training, checkpoints, settings.idle)


def uses_calibration(scorer: Scorer, training: Training) -> bool:
    """Say whether a scorer that was fitted on `training` accepted the subject's calibration."""
    if isinstance(scorer, AutoScorer):  # It cross-validates every calibration that it accepts.
        return scorer.held_out is not None
    return training.own is not None and len(training.own.y) > 0


def detector_for(
    scorer: Scorer, setup: Setup, training: Training, checkpoints: Sequence[int]
) -> Detector:
    if isinstance(scorer, AutoScorer):
        return scorer
    try:
        return AutoScorer(setup, training, checkpoints, idle=True)
    except DecoderRefusal:
        raise DecoderRefusal(
            "with these targets, rest cannot be told from a look without calibration; "
            "calibrate first, or turn the idle state off (free.idle)"
        ) from None
