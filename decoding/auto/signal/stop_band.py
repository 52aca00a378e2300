"""Allow for a calibration that was low-pass filtered, as files often are, when later EEG is not.

A whitening filter that is fitted to low-passed EEG has a huge gain in the stop band. On unfiltered
EEG it would amplify the noise there until that drowned the response. `AutoScorer` compares the
cutoff of its calibration with that of each trial. If they differ, `Whitener` is fitted again with
the covariance of the missing noise added.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import toeplitz

from decoding.arrays import Floats
from decoding.auto import tuning


def estimate_cutoff_hz(epochs: Sequence[Floats], fs: float) -> float:
    """Return the highest frequency whose spectral density is within 30 dB of the flicker band's.

    `epochs` are each (channels, samples) at `fs` Hz. They are differenced to limit leakage from
    slow waves, and the spectrum is then divided by the gain of that difference.
    """
    n = min(epoch.shape[-1] for epoch in epochs)
    differences = np.diff([epoch[:, :n] for epoch in epochs])
    hz = np.fft.rfftfreq(n - 1, 1 / fs)
    power = np.abs(np.fft.rfft(differences * np.blackman(n - 1))) ** 2
    density = np.median(power, axis=(0, 1)) / (np.sin(np.pi * hz / fs) ** 2 + 1e-9)
    in_band = density[(hz > tuning.ALPHA_HZ[0]) & (hz < tuning.RESPONSE_HIGH_HZ)]
    return float(hz[density >= np.median(in_band) / 1000].max()) if len(in_band) else fs / 2


def stop_band_covariance(cutoff_hz: float, fs: float, n_lags: int) -> Floats:
    """Return the autocovariance, (lags, lags), of noise of density 1 above `cutoff_hz` and 0 below.

    At a lag of l samples it is delta(l) - b sinc(b l), where b is the cutoff over Nyquist's.
    """
    lags, bandwidth = np.arange(n_lags), 2 * cutoff_hz / fs
    return np.asarray(toeplitz(np.where(lags == 0, 1, 0) - bandwidth * np.sinc(bandwidth * lags)))
