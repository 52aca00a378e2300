"""Judge whether each electrode is fit to decode from.

Sessions, `ssvep check`, the console and the report all call `assess_channels` on a few seconds of
raw EEG. A stream's unit cannot be trusted, so every test is a ratio: of one channel to the median
channel, or of mains interference to the EEG band.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import UnusableStream

Floats = NDArray[np.float64]
Problem = Literal["missing", "flat", "railed", "mains", "noisy"]

REMEDIES: dict[Problem, str] = {
    "missing": "the amplifier sends no numbers for it; check its link",
    "flat": "check that the electrode is plugged in and its channel switched on",
    "railed": "re-seat the electrode and the reference, or lower the gain",
    "mains": "improve the contact and the ground, and move power cables away",
    "noisy": "re-seat the electrode, add gel, and ask the person to relax their neck",
}

_LOW_HZ, _HIGH_HZ = 5.0, 45.0  # The band in which a channel's RMS is measured.
_FLAT_RATIO = 0.02  # The RMS, over the median channel's, below which a channel is flat.
_NOISY_RATIO = 4.0  # The RMS, over the median channel's, above which a channel is noisy.
_MAX_MAINS_RATIO = 5.0  # The largest RMS of mains interference, over the channel's own RMS.
_MAX_RAILED_SHARE = 0.1  # The largest share of samples at a channel's minimum or maximum.


@dataclass(frozen=True)
class ChannelQuality:
    """The verdict on one channel.

    Attributes
    ----------
    label
        The channel's label.
    problem
        What is wrong with the channel, or None if it is fit to use.
    rms
        The RMS amplitude from 5 to 45 Hz, in the stream's unit.
    mains_ratio
        The RMS within 2 Hz of 50 or 60 Hz, whichever is larger, divided by `rms`.
    """

    label: str
    problem: Problem | None
    rms: float
    mains_ratio: float


def assess_channels(eeg: Floats, fs: float, labels: Sequence[str]) -> list[ChannelQuality]:
    """Return a verdict on each channel.

    Parameters
    ----------
    eeg
        Unfiltered EEG, (channels, samples). Two seconds or more give a steady verdict. A channel
        that is NaN half of the time is "missing"; fewer NaNs are interpolated.
    fs
        The sampling rate in Hz.
    labels
        The label of each channel.
    """
    is_finite, filled = np.isfinite(eeg), np.zeros(eeg.shape)
    for row in np.flatnonzero(is_finite.any(axis=1)).tolist():
        samples = np.flatnonzero(is_finite[row])
        filled[row] = np.interp(np.arange(eeg.shape[1]), samples, eeg[row, samples])
    rms, mains_rms = _band_and_mains_rms(filled, fs)
    varies = np.ptp(filled, axis=1) > 0
    median_rms = float(np.median(rms[varies])) if varies.any() else 0.0
    qualities = []
    for row, label in enumerate(labels):
        mains_ratio = float(mains_rms[row] / rms[row]) if varies[row] else 0.0
        problem: Problem | None = "missing"
        if is_finite[row].mean() > 0.5:
            problem = _diagnose(filled[row], rms[row], median_rms, mains_ratio)
        qualities.append(ChannelQuality(label, problem, float(rms[row]), mains_ratio))
    return qualities


def describe_channel_faults(channels: Sequence[ChannelQuality]) -> list[str]:
    """Return a sentence for the operator about each faulty channel, with its remedy.

    Raises `UnusableStream` if no trial could be decoded: if any channel is missing, or if all are
    flat or railed.
    """
    if missing := [channel.label for channel in channels if channel.problem == "missing"]:
        raise UnusableStream(
            f"the amplifier sends NaN for {', '.join(missing)}, which would spoil every trial; "
            "check its link, or list only the working channels in amplifier.channels"
        )
    if all(channel.problem in ("flat", "railed") for channel in channels):
        raise UnusableStream(
            "every channel is flat or railed; connect the electrodes and the reference, "
            "and watch them with `ssvep check --watch`"
        )
    faults = [(channel.label, channel.problem) for channel in channels if channel.problem]
    return [f"Channel {label}: {problem}; {REMEDIES[problem]}." for label, problem in faults]


def _band_and_mains_rms(eeg: Floats, fs: float) -> tuple[Floats, Floats]:
    """Return each channel's RMS in the EEG band, and at the mains frequency, from a periodogram."""
    taper = np.blackman(eeg.shape[1])
    spectrum = np.fft.rfft((eeg - eeg.mean(axis=1, keepdims=True)) * taper)
    power = 2 * np.abs(spectrum) ** 2 / (len(taper) * np.sum(taper**2))
    hz = np.fft.rfftfreq(len(taper), 1 / fs)
    band_power = power[:, (hz >= _LOW_HZ) & (hz <= _HIGH_HZ)].sum(axis=1)
    mains_powers = [power[:, np.abs(hz - mains_hz) <= 2].sum(axis=1) for mains_hz in (50, 60)]
    return np.sqrt(band_power), np.sqrt(np.maximum(*mains_powers))


def _diagnose(signal: Floats, rms: float, median_rms: float, mains_ratio: float) -> Problem | None:
    """Return the first problem that one channel's samples show, or None."""
    if np.ptp(signal) == 0:
        return "flat" if signal[0] == 0 else "railed"
    if rms < _FLAT_RATIO * median_rms:
        return "flat"
    if np.mean((signal == signal.max()) | (signal == signal.min())) > _MAX_RAILED_SHARE:
        return "railed"
    if rms > _NOISY_RATIO * median_rms:
        return "noisy"
    return "mains" if mains_ratio > _MAX_MAINS_RATIO else None
