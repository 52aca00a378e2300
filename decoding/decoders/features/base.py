"""From epochs to one channel, to features, to LDA scores."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from decoding.arrays import Floats, Ints
from decoding.codebook import AnyCode
from decoding.decoders import correlation as corr
from decoding.decoders.band import BandDecoder, Model
from decoding.decoders.features.lda import shrunken_lda
from decoding.decoders.pool import usable_members
from decoding.filters import Band
from decoding.setup import Trials

_FILTER_HARMONICS = 3
_MOST_PIECES = 8  # of one calibration trial; more would only slow the shortest windows' models


def flicker_scatter(
    windows: Floats, shown: NDArray[np.bool_], frequencies_hz: Sequence[float], fs: float
) -> Floats:
    """Return the channel covariance at the frequencies shown, and at the others: (2, C, C).

    `shown` is (trials, frequencies). Each frequency and harmonic is scaled to equal power, or
    the lowest would outweigh the rest.
    """
    hz = np.outer(frequencies_hz, np.arange(1, _FILTER_HARMONICS + 1)).ravel()
    waves = np.exp(-2j * np.pi * np.outer(np.arange(windows.shape[-1]) / fs, hz)) * (hz < fs / 2)
    spectra = windows @ waves
    spectra = spectra * corr.ratio(np.ones(len(hz)), np.abs(spectra).mean(axis=(0, 1)))
    own = np.repeat(shown, _FILTER_HARMONICS, axis=1)[:, None, :]
    return np.stack(
        [((spectra * m) @ corr.transposed(spectra.conj())).real.sum(axis=0) for m in (own, ~own)]
    )


@dataclass(eq=False, repr=False, kw_only=True)
class FeatureDecoder(BandDecoder):
    """The base of decoders that take a few features per frequency from one channel.

    Several channels are first mixed into one, by the filter that best brings out the flicker in
    the training trials. Features depend on the window's length, so each length has its own LDA,
    trained on pieces of that length. They ignore phase, which lets one trial give several pieces.

    pool: other subjects, whose trials train the LDA too. With them it needs no calibration.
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
        people = [(member.X, member.y) for member in usable_members(self.pool, self)]
        complete = y is not None and len(set(y)) == len(self.codebook)
        if complete or not people:
            people.insert(0, self._calibration(X, y, n_blocks=1))
        frequencies = self.frequencies_hz
        self.shown_ = np.array(
            [np.isin(frequencies, [c.frequency_hz for c in t]) for t in self.codebook.targets]
        )
        scatters = [
            flicker_scatter(self._windows(epochs), self.shown_[targets], frequencies, self.fs)
            for epochs, targets in (people[:1] if complete else people)
        ]
        signal, noise = np.sum(scatters, axis=0)
        self.filter_ = corr.unit_rows(corr.leading_filters(signal, noise))
        self.training_ = [(self._mixed(epochs), targets) for epochs, targets in people]
        self.max_samples_ = max(epochs.shape[-1] for epochs, _ in people)

    def _score(self, X: Floats) -> Floats:
        return super()._score(self._mixed(X))

    def _mixed(self, X: Floats) -> Floats:
        return np.asarray(self.filter_ @ (X - X[..., :1]))

    def _model(self, n_samples: int) -> Model:
        step = n_samples - self.n_lead
        pieces = [
            (signals[..., start : start + n_samples], targets)
            for signals, targets in self.training_
            for start in range(0, signals.shape[-1] - n_samples + 1, step)[:_MOST_PIECES]
        ]
        epochs, y = map(np.concatenate, zip(*pieces, strict=True))
        features = self._flat_features(self._windows(epochs))
        owned = np.repeat(self.shown_, features.shape[1] // self.shown_.shape[1], axis=1)
        return shrunken_lda(features, y, owned)

    def _compare(self, windows: Floats, model: Model) -> Floats:
        weights, offsets = model
        return corr.centred(self._flat_features(windows) @ weights + offsets)

    def _flat_features(self, windows: Floats) -> Floats:
        return self._features(corr.unit_rows(windows[:, 0])).reshape(len(windows), -1)
