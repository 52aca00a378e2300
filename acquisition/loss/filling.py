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

from collections import defaultdict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg import toeplitz

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

MAX_GAP_S = 0.1  # The longest run of lost samples that is filled.

_MAX_ONSET_DOUBT_S = 0.008  # The longest gap in which an onset's trigger may have begun.
_MAX_LOST_SHARE = 0.2  # The share of an epoch that may be filled, besides one longest gap.
_CONTEXT_S = 2.0  # How much EEG before an epoch the prediction is fitted to.
_LAG_RATE_HZ = 250  # Faster EEG is filled as interleaved signals of about this rate.
_ORDERS = (24, 12, 6, 3)  # The orders p to try, until the EEG has enough unbroken stretches.
_MIN_ROWS_PER_LAG = 4  # How many of those stretches each coefficient needs.
_WARM_UP_SPANS = 6  # How far before the first gap, in spans of the lags, filling begins.
_OUTLIER_RATIO = 20  # The squared error, over the median one, above which a stretch counts less.
_RIDGE = 1e-6  # The noise floor, over the signal's power, that keeps a fit to filtered EEG stable.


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
    spacing = max(1, round(fs / _LAG_RATE_HZ))
    taps = _fit_error_filter(signal[:, :first_gap:spacing])
    first = max(0, first_gap - _WARM_UP_SPANS * len(taps) * spacing)
    for phase in range(spacing):
        _fill_in_place(signal[:, first + phase :: spacing], taps)
    epoch = signal[:, n_context:]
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


def _fit_error_filter(past: Floats) -> Floats:
    """Return the filter that gives the prediction's error: -a_p to -a_1, and then 1.

    The fit is by least squares over the unbroken stretches of `past`, (channels, samples). Working
    on differences makes the coefficients sum to 1. If there is too little to fit, the prediction is
    the previous sample.
    """
    differences = np.diff(past)
    power = np.nansum(differences**2, axis=1, keepdims=True)
    varies = power[:, 0] > 0
    differences = differences[varies] / np.sqrt(power[varies])
    for order in (order for order in _ORDERS if order <= differences.shape[1]):
        rows = sliding_window_view(differences, order, axis=1).reshape(-1, order)
        rows = rows[~np.isnan(rows.sum(axis=1))]
        if len(rows) >= _MIN_ROWS_PER_LAG * order:
            return -np.diff(_fit_robustly(rows), prepend=0.0, append=0.0)
    return np.array([-1.0, 1.0])


def _fit_robustly(rows: Floats) -> Floats:
    """Return the weights, ending in 1, that make the sum of each of (rows, lags) smallest.

    One electrode pop would outweigh all the rest, so the fit is made again with less weight on the
    rows that it fitted worst.
    """
    row_weights = np.ones(len(rows))
    for _ in range(2):
        scatter = (rows.T * row_weights) @ rows + _RIDGE * np.eye(rows.shape[1])
        weights = np.append(-np.linalg.solve(scatter[:-1, :-1], scatter[:-1, -1]), 1.0)
        errors = (rows @ weights) ** 2
        limit = _OUTLIER_RATIO * np.median(errors) + np.finfo(float).tiny
        row_weights = limit / np.maximum(errors, limit)
    return weights


def _fill_in_place(signal: Floats, taps: Floats) -> None:
    """Predict the NaNs of (channels, samples) `signal`, with the error filter `taps`.

    Channels that lack the same samples, as all do after a lost packet, are filled together.
    """
    is_missing, channels_by_pattern = np.isnan(signal), defaultdict(list)
    for channel, pattern in enumerate(is_missing):
        channels_by_pattern[pattern.tobytes()].append(channel)
    for channels in channels_by_pattern.values():
        pattern = is_missing[channels[0]]
        if pattern.any() and not pattern.all():
            signal[channels] = _predict_missing(signal[channels], pattern, taps)


def _predict_missing(signal: Floats, is_missing: Bools, taps: Floats) -> Floats:
    """Return (channels, samples) `signal` with each missing sample predicted from those before it.

    `is_missing`, (samples,), holds for all these channels, and `taps` is the error filter. Errors
    would grow from gap to gap if one prediction fed the next. So the next is made from a working
    copy, in which the earlier gaps are first interpolated from both sides.

    Before its first number, a channel is taken to have had that value. A fit to an artifact can be
    unstable, so a prediction may leave the range of the earlier samples by only half its width.
    """
    lows, highs = np.fmin.accumulate(signal, axis=1), np.fmax.accumulate(signal, axis=1)
    lows, highs = lows - (highs - lows) / 2, highs + (highs - lows) / 2
    n_lags, first = len(taps) - 1, int(np.argmin(is_missing))
    n_padding = 3 * n_lags  # This is as far back as an interpolation reads.
    working = np.pad(signal[:, first:], ((0, 0), (n_padding + first, 0)), mode="edge")
    is_unknown = np.append(np.zeros(n_padding + first, dtype=bool), is_missing[first:])
    to_errors = toeplitz(np.pad(taps[:1], (0, 2 * n_lags - 1)), np.pad(taps, (0, 2 * n_lags - 1)))
    filled = signal.copy()
    for stop in np.flatnonzero(is_unknown).tolist():
        recent, sample = slice(stop - n_padding, stop), stop - n_padding
        if not is_unknown[stop - 1]:
            _interpolate(working[:, recent], is_unknown[recent], to_errors)
        predicted = -working[:, stop - n_lags : stop] @ taps[:-1]
        predicted = np.clip(predicted, lows[:, sample], highs[:, sample])
        filled[:, sample] = working[:, stop] = predicted
    return filled


def _interpolate(eeg: Floats, is_unknown: Bools, to_errors: Floats) -> None:
    """Change in place the unknown samples of `eeg` to those that make the prediction errors least.

    `to_errors`, (errors, samples), gives the errors at the last samples of (channels, samples)
    `eeg`. The samples before those are left as they are.
    """
    n_kept = eeg.shape[1] - len(to_errors)
    unknown = n_kept + np.flatnonzero(is_unknown[n_kept:])
    if len(unknown):
        effects = to_errors[:, unknown]
        gram = effects.T @ effects + _RIDGE * np.eye(len(unknown))
        eeg[:, unknown] -= np.linalg.solve(gram, effects.T @ (to_errors @ eeg.T)).T
