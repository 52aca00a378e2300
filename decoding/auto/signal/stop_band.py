"""Allow for a calibration that was low-passed, as files often are, where later EEG is not."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import toeplitz

from decoding.arrays import Floats
from decoding.auto import tuning


def passed_hz(epochs: Sequence[Floats], fs: float) -> float:
    """Return the highest frequency at which these epochs are within 30 dB of the flicker's band."""
    n = min(epoch.shape[-1] for epoch in epochs)
    changes = np.diff([epoch[:, :n] for epoch in epochs])
    hz = np.fft.rfftfreq(n - 1, 1 / fs)
    power = np.abs(np.fft.rfft(changes * np.blackman(n - 1))) ** 2
    density = np.median(power, axis=(0, 1)) / (np.sin(np.pi * hz / fs) ** 2 + 1e-9)
    usual = density[(hz > tuning.ALPHA_HZ[0]) & (hz < tuning.RESPONSE_HZ)]
    return float(hz[density >= np.median(usual) / 1000].max()) if len(usual) else fs / 2


def missing_noise(top_hz: float, fs: float, n_lags: int) -> Floats:
    """Return the covariance over lags of noise of density 1 above `top_hz`.

    Without it, whitening amplifies all that unfiltered EEG holds there, and drowns the response.
    """
    lags, share = np.arange(n_lags), 2 * top_hz / fs
    return np.asarray(toeplitz((lags == 0) - share * np.sinc(share * lags)))
