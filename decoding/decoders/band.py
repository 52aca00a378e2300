"""`BandDecoder`, the base of the published decoders, which each work in one frequency band.

It filters each epoch, and caches whatever a subclass needs for each window length. `FilterBank`
runs copies of such a decoder in several bands. The checks on numeric settings are here too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import ClassVar

import numpy as np

from decoding import filters
from decoding.arrays import Floats, Ints
from decoding.decoders.base import Decoder
from decoding.decoders.correlation import centred
from decoding.errors import DecoderRefusal

WindowModel = tuple[Floats, ...]  # The arrays with which a decoder scores one window length.

_MAX_CACHE_BYTES = 64 * 2**20  # The size at which a decoder stops caching window models.
_MIN_SHARE_OF_BLOCK = 1 / 3  # The share of targets that the last block needed must hold.
_MAINS_CLEARANCE_HZ = 2.0  # The distance from a target within which hum is not removed.


@dataclass(eq=False, repr=False, kw_only=True)
class BandDecoder(Decoder):
    """A decoder that removes mains, band-passes each epoch, and compares its window with a model.

    A subclass implements `_build_model` and `_score_windows`, and `_learn` if it is calibrated. The
    model (references, templates) is built once for each window length. Templates are cropped raw
    and then filtered, so they have the same edge effects as the trial they are compared with. A
    window that outlasts the templates is scored as far as they go.

    Attributes
    ----------
    band_hz
        The pass band. None means `paper_band_hz`, widened if a target lies outside it.
    mains_hz
        The mains frequencies to remove. An empty sequence removes none.
    paper_band_hz
        The class's default pass band.
    square_in_filter_bank
        Whether a filter bank squares the scores. It is False unless they are plain correlations.
    max_samples_
        After `fit`, the longest epoch that is scored in full, or None if there is no limit.
    """

    band_hz: Sequence[float] | None = None
    mains_hz: float | Sequence[float] = filters.MAINS_HZ

    needs_frequencies: ClassVar[bool] = True
    paper_band_hz: ClassVar[filters.Band] = (7.0, 50.0)
    square_in_filter_bank: ClassVar[bool] = True

    @property
    def frequencies_hz(self) -> list[float]:
        """The distinct frequencies among the targets, in ascending order."""
        return self.codebook.frequencies_hz

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        """Learn what serves all window lengths, and set `max_samples_` if that limits them."""

    def _build_model(self, n_samples: int) -> WindowModel:
        """Return what `_score_windows` needs for epochs of `n_samples`, lead included."""
        raise NotImplementedError

    def _score_windows(self, windows: Floats, model: WindowModel) -> Floats:
        """Return (trials, targets) scores for windows that `_preprocess` has made."""
        raise NotImplementedError

    def _fit(self, X: Floats | None, y: Ints | None) -> None:
        self.band_hz_ = self._choose_band()
        self.mains_hz_ = self._choose_mains()
        self.max_samples_: int | None = None
        self._models: dict[int, WindowModel] = {}
        self._learn(X, y)

    def _score(self, X: Floats) -> Floats:
        X = X[..., : self.max_samples_]
        return self._score_windows(self._preprocess(X), self._cached_model(X.shape[-1]))

    def _preprocess(self, X: Floats) -> Floats:
        """Filter raw epochs, drop their lead and centre them."""
        clean = filters.remove_mains(X, self.fs, self.mains_hz_)
        return centred(filters.band_pass(clean, self.fs, self.band_hz_)[..., self.n_lead :])

    def _cached_model(self, n_samples: int) -> WindowModel:
        if n_samples in self._models:
            return self._models[n_samples]
        model = self._build_model(n_samples)
        if sum(array.nbytes for each in self._models.values() for array in each) < _MAX_CACHE_BYTES:
            self._models[n_samples] = model
        return model

    def _require_calibration(
        self, X: Floats | None, y: Ints | None, n_blocks: int
    ) -> tuple[Floats, Ints]:
        """Return the calibration, or refuse one that lacks a target or has under `n_blocks` blocks.

        The last block needed may be incomplete, so that one spoilt trial does not undo it. The
        calibration's length becomes `max_samples_`.
        """
        blocks = "1 calibration block" if n_blocks == 1 else f"{n_blocks} calibration blocks"
        needs = f"this decoder needs at least {blocks}"
        if X is None or y is None:
            raise DecoderRefusal(f"{needs} and has none; calibrate first, or use `auto`")
        counts = np.bincount(y, minlength=len(self.codebook))
        if counts.min() == 0 or np.mean(counts >= n_blocks) < _MIN_SHARE_OF_BLOCK:
            raise DecoderRefusal(
                f"{needs}, and has {counts.min()} of target {counts.argmin()}; "
                "calibrate with more blocks, or use `auto`"
            )
        self.max_samples_ = X.shape[-1]
        return X, y

    def _choose_band(self) -> filters.Band:
        """Return `band_hz` once checked, or else the default band, widened to hold every target."""
        lowest_hz = min(self.frequencies_hz, default=math.inf)
        highest_hz = max(self.frequencies_hz, default=0.0)
        if self.band_hz is None:
            low, high = self.paper_band_hz
            return min(low, 0.875 * lowest_hz), max(high, 1.125 * highest_hz)
        edges = _finite_numbers(self.band_hz)
        if edges is None or len(edges) != 2 or not 0 < edges[0] < min(edges[1], self.fs / 2):
            raise DecoderRefusal(
                f"band_hz must be [low, high] with 0 < low < high, and low under "
                f"{self.fs / 2:g} Hz, not {self.band_hz!r}"
            )
        if edges[1] < highest_hz:
            raise DecoderRefusal(
                f"band_hz ends at {edges[1]:g} Hz, below the target at {highest_hz:g} Hz; widen it"
            )
        return edges[0], edges[1]

    def _choose_mains(self) -> tuple[float, ...]:
        """Return those of `mains_hz` that can be removed without removing a target too."""
        mains_hz = _finite_numbers(self.mains_hz)
        if mains_hz is None:
            raise DecoderRefusal(f"mains_hz must be 50, 60, [50, 60] or [], not {self.mains_hz!r}")
        sampled_hz = [hz for hz in mains_hz if 0 < hz <= self.fs / 2]
        target_hz = np.array(self.frequencies_hz)
        return tuple(hz for hz in sampled_hz if all(abs(hz - target_hz) > _MAINS_CLEARANCE_HZ))


def check_count(name: str, value: object, low: int = 1, high: int = 50) -> None:
    """Refuse the setting `name` unless its value is a whole number from `low` to `high`."""
    is_valid = isinstance(value, Integral) and low <= int(value) <= high
    if isinstance(value, bool) or not is_valid:
        raise DecoderRefusal(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def check_number(name: str, value: object, low: float, high: float) -> None:
    """Refuse the setting `name` unless its value is a number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise DecoderRefusal(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")


def class_means(X: Floats, y: Ints, n_targets: int) -> Floats:
    """Return each target's template, the mean of its trials: (targets, channels, samples)."""
    return np.stack([X[y == target].mean(axis=0) for target in range(n_targets)])


def _finite_numbers(value: object) -> list[float] | None:
    """Return one number or a sequence as a list of floats, or None if any is no finite number."""
    items = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    numbers = [float(item) for item in items if isinstance(item, Real) and math.isfinite(item)]
    return numbers if len(numbers) == len(items) else None
