"""Linear discriminant analysis (LDA) that works from a trial or two of each target.

`FeatureDecoder` fits one for each window length, and scores by `features @ weights + offsets`.
"""

import numpy as np
from sklearn.covariance import oas

from decoding.arrays import Bools, Floats, Ints
from decoding.decoders.correlation import ratio

_GARROTE_THRESHOLD = 2.0  # The standard errors from baseline within which a mean is baseline.


def shrunken_lda(features: Floats, y: Ints, is_own: Bools) -> tuple[Floats, Floats]:
    """Return the weights, (features, targets), and offsets, (targets,), of the discriminants.

    Two trials cannot place a target's mean in 60 dimensions, so both parts of LDA are shrunk. The
    means of the features at other targets' frequencies go towards their baseline, by the
    non-negative garrote. The correlations go towards zero, by oracle approximating shrinkage. With
    many trials this is plain LDA.

    Parameters
    ----------
    features
        The training features, (trials, features).
    y
        Each trial's 0-based target. Every target must have a trial.
    is_own
        A (targets, features) mask of the features at each target's own frequency. A feature's
        baseline is its mean over the other targets.
    """
    counts = np.bincount(y, minlength=len(is_own)).astype(float)[:, None]
    means = np.stack([features[y == target].mean(axis=0) for target in range(len(is_own))])
    is_baseline = ~is_own | is_own.all(axis=0)
    baseline = np.where(is_baseline, means, 0).sum(axis=0) / is_baseline.sum(axis=0)
    effects = means - baseline

    dof = len(y) - len(is_own)
    if dof >= len(is_own) / 2:
        residuals = (features - means[y]) * np.sqrt(len(y) / dof)
    else:  # Targets hardly repeat, so the scatter about the baseline has to stand in.
        residuals = np.where(is_baseline[y], features - baseline, 0)
    sd = np.sqrt(np.mean(residuals**2, axis=0))
    sd = np.where(sd > 1e-9 * sd.max(), np.maximum(sd, 1e-3 * features.std(axis=0)), 0)
    effects = ratio(effects, sd)

    garrote = np.clip(1 - ratio(_GARROTE_THRESHOLD**2 / counts, effects**2), 0, 1)
    effects *= np.where(is_own, 1, garrote)
    correlations, _ = oas(ratio(residuals, sd), assume_centered=True)
    directions = np.linalg.solve(correlations + 1e-6 * np.eye(len(sd)), effects.T)
    weights = ratio(directions, sd[:, None])
    return weights, -baseline @ weights - np.sum(effects.T * directions, axis=0) / 2
