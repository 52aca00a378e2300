"""Score the spectral lines of one window against that window's own background.

This is the `auto` decoder's expert for a subject of whom no EEG has been seen yet. A line is one
harmonic of a target. `lines.py` gives its log likelihood ratio (LLR) from the noise's covariance
and the response's. Here the noise's covariance and spectrum come from the window itself, and the
response's covariance is the prior for a typical subject.

One window cannot tell a narrow background rhythm from a response, and the longer it is, the more
such a rhythm stands out. The LLR of t seconds is therefore multiplied by t^-e, where e is
`tuning.WINDOW_DISCOUNT_EXPONENT`, and `learnt_lines.py` takes over as earlier trials come to hand.
"""

import numpy as np
from scipy.linalg import lapack

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.experts.lines import LineEvidence, SpectralLines, snr_factors


class WindowLineExpert:
    """The expert on `lines` that needs neither phase locking nor earlier trials."""

    def __init__(self, lines: SpectralLines) -> None:
        self.lines, self._fs = lines, lines.preprocessor.fs
        self._smoothers: dict[int, tuple[slice, Floats]] = {}

    def __call__(self, epoch: Floats, with_phase: bool = False) -> LineEvidence:
        """Score a resampled epoch, (channels, samples), that includes its lead.

        The window is differenced, which flattens its spectrum so that slow waves do not leak into
        the lines. `with_phase` also asks for `LineEvidence.fundamentals`. A window that is flat or
        too short gives no evidence. Each side of a pair is whitened over its own hemisphere alone,
        since whitening over both would mix the other side's response into it.
        """
        lines, fs, n_lead = self.lines, self._fs, self.lines.preprocessor.n_lead
        first = max(n_lead - round(tuning.EARLY_S * fs), 0)
        window = lines.preprocessor.remove_nuisance(epoch[:, first + 1 :] - epoch[:, first:-1])
        n_channels, n = window.shape
        bins, smoother = self._smoother(n)
        # Each row holds one channel's spectrum, with real and imaginary parts interleaved.
        spectrum = np.ascontiguousarray(np.fft.rfft(window)[:, bins]).view(np.float64)
        covariance = spectrum @ spectrum.T
        norms = np.sqrt(covariance.diagonal())
        if not norms.any() or spectrum.shape[1] < 2 * tuning.N_HARMONICS:
            return LineEvidence(np.zeros((len(lines.hz), lines.hz[0].size)), None, window)

        gains = np.divide(1, norms, out=np.zeros(n_channels), where=norms > 1e-9 * norms.max())
        gains, n_values = np.where(lines.is_read, gains, 0), spectrum.shape[1]
        sphering = np.array([_sphering(covariance * np.outer(g, g), n_values) for g in gains])
        # An electrode that is noisier than the median one holds no more response than that one.
        amplitudes = lines.pattern * np.minimum(np.sort(norms)[n_channels // 2] * gains, 1)
        sites = sphering * amplitudes[:, None]
        eigenvalues, directions = np.linalg.eigh(lines.prior_covariance(sites))
        unmixing = directions.swapaxes(1, 2) @ (sphering * (gains[:, None] * np.sqrt(n)))

        # The axes are s for side, c for component, t for target, h for harmonic and b for bin.
        white_rows, n_sides = (unmixing @ window).reshape(-1, n), len(unmixing)
        by_side = lines.fourier_coefficients(white_rows)
        by_side = by_side.reshape(n_sides, -1, *lines.hz.shape)
        coefficients = np.einsum("sctsh->ctsh", by_side).reshape(n_channels, -1)
        squares = np.einsum("sc,scb->b", eigenvalues, np.square(unmixing @ spectrum))
        squares /= n_sides * n
        noise_power = smoother @ (squares[::2] + squares[1::2]) + TINY
        snr = snr_factors(np.maximum(eigenvalues, 0)).T[:, None, :, None] * lines.prior_snr
        power = (coefficients.real**2 + coefficients.imag**2) / noise_power
        llr = lines.log_likelihood_ratios(power, snr.reshape(n_channels, -1), n / fs)
        llr *= (n / fs) ** -tuning.WINDOW_DISCOUNT_EXPONENT
        if not lines.reads_sides:
            llr *= lines.shared_line_weights
        if not with_phase:
            return LineEvidence(llr, None, white_rows)

        pattern = directions[0].T @ sites[0].sum(axis=1)
        first_lines = slice(None, None, lines.hz[0].size)
        fundamentals = pattern @ coefficients[:, first_lines]
        fundamentals = fundamentals / np.sqrt(noise_power[first_lines] * (pattern @ pattern) + TINY)
        # A difference lies between two samples, and is a quarter of a cycle ahead.
        early_s = (n_lead - first - 0.5) / fs
        fundamentals = fundamentals * np.exp(2j * np.pi * (lines.hz[:, 0, 0] * early_s - 0.25))
        return LineEvidence(llr, fundamentals, white_rows)

    def _smoother(self, n: int) -> tuple[slice, Floats]:
        """Return the FFT bins in use for `n` samples, and their weights, (all lines, bins).

        The noise's power at a line is the weighted mean of the spectrum about it. A floor on the
        weights keeps a filter's stop band from being taken for a quiet background.
        """
        if n not in self._smoothers:
            hz, line_hz = np.fft.rfftfreq(n, 1 / self._fs), self.lines.hz.reshape(-1, 1)
            bins = slice(1, max(int(np.searchsorted(hz, self.lines.max_hz)), 2))
            smooth_hz = tuning.SMOOTH_HZ * np.sqrt(line_hz / tuning.RESPONSE_HIGH_HZ)
            widths_hz = np.hypot(smooth_hz, self._fs / n)
            weights = np.exp(-0.5 * ((line_hz - hz[bins]) / widths_hz) ** 2) + tuning.AR_FLOOR / 4
            self._smoothers[n] = bins, weights / weights.sum(axis=1, keepdims=True)
        return self._smoothers[n]


def _sphering(correlations: Floats, n_values: int) -> Floats:
    """Return the inverse Cholesky factor of a correlation matrix, which whitens the channels.

    The diagonal is first raised in place, and the more so the fewer the `n_values` of each channel
    that the matrix was estimated from.
    """
    n_channels = len(correlations)
    floor = tuning.SENSOR_FLOOR / 4 + tuning.AR_FLOOR * (n_channels / n_values) ** 2
    correlations.flat[:: n_channels + 1] += floor
    return np.asarray(lapack.dtrtri(lapack.dpotrf(correlations, lower=True)[0], lower=True)[0])
