"""The protocols through which a `Selector` uses a fitted decoder, and the values that they pass.

A `Scorer` lasts for a session, and gives an `Evidence` for each trial. A `Detector` is a scorer
whose evidence is measured against noise and is local in time. `AutoScorer` is a detector, and
`StandardisedScorer` makes a plain scorer of any other decoder. Log odds are in nats.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

from decoding.arrays import Floats
from decoding.scoring.confidence import HeldOut


class Scores(NamedTuple):
    """A trial's scores, each of shape (targets,).

    Attributes
    ----------
    raw
        The decoder's scores, on its own scale.
    log_odds
        The calibrated log odds that they amount to.
    """

    raw: Floats
    log_odds: Floats


class Presence(NamedTuple):
    """The evidence that the response to one target is present in the EEG.

    Attributes
    ----------
    log_odds
        The log odds of that response against noise alone.
    beyond_alpha
        The log odds from outside the alpha band only, or None if the detector cannot tell.
    """

    log_odds: float
    beyond_alpha: float | None = None


class FinishedTrial(NamedTuple):
    """A finished trial, for a scorer to learn from.

    Attributes
    ----------
    epoch
        The raw EEG up to the decision, (channels, samples).
    scores
        The raw score of each target at the decision.
    start_s
        When the fixation began, from the start of the window.
    selected
        Whether the trial selected a target.
    updates_templates
        Whether the trial may join the templates. If not, it only updates the lag and the status.
    """

    epoch: Floats
    scores: Floats
    start_s: float
    selected: bool
    updates_templates: bool


@dataclass(frozen=True)
class ModelStatus:
    """What the trials so far say of how well a scorer's model fits.

    Attributes
    ----------
    p_mismatch
        The probability that the next trial holds no response that the model knows.
    is_stale
        Whether the calibration has stopped fitting.
    uses_fallback
        Whether a model that needs no calibration has replaced the stale one.
    lag_s
        How much later the response comes than in the calibration or the pool, or None if unknown.
    bad_channels
        The rows that have had to be reconstructed from the others in several recent trials.
    has_lost_lag
        Whether the calibration was phase-locked, but the trials keep to no lag that can be tracked.
    needs_lag
        Whether some targets cannot be told apart without the lag.
    """

    p_mismatch: float = 0.0
    is_stale: bool = False
    uses_fallback: bool = False
    lag_s: float | None = None
    bad_channels: Sequence[int] = ()
    has_lost_lag: bool = False
    needs_lag: bool = False


class Evidence(Protocol):
    """The scoring of one trial.

    Each call gets the raw (channels, samples) epoch so far, and never a shorter one than before.
    """

    def score(self, epoch: Floats) -> Scores:
        """Score every target, for a fixation that began at onset."""


class LocalEvidence(Evidence, Protocol):
    """Evidence against noise alone that is local in time, so that the gaze may move or rest.

    Attributes
    ----------
    lag_prior
        The probability of each candidate lag of the response, (lags,).
    """

    lag_prior: Floats

    def score_new_samples(self, epoch: Floats) -> Floats:
        """Return the log likelihood ratios, (lags, targets), of the samples since the last call."""

    def presence(self, epoch: Floats, target: int, start_s: float) -> Presence:
        """Score a fixation on `target` that began `start_s` into the window."""


class Scorer(Protocol):
    """A fitted decoder, which may go on learning.

    `learn` and `forget` on a shallow copy must leave the original as it was, because the selector
    learns on another thread while trials run.

    Attributes
    ----------
    checkpoint_spacing_s
        The shortest window that is worth scoring, and the step from one checkpoint to the next.
    source
        What the scorer was fitted on, for display.
    uses_calibration
        Whether the scorer accepted the subject's calibration.
    notes
        Sentences for the operator about what the fit found.
    held_out
        The calibration's cross-validated log odds, or None if there are none.
    status
        How well the model fits the trials so far.
    """

    checkpoint_spacing_s: ClassVar[tuple[float, float]]
    source: str
    uses_calibration: bool
    notes: list[str]
    held_out: HeldOut | None
    status: ModelStatus

    def begin_trial(self) -> Evidence:
        """Start scoring a new trial."""

    def learn(self, key: int, trial: FinishedTrial) -> None:
        """Learn from a finished trial. `key` is its number, by which it can be forgotten."""

    def forget(self, key: int) -> None:
        """Undo what was learnt from the trial numbered `key`, if anything was."""


class Detector(Scorer, Protocol):
    """A scorer that can tell a fixation from rest, and say when it began."""

    def begin_trial(self) -> LocalEvidence:
        """Start scoring a new trial, with evidence that is local in time."""
