"""Score the spectral lines of one window against that window's own background."""

import numpy as np

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.experts.lines import LineEvidence, Lines, inverse_root, snr_of_shares


class WindowLines:
    """The expert for a person of whom no EEG has been seen yet.

    The channels' covariance and the spectrum's level around each line come from the window itself.
    One window cannot tell a narrow background rhythm from a response, so `LearntLines` takes over
    as earlier trials come to hand.
    """

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self._smoothers: dict[int, tuple[slice, Floats]] = {}

    def __call__(self, epoch: Floats, with_phase: bool = False) -> LineEvidence:
        """Score a resampled epoch, (channels, samples), that includes its lead."""
        lines, pre = self.lines, self.lines.pre
        first = max(pre.n_lead - round(tuning.EARLY_S * pre.fs), 0)
        # Differences flatten the spectrum, so that slow waves do not leak into the lines.
        window = pre.clean(epoch[:, first + 1 :] - epoch[:, first:-1])
        n_channels, n = window.shape
        bins, smoother = self._smoother(n)
        spectrum = np.ascontiguousarray(np.fft.rfft(window)[:, bins]).view(np.float64)
        covariance = spectrum @ spectrum.T
        sizes = np.sqrt(covariance.diagonal())
        if not sizes.any() or spectrum.shape[1] < 2 * tuning.N_HARMONICS:  # flat, or too short
            nothing = np.zeros((len(lines.hz), lines.hz[0].size))
            return LineEvidence(nothing, None, window)
        gains = np.divide(1, sizes, out=np.zeros(n_channels), where=sizes > 1e-9 * sizes.max())
        # The fewer numbers a window holds for each channel, the less it shows of their covariance.
        floor = tuning.SENSOR_FLOOR / 4 + tuning.AR_FLOOR * (n_channels / spectrum.shape[1]) ** 2
        correlations = covariance * np.outer(gains, gains)
        correlations.flat[:: n_channels + 1] += floor
        sphering = inverse_root(correlations)
        # A noisy electrode holds no more response than the others.
        shares = lines.patterns * np.minimum(np.sort(sizes)[n_channels // 2] * gains, 1)
        sites = sphering * shares[:, None]
        strengths, directions = np.linalg.eigh(lines.usual_covariance(sites))
        unmixing = directions.swapaxes(1, 2) @ (sphering * (gains * np.sqrt(n)))

        # Each side of a target is read through its own filters.
        white = unmixing @ window
        n_sides = len(white)
        by_side = lines.coefficients(white.reshape(-1, n)).reshape(n_sides, -1, *lines.hz.shape)
        coefficients = np.einsum("sctsh->ctsh", by_side).reshape(n_channels, -1)
        power = np.einsum("sc,scb->b", strengths, np.square(unmixing @ spectrum)) / (n_sides * n)
        level = smoother @ (power[::2] + power[1::2]) + TINY
        snr = snr_of_shares(np.maximum(strengths, 0)).T[:, None, :, None] * lines.usual_snr
        line_power = (coefficients.real**2 + coefficients.imag**2) / level
        by_line = lines.evidence(line_power, snr.reshape(n_channels, -1), n / pre.fs)
        # The longer the window, the more a narrow background rhythm stands out as a line would.
        by_line *= (n / pre.fs) ** -tuning.WINDOW_TREND
        if not with_phase:
            return LineEvidence(by_line, None, white[0])

        usual = directions[0].T @ sites[0].sum(axis=1)
        fundamentals = slice(None, None, lines.hz[0].size)
        focal = usual @ coefficients[:, fundamentals]
        focal = focal / np.sqrt(level[fundamentals] * (usual @ usual) + TINY)
        # A difference lies between two samples, and is a quarter of a cycle ahead.
        early_s = (pre.n_lead - first - 0.5) / pre.fs
        focal = focal * np.exp(2j * np.pi * (lines.hz[:, 0, 0] * early_s - 0.25))
        return LineEvidence(by_line, focal, white[0])

    def _smoother(self, n: int) -> tuple[slice, Floats]:
        """Return the bins that count, and the (lines, bins) weights of the level at each line."""
        if n not in self._smoothers:
            fs, line_hz = self.lines.pre.fs, self.lines.hz.reshape(-1, 1)
            hz = np.fft.rfftfreq(n, 1 / fs)
            bins = slice(1, max(int(np.searchsorted(hz, self.lines.top_hz)), 2))
            widths_hz = np.hypot(tuning.SMOOTH_HZ * np.sqrt(line_hz / tuning.RESPONSE_HZ), fs / n)
            # The floor keeps a filter's stop band from being taken for a quiet background.
            weights = np.exp(-0.5 * ((line_hz - hz[bins]) / widths_hz) ** 2) + tuning.AR_FLOOR / 4
            self._smoothers[n] = bins, weights / weights.sum(axis=1, keepdims=True)
        return self._smoothers[n]
