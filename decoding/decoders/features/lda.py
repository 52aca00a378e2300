"""Linear discriminant analysis that works from a trial or two of each target."""

import numpy as np
from numpy.typing import NDArray
from sklearn.covariance import oas

from decoding.arrays import Floats, Ints
from decoding.decoders.correlation import ratio

_CHANCE_DEVIATIONS = 2.0  # a mean within this many standard errors of the baseline is baseline


def shrunken_lda(features: Floats, y: Ints, owned: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Return weights (features, targets) and offsets (targets,) of the linear discriminants.

    `owned` (targets, features) marks the features at each target's own frequency. Two trials
    cannot place a target's mean in 60 dimensions, so both parts of LDA are shrunk: the means of
    a target's other features towards their baseline, by the non-negative garrote, and the
    correlations towards zero, by oracle approximating shrinkage. With many trials it is plain LDA.
    """
    counts = np.bincount(y, minlength=len(owned)).astype(float)[:, None]
    means = np.stack([features[y == target].mean(axis=0) for target in range(len(owned))])
    others = ~owned | owned.all(axis=0)
    baseline = (means * others).sum(axis=0) / others.sum(axis=0)
    effects = means - baseline

    n_spare = len(y) - len(owned)
    if n_spare >= len(owned) / 2:
        residuals = (features - means[y]) * np.sqrt(len(y) / n_spare)
    else:  # targets hardly repeat, so the scatter about the baseline has to stand in
        residuals = (features - baseline) * others[y]
    spread = np.sqrt(np.mean(residuals**2, axis=0))
    spread = np.maximum(spread, 1e-3 * features.std(axis=0)) * (spread > 1e-9 * spread.max())
    effects = ratio(effects, spread)

    trusted = np.clip(1 - ratio(_CHANCE_DEVIATIONS**2 / counts, effects**2), 0, 1)
    effects *= np.where(owned, 1, trusted)
    correlations = oas(ratio(residuals, spread), assume_centered=True)[0]
    directions = np.linalg.solve(correlations + 1e-6 * np.eye(len(spread)), effects.T)
    weights = ratio(directions, spread[:, None])
    return weights, -baseline @ weights - np.sum(effects.T * directions, axis=0) / 2
