"""What every decoder shares: scikit-learn's interface, and the checks on its input."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError

from decoding.arrays import Floats, Ints, to_samples
from decoding.codebook import NO_FREQUENCIES, AnyCode, Codebook
from decoding.decoders import inputs
from decoding.errors import DecoderRefusal

Self = TypeVar("Self", bound="Decoder")

MIN_WINDOW_SAMPLES = 4


@dataclass(eq=False, repr=False)
class Decoder(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier of raw epochs, (trials, channels, samples), that does its own filtering.

    A subclass is a dataclass too, whose fields are its settings. It implements `_fit` and
    `_score`, which get checked arrays (lead included) and 0-based targets.

    codebook:  how each target flickers. Scores come in its order.
    fs:        the sampling rate in Hz.
    lead_s:    the start of each epoch that only lets filters settle.
    latency_s: from flicker onset to the scored window. An array starts `lead_s` before that
               window. MNE Epochs, whose time 0 is the onset, are cropped to start there.
    channels:  the label of each row. From MNE Epochs these are picked; by default, good EEG.
    labels:    each target's label in y, if y holds neither 0-based indices, nor the targets'
               frequencies, nor codes that ascend in the codebook's order.
    """

    codebook: Codebook
    fs: float
    lead_s: float = 0.0
    _: KW_ONLY
    latency_s: float = 0.135
    channels: Sequence[str] | None = None
    labels: Sequence[Any] | None = None

    needs_frequencies: ClassVar[bool] = False

    def fit(self: Self, X: Any = None, y: Any = None) -> Self:
        """Learn from labelled epochs. A decoder that needs no calibration takes `fit()`."""
        self.__dict__.pop("classes_", None)  # a refused fit must not pass for a finished one
        self._check_geometry()
        self.cut_: inputs.EpochsCut | None = None
        self.n_channels_: int | None = None
        classes = inputs.classes_of(y, self.codebook, self.labels)
        epochs, targets = None, None
        if X is not None:
            if parts := inputs.epochs_in(X):
                self.cut_ = self._choose_cut(parts[0])
            epochs = self._checked(X)
            self.n_channels_ = epochs.shape[1]
            targets = None if y is None else inputs.target_indices(y, classes, len(epochs))
        self._fit(None if targets is None else epochs, targets)
        self.classes_ = classes
        return self

    def decision_function(self, X: Any) -> Floats:
        """Return (trials, targets) scores, higher for a likelier target."""
        if not hasattr(self, "classes_"):
            raise NotFittedError(f"call fit before using this {type(self).__name__}")
        return self._score(self._checked(X))

    def predict(self, X: Any) -> NDArray[Any]:
        """Return the label of each trial's best target."""
        best = self.decision_function(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def confusable_targets(self) -> tuple[int, int] | None:
        """Return two targets that this decoder cannot tell apart, if there are any."""
        first_with: dict[Hashable, int] = {}
        for target, codes in enumerate(self.codebook.targets):
            twin = first_with.setdefault(self._signature(codes), target)
            if twin != target:
                return twin, target
        return None

    @property
    def n_lead(self) -> int:
        return to_samples(self.lead_s, self.fs)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def _fit(self, X: Floats | None, y: Ints | None) -> None:
        """Learn. X and y are both None where there is no calibration."""
        raise NotImplementedError

    def _score(self, X: Floats) -> Floats:
        raise NotImplementedError

    def _signature(self, codes: tuple[AnyCode, ...]) -> Hashable:
        """Return all that this decoder can perceive of a target."""
        return codes

    def _check_geometry(self) -> None:
        if not isinstance(self.codebook, Codebook) or len(self.codebook) < 2:
            raise DecoderRefusal(
                "a decoder needs a Codebook of two or more targets, such as "
                "Codebook.from_frequencies([10, 12])"
            )
        if not (0 < self.fs < math.inf and 0 <= self.lead_s < math.inf):
            raise DecoderRefusal("fs must be positive, and lead_s must not be negative")
        if self.codebook.sequences:
            self._check_sequences()
        for hz in self.codebook.frequencies_hz:
            if not 0 < hz < self.fs / 2:
                raise DecoderRefusal(
                    f"a target at {hz:g} Hz cannot be seen in EEG sampled at "
                    f"{self.fs:g} Hz; keep targets above 0 and below {self.fs / 2:g} Hz"
                )

    def _check_sequences(self) -> None:
        sequences, refresh_hz = self.codebook.sequences, self.codebook.refresh_hz
        if self.needs_frequencies:
            raise DecoderRefusal(NO_FREQUENCIES)
        if self.codebook.targets != tuple((code,) for code in sequences):
            raise DecoderRefusal("give every target one sequence, or give none a sequence")
        for code in sequences:
            if not (code.luminances and all(0 <= value <= 1 for value in code.luminances)):
                raise DecoderRefusal("a sequence must hold luminances from 0 to 1")
            if not code.rate_hz > 0 or code.objection_to(refresh_hz or sequences[0].rate_hz):
                raise DecoderRefusal(
                    f"{code} was not shown on this screen; "
                    "give the Codebook a refresh_hz that is a whole multiple of each code's rate"
                )

    def _choose_cut(self, epochs: Any) -> inputs.EpochsCut:
        first = to_samples(self.latency_s, self.fs) - self.n_lead
        return inputs.choose_cut(epochs, self.channels, first / self.fs)

    def _checked(self, X: Any) -> Floats:
        if parts := inputs.epochs_in(X):
            cut = self.cut_ or self._choose_cut(parts[0])
            X = [trial for part in parts for trial in inputs.cut_epochs(part, cut, self.fs)]
        epochs = inputs.as_array(X)
        expected = self.n_channels_ if self.channels is None else len(self.channels)
        if expected not in (None, epochs.shape[1]):
            raise DecoderRefusal(
                f"X has {epochs.shape[1]} channels and the decoder expects {expected}; "
                "give it the same channels throughout, as (trials, channels, samples)"
            )
        if epochs.shape[2] < self.n_lead + MIN_WINDOW_SAMPLES:
            raise DecoderRefusal(
                f"epochs of {epochs.shape[2]} samples leave no window after a lead of "
                f"{self.n_lead}; give longer ones, as (trials, channels, samples)"
            )
        return epochs
