"""Bring an earlier day's raw EEG onto today's channels, scale and time axis.

`choose_history` does this before it compares a day with today, and decoders learn from the result.
Nothing here reads a label. Epochs are (trials, channels, samples).
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from decoding.arrays import TINY, Bools, Floats
from decoding.auto import tuning
from decoding.auto.signal.preprocessing import Preprocessor


def match_channels(preprocessor: Preprocessor, earlier: Floats, today: Floats) -> Floats | None:
    """Return `earlier` epochs at `today`'s level and no longer, or None if most channels are flat.

    Their unit and gain thus do not matter, and neither does an offset. A channel that was flat or
    missing is predicted from the others, as today's covariance says. The errors of that prediction
    on today's trials are added, backwards in time, or the channel would seem to have no noise.
    Otherwise the channels are remixed a little, since a cap never sits quite as it did.
    """
    then, now = (_flicker_band(preprocessor, X) for X in (earlier, today))
    levels_then, levels_now = _levels(then), _levels(now)
    is_known = (levels_then > 0) & (levels_now > 0)
    if not is_known.any() or 2 * is_known.sum() < np.count_nonzero(levels_now):
        return None
    earlier = earlier[..., : today.shape[-1]]
    earlier = earlier - earlier.mean(axis=-1, keepdims=True)
    if is_known.all():
        mixing = _remixing(_covariance(then), _covariance(now))
        earlier, levels_then = mixing @ earlier, _levels(mixing @ then)
    earlier *= np.median(levels_now[is_known] / levels_then[is_known])
    if is_known.all():
        return np.asarray(earlier)
    interpolation = _interpolation(now, is_known)
    errors = (today - interpolation @ today)[..., ::-1][..., : earlier.shape[-1]]
    errors = errors - errors.mean(axis=-1, keepdims=True)
    return np.asarray(interpolation @ earlier + errors[np.arange(len(earlier)) % len(errors)])


def advance(X: Floats, n_samples: int) -> Floats:
    """Return epochs moved earlier by `n_samples`, which shortens them, or later if it is negative.

    What a move later adds at the start lies in the lead, where a mirror image will do.
    """
    padded = np.pad(X, ((0, 0), (0, 0), (max(-n_samples, 0), 0)), mode="reflect")
    return padded[..., max(n_samples, 0) : X.shape[-1]]


def is_copy(white: Floats, others: list[Floats]) -> bool:
    """Tell whether a piece of a whitened trial is one of the `others` over again.

    All are (channels, samples), of one shape. Copies come from a file that was imported twice, and
    may have been cut up to three samples apart. Two real trials have independent noise, so they
    hardly correlate.
    """
    if not others:
        return False
    middles = np.array(others)[..., 3:-3]
    shifted = sliding_window_view(white, middles.shape[-1], axis=1)
    products = np.tensordot(middles, shifted, axes=([1, 2], [0, 2]))
    norms = np.outer(np.linalg.norm(middles, axis=(1, 2)), np.linalg.norm(shifted, axis=(0, 2)))
    return bool((np.abs(products) > 0.8 * norms).any())


def _flicker_band(preprocessor: Preprocessor, X: Floats) -> Floats:
    """Return x(t) - x(t - 2) of some raw epochs, less hum. It stresses flicker over drift."""
    epochs = preprocessor.resample(X[:: 1 + len(X) // tuning.ENOUGH_TRIALS])
    return preprocessor.remove_nuisance(epochs[..., 2:] - epochs[..., :-2])


def _levels(epochs: Floats) -> Floats:
    """Return each channel's standard deviation in a typical epoch."""
    return np.asarray(np.median(epochs.std(axis=-1), axis=0))


def _covariance(epochs: Floats) -> Floats:
    """Return the channels' covariance, of trace 1, in which no epoch with an artifact dominates.

    This is Tyler's estimator over epochs: each is divided by its power under the estimate so far.
    A floor keeps it invertible where channels depend on each other, as under an average reference.
    """
    scatters, identity = epochs @ epochs.swapaxes(1, 2), np.eye(epochs.shape[1])
    covariance = identity
    for _ in range(5):
        powers = np.tensordot(scatters, np.linalg.inv(covariance)) + TINY
        covariance = np.tensordot(1 / powers, scatters, 1)
        floor = tuning.SENSOR_FLOOR / len(identity) * identity
        covariance = covariance / covariance.trace() + floor
    return covariance


def _remixing(then: Floats, now: Floats) -> Floats:
    """Return the symmetric M with M then M = now, which moves the EEG least (optimal transport).

    No direction's power is more than halved or doubled. A larger change is rather the noise of one
    electrode, which must not scale the response.
    """
    root = _of_eigenvalues(then, np.sqrt)
    inverse = np.linalg.inv(root)
    mixing = inverse @ _of_eigenvalues(root @ now @ root, np.sqrt) @ inverse
    return _of_eigenvalues(mixing, lambda gains: gains.clip(0.5**0.5, 2**0.5))


def _of_eigenvalues(symmetric: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """Return a symmetric matrix with `function` applied to its eigenvalues."""
    values, axes = np.linalg.eigh(symmetric)
    return np.asarray(axes * function(values) @ axes.T)


def _interpolation(epochs: Floats, is_known: Bools) -> Floats:
    """Return the matrix that keeps the known channels, and predicts the others from them."""
    covariance = _covariance(epochs)
    known = covariance[np.ix_(is_known, is_known)]
    known = known + tuning.AR_FLOOR * np.diag(known.diagonal())
    matrix = np.diag(is_known.astype(np.float64))
    weights = np.linalg.solve(known, covariance[np.ix_(is_known, ~is_known)])
    matrix[np.ix_(~is_known, is_known)] = weights.T
    return matrix
