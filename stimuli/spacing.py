"""Give keys the sequences whose responses differ most, and neighbouring keys the most different.

All sums are of small whole numbers, so every computer makes the same choice.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# N75, P100 and N145 of a usual transient VEP: (peak in seconds, width in seconds, size).
_USUAL_VEP = ((0.075, 0.009, -4), (0.1, 0.011, 8), (0.145, 0.02, -2.6))
_VEP_S = 0.22
_ON_GAIN, _OFF_GAIN = 3, 2
# Until when, and how much a difference then counts. Most selections are made within a second.
_WEIGHTS = ((0.5, 4), (1.0, 2), (2.0, 1))
_MOST_LAG_S = 0.05
_LEVELS = 100


class Responses:
    """The response that a usual person gives to each sequence, from 50 ms after onset on."""

    def __init__(self, sequences: Sequence[Sequence[float]], rate_hz: float) -> None:
        ends = [round(until_s * rate_hz) for until_s, _ in _WEIGHTS]
        self._weights = np.repeat([weight for _, weight in _WEIGHTS], np.diff(ends, prepend=0))
        n_lags, n = round(_MOST_LAG_S * rate_hz), len(self._weights)
        light = np.array([np.resize(np.asarray(each, float), n + 2 * n_lags) for each in sequences])
        changes = np.diff(np.round(4 * light), prepend=2)
        drive = np.where(changes > 0, _ON_GAIN * changes, -_OFF_GAIN * changes)
        since_s = np.subtract.outer(*[np.arange(drive.shape[1])] * 2).T / rate_hz
        vep = sum(size * np.exp(-0.5 * ((since_s - at) / sd) ** 2) for at, sd, size in _USUAL_VEP)
        waves = drive @ (np.round(vep) * (since_s >= 0) * (since_s < _VEP_S))
        # (lags, sequences, steps)
        self._lagged = np.array([waves[:, lag : lag + n] for lag in range(2 * n_lags + 1)])
        self._energies = self._lagged**2 @ self._weights

    def distances(self, index: int) -> Floats:
        """Return the squared distance to each response, at the lag at which they are most alike."""
        middle = len(self._lagged) // 2
        products = self._lagged @ (self._weights * self._lagged[middle, index])
        return np.asarray(
            (self._energies - 2 * products).min(axis=0) + self._energies[middle, index]
        )


def far_apart(responses: Responses, count: int, n_taken: int = 0) -> list[int]:
    """Take the furthest from all before it, `count` times. The first `n_taken` are in use."""
    nearest = np.min([responses.distances(at) for at in range(max(n_taken, 1))], axis=0)
    chosen: list[int] = []
    for _ in range(count):
        chosen.append(int(nearest.argmax()))
        furthest = responses.distances(chosen[-1])
        nearest = np.minimum(nearest, furthest) if n_taken or len(chosen) > 1 else furthest
        nearest[chosen] = -1
    return chosen


def closeness(centres: Floats, sizes: Floats) -> Floats:
    """Return (keys, keys), from 100 for the keys that are nearest on the screen down to 0."""
    beyond = np.abs(centres[:, None] - centres) - (sizes[:, None] + sizes) / 2
    reach = np.linalg.norm(np.maximum(beyond, 0), axis=-1) + sizes.min()
    np.fill_diagonal(reach, np.inf)
    return np.asarray(np.round(np.round(_LEVELS * (reach.min() / reach) ** 3, 6)))


def lay_out(distances: Floats, near: Floats, n_fixed: int = 0) -> list[int]:
    """Return each key's sequence. Swaps lower sum(near * alike) until none does.

    Both arguments are square. The first `n_fixed` keys keep the sequences of their own numbers.
    """
    distances = np.minimum(distances, distances.T)
    ranks = np.searchsorted(np.sort(distances, axis=None), distances)
    alike = (_LEVELS - _LEVELS * ranks // ranks.size).astype(np.float64) ** 2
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
