"""Is each electrode fit to decode from? Judged by ratios, since units cannot be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import UnusableStream

Problem = Literal["missing", "flat", "railed", "mains", "noisy"]

REMEDIES: dict[Problem, str] = {
    "missing": "the amplifier sends no numbers for it; check its link",
    "flat": "check that the electrode is plugged in and its channel switched on",
    "railed": "re-seat the electrode and the reference, or lower the gain",
    "mains": "improve the contact and the ground, and move power cables away",
    "noisy": "re-seat the electrode, add gel, and ask the person to relax their neck",
}

_BAND_HZ = (5.0, 45.0)
_FLAT_RATIO = 0.02
_NOISY_RATIO = 4.0
_MAINS_RATIO = 5.0
_RAILED_SHARE = 0.1


@dataclass(frozen=True)
class ChannelQuality:
    """`rms` is within 5 to 45 Hz, in the stream's unit; `mains_ratio` is 50 or 60 Hz over that."""

    label: str
    problem: Problem | None
    rms: float
    mains_ratio: float


def assess_channels(
    eeg: NDArray[np.float64], fs: float, labels: Sequence[str]
) -> list[ChannelQuality]:
    """Judge (channels, samples) of raw EEG; two seconds or more give a steady verdict."""
    finite = np.isfinite(eeg)
    filled = np.array(
        [
            np.interp(np.arange(len(row)), np.flatnonzero(ok), row[ok]) if ok.any() else 0.0 * ok
            for row, ok in zip(eeg, finite, strict=True)
        ]
    )
    rms, mains = _band_sizes(filled, fs)
    moving = np.ptp(filled, axis=1) > 0
    typical = float(np.median(rms[moving])) if moving.any() else 0.0
    qualities = []
    for index, label in enumerate(labels):
        ratio = float(mains[index] / rms[index]) if moving[index] else 0.0
        problem = _problem(filled[index], rms[index], typical, ratio)
        problem = problem if finite[index].mean() > 0.5 else "missing"
        qualities.append(ChannelQuality(label, problem, float(rms[index]), ratio))
    return qualities


def warnings_about(channels: Sequence[ChannelQuality]) -> list[str]:
    """Return a sentence per faulty channel. Raise if no trial could be decoded."""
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
    return [
        f"Channel {c.label}: {c.problem}; {REMEDIES[c.problem]}." for c in channels if c.problem
    ]


def _band_sizes(
    eeg: NDArray[np.float64], fs: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    taper = np.blackman(eeg.shape[1])
    spectrum = np.fft.rfft((eeg - eeg.mean(axis=1, keepdims=True)) * taper)
    power = 2 * np.abs(spectrum) ** 2 / (len(taper) * np.sum(taper**2))
    hz = np.fft.rfftfreq(len(taper), 1 / fs)
    in_band = power[:, (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])].sum(axis=1)
    mains = np.maximum(*(power[:, np.abs(hz - line) <= 2].sum(axis=1) for line in (50, 60)))
    return np.sqrt(in_band), np.sqrt(mains)


def _problem(
    row: NDArray[np.float64], rms: float, typical: float, mains_ratio: float
) -> Problem | None:
    if np.ptp(row) == 0:
        return "flat" if row[0] == 0 else "railed"
    if rms < _FLAT_RATIO * typical:
        return "flat"
    if np.mean((row == row.max()) | (row == row.min())) > _RAILED_SHARE:
        return "railed"
    if rms > _NOISY_RATIO * typical:
        return "noisy"
    return "mains" if mains_ratio > _MAINS_RATIO else None
