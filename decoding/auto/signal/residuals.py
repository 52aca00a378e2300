"""Subtract a rough fit of the response from labelled epochs, so that only noise is left.

`Whitener` fits the `auto` decoder's noise model to these residuals. Were the response left in, the
model would learn to predict it, and whitening would remove it. The real templates cannot be used
here, since they are fitted to whitened EEG, so each fit is a plain ridge regression.
"""

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.auto import tuning
from decoding.auto.signal.frames import candidate_frames
from decoding.auto.signal.preprocessing import Preprocessor


def remove_response(preprocessor: Preprocessor, epochs: list[Floats], y: Ints) -> list[Floats]:
    """Return each of `epochs` less the response to its target, whose index is in `y`.

    Epochs are (channels, samples) at the working rate, in any unit, and may differ in length. Each
    starts with a lead, which is the samples before the scored window.
    """
    remove = _remove_transients if preprocessor.codebook.sequences else _remove_harmonics
    return remove(preprocessor, epochs, y)


def _remove_harmonics(preprocessor: Preprocessor, epochs: list[Floats], y: Ints) -> list[Floats]:
    """Regress its target's sines and cosines out of each epoch, which needs no phase locking."""
    n_longest = max(epoch.shape[-1] for epoch in epochs)
    angles, hz = preprocessor.harmonics.angles(n_longest, tuning.N_HARMONICS)
    residuals = []
    for epoch, target in zip(epochs, y, strict=True):
        target_angles = angles[target][hz[target] < preprocessor.fs / 2][:, : epoch.shape[-1]]
        sinusoids = np.vstack([np.sin(target_angles), np.cos(target_angles)])
        gram = sinusoids @ sinusoids.T + np.eye(len(sinusoids))
        residuals.append(epoch - np.linalg.solve(gram, sinusoids @ epoch.T).T @ sinusoids)
    return residuals


def _remove_transients(preprocessor: Preprocessor, epochs: list[Floats], y: Ints) -> list[Floats]:
    """Regress out the transient responses to a sequence's signed and unsigned changes of light.

    All epochs share the two transients. Each lasts five `tuning.KERNEL_SPREAD_S`: from two before
    the response's usual delay after the light, `delay_s`, to three after it. An epoch's design is
    (regressors, samples), and holds the two trains of changes at every lag of the transient. The
    longest lag comes first, so the trains start at `first_s` from flicker onset, which is that long
    before the epoch. Each change is a Gaussian pulse of 0.625 steps, so that lags overlap smoothly.
    """
    fs, n_longest = preprocessor.fs, max(epoch.shape[-1] for epoch in epochs)
    step = max(1, round(tuning.KERNEL_STEP_S * fs))
    n_kernel = round(5 * tuning.KERNEL_SPREAD_S * fs)
    frames = candidate_frames(preprocessor, n_longest)[0]  # The frames that the codebook states.
    epoch_start_s = preprocessor.latency_s - preprocessor.n_lead / fs
    first_s = epoch_start_s - preprocessor.delay_s - 3 * tuning.KERNEL_SPREAD_S
    pulses = frames.pulses(first_s + np.arange(n_longest + n_kernel) / fs, 0.625 * step / fs)
    designs = []
    for epoch, changes in zip(epochs, frames.changes[y, 0], strict=True):  # There is one side.
        trains = np.array([changes, np.abs(changes)]) @ pulses
        lagged = [trains[:, lag : lag + epoch.shape[-1]] for lag in range(0, n_kernel, step)]
        designs.append(preprocessor.remove_nuisance(np.vstack(lagged)))
    joined = np.hstack(designs)
    gram = joined @ joined.T
    gram += (tuning.AR_FLOOR * gram.diagonal().mean() + 1e-9) * np.eye(len(gram))
    transients = np.linalg.solve(gram, joined @ np.hstack(epochs).T).T
    return [epoch - transients @ design for epoch, design in zip(epochs, designs, strict=True)]
