"""Fit other people's calibrations as if they were one person's."""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.auto import tuning
from decoding.auto.experts.matched_filter import MatchedFilter
from decoding.auto.response.model import align, choose_design
from decoding.auto.response.moments import Stretch
from decoding.auto.response.posterior import fit_powers, fit_templates, with_remainder
from decoding.auto.signal.noise import Whitener
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.setup import Trials


def n_taken_from_each(n_people: int, n_targets: int) -> int:
    """Return how many of each person's first trials a pool uses: at least a block."""
    return max(n_targets, tuning.MOST_TRIALS // n_people)


class Pool:
    """The average person, for windows of up to `n_most` samples.

    People differ more in where the response shows than in its shape. So besides the templates,
    their main waveform is looked for in any mixture of channels.
    """

    def __init__(self, pre: Preprocessor, pool: Sequence[Trials], n_most: int) -> None:
        self._fs = pre.fs
        n_each = n_taken_from_each(len(pool), len(pre.codebook))
        epochs, targets, sizes = [], [], []
        for member in pool:
            kept = np.argsort(member.blocks, kind="stable")[:n_each]
            own = pre.resample(member.X[kept])[..., : pre.n_lead + n_most]
            epochs += list(own / (np.median(np.diff(own).std(axis=-1)) or 1.0))
            targets += list(member.y[kept])
            sizes.append(len(kept))
        y = np.array(targets)
        self._whitener = whitener = Whitener(pre, epochs, targets)
        trials = [Stretch(whitener(x)[:, whitener.n_blind :], whitener.n_blind) for x in epochs]
        owners = np.repeat(np.arange(len(pool)), sizes)
        signs = _signs(trials, y, owners)[owners]
        trials = [
            Stretch(s * each.white, each.start) for s, each in zip(signs, trials, strict=True)
        ]
        design = choose_design(pre, trials, y, n_most)
        aligned = align(design, trials, y)
        templates = fit_templates(design, aligned.moments, fit_powers(design, aligned.moments))
        templates = with_remainder(templates, aligned.moments, pre.fs)
        self._matched = MatchedFilter(templates, whitener)

    def __call__(self, epoch: Floats, start: int) -> Floats:
        """Return log odds, (shifts, targets), for a resampled epoch `start` samples late."""
        white = self._whitener(epoch)
        n = white.shape[1]
        main = self._matched.by_lag[:, start : start + n, 0]
        main = main - main.mean(axis=2, keepdims=True)
        root = np.linalg.cholesky(white @ white.T + 1e-3 * n * np.eye(len(white)))
        products = np.linalg.solve(root, white).astype(np.float32) @ main
        shares = (products**2).sum(axis=1) / (np.einsum("jtk,jtk->jk", main, main) + 1e-30)
        anywhere = tuning.POOL_NATS_PER_S * n / self._fs * (shares - np.median(shares))
        by_templates = tuning.POOL_WEIGHT * self._matched(white, start)
        return np.asarray(by_templates + np.tile(anywhere, (2, 1)))


def _signs(trials: Sequence[Stretch], y: Ints, owners: Ints) -> Floats:
    """Return the sign for each person that makes their responses agree best with the others'."""
    n = min(trial.white.shape[1] for trial in trials)
    sums = np.zeros((owners.max() + 1, y.max() + 1, len(trials[0].white), n))
    np.add.at(sums, (owners, y), [trial.white[:, :n] for trial in trials])
    flat = sums.reshape(len(sums), -1)
    agreement = flat @ flat.T
    np.fill_diagonal(agreement, 0)
    leading = np.linalg.eigh(agreement)[1][:, -1]
    return np.where(leading * leading[0] < 0, -1.0, 1.0)
