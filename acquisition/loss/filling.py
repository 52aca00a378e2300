"""Fill an epoch's short gaps by predicting each lost sample from the samples before it.

Live sessions, stored runs and continuous recordings all read their epochs through `fill_gaps`. The
prediction is an autoregression, fitted to the EEG just before the epoch's first gap:

    x(t) = a_1 x(t-1) + ... + a_p x(t-p),    a_1 + ... + a_p = 1

It carries an offset, drift and mains hum through a gap, where a straight line would leave a click
as large as the hum. All channels share the coefficients, so a spatial filter that cancels some
noise in the real samples cancels it in the filled ones too.

No sample after a gap takes part in filling it. So the start of a filled epoch is the same however
much more of it is read, and a trial that is filled once can be decided at any length.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

MAX_GAP_S = 0.1  # The longest run of lost samples that is filled.

_MAX_ONSET_DOUBT_S = 0.008  # The longest gap in which an onset's trigger may have begun.
_MAX_LOST_SHARE = 0.2  # The share of an epoch that may be filled, besides one longest gap.
_CONTEXT_S = 2.0  # How much EEG before an epoch the prediction is fitted to.
_LAG_RATE_HZ = 250  # Lags are spaced as at this rate, so that they span 0.1 s at any higher one.
_ORDERS = (24, 12, 6, 3)  # The orders p to try, until the EEG has enough unbroken stretches.
_MIN_ROWS_PER_LAG = 4  # How many of those stretches each coefficient needs.
_RIDGE = 1e-9  # The penalty, relative to the signal's power, that keeps a fit to pure tones unique.


def max_gap_samples(fs: float) -> int:
    """Return the longest run of lost samples that is filled, at a sampling rate of `fs` Hz."""
    return round(MAX_GAP_S * fs)


def context_samples(fs: float) -> int:
    """Return how many samples before an epoch `fill_gaps` uses, at a sampling rate of `fs` Hz."""
    return round(_CONTEXT_S * fs)


def find_lost(eeg: Floats) -> Bools:
    """Say of each sample of (channels, samples) EEG whether any channel lacks a number there."""
    return np.asarray(~np.isfinite(eeg).all(axis=0))


def is_onset_in_doubt(eeg: Floats, sample: int, fs: float) -> bool:
    """Return whether a trigger first seen at `sample` follows too long a gap to time an onset.

    `eeg` is (channels, samples) at `fs` Hz. The trigger may have begun anywhere in the gap.
    """
    n_before = round(_MAX_ONSET_DOUBT_S * fs) + 1
    return sample >= n_before and not np.isfinite(eeg[:, sample - n_before : sample]).any()


def fill_gaps(eeg: Floats, start: int, stop: int, fs: float) -> Floats:
    """Return a copy of `eeg[:, start:stop]` in which the short gaps are filled.

    A channel is NaN from the sample on at which a gap outlasts `MAX_GAP_S`, or at which too much of
    the epoch has been lost. A gap with no sample before it cannot be filled either.

    Parameters
    ----------
    eeg
        Raw EEG, (channels, samples), in which a lost value is NaN or infinite. Only the epoch and
        the `context_samples` before it are used.
    start, stop
        The epoch's first sample, and the one after its last.
    fs
        The sampling rate in Hz.
    """
    if np.isfinite(eeg[:, start:stop]).all():
        return np.array(eeg[:, start:stop], dtype=np.float64, order="C")
    n_context = min(start, context_samples(fs))
    signal = np.array(eeg[:, start - n_context : stop], dtype=np.float64, order="C")
    is_missing = ~np.isfinite(signal)
    signal[is_missing] = np.nan
    first_gap = n_context + int(np.argmax(is_missing[:, n_context:].any(axis=0)))
    lags, coefficients = _fit_predictor(signal[:, :first_gap], max(1, round(fs / _LAG_RATE_HZ)))
    epoch = _predict_missing(signal, lags, coefficients)[:, n_context:]
    epoch[_is_beyond_repair(is_missing, n_context, max_gap_samples(fs))] = np.nan
    return np.ascontiguousarray(epoch)


def _is_beyond_repair(is_missing: Bools, n_context: int, max_gap: int) -> Bools:
    """Mark each channel of an epoch from its first sample that may not be filled.

    `is_missing` is (channels, samples), and has `n_context` samples before the epoch. The result
    has only the epoch's. `max_gap` is the longest run of samples that may be filled.
    """
    positions = np.arange(is_missing.shape[1])
    last_present = np.maximum.accumulate(np.where(is_missing, -1, positions), axis=1)
    is_too_long = (positions - last_present > max_gap) | (last_present < 0)
    n_lost = np.cumsum(is_missing[:, n_context:], axis=1)
    is_too_many = n_lost > max_gap + _MAX_LOST_SHARE * np.arange(n_lost.shape[1])
    return np.asarray(np.logical_or.accumulate(is_too_long[:, n_context:] | is_too_many, axis=1))


def _fit_predictor(past: Floats, spacing: int) -> tuple[NDArray[np.int64], Floats]:
    """Return the lags, in samples and longest first, and the coefficient of each.

    The fit is by least squares over the unbroken stretches of `past`, (channels, samples), with the
    lags `spacing` samples apart. Working on differences makes the coefficients sum to 1. If there
    is too little to fit, the prediction is the previous sample.
    """
    differences = np.diff(past[:, ::spacing])
    power = np.nansum(differences**2, axis=1, keepdims=True)
    varies = power[:, 0] > 0
    differences = differences[varies] / np.sqrt(power[varies])
    for order in (order for order in _ORDERS if order <= differences.shape[1]):
        rows = sliding_window_view(differences, order, axis=1).reshape(-1, order)
        rows = rows[~np.isnan(rows.sum(axis=1))]
        if len(rows) >= _MIN_ROWS_PER_LAG * order:
            scatter = rows.T @ rows + _RIDGE * np.eye(order)
            weights = np.linalg.solve(scatter[:-1, :-1], scatter[:-1, -1])
            coefficients = -np.diff(weights, prepend=0.0, append=-1.0)
            return spacing * np.arange(order, 0, -1), coefficients
    return np.array([1]), np.array([1.0])


def _predict_missing(signal: Floats, lags: NDArray[np.int64], coefficients: Floats) -> Floats:
    """Return (channels, samples) `signal` with each NaN predicted in turn from what precedes it.

    Before its first number, a channel is taken to have had that value. A fit to an artifact can be
    unstable, so a prediction may leave the range of the earlier samples by only half its width.
    """
    is_missing, n_padding = np.isnan(signal), int(lags[0])
    first_values = signal[np.arange(len(signal)), np.argmin(is_missing, axis=1)][:, None]
    lows, highs = np.fmin.accumulate(signal, axis=1), np.fmax.accumulate(signal, axis=1)
    lows, highs = lows - (highs - lows) / 2, highs + (highs - lows) / 2
    padded = np.hstack([np.repeat(first_values, n_padding, axis=1), signal])
    for sample in np.flatnonzero(is_missing.any(axis=0)).tolist():
        predicted = padded[:, n_padding + sample - lags] @ coefficients
        predicted = np.fmin(np.fmax(predicted, lows[:, sample]), highs[:, sample])
        np.copyto(padded[:, n_padding + sample], predicted, where=is_missing[:, sample])
    return padded[:, n_padding:]
