"""What a selector is asked to do, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from decoding.arrays import Floats


@dataclass(frozen=True)
class Settings:
    """How to select. The defaults are those of a live cued session.

    window_s:        a fixed window, or None for dynamic stopping.
    max_window_s:    the longest dynamic window.
    target_accuracy: the share of right selections that dynamic stopping aims for.
    adapt:           learn from confident decisions, where the decoder can.
    idle:            the person may be looking at no target; then nothing is selected.
    options:         keyword arguments of the decoder, such as `n_harmonics` or `band_hz`.
    """

    method: str = "auto"
    window_s: float | None = None
    max_window_s: float = 1.5
    target_accuracy: float = 0.95
    adapt: bool = True
    idle: bool = False
    options: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Decision:
    """The end of a trial. `target` is None when the person seems to look at no target.

    `confidence` is the probability that `target` is right, and `scores` has one per target.
    """

    target: int | None
    confidence: float
    window_s: float
    scores: Floats
