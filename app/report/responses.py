"""Measure the brain's response to each target as a spectrum of signal-to-noise ratio (SNR).

For the report, `page` cuts each trial's EEG with `cut_windows`. For targets with frequencies it
then calls `measure_spectra`, whose results feed the spectrum charts and the scalp maps. For targets
with sequences, the same windows go to `transient` instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal.windows import tukey

from app.runs.polarity import is_inverted
from app.runs.run import Run
from decoding.arrays import Floats
from decoding.setup import Setup

_BIN_HZ = 0.1  # The spacing of a spectrum's frequencies, reached by zero padding.
_NOISE_BAND_HZ = 4.0  # The width of the band on each side of a frequency that estimates its noise.
_MIN_WINDOW_SAMPLES = 9  # A trial with a shorter window is left out.


@dataclass(frozen=True)
class TrialWindow:
    """One trial's EEG while the subject looked at a target.

    Attributes
    ----------
    target
        The target that was cued, or else selected.
    eeg
        The unfiltered EEG the right way up, (channels, samples), from the visual latency on.
    fixation_start
        The sample of `eeg` at which the gaze reached the target; 0 if that was not estimated.
    """

    target: int
    eeg: Floats
    fixation_start: int


@dataclass(frozen=True)
class SnrSpectrum:
    """The response to one target, over all the trials in which it was looked at.

    Attributes
    ----------
    target, n_trials
        The target's number, and the number of those trials.
    hz
        The frequencies, evenly spaced from 0.
    snr
        The power at each frequency over the mean power of its neighbours, (channels, frequencies).
        It is a ratio, not in dB.
    """

    target: int
    n_trials: int
    hz: Floats
    snr: Floats

    def snr_at(self, frequency_hz: float) -> Floats:
        """Return each channel's SNR at the measured frequency that is nearest to this one."""
        return self.snr[:, int(np.argmin(np.abs(self.hz - frequency_hz)))]


def decibels(power_ratio: Floats) -> Floats:
    """Convert power ratios to dB, with a floor of -30 dB."""
    return np.asarray(10 * np.log10(np.maximum(power_ratio, 1e-3)))


def cut_windows(run: Run, setup: Setup) -> list[TrialWindow]:
    """Return the EEG of each valid trial that has a cued target, or else a selected one.

    The response lasts as long as the flicker did, so that much is taken. If the recording ends
    sooner, the window that the decision used is taken instead.
    """
    windows, sign = [], -1 if is_inverted(run) else 1
    for trial in run.trials:
        target = trial.target if trial.kind == "cued" else trial.selected
        if not trial.valid or target is None:
            continue
        for duration_s in (trial.flicker_s, trial.window_s or trial.flicker_s):
            epoch = run.epoch(trial, setup.n_samples(duration_s))
            if epoch is not None and epoch.shape[1] >= setup.n_lead + _MIN_WINDOW_SAMPLES:
                fixation_start = round((trial.look_start_s or 0) * setup.fs)
                windows.append(TrialWindow(target, sign * epoch[:, setup.n_lead :], fixation_start))
                break
    return windows


def measure_spectra(
    windows: Sequence[TrialWindow], setup: Setup, phase_locked: bool
) -> list[SnrSpectrum]:
    """Return a spectrum for each target that has windows, in the order of the targets.

    The spectra reach 45 Hz, or past the fastest target's second harmonic if that is higher. See
    `snr_spectrum` for `phase_locked`.
    """
    max_hz = max(45.0, 2.1 * setup.codebook.frequencies_hz[-1])
    spectra = []
    for target in sorted({window.target for window in windows}):
        epochs = [window.eeg for window in windows if window.target == target]
        hz, snr = snr_spectrum(epochs, setup.fs, max_hz, phase_locked)
        spectra.append(SnrSpectrum(target, len(epochs), hz, snr))
    return spectra


def snr_spectrum(
    epochs: Sequence[Floats], fs: float, max_hz: float, phase_locked: bool = True
) -> tuple[Floats, Floats]:
    """Return the power at each frequency over the mean power at the neighbouring frequencies.

    Each epoch is first differenced, which flattens the 1/f background that would otherwise leak
    into every other frequency. A frequency's neighbours begin beyond the main lobe of a peak there.

    Parameters
    ----------
    epochs
        One target's trials, each (channels, samples). They may differ in length.
    fs
        The sampling rate, in Hz.
    max_hz
        The highest frequency to return.
    phase_locked
        Whether the response has the same phase in every epoch. If so, the complex spectra are
        averaged before their power is taken, which cancels noise. If not, the powers are averaged.

    Returns
    -------
    hz : (frequencies,)
    snr : (channels, frequencies)
    """
    lengths = [epoch.shape[1] for epoch in epochs]
    n_fft = round(fs / _BIN_HZ)
    n_fft *= math.ceil(max(lengths) / n_fft)
    hz = np.fft.rfftfreq(n_fft, 1 / fs)
    hz = hz[hz <= max_hz + 2 * _NOISE_BAND_HZ]
    spectra = []
    for epoch in epochs:
        slope = np.diff(epoch)
        tapered = (slope - slope.mean(axis=1, keepdims=True)) * tukey(slope.shape[1], 0.25)
        spectra.append(np.fft.rfft(tapered, n_fft)[:, : len(hz)])
    if phase_locked:
        power = np.abs(np.mean(spectra, axis=0)) ** 2
    else:
        power = np.mean(np.abs(spectra) ** 2, axis=0)

    resolution_hz, is_returned = fs / np.mean(lengths), hz <= max_hz
    beyond_lobe_hz = np.abs(hz[:, None] - hz[is_returned]) - 1.2 * resolution_hz
    is_neighbour = (beyond_lobe_hz > 0) & (beyond_lobe_hz <= max(_NOISE_BAND_HZ, 2 * resolution_hz))
    noise = power @ np.where(is_neighbour, 1 / np.maximum(is_neighbour.sum(axis=0), 1), 0)
    snr = np.divide(power[:, is_returned], noise, out=np.ones_like(noise), where=noise > 0)
    return np.asarray(hz[is_returned], dtype=np.float64), snr


def mean_snr_db(readings: Sequence[tuple[SnrSpectrum, float]]) -> Floats | None:
    """Return each channel's mean SNR in dB, over pairs of a spectrum and a frequency to read.

    A frequency above its spectrum's range is skipped. If that leaves none, the result is None.
    """
    ratios = [spectrum.snr_at(hz) for spectrum, hz in readings if hz <= spectrum.hz[-1]]
    return decibels(np.mean(ratios, axis=0)) if ratios else None
