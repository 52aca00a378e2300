"""The noise step of the `auto` decoder: whiten EEG with a multichannel autoregression.

    e(t) = w(t) Σ^-1/2 (x(t) - A_1 x(t-1) - ... - A_p x(t-p))

x(t) holds the channels at the working rate. The matrices A predict the background EEG from its last
p samples, and Σ is the covariance of the prediction errors, or innovations. The weight w(t) lowers
artifacts and brings the trial's variance to 1. Noise in e(t) is uncorrelated over time and
channels, so a likelihood is a dot product. This does the work of a filter bank and its spatial
filters at once.

`ExpertFitter` and `Pool` each fit a `Whitener`. A `WhiteningStream` applies it to one trial as the
samples arrive. An epoch here is a lead followed by the window that is scored.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from decoding.arrays import TINY, Floats, Ints
from decoding.auto import tuning
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.repair import ChannelRepair
from decoding.auto.signal.residuals import remove_response
from decoding.auto.signal.stop_band import stop_band_covariance


class Whitener:
    """An autoregression, fitted to labelled epochs less the response to each one's target.

    Parameters
    ----------
    preprocessor : Preprocessor
        The time axis and the targets.
    epochs : list of ndarray, each of shape (channels, samples)
        Resampled epochs of any lengths. At most `max_epochs` are used, evenly spaced.
    y : ndarray of int, shape (epochs,)
        Each epoch's target.
    cutoff_hz : float or None
        The cutoff of a low-pass filter that these epochs had and that later EEG lacks.
    max_epochs : int, optional
        The default is `tuning.ENOUGH_TRIALS`.

    Attributes
    ----------
    order : int
        The order p of the autoregression.
    n_warmup : int
        The number of samples at the window's start that a short lead leaves unpredictable.
    flat_channels : ndarray of int
        The rows that were flat in `epochs`, and are ignored.
    output_power : float
        The variance of the whitened `epochs`. Noise floors in the fit keep it a little under 1.
    usual_alpha : float
        The `Preprocessor.alpha_excess` that is usual in this subject's whitened EEG. So short a
        memory cannot flatten a narrow peak, and subjects differ in how much of it is left.
    """

    def __init__(
        self,
        preprocessor: Preprocessor,
        epochs: list[Floats],
        y: Ints,
        cutoff_hz: float | None,
        max_epochs: int | None = None,
    ) -> None:
        self.preprocessor, fs = preprocessor, preprocessor.fs
        n_shortest = min(epoch.shape[-1] for epoch in epochs)
        spaced = np.linspace(0, len(epochs) - 1, max_epochs or tuning.ENOUGH_TRIALS)
        used = np.unique(spaced.round().astype(int))
        cleaned = [preprocessor.remove_nuisance(epochs[trial]) for trial in used]
        self._gains = _channel_gains(cleaned[:: 1 + len(cleaned) // 24], fs)
        self.n_channels, self.flat_channels = len(self._gains), np.flatnonzero(self._gains == 0)
        scaled = [self._gains * epoch for epoch in cleaned]
        self._repair = ChannelRepair(scaled)
        max_order = min(tuning.MAX_AR_PREDICTORS // self.n_channels, n_shortest // 3)
        self.order = max(1, min(round(tuning.AR_MEMORY_S * fs), max_order))
        self.n_warmup = max(0, self.order - preprocessor.n_lead)
        repaired = [self._repair(epoch) for epoch in scaled]
        residuals = remove_response(preprocessor, repaired, y[used])
        stop_band = stop_band_covariance(cutoff_hz or fs / 2, fs, self.order + 1)
        self._filter, self.output_power = _fit_ar_filter(residuals, self.order, stop_band)
        whitened = (self._filter @ _stack_lags(epoch, self.order) for epoch in residuals)
        last_seconds = (preprocessor.remove_nuisance(white[:, -round(fs) :]) for white in whitened)
        excesses = [preprocessor.alpha_excess(white) for white in last_seconds]
        self.usual_alpha = max(1.0, float(np.quantile(excesses, 0.8)))

    def __call__(self, epoch: Floats) -> Floats:
        """Return the whitened window, (channels, samples), of one whole resampled epoch."""
        return WhiteningStream(self, epoch.shape[1]).push(epoch)

    def filter_for(self, epoch: Floats) -> tuple[Floats, list[int]]:
        """Return the filter for one resampled epoch, and the bad channels that it interpolates.

        The filter is (channels, (order + 1) channels), and applies to the output of `_stack_lags`.
        It scales the channels, interpolates the bad ones and whitens, all in one product.
        """
        bad = self._repair.find_bad_channels(self._gains * self.preprocessor.remove_nuisance(epoch))
        mixing = self._repair.interpolation_matrix(bad) * self._gains.T
        by_lag = self._filter.reshape(-1, self.n_channels) @ mixing
        return by_lag.reshape(self._filter.shape), bad

    def nuisance_basis(self, n_window: int) -> Floats:
        """Return what is projected out of a window whitened in one piece, (samples, components)."""
        n_innovations = max(n_window + self.preprocessor.n_lead - self.order, 1)
        basis = self.preprocessor.nuisance_basis(n_innovations)
        return np.vstack([np.zeros((self.n_warmup, basis.shape[1])), basis])[-n_window:]


class WhiteningStream:
    """Whitens one trial piece by piece, at a cost that does not grow with the trial's length.

    `n_max` is the number of resampled samples that may be pushed in all, lead included.

    Attributes
    ----------
    bad_channels : list of int
        The rows that are interpolated from the others. The first piece settles these.
    """

    def __init__(self, whitener: Whitener, n_max: int) -> None:
        self._whitener, self._preprocessor = whitener, whitener.preprocessor
        # Time runs down the rows, so that each sample and those before it lie side by side.
        self._eeg, self._innovations = np.zeros((2, n_max, whitener.n_channels))
        self._n_innovations = self._n_window = 0
        self._n_recent = round(tuning.RECENT_S * self._preprocessor.fs)
        self.bad_channels: list[int] = []

    def push(self, samples: Floats) -> Floats:
        """Take the next resampled (channels, samples), and return e(t) for those in the window.

        The first piece must hold the lead. Samples that cannot be whitened are returned as zeros.
        """
        if self._n_innovations:
            return self._whiten_next(samples)
        n_window = samples.shape[1] - self._preprocessor.n_lead
        window = np.zeros((len(samples), n_window))
        if samples.shape[1] >= self._whitener.order + 4:
            white = self._whiten_first(samples)[:, -n_window:]
            self._n_window, self._energy = white.shape[1], np.vdot(white, white) / len(white)
            window[:, -white.shape[1] :] = self._gain * white
        return window

    @property
    def _gain(self) -> float:
        """The factor that brings the window so far to the variance of the whitened calibration."""
        return math.sqrt(self._whitener.output_power * self._n_window / (self._energy + TINY))

    def _whiten_first(self, samples: Floats) -> Floats:
        """Return the first piece's innovations, less drift and hum, with artifacts weighted down.

        A blink bends the fitted drift, and so spoils every sample. After a large artifact, the
        drift and hum are therefore fitted again by iteratively reweighted least squares.
        """
        self._filter, self.bad_channels = self._whitener.filter_for(samples)
        self._eeg[: samples.shape[1]] = samples.T
        innovations = self._filter @ _stack_lags(samples, self._whitener.order)
        self._n_innovations = innovations.shape[1]
        white = self._preprocessor.remove_nuisance(innovations)
        weights, self._usual_power = self._weights_and_median_power(white)
        if weights.min() < 0.2:
            basis = self._preprocessor.nuisance_basis(self._n_innovations)
            for _ in range(2):
                weighted = basis * weights[:, None] ** 2
                gram = basis.T @ weighted + 1e-9 * np.eye(basis.shape[1])
                white = white - white @ weighted @ np.linalg.inv(gram) @ basis.T
                weights, self._usual_power = self._weights_and_median_power(white)
        self._innovations[: self._n_innovations] = (innovations + (weights - 1) * white).T
        return np.asarray(weights * white)

    def _weights_and_median_power(self, white: Floats) -> tuple[Floats, float]:
        """Return the `_artifact_weights` of whitened (channels, samples)."""
        power = np.einsum("ct,ct->t", white, white) / len(white)
        n_smooth = round(tuning.AR_MEMORY_S * self._preprocessor.fs)
        return _artifact_weights(power, n_smooth, tuning.ARTIFACT_RATIO)

    def _whiten_next(self, samples: Floats) -> Floats:
        """Return e(t) for a later piece, less the drift and hum of the last `tuning.RECENT_S`.

        A piece with unusual power is weighted down as a whole. It is also stored that way, so that
        the artifact does not bend later fits of the drift.
        """
        n_new, first, order = samples.shape[1], self._n_innovations, self._whitener.order
        self._n_innovations = last = first + n_new
        self._eeg[first + order : last + order] = samples.T
        # The rows of this view overlap. It equals `_stack_lags(...).T`, and copies nothing.
        eeg, shape = self._eeg[first:], (n_new, self._filter.shape[1])
        lagged: Floats = np.ndarray(shape, np.float64, buffer=eeg, strides=eeg.strides)
        stored = np.dot(lagged, self._filter.T, out=self._innovations[first:last])
        n_recent = min(last, max(self._n_recent, n_new))
        projector = self._preprocessor.nuisance_projector(n_recent, n_new)
        white: Floats = projector.dot(self._innovations[last - n_recent : last])
        power = float(np.vdot(white, white)) / white.size + TINY
        weight = min(1.0, tuning.ARTIFACT_RATIO * self._usual_power / power)
        if weight < 1:
            stored += (weight - 1) * white
        self._usual_power += (weight * power - self._usual_power) * n_new / n_recent
        self._n_window += n_new
        self._energy += weight**2 * power * n_new
        white *= weight * self._gain
        return white.T


def _stack_lags(epoch: Floats, order: int) -> Floats:
    """Stack x(t - order) to x(t), oldest first, as ((order + 1) channels, samples - order)."""
    n = epoch.shape[1] - order
    return np.concatenate([epoch[:, first : first + n] for first in range(order + 1)])


def _artifact_weights(power: Floats, n_smooth: int, max_ratio: float) -> tuple[Floats, float]:
    """Return each sample's weight, min(1, max_ratio * median / power), and the median power.

    `power`, (samples,), is first smoothed by a moving average over `n_smooth` samples.
    """
    smooth = uniform_filter1d(power, max(n_smooth, 1), output=np.empty_like(power))
    smooth = np.maximum(smooth, 0) + TINY
    middle = smooth.shape[-1] // 2
    median = float(np.partition(smooth, middle)[middle])
    return np.minimum(smooth, max_ratio * median) / smooth, median


def _channel_gains(epochs: list[Floats], fs: float) -> Floats:
    """Return the gains, (channels, 1), that bring the spectral density from 8 to 40 Hz to 1.

    A flat channel's gain is 0. The median of a periodogram is log(2) times its mean.
    """
    densities = []
    for epoch in epochs:
        taper = np.hanning(epoch.shape[-1] + 2)[1:-1]
        n_fft = max(len(taper), round(fs))
        hz = np.fft.rfftfreq(n_fft, 1 / fs)
        band = np.fft.rfft(epoch * taper, n_fft)[:, (hz > min(8, fs / 8)) & (hz < 40)]
        densities.append(np.median(np.abs(band) ** 2, axis=1) / (np.log(2) * taper @ taper))
    density = np.median(densities, axis=0)
    return np.where(density > 0, 1 / np.sqrt(density + TINY), 0)[:, None]


def _fit_ar_filter(epochs: list[Floats], order: int, stop_band: Floats) -> tuple[Floats, float]:
    """Return Σ^-1/2 [-A, I], (channels, (order + 1) channels), and the variance of its output.

    A is the ridge prediction of x(t) from x(t - order) to x(t - 1), with a penalty that grows with
    the lag. Every epoch counts alike, whatever its units, and electrode pops are weighted out.

    Noise floors are added to the covariance, or whitening would undo a recording's own band-pass,
    and amplify any small difference between duplicated channels. So is `stop_band`, the
    autocovariance, (order + 1, order + 1), of the noise that a low-pass took out of `epochs`.
    """
    n_channels = len(epochs[0])
    powers = [(np.diff(epoch, prepend=0) ** 2).mean(axis=0) for epoch in epochs]
    levels = np.array([np.median(power) for power in powers]) + TINY
    covariance, n_samples = np.zeros(((order + 1) * n_channels,) * 2), 0
    for epoch, power, level in zip(epochs, powers, levels, strict=True):
        weights, _ = _artifact_weights(power, n_smooth=2 * order + 1, max_ratio=3.0)
        scales = weights[order:] * np.sqrt(np.median(levels)) / np.sqrt(level)
        lagged = _stack_lags(epoch, order) * scales
        covariance += lagged @ lagged.T
        n_samples += lagged.shape[1]
    covariance /= n_samples

    with_levels = zip(epochs, levels, strict=True)
    differences = np.hstack([np.diff(epoch) / np.sqrt(level) for epoch, level in with_levels])
    norms = np.linalg.norm(differences, axis=1, keepdims=True) + TINY**0.5
    correlations = (differences / norms) @ (differences / norms).T
    floor = tuning.AR_FLOOR * correlations + tuning.SENSOR_FLOOR * np.eye(n_channels)
    floored = covariance + np.kron(np.eye(order + 1), floor)
    floored += np.kron(stop_band, np.eye(n_channels))

    lags = np.repeat(np.arange(order, 0, -1), n_channels)
    past = floored[:-n_channels, :-n_channels] + np.diag(lags**2 / n_samples)
    prediction = np.linalg.solve(past, floored[:-n_channels, -n_channels:]).T
    error_filter = np.hstack([-prediction, np.eye(n_channels)])
    variances, axes = np.linalg.eigh(error_filter @ floored @ error_filter.T)
    whitening = (axes / np.sqrt(variances)) @ axes.T @ error_filter
    return whitening, float(np.trace(whitening @ covariance @ whitening.T)) / n_channels + TINY
