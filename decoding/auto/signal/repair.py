"""Replace a channel that has stopped behaving as it did in calibration."""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import TINY, Floats
from decoding.auto import tuning


class ChannelRepair:
    """Predicts each channel from the others, and uses the prediction where the channel strays.

    Spatial filters cancel noise that channels share, so one electrode that goes flat or noisy
    would otherwise undo them all. With precision P, channel c's error is (P x)_c / P_cc.
    """

    def __init__(self, epochs: Sequence[Floats]) -> None:
        scatters = np.array([_scatter(epoch) for epoch in epochs])
        scatters /= np.trace(scatters, axis1=1, axis2=2)[:, None, None] + TINY
        usual = scatters.mean(axis=0)
        self._live = np.diag(usual) > 0
        # The floor keeps duplicated and average-referenced channels invertible.
        floor = np.where(self._live, tuning.AR_FLOOR * np.diag(usual), 1)
        self._precision = np.linalg.inv(usual + np.diag(floor))
        misfits = np.einsum("cd,tde,ce->tc", self._precision, scatters, self._precision)
        self._usual_share = np.maximum(np.median(misfits, axis=0) / np.diag(self._precision), 0.3)

    def __call__(self, epoch: Floats) -> Floats:
        """Return a (channels, samples) epoch with at most a third of its channels replaced."""
        return np.asarray(self.mixing(self.strays(epoch)) @ epoch)

    def mixing(self, bad: list[int]) -> Floats:
        """Return the (channels, channels) map that predicts these channels and keeps the others."""
        mixing = np.eye(len(self._live))
        if bad:
            mixing[bad] = 0
            rows = self._precision[bad]
            mixing[bad] = -np.linalg.solve(rows[:, bad], rows @ mixing)
        return mixing

    def strays(self, epoch: Floats) -> list[int]:
        n_live = int(self._live.sum())
        scatter, precision = _scatter(epoch), self._precision
        bad: list[int] = []
        while len(bad) < n_live // 3:
            weighted = precision @ scatter
            misfit = (weighted * precision).sum(axis=1) / (precision.diagonal() + TINY)
            worst = int((misfit / self._usual_share).argmax())
            others = (weighted.trace() - misfit[worst]) / (n_live - len(bad) - 1)
            if misfit[worst] <= tuning.CHANNEL_MISFIT * self._usual_share[worst] * others:
                break
            bad.append(worst)
            column = precision[:, worst]
            precision = precision - np.outer(column, column / column[worst])
            precision[worst] = precision[:, worst] = 0
        return bad


def _scatter(epoch: Floats) -> Floats:
    change = epoch[:, 2:] - epoch[:, :-2]  # weighs the flicker's band above drift and blinks
    return np.asarray(change @ change.T)
