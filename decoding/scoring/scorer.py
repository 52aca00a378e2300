"""What a stopping rule, an idle gate or a selector may ask of whatever decodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

from decoding.arrays import Floats
from decoding.scoring.confidence import HeldOut


class Scores(NamedTuple):
    """Per target: the decoder's own scores, and the log odds that they amount to."""

    raw: Floats
    log_odds: Floats


class Presence(NamedTuple):
    """One target's log odds against noise, and the part that alpha cannot account for, if known."""

    log_odds: float
    beyond_alpha: float | None = None


class UsedTrial(NamedTuple):
    """A finished trial: its raw epoch and scores, and when in the window its look began."""

    epoch: Floats
    scores: Floats
    start_s: float
    selected: bool
    teaches: bool


@dataclass(frozen=True)
class ModelStatus:
    """What the trials so far say of the model.

    misfit:       the probability that the next trial holds no response that the model knows.
    is_stale:     the calibration has stopped fitting.
    stands_in:    a model that needs no calibration has taken its place.
    lag_s:        how much later the response comes than in the calibration, or in the pool.
    bad_channels: rows that keep having to be replaced.
    has_lost_lag: the calibration was phase-locked, but the trials keep to no lag that is followed.
    needs_lag:    some targets cannot be told apart without the lag.
    """

    misfit: float = 0.0
    is_stale: bool = False
    stands_in: bool = False
    lag_s: float | None = None
    bad_channels: Sequence[int] = ()
    has_lost_lag: bool = False
    needs_lag: bool = False


class Evidence(Protocol):
    """One trial. Each call gets its raw (channels, samples) epoch so far, never a shorter one."""

    def total(self, epoch: Floats) -> Scores:
        """Score a look that began at onset."""


class LocalEvidence(Evidence, Protocol):
    """Evidence against noise alone that is local in time, so that the gaze may move or rest."""

    lag_prior: Floats

    def newest(self, epoch: Floats) -> Floats:
        """Return the log likelihood ratios, (lags, targets), of the samples since the last call."""

    def presence(self, epoch: Floats, target: int, start_s: float) -> Presence:
        """Score a look at one target from this time in the window on."""


class Scorer(Protocol):
    """A fitted decoder, which may go on learning. Teaching a shallow copy leaves it as it was.

    pace_s:   the shortest window worth scoring, and the step to the next.
    source:   what it was fitted on.
    notes:    sentences for the operator about what the fit found.
    held_out: cross-validated log odds of the calibration, where there are any.
    """

    pace_s: ClassVar[tuple[float, float]]
    source: str
    notes: list[str]
    held_out: HeldOut | None
    fitness: ModelStatus

    def begin(self) -> Evidence: ...

    def learn(self, key: int, trial: UsedTrial) -> None: ...

    def forget(self, key: int) -> None:
        """Be as if that trial had never been."""


class Detector(Scorer, Protocol):
    """A scorer that can tell a look from rest."""

    def begin(self) -> LocalEvidence: ...
