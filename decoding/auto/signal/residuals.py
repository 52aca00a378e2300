"""Subtract a rough fit of the response from labelled epochs, so that only noise is left.

`Whitener` fits the `auto` decoder's noise model to these residuals. Were the response left in, the
model would learn to predict it, and whitening would remove it. The real templates cannot be used
here, since they are fitted to whitened EEG, so each fit is a plain ridge regression.
"""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.signal.frames import candidate_frames
from decoding.auto.signal.preprocessing import Preprocessor


def remove_response(
    preprocessor: Preprocessor, epochs: list[Floats], targets: Sequence[int]
) -> list[Floats]:
    """Return each of `epochs` less the response to its target, whose index is in `targets`.

    Epochs are (channels, samples) at the working rate, lead included, and may differ in length.
    """
    remove = _remove_transients if preprocessor.codebook.sequences else _remove_harmonics
    return remove(preprocessor, epochs, targets)


def _remove_harmonics(
    preprocessor: Preprocessor, epochs: list[Floats], targets: Sequence[int]
) -> list[Floats]:
    """Regress its target's sines and cosines out of each epoch, which needs no phase locking."""
    n_longest = max(epoch.shape[-1] for epoch in epochs)
    angles, hz = preprocessor.harmonics.angles(n_longest, tuning.N_HARMONICS)
    residuals = []
    for epoch, target in zip(epochs, targets, strict=True):
        target_angles = angles[target][hz[target] < preprocessor.fs / 2][:, : epoch.shape[-1]]
        sinusoids = np.vstack([np.sin(target_angles), np.cos(target_angles)])
        gram = sinusoids @ sinusoids.T + np.eye(len(sinusoids))
        residuals.append(epoch - np.linalg.solve(gram, sinusoids @ epoch.T).T @ sinusoids)
    return residuals


def _remove_transients(
    preprocessor: Preprocessor, epochs: list[Floats], targets: Sequence[int]
) -> list[Floats]:
    """Regress out the transient responses to a sequence's signed and unsigned changes of light.

    All epochs share the two transients. Each lasts from two `tuning.KERNEL_SPREAD_S` before the
    response's delay to three after it. An epoch's design is (regressors, samples), and holds the
    two trains of changes at every lag of the transient.
    """
    fs, n_longest = preprocessor.fs, max(epoch.shape[-1] for epoch in epochs)
    step = max(1, round(tuning.KERNEL_STEP_S * fs))
    n_kernel = round(5 * tuning.KERNEL_SPREAD_S * fs)
    frames = candidate_frames(preprocessor, n_longest)[0]
    epoch_start_s = preprocessor.latency_s - preprocessor.n_lead / fs
    first_s = epoch_start_s - preprocessor.delay_s - 3 * tuning.KERNEL_SPREAD_S
    pulses = frames.pulses(first_s + np.arange(n_longest + n_kernel) / fs, 0.625 * step / fs)
    designs = []
    for epoch, changes in zip(epochs, frames.changes[list(targets), 0], strict=True):
        trains = np.array([changes, np.abs(changes)]) @ pulses
        lagged = [trains[:, lag : lag + epoch.shape[-1]] for lag in range(0, n_kernel, step)]
        designs.append(preprocessor.remove_nuisance(np.vstack(lagged)))
    joined = np.hstack(designs)
    gram = joined @ joined.T
    gram += (tuning.AR_FLOOR * gram.diagonal().mean() + 1e-9) * np.eye(len(gram))
    transients = np.linalg.solve(gram, joined @ np.hstack(epochs).T).T
    return [epoch - transients @ design for epoch, design in zip(epochs, designs, strict=True)]
