"""Turn a snapshot's raw EEG into the traces, channel qualities and spectrum that the console draws.

The server calls `page_state` for each poll of the page. The work is thus done in the server's
process, and only while a browser is watching.
"""

from typing import Any

import numpy as np

from acquisition.live.quality import REMEDIES, ChannelQuality, assess_channels
from app.console.snapshot import Snapshot
from decoding.arrays import Floats

_LOW_HZ = 3.0  # The lower edge of both the traces' passband and the spectrum.
_TRACE_HIGH_HZ = 45.0  # The upper edge of the traces' passband.
_SPECTRUM_HIGH_HZ = 65.0  # The upper edge of the spectrum, high enough to show mains hum.
_TRACE_RATE_HZ = 125.0  # The sampling rate that traces are decimated towards, to keep JSON small.
_MAX_TRACES = 16
_QUALITY_S = 2  # The length of the latest EEG from which each channel's quality is judged.


def page_state(snapshot: Snapshot) -> dict[str, Any]:
    """Return the JSON object that the page polls for.

    It is the snapshot's `state`, with these keys added once there is a second of EEG:

    - `channels`: each channel's label, and its problem and remedy (both None if it is good).
    - `traces`: the band-passed EEG, in standard deviations of the median channel, within ±5.
    - `hz`, `decibels`: the mean spectrum of the good channels, or of all if none is good.

    A private run gets only `channels`, since the traces and the spectrum show the key looked at.
    The straight line between each channel's ends is subtracted first, so that offset and drift do
    not leak into the band.
    """
    eeg, fs = snapshot.eeg, snapshot.fs
    if eeg is None or eeg.shape[1] < fs:
        return snapshot.state
    qualities = assess_channels(eeg[:, -round(_QUALITY_S * fs) :], fs, snapshot.channels)
    state = snapshot.state | {"channels": [_quality_as_json(quality) for quality in qualities]}
    if state.get("private"):
        return state
    trend = np.linspace(eeg[:, 0], eeg[:, -1], eeg.shape[1], axis=1)
    detrended = np.nan_to_num(eeg - trend, posinf=0, neginf=0)
    hz = np.fft.rfftfreq(eeg.shape[1], 1 / fs)

    in_passband = (hz > _LOW_HZ) & (hz < _TRACE_HIGH_HZ)
    traces = np.fft.irfft(np.where(in_passband, np.fft.rfft(detrended), 0))
    traces = traces[:_MAX_TRACES, :: max(1, int(fs // _TRACE_RATE_HZ))]
    traces /= np.median(traces.std(axis=1)) + 1e-300

    in_spectrum = (hz > _LOW_HZ) & (hz < _SPECTRUM_HIGH_HZ)
    is_good = [quality.problem is None for quality in qualities]
    spectrum_db = _spectrum_db(detrended[is_good] if any(is_good) else detrended)
    return state | {
        "traces": np.clip(traces, -5, 5).round(2).tolist(),
        "hz": hz[in_spectrum].round(2).tolist(),
        "decibels": spectrum_db[in_spectrum].round(1).tolist(),
    }


def _quality_as_json(quality: ChannelQuality) -> dict[str, str | None]:
    remedy = REMEDIES[quality.problem] if quality.problem else None
    return {"label": quality.label, "problem": quality.problem, "remedy": remedy}


def _spectrum_db(eeg: Floats) -> Floats:
    """Return the channels' mean power spectrum, in dB below its peak, down to -120 dB."""
    power = np.mean(np.abs(np.fft.rfft(eeg * np.hanning(eeg.shape[1]))) ** 2, axis=0)
    return np.asarray(10 * np.log10(power / (power.max() + 1e-300) + 1e-12))
