"""Correlation and canonical correlation, batched over trials and targets.

Signals are rows, and are centred. Flat, duplicated and average-referenced channels only lower
the rank; they raise no error.
"""

import numpy as np

from decoding.arrays import Floats

_RANK_TOLERANCE = 1e-11  # a direction with less of the strongest one's variance is rounding error


def transposed(A: Floats) -> Floats:
    return A.swapaxes(-1, -2)


def centred(A: Floats) -> Floats:
    return np.asarray(A - A.mean(axis=-1, keepdims=True))


def gram(A: Floats) -> Floats:
    """Return A A'."""
    return A @ transposed(A)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with 0 wherever the denominator is not positive."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.inf))


def signed_square(r: Floats) -> Floats:
    return np.asarray(r * np.abs(r))


def whitener(covariance: Floats) -> Floats:
    """Return W, (..., n, n), such that W covariance W' has ones, or zeros, on its diagonal."""
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > _RANK_TOLERANCE * variances[..., -1:]
    return ratio(transposed(directions), np.sqrt(variances * kept)[..., None])


def orthonormal(A: Floats) -> Floats:
    """Return rows that span those of A, each of unit length or zero."""
    return whitener(gram(A)) @ A


def leading_filters(signal: Floats, noise: Floats, n_filters: int = 1) -> Floats:
    """Solve signal w = lambda noise w. Return (..., n_filters, n), best first, w' noise w = 1."""
    W = whitener(noise)
    vectors = np.linalg.eigh(W @ signal @ transposed(W))[1]
    return transposed(vectors[..., : -n_filters - 1 : -1]) @ W


def cross_products(X: Floats, Y: Floats) -> Floats:
    """Return X_t Y_k' as (trials, targets, a, b), from (trials, a, n) and (targets, b, n)."""
    flat = X.reshape(-1, X.shape[-1]) @ Y.reshape(-1, Y.shape[-1]).T
    return flat.reshape(*X.shape[:2], *Y.shape[:2]).swapaxes(1, 2)


def canonical_correlation(M: Floats) -> Floats:
    """Return the largest canonical correlation, given M = Qa Qb' for orthonormal rows Qa, Qb."""
    smaller = gram(M if M.shape[-2] <= M.shape[-1] else transposed(M))
    correlation: Floats = np.sqrt(np.clip(np.linalg.eigvalsh(smaller)[..., -1], 0, 1))
    return correlation


def canonical_filter(M: Floats, W: Floats) -> tuple[Floats, Floats]:
    """Return the largest canonical correlation and its weights on A, given M and Qa = W A."""
    squares, vectors = np.linalg.eigh(gram(M))
    return np.sqrt(np.clip(squares[..., -1], 0, 1)), (vectors[..., None, :, -1] @ W)[..., 0, :]


def filtered_correlation(w: Floats, xx: Floats, xt: Floats, tt: Floats) -> Floats:
    """Return corr(w'X, w'T), given the products X X', X T' and T T'. All four broadcast."""

    def along_w(product: Floats) -> Floats:
        return np.asarray((w[..., None, :] @ product @ w[..., :, None])[..., 0, 0])

    return ratio(along_w(xt), np.sqrt(np.abs(along_w(xx))) * np.sqrt(np.abs(along_w(tt))))


def unit_rows(A: Floats) -> Floats:
    """Scale each row to unit length, so that products of rows are correlations."""
    return ratio(A, np.linalg.norm(A, axis=-1, keepdims=True))
