"""A model of the EEG that is not the response: a multichannel autoregression."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.repair import ChannelRepair
from decoding.auto.signal.residuals import without_response
from decoding.auto.signal.stop_band import missing_noise


class Whitener:
    """Turns epochs into innovations: what the last 48 ms of all channels fail to predict.

    Noise then has unit variance and is uncorrelated over time and channels, so a likelihood is
    a dot product. This does the work of a filter bank and its spatial filters at once.
    """

    def __init__(
        self,
        pre: Preprocessor,
        epochs: Sequence[Floats],
        targets: Sequence[int],
        top_hz: float | None = None,
    ) -> None:
        """Fit resampled epochs of any lengths, less the response to each one's target.

        Above `top_hz`, later EEG holds noise that these epochs lack.
        """
        self.pre = pre
        n_shortest = min(epoch.shape[-1] for epoch in epochs)
        used = np.unique(np.linspace(0, len(epochs) - 1, tuning.ENOUGH_TRIALS).round().astype(int))
        cleaned, targets = [pre.clean(epochs[i]) for i in used], [targets[i] for i in used]
        self.gains = _channel_gains(cleaned[:: 1 + len(cleaned) // 24], pre.fs)
        self.flat_channels = np.flatnonzero(self.gains == 0)
        scaled = [self.gains * epoch for epoch in cleaned]
        self._repair = ChannelRepair(scaled)
        self.n_channels = len(self.gains)
        affordable = min(tuning.MOST_PREDICTORS // self.n_channels, n_shortest // 3)
        self.order = max(1, min(round(tuning.AR_MEMORY_S * pre.fs), affordable))
        residuals = without_response(pre, [self._repair(epoch) for epoch in scaled], targets)
        missing = missing_noise(top_hz or pre.fs / 2, pre.fs, self.order + 1)
        self._filter, self.power = _fit_autoregression(residuals, self.order, missing)
        # So short a memory cannot flatten a narrow peak, and people differ in how much is left.
        whitened = (self._filter @ _lagged(each, self.order) for each in residuals)
        excesses = [pre.alpha_excess(pre.clean(white[:, -round(pre.fs) :])) for white in whitened]
        self.usual_alpha = max(1.0, float(np.quantile(excesses, 0.8)))

    def __call__(self, epoch: Floats) -> Floats:
        """Return the white window, (channels, samples), of one resampled epoch."""
        return WhiteStream(self, epoch.shape[1]).push(epoch)

    def filter_for(self, epoch: Floats) -> tuple[Floats, list[int]]:
        """Return the filter of `_lagged` samples, and the channels that it replaces."""
        strays = self._repair.strays(self.gains * self.pre.clean(epoch))
        mixing = self._repair.mixing(strays) * self.gains.T
        by_lag = self._filter.reshape(-1, self.n_channels) @ mixing
        return by_lag.reshape(self._filter.shape), strays

    @property
    def n_blind(self) -> int:
        """Count the window's first samples that a short lead leaves unpredictable."""
        return max(0, self.order - self.pre.n_lead)

    def nuisance(self, n: int) -> Floats:
        """Return what is projected out of a window that is whitened at once, as (n, few)."""
        basis = self.pre.nuisance(max(n + self.pre.n_lead - self.order, 1))
        return np.vstack([np.zeros((self.n_blind, basis.shape[1])), basis])[-n:]


class WhiteStream:
    """Whitens one trial piece by piece, at a cost that does not grow with its length.

    The first piece holds the lead, and settles which channels are replaced. Each later piece loses
    the drift and hum of the recent past, and is weighed down as a whole if it is unusually loud.
    """

    def __init__(self, whitener: Whitener, n_most: int) -> None:
        self._whitener, self._pre, self._order = whitener, whitener.pre, whitener.order
        # Time runs down the rows, so that each sample and those before it lie side by side.
        self._raw, self._innovations = np.zeros((2, n_most, whitener.n_channels))
        self._n = self._n_window = 0
        self._n_nuisance = round(tuning.RECENT_S * self._pre.fs)
        self.replaced: list[int] = []

    def push(self, samples: Floats) -> Floats:
        """Take the next resampled samples, and return those in the window, white and at level 1."""
        if self._n:
            return self._go_on(samples)
        n_window = samples.shape[1] - self._pre.n_lead
        window = np.zeros((len(samples), n_window))
        if samples.shape[1] >= self._order + 4:
            white = self._begin(samples)[:, -n_window:]
            self._n_window, self._energy = white.shape[1], np.vdot(white, white) / len(white)
            window[:, -white.shape[1] :] = self._gain * white
        return window

    @property
    def _gain(self) -> float:
        return math.sqrt(self._whitener.power * self._n_window / (self._energy + TINY))

    def _begin(self, samples: Floats) -> Floats:
        self._filter, self.replaced = self._whitener.filter_for(samples)
        self._raw[: samples.shape[1]] = samples.T
        innovations = self._filter @ _lagged(samples, self._order)
        self._n = innovations.shape[1]
        white = self._pre.clean(innovations)
        weights = self._weigh(white)
        if weights.min() < 0.2:
            # A blink bends the fitted drift, and so spoils every sample. Fit it again without.
            basis = self._pre.nuisance(self._n)
            for _ in range(2):
                weighted = basis * weights[:, None] ** 2
                gram = basis.T @ weighted + 1e-9 * np.eye(basis.shape[1])
                white = white - white @ weighted @ np.linalg.inv(gram) @ basis.T
                weights = self._weigh(white)
        self._innovations[: self._n] = (innovations + (weights - 1) * white).T
        return np.asarray(weights * white)

    def _weigh(self, white: Floats) -> Floats:
        power = np.einsum("ct,ct->t", white, white) / len(white)
        n_smooth = round(tuning.AR_MEMORY_S * self._pre.fs)
        weights, self._usual_power = _burst_weights(power, n_smooth, tuning.BURST_POWER)
        return weights

    def _go_on(self, samples: Floats) -> Floats:
        n_new, first = samples.shape[1], self._n
        self._n = last = first + n_new
        self._raw[first + self._order : last + self._order] = samples.T
        raw, shape = self._raw[first:], (n_new, self._filter.shape[1])
        lagged: Floats = np.ndarray(shape, np.float64, raw, 0, raw.strides)
        new = np.dot(lagged, self._filter.T, out=self._innovations[first:last])
        n_recent = min(last, max(self._n_nuisance, n_new))
        white: Floats = self._pre.cleaner(n_recent, n_new).dot(
            self._innovations[last - n_recent : last]
        )
        power = float(np.vdot(white, white)) / white.size + TINY
        weight = min(1.0, tuning.BURST_POWER * self._usual_power / power)
        if weight < 1:  # so that a burst does not bend the fits that follow
            new += (weight - 1) * white
        self._usual_power += (weight * power - self._usual_power) * n_new / n_recent
        self._n_window += n_new
        self._energy += weight**2 * power * n_new
        white *= weight * self._gain
        return white.T


def _lagged(epoch: Floats, order: int) -> Floats:
    """Stack an epoch's delayed copies, oldest first, as ((order + 1) channels, samples)."""
    n = epoch.shape[1] - order
    return np.concatenate([epoch[:, first : first + n] for first in range(order + 1)])


def _burst_weights(power: Floats, n_smooth: int, allowed: float) -> tuple[Floats, float]:
    """Return min(1, allowed * median / power) for the smoothed power, and its median."""
    smooth = uniform_filter1d(power, max(n_smooth, 1), output=np.empty_like(power))
    smooth = np.maximum(smooth, 0) + TINY
    middle = smooth.shape[-1] // 2
    median = float(np.partition(smooth, middle)[middle])
    return np.minimum(smooth, allowed * median) / smooth, median


def _channel_gains(epochs: Sequence[Floats], fs: float) -> Floats:
    """Return (channels, 1) gains that bring the density from 8 to 40 Hz to 1; 0 where flat."""
    densities = []
    for epoch in epochs:
        taper = np.hanning(epoch.shape[-1] + 2)[1:-1]
        n_fft = max(len(taper), round(fs))
        hz = np.fft.rfftfreq(n_fft, 1 / fs)
        band = np.fft.rfft(epoch * taper, n_fft)[:, (hz > min(8, fs / 8)) & (hz < 40)]
        densities.append(np.median(np.abs(band) ** 2, axis=1) / (np.log(2) * taper @ taper))
    density = np.median(densities, axis=0)
    return np.asarray(((density > 0) / np.sqrt(density + TINY))[:, None])


def _fit_autoregression(epochs: list[Floats], order: int, missing: Floats) -> tuple[Floats, float]:
    """Return S^-1/2 [-A, I], (channels, (order + 1) channels), and the power of its output.

    A is the ridge prediction of x(t) from x(t - order) .. x(t - 1), and S its errors' covariance.
    """
    n_channels = len(epochs[0])
    powers = [(np.diff(epoch, prepend=0) ** 2).mean(axis=0) for epoch in epochs]
    levels = np.array([np.median(power) for power in powers]) + TINY
    moments, n = np.zeros(((order + 1) * n_channels,) * 2), 0
    for epoch, power, level in zip(epochs, powers, levels, strict=True):
        # Every epoch counts alike, whatever its units, and no electrode pop counts at all.
        weights = _burst_weights(power, 2 * order + 1, 3.0)[0][order:]
        rows = _lagged(epoch, order) * (weights * np.sqrt(np.median(levels)) / np.sqrt(level))
        moments += rows @ rows.T
        n += rows.shape[1]
    moments /= n
    # Noise is assumed under the EEG, or whitening would undo a recording's own band-pass, and
    # amplify whatever a duplicated channel fails to duplicate.
    changes = np.hstack(
        [np.diff(epoch) / np.sqrt(level) for epoch, level in zip(epochs, levels, strict=True)]
    )
    sizes = np.linalg.norm(changes, axis=1, keepdims=True) + TINY**0.5
    correlations = (changes / sizes) @ (changes / sizes).T
    floor = tuning.AR_FLOOR * correlations + tuning.SENSOR_FLOOR * np.eye(n_channels)
    floored = moments + np.kron(np.eye(order + 1), floor) + np.kron(missing, np.eye(n_channels))
    lags = np.repeat(np.arange(order, 0, -1), n_channels)
    past = floored[:-n_channels, :-n_channels] + np.diag(lags**2 / n)
    prediction = np.linalg.solve(past, floored[:-n_channels, -n_channels:]).T
    error = np.hstack([-prediction, np.eye(n_channels)])
    variances, axes = np.linalg.eigh(error @ floored @ error.T)
    whitening = (axes / np.sqrt(variances)) @ axes.T @ error
    return whitening, float(np.trace(whitening @ moments @ whitening.T)) / n_channels + TINY
