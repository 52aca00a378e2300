"""Choose the sequences whose EEG responses differ most, and give neighbours the most different.

`app.config.sequences` models the `ModelResponses` to a family's candidates, picks a set with
`choose_sequences`, and assigns the set to targets with `assign_sequences`. Values are rounded so
that all sums are of whole numbers, and so every computer makes the same choice.

The model has four components: a VEP that follows a change of luminance of either sign, a VEP that
inverts with the sign, and the changes themselves, signed and not, for what is too fast for those
VEPs. Subjects mix the components differently, so each counts alone. The amplitudes were chosen to
fit the three subjects of Thielen, Marsman, Farquhar and Desain 2021.
"""

from collections.abc import Sequence

import numpy as np

from stimuli.codes import Floats

# The Gaussian peaks of the two VEPs, as (latency in seconds, width in seconds, amplitude).
_UNSIGNED_VEP = (0.07, 0.012, -8), (0.1, 0.016, 20), (0.15, 0.022, -10)
_SIGNED_VEP = (0.075, 0.009, -6), (0.1, 0.011, 12), (0.145, 0.02, -4)
_EDGE_AMPLITUDE = 6  # The amplitude of the changes themselves.
_WINDOWS_S = (0, 0.25), (0, 0.5), (0, 1), (1, 2)  # Most selections are made within a second.
_STEEPNESS = 7.0  # How fast log confusion falls with distance, in a window of one second.
_MAX_LAG_S, _LAGGED_WEIGHT = 0.05, 0.02  # A confusion at a wrong lag up to this counts this much.
_SCALE = 100  # The factor by which a score is multiplied before it is rounded.


class ModelResponses:
    """A typical subject's response to each sequence, from 50 ms after onset.

    `sequences` holds one cycle of luminances for each, shown at `rate_hz` steps a second.
    """

    def __init__(self, sequences: Sequence[Sequence[float]], rate_hz: float) -> None:
        max_lag = round(_MAX_LAG_S * rate_hz)
        n_steps = round(max(stop_s for _, stop_s in _WINDOWS_S) * rate_hz) + 2 * max_lag
        luminances = np.array([np.resize(np.asarray(each, float), n_steps) for each in sequences])
        # Changes are in quarters of full luminance, starting from the grey of rest.
        changes = np.diff(np.round(4 * luminances), prepend=2)
        edges = _EDGE_AMPLITUDE * np.pad(changes, ((0, 0), (max_lag, 0)))[:, :n_steps]
        unsigned = _convolve_vep(np.abs(changes), _UNSIGNED_VEP, rate_hz)
        signed = _convolve_vep(changes, _SIGNED_VEP, rate_hz)
        responses = np.stack([unsigned, signed, edges, np.abs(edges)], axis=-1)
        self._windows = [_Window(responses, max_lag, rate_hz, *span_s) for span_s in _WINDOWS_S]

    def confusions(self, index: int) -> Floats:
        """Return a score for how easily sequence number `index` is mistaken for each sequence."""
        return np.asarray(sum(window.confusions(index) for window in self._windows))


class _Window:
    """The responses from `start_s` to `stop_s`, at every lag up to `max_lag` steps either way.

    `responses` has the shape (sequences, steps, components). Two responses at a squared distance d
    have the confusion exp(steepness (1 - d / the mean d of all pairs)), summed over the lags.
    """

    def __init__(
        self, responses: Floats, max_lag: int, rate_hz: float, start_s: float, stop_s: float
    ) -> None:
        start, stop = round(start_s * rate_hz), round(stop_s * rate_hz)
        lags, shape = np.arange(2 * max_lag + 1), (len(responses), -1)
        self._lagged = [responses[:, start + lag : stop + lag].reshape(shape) for lag in lags]
        self._unlagged = self._lagged[max_lag]
        self._energies = (self._unlagged**2).sum(axis=1, keepdims=True)
        self._mean_distance = max(round(2 * self._unlagged.var(axis=0).sum()), 1)
        self._steepness = _STEEPNESS * np.sqrt(stop_s - start_s)
        self._lag_weights = _SCALE * np.where(lags == max_lag, 1, _LAGGED_WEIGHT)

    def confusions(self, index: int) -> Floats:
        """Return the confusion of sequence number `index` with each sequence, in this window."""
        response = np.column_stack([lagged[index] for lagged in self._lagged])
        distances = self._energies - 2 * (self._unlagged @ response) + (response**2).sum(axis=0)
        odds = np.exp(self._steepness * (1 - distances / self._mean_distance))
        return np.asarray(np.round(self._lag_weights * odds).sum(axis=1))


def _convolve_vep(changes: Floats, peaks: Sequence[Sequence[float]], rate_hz: float) -> Floats:
    """Return the response to `changes`, of shape (sequences, steps), for a VEP of these peaks."""
    steps = np.arange(changes.shape[1])
    delays_s = (steps - steps[:, None]) / rate_hz
    vep = np.zeros_like(delays_s)
    for latency_s, width_s, amplitude in peaks:
        vep += amplitude * np.exp(-0.5 * ((delays_s - latency_s) / width_s) ** 2)
    return np.asarray(changes @ np.round(vep))


def choose_sequences(responses: ModelResponses, count: int, n_taken: int = 0) -> list[int]:
    """Return the indices of `count` sequences, each the least confused with all chosen before it.

    The first `n_taken` sequences of `responses` are in use already: they count as chosen, and are
    not returned.
    """
    chosen = list(range(max(n_taken, 1)))
    total_confusion = np.sum([responses.confusions(index) for index in chosen], axis=0)
    while len(chosen) < n_taken + count:
        total_confusion[chosen] = np.inf
        chosen.append(int(total_confusion.argmin()))
        total_confusion += responses.confusions(chosen[-1])
    return chosen[n_taken:]


def closeness(centres: Floats, sizes: Floats) -> Floats:
    """Return how close each pair of targets is on the screen, from 100 for the closest down to 0.

    `centres` and `sizes` have the shape (targets, 2). Closeness falls with the cube of the gap
    between the targets' edges plus the smallest side of any target.
    """
    gaps = np.abs(centres[:, None] - centres) - (sizes[:, None] + sizes) / 2
    distances = np.linalg.norm(np.maximum(gaps, 0), axis=-1) + sizes.min()
    np.fill_diagonal(distances, np.inf)
    return np.asarray(np.round(np.round(_SCALE * (distances.min() / distances) ** 3, 6)))


def assign_sequences(confusions: Floats, proximity: Floats, n_fixed: int = 0) -> list[int]:
    """Return the index of each target's sequence, so that neighbours are seldom confused.

    The best swap of two targets' sequences is made until none lowers sum(proximity * confusions).

    Parameters
    ----------
    confusions
        `ModelResponses.confusions` of every sequence, with shape (sequences, sequences).
    proximity
        The `closeness` of the targets, with shape (targets, targets).
    n_fixed
        How many targets, from the first, keep the sequence of their own index.
    """
    mutual = confusions + confusions.T
    np.fill_diagonal(mutual, 0)
    order = list(range(len(proximity)))
    costs = proximity @ mutual  # Entry (a, b) is the cost of target a with target b's sequence.
    while True:
        current = costs.diagonal()
        gains = current[:, None] + current - costs - costs.T - 2 * proximity * mutual
        gains[:n_fixed] = gains[:, :n_fixed] = 0
        a, b = divmod(int(gains.argmax()), len(order))
        if gains[a, b] <= 0:
            return order
        costs += np.outer(proximity[a] - proximity[b], mutual[b] - mutual[a])
        order[a], order[b] = order[b], order[a]
        costs[:, [a, b]], mutual[:, [a, b]] = costs[:, [b, a]], mutual[:, [b, a]]
        mutual[[a, b]] = mutual[[b, a]]
