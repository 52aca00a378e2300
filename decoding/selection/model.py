"""The fitted model inside a `Selector`: its scorer, its detector and its idle gate.

The scorer gives each target's log odds, by the decoder that the settings name. The detector is
always `auto`. It tells a fixation from rest and follows a moving gaze, and is fitted only where
one of those is needed. If the scorer is `auto`, it serves as the detector too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from decoding.auto.scorer import AutoScorer
from decoding.errors import DecoderRefusal
from decoding.registry import make_decoder
from decoding.scoring.scorer import Detector, Evidence, LocalEvidence, ModelStatus, Scorer
from decoding.selection.idle import IdleGate
from decoding.selection.settings import Settings
from decoding.selection.standardised import StandardisedScorer
from decoding.setup import Setup, Training


@dataclass(frozen=True)
class Trial:
    """A trial under way, which keeps to the model as it was when the trial began.

    Attributes
    ----------
    setup
        The targets and the geometry of the epoch.
    evidence
        The scorer's evidence.
    detector_evidence
        The detector's evidence. It is `evidence` itself where there is no separate detector.
    idle_gate
        The gate that a selection must pass, or None if the idle state is off.
    status
        What the earlier trials said of the scorer.
    n_unlearnt
        The number of reviewed trials that the scorer had yet to learn from.
    """

    setup: Setup
    evidence: Evidence
    detector_evidence: LocalEvidence
    idle_gate: IdleGate | None
    status: ModelStatus
    n_unlearnt: int

    @property
    def scorer_is_detector(self) -> bool:
        """Whether one decoder gives both kinds of evidence."""
        return self.evidence is self.detector_evidence


@dataclass(frozen=True)
class Model:
    """What a selector decides with. Learning replaces it whole, which is safe between threads.

    Attributes
    ----------
    scorer
        The fitted decoder.
    separate_detector
        The detector, if one is needed and the scorer is not `auto`. It does not learn in use.
    idle_gate
        The gate that a selection must pass, or None if the idle state is off.
    n_reviews
        How many of the selector's reviews the scorer has caught up with.
    """

    scorer: Scorer
    separate_detector: Detector | None
    idle_gate: IdleGate | None
    n_reviews: int = 0

    def begin_trial(self, setup: Setup, n_reviews: int) -> Trial:
        """Start a trial. `n_reviews` counts the selector's reviews, learnt from or not."""
        evidence = self.scorer.begin_trial()
        detector = self.separate_detector
        local = detector.begin_trial() if detector else cast(LocalEvidence, evidence)
        n_unlearnt = n_reviews - self.n_reviews
        return Trial(setup, evidence, local, self.idle_gate, self.scorer.status, n_unlearnt)


def checkpoint_spacing_s(method: str) -> tuple[float, float]:
    """Return the shortest window that the named decoder should score, and the step to the next."""
    return (AutoScorer if method == "auto" else StandardisedScorer).checkpoint_spacing_s


def fit_model(
    setup: Setup, settings: Settings, data: Training, checkpoints: Sequence[int], follows_gaze: bool
) -> Model:
    """Fit a model for the epoch lengths in `checkpoints`, or raise `DecoderRefusal`.

    `follows_gaze` asks for a detector even if the idle state is off.
    """
    scorer: Scorer
    detector: Detector | None = None
    if settings.method == "auto":
        make_decoder("auto", setup, settings.options).check_settings()
        scorer = detector = AutoScorer(setup, data, checkpoints, settings.idle)
    else:
        scorer = StandardisedScorer(setup, settings, data, checkpoints)
    if detector is None and (settings.idle or follows_gaze):
        try:
            detector = AutoScorer(setup, data, checkpoints, idle=True)
        except DecoderRefusal:
            raise DecoderRefusal(
                "with these targets, rest cannot be told from a look without calibration; "
                "calibrate first, or turn the idle state off (free.idle)"
            ) from None
    gate = None
    if detector and settings.idle:
        gate = IdleGate(detector, len(setup.codebook), checkpoints, data.rest)
    return Model(scorer, None if detector is scorer else detector, gate)
