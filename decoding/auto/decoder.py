"""The default decoder, as a scikit-learn classifier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.auto import tuning
from decoding.auto.scorer import AutoScorer
from decoding.decoders.base import Decoder
from decoding.scoring.confidence import probabilities
from decoding.setup import Setup, Training, Trials


@dataclass(eq=False, repr=False, kw_only=True)
class AutoDecoder(Decoder):
    """Log odds for each target, from whatever there is to learn from. It has no settings.

    docs/model.md has the equations. `pool` is other subjects' trials, for where there is no
    calibration. Samples past the calibration's length are not used. `notes_` says what was found.
    """

    pool: Sequence[Trials] = ()

    def predict_proba(self, X: object) -> Floats:
        """Return the probability of each target, (trials, targets)."""
        return probabilities(self.decision_function(X))

    def check_settings(self) -> None:
        """Raise DecoderRefusal for targets or a sampling rate that no fit could serve."""
        self._check_geometry()

    def _fit(self, X: Floats | None, y: Ints | None) -> None:
        labels = self.channels if self.cut_ is None else self.cut_.channels
        channels = None if labels is None else tuple(labels)
        setup = Setup(self.codebook, self.fs, channels, self.latency_s, self.lead_s)
        own = None if X is None or y is None else Trials(X, y, np.zeros_like(y))
        sources = self.pool if own is None else [own]
        n = max((each.X.shape[-1] for each in sources), default=setup.n_samples(tuning.RECENT_S))
        self.model_ = AutoScorer(setup, Training(own, pool=tuple(self.pool)), [n])
        self.notes_ = tuple(self.model_.notes)

    def _score(self, X: Floats) -> Floats:
        return np.array([self.model_.begin().total(epoch).log_odds for epoch in X])
