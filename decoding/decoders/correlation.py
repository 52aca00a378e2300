"""The linear algebra of the published decoders: whitening, correlation and canonical correlation.

Every function is batched over leading axes, such as trials and targets. Signals are the rows of
the last two axes, and are taken to be centred. A prime (') marks a transpose. Flat, duplicated and
average-referenced channels only lower the rank; they raise no error.
"""

import numpy as np

from decoding.arrays import Floats

_RANK_TOLERANCE = 1e-11  # The share of the largest variance below which a direction is dropped.


def transposed(A: Floats) -> Floats:
    """Swap the last two axes."""
    return A.swapaxes(-1, -2)


def centred(A: Floats) -> Floats:
    """Subtract each row's mean."""
    return np.asarray(A - A.mean(axis=-1, keepdims=True))


def gram(A: Floats) -> Floats:
    """Return the Gram matrix A A', which is the rows' covariance up to a factor."""
    return A @ transposed(A)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with 0 wherever the denominator is not positive."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.inf))


def signed_square(r: Floats) -> Floats:
    """Return sign(r) r^2, which stresses strong correlations and keeps their sign."""
    return np.asarray(r * np.abs(r))


def whitener(covariance: Floats) -> Floats:
    """Return W, (..., n, n), such that W covariance W' is diagonal: 1 within its rank, else 0."""
    variances, directions = np.linalg.eigh(covariance)
    kept_variances = np.where(variances > _RANK_TOLERANCE * variances[..., -1:], variances, 0)
    return ratio(transposed(directions), np.sqrt(kept_variances)[..., None])


def orthonormal(A: Floats) -> Floats:
    """Return rows that span those of A, each of unit length or zero."""
    return whitener(gram(A)) @ A


def leading_filters(signal: Floats, noise: Floats, n_filters: int = 1) -> Floats:
    """Return the spatial filters w that maximise w' signal w / w' noise w, best first.

    `signal` and `noise` are (..., n, n) covariances. The result is the leading generalised
    eigenvectors, (..., n_filters, n), scaled so that w' noise w = 1.
    """
    W = whitener(noise)
    _, vectors = np.linalg.eigh(W @ signal @ transposed(W))
    return transposed(vectors[..., : -n_filters - 1 : -1]) @ W


def cross_products(X: Floats, Y: Floats) -> Floats:
    """Return X_t Y_k' as (trials, targets, a, b), from (trials, a, n) and (targets, b, n)."""
    flat = X.reshape(-1, X.shape[-1]) @ Y.reshape(-1, Y.shape[-1]).T
    return flat.reshape(*X.shape[:2], *Y.shape[:2]).swapaxes(1, 2)


def canonical_correlation(M: Floats) -> Floats:
    """Return the largest canonical correlation of A and B from M = Qa Qb', with Q `orthonormal`."""
    smaller_gram = gram(M if M.shape[-2] <= M.shape[-1] else transposed(M))
    return np.asarray(np.sqrt(np.clip(np.linalg.eigvalsh(smaller_gram)[..., -1], 0, 1)))


def canonical_filter(M: Floats, W: Floats) -> tuple[Floats, Floats]:
    """Return the largest canonical correlation of A and B, and its weights on the rows of A.

    W is the `whitener` of A, and M = (W A) Qb', where Qb is `orthonormal(B)`.
    """
    squared, vectors = np.linalg.eigh(gram(M))
    return np.sqrt(np.clip(squared[..., -1], 0, 1)), (vectors[..., None, :, -1] @ W)[..., 0, :]


def filtered_correlation(w: Floats, xx: Floats, xt: Floats, tt: Floats) -> Floats:
    """Return corr(w'X, w'T) for a spatial filter w, from X X', X T' and T T', which broadcast."""

    def quadratic(product: Floats) -> Floats:
        return np.asarray((w[..., None, :] @ product @ w[..., :, None])[..., 0, 0])

    return ratio(quadratic(xt), np.sqrt(np.abs(quadratic(xx))) * np.sqrt(np.abs(quadratic(tt))))


def unit_rows(A: Floats) -> Floats:
    """Scale each row to unit length, so that products of rows are correlations."""
    return ratio(A, np.linalg.norm(A, axis=-1, keepdims=True))
