"""Fit other people's calibrations as if they were one person's."""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import Floats
from decoding.auto.person import fit_basis, one_hot
from decoding.auto.response.posterior import fit_powers
from decoding.auto.response.timing import delayed
from decoding.auto.signal.grid import Grid
from decoding.auto.signal.noise import Whitener
from decoding.setup import Trials

_ENOUGH_TRIALS = 480
_JITTER_S = 0.006  # people differ in latency
_TEMPLATE_WEIGHT = 0.85
_NATS_PER_S = 28.0  # of the share of the main waveform that the channels can reproduce


class Pool:
    """The average person, for windows of these `lengths`.

    People differ more in where the response shows than in its shape. So besides the templates,
    their main waveform is looked for in any mixture of channels.
    """

    def __init__(self, grid: Grid, pool: Sequence[Trials], lengths: Sequence[int]) -> None:
        self._fs, self._n = grid.fs, max(lengths)
        n_each = max(len(grid.codes), _ENOUGH_TRIALS // len(pool))
        epochs, targets = [], []
        for member in pool:
            kept = np.argsort(member.blocks, kind="stable")[:n_each]
            own = grid.resample(member.X[kept])[..., : grid.n_lead + self._n]
            epochs += list(own / (np.median(np.diff(own).std(axis=-1)) or 1.0))
            targets += list(member.y[kept])
        y = np.array(targets)
        self._whitener = Whitener(grid, epochs, targets)
        windows = [self._whitener(epoch, self._n) for epoch in epochs]
        basis = fit_basis(grid, self._whitener, windows, y, self._n)
        delays_s, jitter_s = basis.align(windows, y)
        moments = basis.moments(windows, one_hot(y, len(grid.codes)), delays_s)
        powers = fit_powers(basis.design, moments)
        self._locked = basis.locked(moments, powers, max(jitter_s, _JITTER_S))
        response = self._locked.response
        main = delayed(response.templates[..., :1], response.delays_s, grid.fs)[..., 0]
        self._waveforms = (main - main.mean(axis=0)).astype(np.float64)
        self._energies = np.cumsum(self._waveforms**2, axis=1) + 1e-30
        for n in lengths:
            self._locked.energies(n)

    def __call__(self, epoch: Floats) -> Floats:
        """Return log odds for one resampled epoch."""
        white = self._whitener(epoch, self._n)
        n = white.shape[1]
        products = white @ self._waveforms[:, :n].T
        filters = np.linalg.solve(white @ white.T + 1e-3 * n * np.eye(len(white)), products)
        shares = (products * filters).sum(axis=0) / self._energies[:, n - 1]
        anywhere = _NATS_PER_S * n / self._fs * (shares - np.median(shares))
        return np.asarray(_TEMPLATE_WEIGHT * self._locked(white) + anywhere)
