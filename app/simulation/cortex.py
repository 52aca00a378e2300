"""One virtual subject's VEPs: the EEG that a change of luminance evokes, by where they look.

`Head` convolves the retina's drive with these. A VEP is a sum of Gaussian peaks in time, each with
a pattern over the scalp. The main waves come from a striate and a later source, which lie close: in
both data sets below, one pattern holds 0.9 of the fundamental. Small patches of cortex add ripples,
which give each harmonic its own amplitude, phase and pattern. The ripples vary smoothly over the
screen, since in both data sets targets in a row respond more alike than those nearest in frequency.

Darkening excites the main waves a little. A reversal evokes the main waves alone, as Gaume et al.
2014 find that its steady response is a train of one VEP.

Subjects differ in overall amplitude, as San Diego's signal-to-noise ratio does above 24 Hz. The
main waves differ further, which with their shapes comes near the Benchmark's spread of 0.43.

"Benchmark" is the 35 people of Wang, Chen, Gao and Gao 2017, and "San Diego" five of those of
Nakanishi, Wang, Wang and Jung 2015. "Fitted" values were adjusted to San Diego's signal-to-noise
ratio by frequency and by spatial component, and to its accuracies in benchmarks/realism.py.
"""

import numpy as np

from app.simulation.scalp import source_gains
from app.simulation.smooth_noise import SmoothNoise
from decoding.arrays import Floats

_EARLIEST_S, _LATEST_S = 0.065, 0.35  # The span of a VEP after the change that evokes it.
_MIRROR = np.array([(1, 1), (-1, 1)])  # The left hemifield's source is on the right side.

# Peaks are (latency in s, width in s, amplitude). First come N75, P100 and N135, with 25 ms of lag.
_STRIATE_VEP = ((0.090, 0.012, -0.6), (0.125, 0.011, 1.0), (0.175, 0.020, -0.8))
_LATER_VEP = ((0.120, 0.013, 0.5), (0.155, 0.015, -0.7), (0.205, 0.030, 0.4))
_STRIATE_XY, _LATER_XY = (0.8, 0.2), (1.0, 0.45)  # Their right-hand sources, as in `scalp`.
_MAIN_UV = 2.3  # The amplitude of P100, which is fitted.
# The gains of the ON, OFF and reversal pathways, which are assumed and not fitted.
_MAIN_GAINS, _RIPPLE_GAINS = (1, 0.2, 1.6), np.array([1, 1, 0])

# The fitted peaks of the ripples, with amplitudes in microvolts: fast ones, and then slow ones.
_RIPPLES = (
    *((0.085 + 0.006 * n, 0.0027, 0.88 * np.sin(np.pi * (n + 1) / 21) ** 2) for n in range(20)),
    *((0.11 + 0.025 * n, 0.012, 0.2) for n in range(4)),
)
_N_RIPPLE_SOURCES = 8

# Standard deviations between subjects: of log amplitude, overall and of the main waves, and of lag.
_AMPLITUDE_SD, _MAIN_SD, _LATENCY_SD_S = 0.2, 0.3, 0.005

_PLACE_SHARE = 0.85  # The fitted share of the ripples' power that varies over the screen.
_PLACE_SCALE = 0.35  # The share of the layout over which it varies: about one row.
_SCAN_S = 0.006  # The lag from the screen's top to its bottom, as in the Benchmark's phases.


class Cortex:
    """The VEPs of one random subject.

    Parameters
    ----------
    sites
        The channels' x and y on the scalp, with shape (channels, 2), in tenths of the head from Oz.
    fs
        The sampling rate in Hz.
    rng
        Draws the subject.
    lead_s
        The time after a change of luminance at which the returned VEPs start, up to 65 ms.

    Attributes
    ----------
    amplitude_z
        The subject's overall log amplitude, in standard deviations from the mean subject's.
    """

    def __init__(self, sites: Floats, fs: float, rng: np.random.Generator, lead_s: float) -> None:
        # Nobody lies beyond two deviations, which would be a seed for which nothing works.
        self.amplitude_z, main_z, latency_z = np.clip(rng.standard_normal(3), -2, 2)
        self._fs = fs
        since_s = lead_s + np.arange(round((_LATEST_S - lead_s) * fs)) / fs
        self._times_s = since_s - _LATENCY_SD_S * latency_z
        fade_in = np.clip((since_s - _EARLIEST_S) / 0.01, 0, 1)
        self._envelope = np.exp(_AMPLITUDE_SD * self.amplitude_z) * fade_in

        peaks, patterns = [], []
        shifts = rng.normal(0, 0.12, (2, 2))
        for vep, centre in ((_STRIATE_VEP, _STRIATE_XY), (_LATER_VEP, _LATER_XY)):
            sides = [source_gains(sites, xy, 1.0) for xy in centre * _MIRROR + shifts]
            for peak_s, width_s, height in vep:
                uv = _MAIN_UV * height * rng.lognormal(_MAIN_SD * main_z, 0.15)
                peaks.append((rng.normal(peak_s, 0.002), width_s, uv))
                patterns.append(sides)
        self._main_peaks = np.array(peaks)
        self._main_patterns = np.einsum("p,whc->wphc", _MAIN_GAINS, patterns)

        centres = rng.uniform((0.2, -0.5), (1.6, 1.5), (_N_RIPPLE_SOURCES, 2))
        gains = [[source_gains(sites, xy, 0.7) for xy in centre * _MIRROR] for centre in centres]
        self._ripple_patterns = np.array(gains)
        self._weights = rng.standard_normal((len(_RIPPLES), 2, 3, _N_RIPPLE_SOURCES))
        self._local_weights = SmoothNoise(rng, self._weights.size, _PLACE_SCALE, n_dimensions=2)

    def veps(self, place: Floats) -> Floats:
        """Return the VEPs in microvolts, with shape (lags, parts, pathways, hemifields, channels).

        The parts are the main waves and two sets of ripples. `Head` fades one set into the other
        as a response builds up, which changes its shape but not its power. `place` is where the
        subject looks: x and y (up), from 0 to 1 across the layout.
        """
        local = self._local_weights.at(place).reshape(self._weights.shape)
        weights = np.sqrt(1 - _PLACE_SHARE) * self._weights + np.sqrt(_PLACE_SHARE) * local
        weights *= _RIPPLE_GAINS[:, None]
        times_s = self._times_s - _SCAN_S * (0.5 - place[1])
        main = self._sum_peaks(times_s, self._main_peaks, self._main_patterns)
        patterns = np.tensordot(weights, self._ripple_patterns, 1)
        ripples = self._sum_peaks(times_s, np.array(_RIPPLES), patterns)
        return np.concatenate([main[:, None], ripples], axis=1)

    def _sum_peaks(self, times_s: Floats, peaks: Floats, patterns: Floats) -> Floats:
        """Sum Gaussian peaks at these times, each multiplied by its pattern over the scalp.

        `peaks` has a row of latency, width and amplitude for each. `patterns` has the shape (peaks,
        ..., pathways, hemifields, channels), and the result has times in place of the peaks.
        """
        peak_s, true_width_s, uv = peaks.T
        width_s = np.maximum(true_width_s, 0.6 / self._fs)  # A narrower peak would alias.
        uv = uv * true_width_s / width_s
        waves = uv * np.exp(-0.5 * np.minimum(((times_s[:, None] - peak_s) / width_s) ** 2, 100))
        return np.asarray(np.tensordot(self._envelope[:, None] * waves, patterns, 1))
