"""`FeatureDecoder`, the base of `fft`, `sbr` and `vep-train`: spatial filter, features, then LDA.

The channels are mixed into one, a subclass takes a few features for each target frequency from it,
and the linear discriminant analysis (LDA) of `lda.py` scores the targets.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decoding.arrays import Bools, Floats, Ints
from decoding.codebook import AnyCode
from decoding.decoders import correlation as corr
from decoding.decoders.band import BandDecoder, WindowModel
from decoding.decoders.features.lda import shrunken_lda
from decoding.decoders.pool import usable_subjects
from decoding.filters import Band
from decoding.setup import Trials

_FILTER_HARMONICS = 3  # The harmonics of each frequency that the spatial filter is fitted on.
_MAX_SEGMENTS = 8  # The most windows to cut from one training trial; more would only cost time.


def flicker_scatter(
    windows: Floats, is_shown: Bools, frequencies_hz: Sequence[float], fs: float
) -> Floats:
    """Return the channels' covariance at the frequencies shown, and at the other frequencies.

    `windows` is (trials, channels, samples), and `is_shown`, (trials, frequencies), marks those of
    `frequencies_hz` that each trial's target flickered at. The result is (2, channels, channels).
    Each frequency and harmonic is scaled to equal power, or the lowest would outweigh the rest.
    """
    hz = np.outer(frequencies_hz, np.arange(1, _FILTER_HARMONICS + 1)).ravel()
    waves = np.exp(-2j * np.pi * np.outer(np.arange(windows.shape[-1]) / fs, hz))
    spectra = windows @ np.where(hz < fs / 2, waves, 0)
    spectra = spectra * corr.ratio(np.ones(len(hz)), np.abs(spectra).mean(axis=(0, 1)))
    is_signal = np.repeat(is_shown, _FILTER_HARMONICS, axis=1)[:, None, :]
    parts = np.where(is_signal, spectra, 0), np.where(is_signal, 0, spectra)
    return np.stack([(part @ corr.transposed(spectra.conj())).real.sum(axis=0) for part in parts])


@dataclass(eq=False, repr=False, kw_only=True)
class FeatureDecoder(BandDecoder):
    """The base of decoders that classify a few features per frequency, taken from one channel.

    Several channels are first mixed into one, by the filter that best brings out the flicker in the
    subject's trials, or else in the pool's. Features depend on the window's length, so each length
    has its own LDA, trained on segments of that length. They ignore phase, which lets one trial
    give several segments. A subclass implements `_features`.

    Attributes
    ----------
    pool
        Other subjects, whose trials train the LDA too. With them it needs no calibration.
    shown_
        After `fit`, a (targets, frequencies) mask of the frequencies at which each target flickers.
    filter_
        After `fit`, the spatial filter, (1, channels).
    training_
        After `fit`, each subject's mixed raw epochs, (trials, 1, samples), and their targets.
    """

    pool: Sequence[Trials] = ()

    paper_band_hz: ClassVar[Band] = (0.5, 90.0)
    square_in_filter_bank: ClassVar[bool] = False

    def _features(self, signals: Floats) -> Floats:
        """Turn (trials, samples) of unit length into (trials, frequencies, features of each)."""
        raise NotImplementedError

    def _signature(self, codes: tuple[AnyCode, ...]) -> Hashable:
        return frozenset(code.frequency_hz for code in codes)

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        subjects = [(subject.X, subject.y) for subject in usable_subjects(self.pool, self)]
        has_every_target = y is not None and len(set(y)) == len(self.codebook)
        if has_every_target or not subjects:
            subjects.insert(0, self._require_calibration(X, y, n_blocks=1))
        frequencies = self.frequencies_hz
        target_hz = [[code.frequency_hz for code in codes] for codes in self.codebook.targets]
        self.shown_ = np.array([np.isin(frequencies, hz) for hz in target_hz])
        scatters = [
            flicker_scatter(self._preprocess(epochs), self.shown_[targets], frequencies, self.fs)
            for epochs, targets in (subjects[:1] if has_every_target else subjects)
        ]
        signal, noise = np.sum(scatters, axis=0)
        self.filter_ = corr.unit_rows(corr.leading_filters(signal, noise))
        self.training_ = [(self._mix_channels(epochs), targets) for epochs, targets in subjects]
        self.max_samples_ = max(epochs.shape[-1] for epochs, _ in subjects)

    def _score(self, X: Floats) -> Floats:
        return super()._score(self._mix_channels(X))

    def _mix_channels(self, X: Floats) -> Floats:
        """Remove each channel's offset and apply the spatial filter: (trials, 1, samples)."""
        return np.asarray(self.filter_ @ (X - X[..., :1]))

    def _build_model(self, n_samples: int) -> WindowModel:
        """Return the weights and offsets of an LDA that is trained on epochs of `n_samples`."""
        step = n_samples - self.n_lead
        segments = [
            (signals[..., start : start + n_samples], targets)
            for signals, targets in self.training_
            for start in range(0, signals.shape[-1] - n_samples + 1, step)[:_MAX_SEGMENTS]
        ]
        epochs, y = map(np.concatenate, zip(*segments, strict=True))
        features = self._flat_features(self._preprocess(epochs))
        n_per_frequency = features.shape[1] // self.shown_.shape[1]
        return shrunken_lda(features, y, np.repeat(self.shown_, n_per_frequency, axis=1))

    def _score_windows(self, windows: Floats, model: WindowModel) -> Floats:
        weights, offsets = model
        return corr.centred(self._flat_features(windows) @ weights + offsets)

    def _flat_features(self, windows: Floats) -> Floats:
        """Return (trials, features) for one-channel windows, with each frequency's together."""
        return self._features(corr.unit_rows(windows[:, 0])).reshape(len(windows), -1)
