"""The response to one flash, learnt from trials of sequences, whose spectra would say nothing."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from app.report.responses import Look, decibels
from decoding.arrays import Floats
from decoding.codebook import SequenceCode
from decoding.filters import band_pass, remove_mains
from decoding.setup import Setup

_SPAN_S, _STEP_S = 0.36, 0.008
_BAND_HZ = 2.0, 45.0
_RIDGE = 0.02
_MOST_LOOKS = 120
_WRONG_TIMES_S = 0.45, 0.65, 0.85  # at which the light cannot explain the EEG but by chance


@dataclass(frozen=True)
class Transient:
    """`wave` is (channels, times), from the start of a flash of `flash_s` on.

    `snr_db` is the power that it explains in each channel, over what chance explains.
    """

    times_s: Floats
    wave: Floats
    flash_s: float
    snr_db: Floats
    n_trials: int


def measure_transient(looks: list[Look], setup: Setup) -> Transient | None:
    """Fit one wave for each brightening and one for each darkening, by ridge regression.

    What all targets share, such as the response to the onset, is left out, so it takes two.
    """
    looks = [look for look in looks[-_MOST_LOOKS:] if np.isfinite(look.window).all()]
    if len({look.target for look in looks}) < 2:
        return None
    fs, step = setup.fs, max(1, round(_STEP_S * setup.fs))
    lags_s = np.arange(round(_SPAN_S * fs / step)) * step / fs
    n = max(look.window.shape[1] for look in looks)
    eeg, seen = np.zeros((len(looks), len(looks[0].window), n)), np.zeros((len(looks), 1, n))
    for at, look in enumerate(looks):
        stop = look.window.shape[1]
        eeg[at, :, :stop] = band_pass(remove_mains(look.window, fs), fs, _BAND_HZ)
        seen[at, :, look.start : stop] = 1
    eeg, seen = eeg[..., ::step], seen[..., ::step]

    def own_part(signals: Floats) -> Floats:
        shared = (signals * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        return np.hstack(list((signals - shared) * seen))

    codes, y = setup.codebook.sequences, own_part(eeg)
    refresh_hz = setup.codebook.refresh_hz or codes[0].rate_hz
    times_s = setup.latency_s - lags_s[-1] + np.arange(eeg.shape[-1] + len(lags_s) - 1) * step / fs

    def fit(later_s: float) -> tuple[Floats, Floats]:
        trains = [_edges(codes[k.target], refresh_hz, times_s + later_s) for k in looks]
        lagged = sliding_window_view(np.array(trains), eeg.shape[-1], axis=-1)[:, :, ::-1]
        design = own_part(lagged.reshape(len(looks), -1, eeg.shape[-1]))
        gram, products = design @ design.T, design @ y.T
        ridge = (_RIDGE * gram.diagonal().mean() + 1e-9) * np.eye(len(gram))
        weights = np.linalg.solve(gram + ridge, products)
        return weights, (weights * products).sum(axis=0)

    weights, explained = fit(0.0)
    by_chance = np.mean([fit(later_s)[1] for later_s in _WRONG_TIMES_S], axis=0)
    flash_s, shown_s = _shortest_flash_s(codes), np.arange(0, lags_s[-1], 0.002)
    on, off = weights.reshape(2, len(lags_s), -1)
    wave = on.T @ _pulses(lags_s, shown_s, step / fs)
    wave += off.T @ _pulses(lags_s + flash_s, shown_s, step / fs)
    snr_db = decibels((explained + 1e-300) / (by_chance + 1e-300))
    return Transient(shown_s, wave, flash_s, snr_db, len(looks))


def _edges(code: SequenceCode, refresh_hz: float, times_s: Floats) -> Floats:
    """Return the brightenings and the darkenings, (2, times), at evenly spaced times."""
    light = code.luminance(refresh_hz, max(1, round(times_s[-1] * refresh_hz) + 2))
    changes = np.diff(light, prepend=0.5)
    pulses = _pulses(np.arange(len(light)) / refresh_hz, times_s, times_s[1] - times_s[0])
    return np.asarray(np.maximum([changes, -changes], 0) @ pulses)


def _pulses(centres_s: Floats, times_s: Floats, step_s: float) -> Floats:
    """Return (centres, times): Gaussians that overlap smoothly when they are `step_s` apart."""
    distance = (times_s - centres_s[:, None]) / (0.7 * step_s)
    return np.asarray(np.exp(-0.5 * np.minimum(distance**2, 100)))


def _shortest_flash_s(codes: tuple[SequenceCode, ...]) -> float:
    changes = (np.flatnonzero(np.diff(code.luminances * 2)) for code in codes)
    return min(
        int(np.diff(at).min()) / code.rate_hz for at, code in zip(changes, codes, strict=True)
    )
