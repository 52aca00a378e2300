"""Fit other people's calibrations as if they were one person's."""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.experts.matched_filter import MatchedFilter
from decoding.auto.response.model import align, choose_design, one_hot
from decoding.auto.response.moments import Stretch, moments_of
from decoding.auto.response.posterior import fit_powers, fit_templates, with_remainder
from decoding.auto.signal.noise import Whitener
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.setup import Trials

POOL_TRIALS = 480  # all that is taken from a pool


class Pool:
    """The average person, for windows of up to `n_most` samples.

    People differ more in where the response shows than in its shape. So besides the templates,
    their main waveform is looked for in any mixture of channels.
    """

    def __init__(self, pre: Preprocessor, pool: Sequence[Trials], n_most: int) -> None:
        self._fs = pre.fs
        n_each = max(len(pre.codebook), POOL_TRIALS // len(pool))
        epochs, targets = [], []
        for member in pool:
            kept = np.argsort(member.blocks, kind="stable")[:n_each]
            own = pre.resample(member.X[kept])[..., : pre.n_lead + n_most]
            epochs += list(own / (np.median(np.diff(own).std(axis=-1)) or 1.0))
            targets += list(member.y[kept])
        y = np.array(targets)
        self._whitener = whitener = Whitener(pre, epochs, targets)
        trials = [Stretch(whitener(x)[:, whitener.n_blind :], whitener.n_blind) for x in epochs]
        design = choose_design(pre, trials, y, n_most)
        aligned = align(
            design, trials, y, moments_of(design, trials, one_hot(y, len(pre.codebook)))
        )
        templates = fit_templates(design, aligned.moments, fit_powers(design, aligned.moments))
        templates = with_remainder(templates, aligned.moments, 1, pre.fs)
        self._matched = MatchedFilter(templates, whitener)
        self.jitter_s = max(aligned.jitter_s, tuning.POOL_JITTER_S)

    def __call__(self, epoch: Floats, start: int) -> Floats:
        """Return log odds, (lags, targets), for a resampled epoch `start` samples late."""
        white = self._whitener(epoch)
        n = white.shape[1]
        main = self._matched.by_lag[:, start : start + n, 0]
        main = main - main.mean(axis=2, keepdims=True)
        root = np.linalg.cholesky(white @ white.T + 1e-3 * n * np.eye(len(white)))
        products = np.linalg.solve(root, white).astype(np.float32) @ main
        shares = (products**2).sum(axis=1) / (np.einsum("jtk,jtk->jk", main, main) + 1e-30)
        anywhere = tuning.POOL_NATS_PER_S * n / self._fs * (shares - np.median(shares))
        return np.asarray(tuning.POOL_TEMPLATE_WEIGHT * self._matched(white, start) + anywhere)
