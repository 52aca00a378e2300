"""`Decoder`, the base of every decoder: scikit-learn's interface, and the checks on its input.

The conversion of MNE Epochs is in `inputs.py`, and that of labels in `labelling`.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError

from decoding.arrays import Floats, Ints, to_samples
from decoding.codebook import NO_FREQUENCIES, AnyCode, Codebook, first_equal_pair
from decoding.decoders import inputs
from decoding.decoders.labelling import matching
from decoding.decoders.labelling.evidence import FrequencyEvidence
from decoding.decoders.labelling.scores import Classes, as_columns, classes_of
from decoding.errors import DecoderRefusal

Self = TypeVar("Self", bound="Decoder")

MIN_WINDOW_SAMPLES = 4  # The shortest window that a decoder will score.


@dataclass(eq=False, repr=False)
class Decoder(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """The base of classifiers of raw epochs, (trials, channels, samples), that filter them too.

    A subclass implements `_fit` and `_score`, which get checked arrays, lead included, and 0-based
    targets. If it has settings, it is a dataclass too, with a field for each.

    Parameters
    ----------
    codebook : Codebook
        How each target flickers.
    fs : float
        The sampling rate, in Hz.
    lead_s : float, default 0.0
        The seconds at the start of each epoch that only let filters settle, before the window.
    latency_s : float, default 0.135
        The seconds from flicker onset to the window. MNE Epochs, whose time 0 is onset, are cropped
        to start `lead_s` before the window. An array must start there already.
    channels : sequence of str, optional
        The label of each row. From MNE Epochs these are picked; by default, the good EEG channels.
    labels : sequence, optional
        Each target's label in `y`. By default `y` holds the targets' frequencies, or else indices
        or codes, which are checked against the EEG.

    Attributes
    ----------
    classes_ : ndarray, shape (targets,)
        The labels in ascending order, or in the codebook's order if `fit` was given none.
    target_labels_ : ndarray, shape (targets,)
        Each target's label, in the codebook's order.
    needs_frequencies : bool
        Whether the class refuses targets that show sequences.
    uses_codes : bool
        Whether the scores depend on which target a label stands for. If not, any order will do.

    Examples
    --------
    A decoder that scores the amplitude at each target's frequency:

    >>> import numpy as np
    >>> from decoding import Codebook, Decoder
    >>> class Amplitude(Decoder):
    ...     def _fit(self, X, y):
    ...         self.hz_ = [codes[0].frequency_hz for codes in self.codebook.targets]
    ...
    ...     def _score(self, X):
    ...         times_s = np.arange(X.shape[-1]) / self.fs
    ...         return np.abs(X @ np.exp(2j * np.pi * np.outer(times_s, self.hz_))).sum(axis=1)
    >>> X = np.sin(2 * np.pi * 12 * np.arange(250) / 250).reshape(1, 1, 250)
    >>> Amplitude(Codebook.from_frequencies([10, 12]), fs=250).fit().predict(X).tolist()
    [1]
    """

    codebook: Codebook
    fs: float
    lead_s: float = 0.0
    _: KW_ONLY
    latency_s: float = 0.135
    channels: Sequence[str] | None = None
    labels: Sequence[Any] | None = None

    needs_frequencies: ClassVar[bool] = False
    uses_codes: ClassVar[bool] = True

    def fit(self: Self, X: Any = None, y: Any = None) -> Self:
        """Learn from labelled epochs. A decoder that needs no calibration takes `fit()`.

        Parameters
        ----------
        X : ndarray of shape (trials, channels, samples) or mne.Epochs, optional
            The raw calibration epochs, in any unit.
        y : array-like of shape (trials,), optional
            Each trial's label. Without labels, the decoder is fitted as if uncalibrated.

        Returns
        -------
        Decoder
            This decoder.

        Raises
        ------
        DecoderRefusal
            If the settings, the targets or the data do not suit the decoder, or if it is not
            certain which target each label stands for.
        """
        self.__dict__.pop("classes_", None)  # A refused fit must not pass for a finished one.
        self.__dict__.pop("n_features_in_", None)
        self._check_geometry()
        self.cut_: inputs.EpochsCut | None = None
        self.n_channels_: int | None = None
        epochs = None
        if X is not None:
            if mne_epochs := inputs.find_mne_epochs(X):
                self.cut_ = self._choose_cut(mne_epochs[0])
            epochs = self._check_epochs(X)
            self.n_channels_ = self.n_features_in_ = epochs.shape[1]
        labels = self._match_labels(X, epochs, y)
        if epochs is None or y is None:
            self._fit(None, None)
        else:
            self._fit(epochs, inputs.target_indices(y, labels, len(epochs)))
        is_from_caller = y is not None and not isinstance(y, matching.TargetIndices)
        self._classes = Classes(labels, is_from_caller)
        self.target_labels_, self.classes_ = labels, self._classes.labels
        return self

    def decision_function(self, X: Any) -> Floats:
        """Score every target for each trial.

        Parameters
        ----------
        X : ndarray of shape (trials, channels, samples) or mne.Epochs
            Raw epochs, with the channels that were fitted. Their length may differ from the fit's.

        Returns
        -------
        ndarray, shape (trials, targets)
            The scores in the order of `classes_`. Higher is likelier. For two targets whose labels
            `fit` was given, the shape is (trials,): the second's score less the first's.
        """
        if not hasattr(self, "classes_"):
            raise NotFittedError(f"call fit before using this {type(self).__name__}")
        return classes_of(self).arrange(self._score(self._check_epochs(X)))

    def predict(self, X: Any) -> NDArray[Any]:
        """Classify each trial.

        Parameters
        ----------
        X : ndarray of shape (trials, channels, samples) or mne.Epochs
            Raw epochs, with the channels that were fitted. Their length may differ from the fit's.

        Returns
        -------
        ndarray, shape (trials,)
            The label of each trial's best-scoring target.
        """
        best = as_columns(self.decision_function(X)).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def confusable_targets(self) -> tuple[int, int] | None:
        """Find two targets that this decoder cannot tell apart. It need not be fitted.

        Returns
        -------
        tuple of (int, int) or None
            The indices of the first such pair, or None if there is none.
        """
        return first_equal_pair(map(self._signature, self.codebook.targets))

    @property
    def n_lead(self) -> int:
        """The length of the lead, in samples."""
        return to_samples(self.lead_s, self.fs)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def _fit(self, X: Floats | None, y: Ints | None) -> None:
        """Learn from raw epochs and their targets, which are both None without a calibration."""
        raise NotImplementedError

    def _score(self, X: Floats) -> Floats:
        """Return (trials, targets) scores for raw epochs."""
        raise NotImplementedError

    def _match_labels(self, X: Any, epochs: Floats | None, y: Any) -> NDArray[Any]:
        """Return each target's label in `y`. `epochs` is the checked array of the caller's `X`."""
        if epochs is None or y is None:
            return matching.match_labels(y, self.codebook, self.labels, None, self.uses_codes)
        inputs.check_labels(y, len(epochs))
        labels = self.labels
        if labels is None:
            labels = matching.labels_from_events(y, inputs.event_names(X), self.codebook)

        def ask_eeg(classes: Ints) -> FrequencyEvidence:
            return FrequencyEvidence(epochs, classes, self.codebook, self.fs)

        can_tell = self.uses_codes and len(self.codebook.frequencies_hz) > 1
        return matching.match_labels(
            y, self.codebook, labels, ask_eeg if can_tell else None, self.uses_codes
        )

    def _signature(self, codes: tuple[AnyCode, ...]) -> Hashable:
        """Return all that this decoder perceives of a target. Equal signatures are confusable."""
        return codes

    def _check_geometry(self) -> None:
        """Refuse a codebook, sampling rate or lead that no data could make usable."""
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

    def _choose_cut(self, mne_epochs: Any) -> inputs.EpochsCut:
        """Choose the channels of MNE Epochs, and their samples from the start of the lead on."""
        first_sample = to_samples(self.latency_s, self.fs) - self.n_lead
        return inputs.choose_cut(mne_epochs, self.channels, first_sample / self.fs)

    def _check_epochs(self, X: Any) -> Floats:
        """Return X as a (trials, channels, samples) array that suits this decoder, or refuse."""
        if mne_epochs := inputs.find_mne_epochs(X):
            cut = self.cut_ or self._choose_cut(mne_epochs[0])
            X = [trial for each in mne_epochs for trial in inputs.cut_epochs(each, cut, self.fs)]
        epochs = inputs.as_array(X)
        n_expected = self.n_channels_ if self.channels is None else len(self.channels)
        if n_expected not in (None, epochs.shape[1]):
            raise DecoderRefusal(
                f"X has {epochs.shape[1]} channels and the decoder expects {n_expected}; "
                "give it the same channels throughout, as (trials, channels, samples)"
            )
        if epochs.shape[2] < self.n_lead + MIN_WINDOW_SAMPLES:
            raise DecoderRefusal(
                f"epochs of {epochs.shape[2]} samples leave no window after a lead of "
                f"{self.n_lead}; give longer ones, as (trials, channels, samples)"
            )
        return epochs
