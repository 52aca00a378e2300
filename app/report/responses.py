"""The brain's response to each target, as signal-to-noise ratios."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal.windows import tukey

from app.runs.run import Run
from decoding.arrays import Floats
from decoding.setup import Setup

_STEP_HZ = 0.1
_NEIGHBOURS_HZ = 4.0


@dataclass(frozen=True)
class Look:
    """One trial's (channels, samples) after the latency. The gaze came at sample `start`."""

    target: int
    window: Floats
    start: int


@dataclass(frozen=True)
class Response:
    """`snr` is (channels, frequencies): power over that of the neighbouring frequencies."""

    target: int
    n_trials: int
    hz: Floats
    snr: Floats

    def at(self, frequency_hz: float) -> Floats | None:
        """Return each channel's ratio, or None above the frequencies measured."""
        if frequency_hz > self.hz[-1]:
            return None
        return self.snr[:, int(np.argmin(np.abs(self.hz - frequency_hz)))]


def decibels(ratio: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(ratio, 1e-3)))


def looks_of(run: Run, setup: Setup) -> list[Look]:
    """Return the valid trials that have a target: the cued one, or else the chosen one."""
    looks = []
    for trial in run.trials:
        target = trial.target if trial.kind == "cued" else trial.selected
        if not trial.valid or target is None:
            continue
        # The response lasts as long as the flicker did, but the recording may end with the window.
        for duration_s in (trial.flicker_s, trial.window_s or trial.flicker_s):
            epoch = run.epoch(trial, setup.n_samples(duration_s))
            if epoch is not None and epoch.shape[1] > setup.n_lead + 8:
                start = round((trial.look_start_s or 0) * setup.fs)
                looks.append(Look(target, epoch[:, setup.n_lead :], start))
                break
    return looks


def measure_responses(looks: Sequence[Look], setup: Setup, phase_locked: bool) -> list[Response]:
    """Return a spectrum for each target that was looked at."""
    groups: dict[int, list[Floats]] = {}
    for look in looks:
        groups.setdefault(look.target, []).append(look.window)
    top_hz = max(45.0, 2.1 * setup.codebook.frequencies_hz[-1])
    return [
        Response(target, len(epochs), *snr_spectrum(epochs, setup.fs, top_hz, phase_locked))
        for target, epochs in sorted(groups.items())
    ]


def snr_spectrum(
    epochs: Sequence[Floats], fs: float, top_hz: float, phase_locked: bool = True
) -> tuple[Floats, Floats]:
    """Return the frequencies and each channel's SNR, for epochs that may differ in length.

    Phase-locked trials are averaged before their power is taken, which cancels noise.
    """
    n_fft = round(fs / _STEP_HZ)
    n_fft *= -(-max(epoch.shape[1] for epoch in epochs) // n_fft)
    hz = np.fft.rfftfreq(n_fft, 1 / fs)
    hz = hz[hz <= top_hz + 2 * _NEIGHBOURS_HZ]
    # Differencing flattens the 1/f background, which would leak into every other frequency.
    slopes = [np.diff(epoch) - np.diff(epoch).mean(axis=1, keepdims=True) for epoch in epochs]
    spectra = np.array(
        [np.fft.rfft(slope * tukey(slope.shape[1], 0.25), n_fft)[:, : len(hz)] for slope in slopes]
    )
    power = np.abs(spectra.mean(axis=0)) ** 2 if phase_locked else (np.abs(spectra) ** 2).mean(0)
    resolution_hz = fs / np.mean([epoch.shape[1] for epoch in epochs])
    shown = hz <= top_hz
    distance = np.abs(hz[:, None] - hz[shown]) - 1.2 * resolution_hz  # beyond a peak's own lobe
    neighbours = (distance > 0) & (distance <= max(_NEIGHBOURS_HZ, 2 * resolution_hz))
    noise = power @ (neighbours / np.maximum(neighbours.sum(axis=0), 1))
    snr = np.divide(power[:, shown], noise, out=np.ones_like(noise), where=noise > 0)
    return np.asarray(hz[shown], dtype=np.float64), snr


def channel_snr_db(picks: Sequence[tuple[Response, float]]) -> Floats | None:
    """Average each channel's ratio over pairs of a response and the frequency to read it at."""
    ratios = [ratio for response, hz in picks if (ratio := response.at(hz)) is not None]
    return decibels(np.mean(ratios, axis=0)) if ratios else None
