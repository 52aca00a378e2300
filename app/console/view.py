"""From raw EEG to the traces, qualities and spectrum that the page draws."""

from typing import Any

import numpy as np

from acquisition.live.quality import REMEDIES, assess_channels
from app.console.snapshot import Snapshot
from decoding.arrays import Floats

_BAND_HZ = 3.0, 45.0
_SPECTRUM_HZ = 65.0  # past the mains
_TRACE_HZ = 125.0
_MOST_TRACES = 16


def view_of(snapshot: Snapshot) -> dict[str, Any]:
    eeg, fs = snapshot.eeg, snapshot.fs
    if eeg is None or eeg.shape[1] < fs:
        return snapshot.facts
    qualities = assess_channels(eeg[:, -round(2 * fs) :], fs, snapshot.channels)
    # The line between the ends is taken off, so that offset and drift do not leak into the band.
    level = np.nan_to_num(
        eeg - np.linspace(eeg[:, 0], eeg[:, -1], eeg.shape[1], axis=1), posinf=0, neginf=0
    )
    hz = np.fft.rfftfreq(eeg.shape[1], 1 / fs)
    traces = np.fft.irfft(np.fft.rfft(level) * ((hz > _BAND_HZ[0]) & (hz < _BAND_HZ[1])))
    traces = traces[:_MOST_TRACES, :: max(1, int(fs // _TRACE_HZ))]
    traces /= np.median(traces.std(axis=1)) + 1e-300
    shown = (hz > _BAND_HZ[0]) & (hz < _SPECTRUM_HZ)
    good = [each.problem is None for each in qualities]
    return snapshot.facts | {
        "channels": [
            {"label": q.label, "problem": q.problem, "remedy": q.problem and REMEDIES[q.problem]}
            for q in qualities
        ],
        "traces": np.clip(traces, -5, 5).round(2).tolist(),
        "hz": hz[shown].round(2).tolist(),
        "decibels": _decibels(level[good] if any(good) else level)[shown].round(1).tolist(),
    }


def _decibels(eeg: Floats) -> Floats:
    power = np.mean(np.abs(np.fft.rfft(eeg * np.hanning(eeg.shape[1]))) ** 2, axis=0)
    return np.asarray(10 * np.log10(power / (power.max() + 1e-300) + 1e-12))
