"""Give keys the sequences whose responses differ most, and neighbouring keys the most different.

All sums are of whole numbers, so every computer makes the same choice.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The usual wave after a change of either sign, and the one that turns over with the sign, as
# (peak in seconds, width in seconds, size). People combine them differently, so each counts alone.
# The sizes were chosen to fit the three people of Thielen, Marsman, Farquhar and Desain 2021.
_UNSIGNED = (0.07, 0.012, -8), (0.1, 0.016, 20), (0.15, 0.022, -10)
_SIGNED = (0.075, 0.009, -6), (0.1, 0.011, 12), (0.145, 0.02, -4)
_SHARP_SIZE = 6  # of the changes themselves, for what is too fast for those waves
_WINDOWS_S = (0, 0.25), (0, 0.5), (0, 1), (1, 2)  # most selections are made within a second
_STEEPNESS = 7.0  # of confusion against distance, in a window of one second
_MOST_LAG_S, _AT_ANOTHER_LAG = 0.05, 0.02  # and how much a confusion there counts
_LEVELS = 100


class Responses:
    """The response that a usual person gives to each sequence, from 50 ms after onset on."""

    def __init__(self, sequences: Sequence[Sequence[float]], rate_hz: float) -> None:
        n_lags = round(_MOST_LAG_S * rate_hz)
        n = round(_WINDOWS_S[-1][1] * rate_hz) + 2 * n_lags
        light = np.array([np.resize(np.asarray(each, float), n) for each in sequences])
        signed = np.diff(np.round(4 * light), prepend=2)
        sharp = _SHARP_SIZE * np.pad(signed, ((0, 0), (n_lags, 0)))[:, :n]
        slow = _evoked(np.abs(signed), _UNSIGNED, rate_hz), _evoked(signed, _SIGNED, rate_hz)
        waves = np.stack([*slow, sharp, np.abs(sharp)], axis=-1)
        self._windows = [_Window(waves, n_lags, rate_hz, *span_s) for span_s in _WINDOWS_S]

    def confusions(self, index: int) -> Floats:
        """Say how easily one sequence is taken for each."""
        return np.asarray(sum(window.confusions(index) for window in self._windows))


class _Window:
    """One stretch of (sequences, steps, waves), in which confusion falls with distance."""

    def __init__(
        self, waves: Floats, n_lags: int, rate_hz: float, start_s: float, stop_s: float
    ) -> None:
        start, stop = round(start_s * rate_hz), round(stop_s * rate_hz)
        lags = range(2 * n_lags + 1)
        self._lagged = [waves[:, start + lag : stop + lag].reshape(len(waves), -1) for lag in lags]
        self._on_time = self._lagged[n_lags]
        self._energies = (self._on_time**2).sum(axis=1, keepdims=True)
        self._usual = max(round(2 * self._on_time.var(axis=0).sum()), 1)
        self._steepness = _STEEPNESS * np.sqrt(stop_s - start_s)
        self._weights = _LEVELS * np.where(np.array(lags) == n_lags, 1, _AT_ANOTHER_LAG)

    def confusions(self, index: int) -> Floats:
        own = np.column_stack([each[index] for each in self._lagged])
        distances = self._energies - 2 * (self._on_time @ own) + (own**2).sum(axis=0)
        odds = np.exp(self._steepness * (1 - distances / self._usual))
        return np.asarray(np.round(self._weights * odds).sum(axis=1))


def _evoked(sizes: Floats, peaks: Sequence[tuple[float, float, int]], rate_hz: float) -> Floats:
    steps = np.arange(sizes.shape[1])
    since_s = (steps - steps[:, None]) / rate_hz
    wave = sum(size * np.exp(-0.5 * ((since_s - at_s) / sd_s) ** 2) for at_s, sd_s, size in peaks)
    return np.asarray(sizes @ np.round(wave))


def far_apart(responses: Responses, count: int, n_taken: int = 0) -> list[int]:
    """Take the least confused with all before it, `count` times. The first `n_taken` are in use."""
    chosen = list(range(max(n_taken, 1)))
    total = np.sum([responses.confusions(at) for at in chosen], axis=0)
    while len(chosen) < n_taken + count:
        total[chosen] = np.inf
        chosen.append(int(total.argmin()))
        total += responses.confusions(chosen[-1])
    return chosen[n_taken:]


def closeness(centres: Floats, sizes: Floats) -> Floats:
    """Return (keys, keys), from 100 for the keys that are nearest on the screen down to 0."""
    beyond = np.abs(centres[:, None] - centres) - (sizes[:, None] + sizes) / 2
    reach = np.linalg.norm(np.maximum(beyond, 0), axis=-1) + sizes.min()
    np.fill_diagonal(reach, np.inf)
    return np.asarray(np.round(np.round(_LEVELS * (reach.min() / reach) ** 3, 6)))


def lay_out(confusions: Floats, near: Floats, n_fixed: int = 0) -> list[int]:
    """Return each key's sequence. Swaps lower sum(near * confusions) until none does.

    Both arguments are square. The first `n_fixed` keys keep the sequences of their own numbers.
    """
    alike = confusions + confusions.T
    np.fill_diagonal(alike, 0)
    order, costs = list(range(len(near))), near @ alike  # of each key, with each key's sequence
    while True:
        own = costs.diagonal()
        gains = own[:, None] + own - costs - costs.T - 2 * near * alike
        gains[:n_fixed] = gains[:, :n_fixed] = 0
        a, b = divmod(int(gains.argmax()), len(near))
        if gains[a, b] <= 0:
            return order
        costs += np.outer(near[a] - near[b], alike[b] - alike[a])
        order[a], order[b] = order[b], order[a]
        costs[:, [a, b]], alike[:, [a, b]] = costs[:, [b, a]], alike[:, [b, a]]
        alike[[a, b]] = alike[[b, a]]
