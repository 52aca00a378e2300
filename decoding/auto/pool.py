"""Fit other people's calibrations as if they were one person's."""

from collections.abc import Sequence

import numpy as np

from decoding.auto.person import Person, fit_basis, one_hot
from decoding.auto.response.posterior import fit_powers
from decoding.auto.signal.grid import Grid
from decoding.auto.signal.noise import Whitener
from decoding.selection.confidence import Temperature
from decoding.setup import Trials

_ENOUGH_TRIALS = 480
_JITTER_S = 0.006  # people differ in latency
_TEMPERATURE = Temperature(1.0)


def fit_pool(grid: Grid, pool: Sequence[Trials], n: int) -> Person:
    """Return the average person, for windows of up to `n` samples."""
    n_each = max(len(grid.codes), _ENOUGH_TRIALS // len(pool))
    epochs, targets = [], []
    for member in pool:
        kept = np.argsort(member.blocks, kind="stable")[:n_each]
        own = grid.resample(member.X[kept])[..., : grid.n_lead + n]
        epochs += list(own / (np.median(np.diff(own).std(axis=-1)) or 1.0))
        targets += list(member.y[kept])
    y = np.array(targets)
    whitener = Whitener(grid, epochs, targets)
    windows = [whitener(epoch, n) for epoch in epochs]
    basis = fit_basis(grid, whitener, windows, y, n)
    delays_s, jitter_s = basis.align(windows, y)
    moments = basis.moments(windows, one_hot(y, len(grid.codes)), delays_s)
    locked = basis.locked(moments, fit_powers(basis.design, moments), max(jitter_s, _JITTER_S))
    return Person(grid, whitener, n, locked, weigh_locked=_TEMPERATURE)
