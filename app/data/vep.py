"""The transient visual evoked potential (VEP): the stimulus that evokes it, and its average.

In a calibration's VEP periods, a checkerboard reverses twice a second, which is slow enough for
each response to die away. The `vep-train` decoder builds its templates from the averaged response
(Gaume, Vialatte and Dreyfus 2014).
"""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import Floats, to_samples
from decoding.codebook import Code

CHECKERBOARD_CODE = Code(2.0, waveform="reversal")  # The checkerboard reverses twice a second.


def average_vep(
    epochs: Sequence[Floats], fs: float, refresh_hz: float, duration_s: float
) -> Floats:
    """Return the mean response to one reversal, as (channels, samples) over half a second.

    Each *sweep*, the EEG from one reversal to the next, has its mean removed. One blink outweighs
    dozens of responses, so sweeps of over twice the median peak-to-peak amplitude are left out.

    Parameters
    ----------
    epochs
        The EEG of each VEP period from its onset on, (channels, samples).
    fs
        The sampling rate in Hz.
    refresh_hz
        The screen's refresh rate, which decides the frames at which the reversals fell.
    duration_s
        How long the checkerboard reversed in each period.
    """
    luminance = CHECKERBOARD_CODE.luminance(refresh_hz, round(duration_s * refresh_hz))
    reversals_s = np.flatnonzero(np.diff(luminance, prepend=0)) / refresh_hz
    length = to_samples(1 / CHECKERBOARD_CODE.frequency_hz, fs)
    starts = [to_samples(time_s, fs) for time_s in reversals_s]
    pieces = [eeg[:, start : start + length] for eeg in epochs for start in starts]
    sweeps = np.array([piece for piece in pieces if piece.shape[1] == length])
    sweeps = sweeps - sweeps.mean(axis=-1, keepdims=True)
    amplitudes = np.ptp(sweeps, axis=-1).sum(axis=1)
    return np.asarray(sweeps[amplitudes <= 2 * np.median(amplitudes)].mean(axis=0))
