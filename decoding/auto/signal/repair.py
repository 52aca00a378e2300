"""Find channels that have gone bad since calibration, and interpolate them from the others.

This is part of the `auto` decoder's noise step. Spatial filters cancel the noise that channels
share, so one electrode that goes flat or noisy would undo them all. `Whitener` therefore fits a
`ChannelRepair`, and folds its interpolation into the whitening filter of each trial.

With P the precision (inverse covariance) of the channels, the error in predicting channel c from
all the others is (P x)_c / P_cc, and its variance is 1 / P_cc. Over a trial whose scatter matrix is
C, the normalised squared error is thus (P C P)_cc / P_cc.
"""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import TINY, Floats
from decoding.auto import tuning


class ChannelRepair:
    """A linear prediction of each channel from the others, fitted to (channels, samples) `epochs`.

    A floor on the covariance keeps duplicated and average-referenced channels invertible.
    """

    def __init__(self, epochs: Sequence[Floats]) -> None:
        scatters = np.array([_scatter(epoch) for epoch in epochs])
        scatters /= np.trace(scatters, axis1=1, axis2=2)[:, None, None] + TINY
        covariance = scatters.mean(axis=0)
        self._is_live = np.diag(covariance) > 0
        self._usual_power = np.diag(covariance) + TINY
        floor = np.where(self._is_live, tuning.AR_FLOOR * np.diag(covariance), 1)
        self._precision = np.linalg.inv(covariance + np.diag(floor))
        errors = np.einsum("cd,tde,ce->tc", self._precision, scatters, self._precision)
        self._usual_error = np.maximum(np.median(errors, axis=0) / np.diag(self._precision), 0.3)

    def __call__(self, epoch: Floats) -> Floats:
        """Return a (channels, samples) epoch with its bad channels interpolated."""
        return np.asarray(self.interpolation_matrix(self.find_bad_channels(epoch)) @ epoch)

    def interpolation_matrix(self, bad: list[int]) -> Floats:
        """Return the (channels, channels) map that predicts the rows `bad` and keeps the others."""
        matrix = np.eye(len(self._is_live))
        if bad:
            matrix[bad] = 0
            rows = self._precision[bad]
            matrix[bad] = -np.linalg.solve(rows[:, bad], rows @ matrix)
        return matrix

    def find_bad_channels(self, epoch: Floats) -> list[int]:
        """Return the rows of a (channels, samples) epoch that the others fail to predict.

        The worst channel is bad if its error, over the other channels' mean, is more than
        `tuning.BAD_CHANNEL_RATIO` times its usual error. It is then marginalised out of the
        precision, and the test is repeated, for up to a third of the live channels.

        Flat channels are taken out first, up to half of all, since two would hide each other: each
        predicts the other perfectly.
        """
        n_live = int(self._is_live.sum())
        scatter, precision = _scatter(epoch), self._precision
        bad = self._find_flat_channels(scatter)
        for row in bad:
            precision = _marginalise(precision, row)
        while len(bad) < n_live // 3:
            weighted = precision @ scatter
            errors = (weighted * precision).sum(axis=1) / (precision.diagonal() + TINY)
            worst = int((errors / self._usual_error).argmax())
            mean_of_others = (weighted.trace() - errors[worst]) / (n_live - len(bad) - 1)
            max_error = tuning.BAD_CHANNEL_RATIO * self._usual_error[worst] * mean_of_others
            if errors[worst] <= max_error:
                break
            bad.append(worst)
            precision = _marginalise(precision, worst)
        return bad

    def _find_flat_channels(self, scatter: Floats) -> list[int]:
        """Return the live rows that have lost nearly all their power, each against its usual.

        Such a channel has under `tuning.AR_FLOOR` of the median channel's amplitude.
        """
        live = np.flatnonzero(self._is_live)
        amplitudes = np.sqrt(scatter.diagonal() / self._usual_power)[live]
        if len(live) < 2 or amplitudes.min() > tuning.AR_FLOOR * amplitudes.max():
            return []
        flat = live[amplitudes < tuning.AR_FLOOR * np.median(amplitudes)]
        return [int(row) for row in flat]


def _marginalise(precision: Floats, row: int) -> Floats:
    """Return the precision of the other channels, with zeros in this row and its column."""
    column = precision[:, row]
    precision = precision - np.outer(column, column / column[row])
    precision[row] = precision[:, row] = 0
    return np.asarray(precision)


def _scatter(epoch: Floats) -> Floats:
    """Return the scatter matrix of x(t) - x(t - 2), which stresses flicker over drift or blinks."""
    differences = epoch[:, 2:] - epoch[:, :-2]
    return np.asarray(differences @ differences.T)
