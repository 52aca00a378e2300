"""The virtual participant's EEG that has nothing to do with the screen, in microvolts.

It is the sum of pink (1/f) noise, alpha, blinks, sensor noise, mains hum and electrode offsets.
`Head` adds it to the evoked response. Pink noise and alpha drift in amplitude, so that power varies
between half seconds and between trials as much as in the San Diego recordings (Nakanishi, Wang,
Wang and Jung 2015), which is little.
"""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from app.simulation.scalp import source_gains
from app.simulation.smooth_noise import SmoothNoise
from decoding.arrays import Floats

_N_PINK_SOURCES, _N_ALPHA_SOURCES = 14, 3
_CORNERS_HZ = (0.4, 1.6, 6.4, 25.0)  # Low-passes at these corners add up to about 1/f.
_MAINS_HZ = 50.0
_BLINKS_PER_S = 0.2

# The standard deviations of the drifts in log amplitude, and their time scale.
_PINK_DRIFT, _ALPHA_DRIFT, _DRIFT_S = 0.07, 0.3, 2.0
# Alpha's gain with closed eyes, and the time to reach it. In a DSI-24 recording, closing the eyes
# makes 8 to 13 Hz over O1 and O2 about 3.2 times as large.
_CLOSED_ALPHA_GAIN, _CLOSING_S = 5.0, 0.5


class _NoiseFilter:
    """An all-pole filter with this denominator, which keeps its state from block to block."""

    def __init__(self, denominator: list[float], n_signals: int) -> None:
        self._denominator = denominator
        self._state = np.zeros((len(denominator) - 1, n_signals))
        impulse = lfilter([1.0], denominator, np.eye(1, 50_000)[0])
        self._gain = 1 / np.linalg.norm(impulse)

    def __call__(self, block: Floats) -> Floats:
        """Filter (samples, signals). White noise of unit variance keeps that variance."""
        out, self._state = lfilter([self._gain], self._denominator, block, axis=0, zi=self._state)
        return np.asarray(out)


class Background:
    """An endless source of one subject's background EEG.

    Each kind of source has a gain at every channel, in microvolts, which falls with the distance
    from the source's centre in the coordinates of `scalp`. Pink noise also has a source that all
    channels share, as from the reference, and one for each channel alone.

    Parameters
    ----------
    sites
        The channels' x and y on the scalp, with shape (channels, 2), in tenths of the head from Oz.
    fs
        The sampling rate in Hz.
    subject_rng
        Draws what is fixed for a subject, such as the alpha frequency and the sources' places.
    noise_rng
        Draws the signal itself.
    """

    def __init__(
        self, sites: Floats, fs: float, subject_rng: Generator, noise_rng: Generator
    ) -> None:
        self._fs, self._rng, self._n_made = fs, noise_rng, 0
        alpha_hz = subject_rng.uniform(9.2, 11.2)
        alpha_uv = 1.5 * subject_rng.lognormal(0, 0.3)
        pink_centres = subject_rng.uniform((-3, -1), (3, 4), (_N_PINK_SOURCES, 2))
        alpha_centres = subject_rng.uniform((-1.5, 0.5), (1.5, 2.5), (_N_ALPHA_SOURCES, 2))
        alpha_gains = [source_gains(sites, centre, 1.8) for centre in alpha_centres]
        self._alpha_mix = alpha_uv * np.array(alpha_gains)
        shared = [2.0 * source_gains(sites, centre, 1.4) for centre in pink_centres]
        reference = np.full((1, len(sites)), 1.5)
        self._pink_mix = np.vstack([shared, reference, 0.7 * np.eye(len(sites))])
        self._blink_gain = 120 * source_gains(sites, (0, 9), 2.5) + 6
        self._mains_gain = subject_rng.uniform(1, 5, len(sites))
        self._offset = subject_rng.uniform(-200, 200, len(sites))

        def pole(hz: float) -> float:
            return float(np.exp(-2 * np.pi * hz / fs))

        self._low_passes = [_NoiseFilter([1, -pole(hz)], len(self._pink_mix)) for hz in _CORNERS_HZ]
        radius = pole(0.6)
        resonance = [1, -2 * radius * np.cos(2 * np.pi * alpha_hz / fs), radius**2]
        self._alpha_filter = _NoiseFilter(resonance, _N_ALPHA_SOURCES)
        self._blink_shape = np.hanning(round(0.3 * fs))
        self._blink_state = np.zeros(len(self._blink_shape) - 1)
        self._drift = SmoothNoise(noise_rng, 2, _DRIFT_S)
        self._closure = 0.0
        self._buffer = np.empty((0, 3, len(sites)))

    def take(self, n_samples: int, eyes_closed: bool = False) -> Floats:
        """Return the next samples, with shape (samples, channels), the same in chunks of any size.

        Closing the eyes fades the blinks out and the alpha up.
        """
        while len(self._buffer) < n_samples:
            self._buffer = np.vstack([self._buffer, self._next_block()])
        taken, self._buffer = self._buffer[:n_samples], self._buffer[n_samples:]
        step = (1 if eyes_closed else -1) / (_CLOSING_S * self._fs)
        closed = np.clip(self._closure + step * np.arange(n_samples + 1), 0, 1)
        self._closure, closed = closed[-1], closed[1:, None]
        alpha, blinks, rest = taken.transpose(1, 0, 2)
        alpha_gain = 1 + (_CLOSED_ALPHA_GAIN - 1) * closed
        return np.asarray(alpha_gain * alpha + (1 - closed) * blinks + rest)

    def _next_block(self) -> Floats:
        """Return half a second, with shape (samples, 3, channels): alpha, blinks, and the rest."""
        n, normal = round(self._fs / 2), self._rng.standard_normal
        times_s = (self._n_made + np.arange(n)) / self._fs
        self._n_made += n
        drift = np.exp(self._drift.at(times_s) * (_PINK_DRIFT, _ALPHA_DRIFT))
        pink = sum(low_pass(normal((n, len(self._pink_mix)))) for low_pass in self._low_passes)
        alpha = drift[:, 1:] * self._alpha_filter(normal((n, _N_ALPHA_SOURCES))) @ self._alpha_mix
        onsets = (self._rng.random(n) < _BLINKS_PER_S / self._fs).astype(float)
        blinks, self._blink_state = lfilter(self._blink_shape, [1.0], onsets, zi=self._blink_state)
        sensor_noise = np.sqrt(self._fs / 250) * normal((n, len(self._offset)))
        mains = np.outer(np.sin(2 * np.pi * _MAINS_HZ * times_s), self._mains_gain)
        rest = drift[:, :1] * pink @ self._pink_mix + sensor_noise + mains + self._offset
        return np.stack([alpha, np.outer(blinks, self._blink_gain), rest], axis=1)
