"""The base of decoders that work in one frequency band."""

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

Model = tuple[Floats, ...]

_CACHE_BYTES = 64 * 2**20
_LEAST_SHARE_OF_BLOCK = 1 / 3
_MAINS_CLEARANCE_HZ = 2.0  # removing hum this close to a target would remove the target


@dataclass(eq=False, repr=False, kw_only=True)
class BandDecoder(Decoder):
    """Removes mains and band-passes each epoch, then compares its window with a model.

    The model (references, templates) is made once for each window length. Templates are cropped
    raw and then filtered, so they have the same edge effects as the trial they are compared with.
    A window that outlasts the templates is scored as far as they go.

    band_hz:  the pass band. None is the paper's, widened if a target lies outside it.
    mains_hz: the hum to remove. () removes none.
    """

    band_hz: Sequence[float] | None = None
    mains_hz: float | Sequence[float] = filters.MAINS_HZ

    needs_frequencies: ClassVar[bool] = True
    paper_band_hz: ClassVar[filters.Band] = (7.0, 50.0)
    square_in_filter_bank: ClassVar[bool] = True  # False where scores are no plain correlations

    @property
    def frequencies_hz(self) -> list[float]:
        """The distinct frequencies among the targets, in ascending order."""
        return self.codebook.frequencies_hz

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        """Learn what serves all window lengths, and set `max_samples_` if that limits them."""

    def _model(self, n_samples: int) -> Model:
        """Return what `_compare` needs for epochs of this length, lead included."""
        raise NotImplementedError

    def _compare(self, windows: Floats, model: Model) -> Floats:
        raise NotImplementedError

    def _fit(self, X: Floats | None, y: Ints | None) -> None:
        self.band_hz_ = self._choose_band()
        self.mains_hz_ = self._choose_mains()
        self.max_samples_: int | None = None
        self._models: dict[int, Model] = {}
        self._cached_bytes = 0
        self._learn(X, y)

    def _score(self, X: Floats) -> Floats:
        X = X[..., : self.max_samples_]
        return self._compare(self._windows(X), self._cached_model(X.shape[-1]))

    def _windows(self, X: Floats) -> Floats:
        """Filter raw epochs, drop their lead and centre them."""
        clean = filters.remove_mains(X, self.fs, self.mains_hz_)
        return centred(filters.band_pass(clean, self.fs, self.band_hz_)[..., self.n_lead :])

    def _cached_model(self, n_samples: int) -> Model:
        if n_samples in self._models:
            return self._models[n_samples]
        model = self._model(n_samples)
        if self._cached_bytes < _CACHE_BYTES:
            self._models[n_samples] = model
            self._cached_bytes += sum(array.nbytes for array in model)
        return model

    def _calibration(self, X: Floats | None, y: Ints | None, n_blocks: int) -> tuple[Floats, Ints]:
        """Return the calibration, or refuse one that lacks a target or has too few blocks.

        The last block needed may be incomplete, so that one spoilt trial does not undo it.
        """
        blocks = "1 calibration block" if n_blocks == 1 else f"{n_blocks} calibration blocks"
        needs = f"this decoder needs at least {blocks}"
        if X is None or y is None:
            raise DecoderRefusal(f"{needs} and has none; calibrate first, or use `auto`")
        counts = np.bincount(y, minlength=len(self.codebook))
        if counts.min() == 0 or np.mean(counts >= n_blocks) < _LEAST_SHARE_OF_BLOCK:
            raise DecoderRefusal(
                f"{needs}, and has {counts.min()} of target {counts.argmin()}; "
                "calibrate with more blocks, or use `auto`"
            )
        self.max_samples_ = X.shape[-1]
        return X, y

    def _choose_band(self) -> filters.Band:
        lowest = min(self.frequencies_hz, default=math.inf)
        highest = max(self.frequencies_hz, default=0.0)
        if self.band_hz is None:
            low, high = self.paper_band_hz
            return min(low, 0.875 * lowest), max(high, 1.125 * highest)
        edges = _numbers(self.band_hz)
        if edges is None or len(edges) != 2 or not 0 < edges[0] < min(edges[1], self.fs / 2):
            raise DecoderRefusal(
                f"band_hz must be [low, high] with 0 < low < high, and low under "
                f"{self.fs / 2:g} Hz, not {self.band_hz!r}"
            )
        if edges[1] < highest:
            raise DecoderRefusal(
                f"band_hz ends at {edges[1]:g} Hz, below the target at {highest:g} Hz; widen it"
            )
        return edges[0], edges[1]

    def _choose_mains(self) -> tuple[float, ...]:
        hums = _numbers(self.mains_hz)
        if hums is None:
            raise DecoderRefusal(f"mains_hz must be 50, 60, [50, 60] or [], not {self.mains_hz!r}")
        return tuple(
            hum
            for hum in hums
            if 0 < hum <= self.fs / 2
            and all(abs(hum - f) > _MAINS_CLEARANCE_HZ for f in self.frequencies_hz)
        )


def check_count(name: str, value: object, least: int = 1, most: int = 50) -> None:
    """Refuse a setting that is not a whole number in range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise DecoderRefusal(f"{name} must be a whole number from {least} to {most}, not {value!r}")


def check_number(name: str, value: object, least: float, most: float) -> None:
    """Refuse a setting that is not a number in range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise DecoderRefusal(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")


def class_means(X: Floats, y: Ints, n_targets: int) -> Floats:
    """Return each target's template, the mean of its trials: (targets, channels, samples)."""
    return np.stack([X[y == target].mean(axis=0) for target in range(n_targets)])


def _numbers(value: object) -> list[float] | None:
    items = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    numbers = [float(item) for item in items if isinstance(item, Real) and math.isfinite(item)]
    return numbers if len(numbers) == len(items) else None
