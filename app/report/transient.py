"""Estimate the brain's response to one flash, from trials whose targets show sequences.

A pseudo-random sequence has no spectral peak, so the report shows this transient response in place
of spectra. The EEG is modelled as the sum of one waveform for each brightening of the target and
another for each darkening, and the two waveforms are fitted by ridge regression. `page` calls
`measure_transient` with the windows from `responses.cut_windows`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from app.report.responses import TrialWindow, decibels
from decoding.arrays import Floats
from decoding.codebook import SequenceCode
from decoding.filters import band_pass, remove_mains
from decoding.setup import Setup

_RESPONSE_S = 0.36  # The length of each fitted waveform.
_LAG_STEP_S = 0.008  # The spacing of its weights, to which the EEG is also decimated.
_PLOT_STEP_S = 0.002  # The spacing of the points that are drawn.
_BAND_HZ = 2.0, 45.0
_RIDGE = 0.02  # The ridge penalty, as a share of the mean diagonal of the Gram matrix.
_MAX_TRIALS = 120  # The number of latest trials that are used, which bounds the time taken.
_NULL_SHIFTS_S = 0.45, 0.65, 0.85  # Sequences shifted this far explain the EEG only by chance.


@dataclass(frozen=True)
class Transient:
    """The estimated response to one flash.

    Attributes
    ----------
    times_s
        The times from the start of the flash.
    wave
        The response, (channels, times), in the amplifier's unit.
    flash_s
        The length of the flash, which is the shortest that the sequences hold.
    snr_db
        For each channel, the power that the model explains over the power that it explains with
        the sequences at a wrong time. Noise gives about 0 dB.
    n_trials
        The number of trials that were used.
    """

    times_s: Floats
    wave: Floats
    flash_s: float
    snr_db: Floats
    n_trials: int


def measure_transient(windows: list[TrialWindow], setup: Setup) -> Transient | None:
    """Fit the response to a flash from the trials' windows, which may differ in length.

    The mean over trials is subtracted from both the EEG and the regressors. That removes what all
    targets share, such as the response to the onset. It also means that two different targets are
    needed; with fewer, the result is None.
    """
    windows = [window for window in windows[-_MAX_TRIALS:] if np.isfinite(window.eeg).all()]
    if len({window.target for window in windows}) < 2:
        return None
    fs, codes = setup.fs, setup.codebook.sequences
    decimation = max(1, round(_LAG_STEP_S * fs))
    lags_s = np.arange(round(_RESPONSE_S * fs / decimation)) * decimation / fs
    eeg, is_fixating = _filter_and_stack(windows, fs)
    eeg, is_fixating = eeg[..., ::decimation], is_fixating[..., ::decimation]
    n_times = eeg.shape[-1]

    def centre_and_join(signals: Floats) -> Floats:
        """Turn (trials, rows, times) into (rows, trials * times), less the mean over trials."""
        total = np.where(is_fixating, signals, 0).sum(axis=0)
        mean = total / np.maximum(is_fixating.sum(axis=0), 1)
        return np.hstack(list(np.where(is_fixating, signals - mean, 0)))

    observed = centre_and_join(eeg)
    refresh_hz = setup.codebook.refresh_hz or codes[0].rate_hz
    # The stimulus is needed from the longest lag before the window's start to the window's end.
    times_s = setup.latency_s - lags_s[-1] + np.arange(n_times + len(lags_s) - 1) * decimation / fs

    def fit(shift_s: float) -> tuple[Floats, Floats]:
        """Return the weights, (2 * lags, channels), and the power explained in each channel."""
        edges = [_edge_trains(codes[w.target], refresh_hz, times_s + shift_s) for w in windows]
        lagged = sliding_window_view(np.array(edges), n_times, axis=-1)[:, :, ::-1]
        design = centre_and_join(lagged.reshape(len(windows), -1, n_times))
        gram, cross_products = design @ design.T, design @ observed.T
        ridge = (_RIDGE * gram.diagonal().mean() + 1e-9) * np.eye(len(gram))
        weights = np.linalg.solve(gram + ridge, cross_products)
        return weights, (weights * cross_products).sum(axis=0)

    weights, explained = fit(shift_s=0.0)
    by_chance = np.mean([power for _, power in map(fit, _NULL_SHIFTS_S)], axis=0)
    snr_db = decibels((explained + 1e-300) / (by_chance + 1e-300))

    flash_s = min(map(_shortest_flash_s, codes))
    plot_times_s = np.arange(0, lags_s[-1], _PLOT_STEP_S)
    brightening, darkening = weights.reshape(2, len(lags_s), -1)
    wave = brightening.T @ _gaussian_pulses(lags_s, plot_times_s, decimation / fs)
    wave += darkening.T @ _gaussian_pulses(lags_s + flash_s, plot_times_s, decimation / fs)
    return Transient(plot_times_s, wave, flash_s, snr_db, len(windows))


def _filter_and_stack(windows: list[TrialWindow], fs: float) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the filtered EEG, (trials, channels, samples), padded with zeros to the longest trial.

    The second result, (trials, 1, samples), marks the samples at which the gaze was on the target.
    """
    n_channels, n_samples = len(windows[0].eeg), max(window.eeg.shape[1] for window in windows)
    eeg = np.zeros((len(windows), n_channels, n_samples))
    is_fixating = np.zeros((len(windows), 1, n_samples), dtype=bool)
    for trial, window in enumerate(windows):
        stop = window.eeg.shape[1]
        eeg[trial, :, :stop] = band_pass(remove_mains(window.eeg, fs), fs, _BAND_HZ)
        is_fixating[trial, :, window.fixation_start : stop] = True
    return eeg, is_fixating


def _edge_trains(code: SequenceCode, refresh_hz: float, times_s: Floats) -> Floats:
    """Return a pulse for each brightening and for each darkening, (2, times), sized by the change.

    `times_s` are evenly spaced, and count from flicker onset. The target is mid-grey before that.
    """
    luminance = code.luminance(refresh_hz, max(1, round(times_s[-1] * refresh_hz) + 2))
    changes = np.diff(luminance, prepend=0.5)
    frame_times_s = np.arange(len(luminance)) / refresh_hz
    pulses = _gaussian_pulses(frame_times_s, times_s, times_s[1] - times_s[0])
    return np.asarray(np.maximum([changes, -changes], 0) @ pulses)


def _gaussian_pulses(centres_s: Floats, times_s: Floats, step_s: float) -> Floats:
    """Return (centres, times): Gaussians that overlap smoothly when they are `step_s` apart."""
    z_scores = (times_s - centres_s[:, None]) / (0.7 * step_s)
    return np.asarray(np.exp(-0.5 * np.minimum(z_scores**2, 100)))


def _shortest_flash_s(code: SequenceCode) -> float:
    """Return the shortest time between two changes of luminance, as the sequence repeats."""
    changes = np.flatnonzero(np.diff([*code.luminances, *code.luminances]))
    return int(np.diff(changes).min()) / code.rate_hz
