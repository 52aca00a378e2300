"""The frequency and phase of each periodic target, and the phase angles of their harmonics.

The `auto` decoder's `Preprocessor` holds one `Harmonics`, from which the regressors and the
spectral lines are built. Arrays have an axis of sides: one for ordinary targets, and two where
targets are left/right pairs of flickers.
"""

import numpy as np

from decoding.arrays import Floats
from decoding.codebook import Codebook, PeriodicTargets


class Harmonics:
    """The periodic codes of a codebook, on the time axis of the scored window.

    That window is sampled at `fs` Hz, and starts `latency_s` after flicker onset.

    Attributes
    ----------
    codes : sequence of tuple of Code
        The codes, (targets, sides). Among pairs, a target with a single code has it on both sides.
        A codebook of sequences has none, so its sides number 0.
    frequencies_hz, phases_rad : ndarray, shape (targets, sides)
        Each code's frequency f, and its phase at flicker onset.
    """

    def __init__(self, codebook: Codebook, fs: float, latency_s: float) -> None:
        self.codes: PeriodicTargets = [()] * len(codebook)
        if not codebook.sequences:
            n_sides = max(map(len, codebook.periodic))
            self.codes = [(codes[0], codes[-1])[:n_sides] for codes in codebook.periodic]
        self.frequencies_hz = np.array([[code.frequency_hz for code in row] for row in self.codes])
        self.phases_rad = np.array([[code.phase_rad for code in row] for row in self.codes])
        self._fs, self._latency_s = fs, latency_s

    def angles(self, n_samples: int, n_harmonics: int) -> tuple[Floats, Floats]:
        """Return the phase angles and the frequencies of harmonics h = 1 to `n_harmonics`.

        Returns
        -------
        angles_rad : ndarray, shape (targets, sides, harmonics, n_samples)
            h (2 pi f t + phase), where t is the time of each sample from flicker onset.
        hz : ndarray, shape (targets, sides, harmonics)
            h f.
        """
        t = self._latency_s + np.arange(n_samples) / self._fs
        orders = np.arange(1, n_harmonics + 1)
        fundamental = 2 * np.pi * self.frequencies_hz[..., None] * t + self.phases_rad[..., None]
        return fundamental[:, :, None] * orders[:, None], self.frequencies_hz[..., None] * orders
