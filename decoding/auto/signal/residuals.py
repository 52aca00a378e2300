"""Take a rough fit of the response out of labelled epochs, so that what is left models noise."""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.signal.frames import candidate_frames
from decoding.auto.signal.preprocessing import Preprocessor


def without_response(
    pre: Preprocessor, epochs: list[Floats], targets: Sequence[int]
) -> list[Floats]:
    """Take and return resampled epochs of any lengths."""
    return (_without_edges if pre.codebook.sequences else _without_harmonics)(pre, epochs, targets)


def _without_harmonics(
    pre: Preprocessor, epochs: list[Floats], targets: Sequence[int]
) -> list[Floats]:
    """Remove each epoch's own harmonics, which needs no phase locking."""
    n = max(epoch.shape[-1] for epoch in epochs)
    angles, hz = pre.harmonics.angles(n, tuning.N_HARMONICS)
    residuals = []
    for epoch, target in zip(epochs, targets, strict=True):
        own = angles[target][hz[target] < pre.fs / 2][:, : epoch.shape[-1]]
        waves = np.vstack([np.sin(own), np.cos(own)])
        gram = waves @ waves.T + np.eye(len(waves))
        residuals.append(epoch - np.linalg.solve(gram, waves @ epoch.T).T @ waves)
    return residuals


def _without_edges(pre: Preprocessor, epochs: list[Floats], targets: Sequence[int]) -> list[Floats]:
    """Remove one wave for each signed and unsigned change of light, the same in all epochs."""
    n = max(epoch.shape[-1] for epoch in epochs)
    step = max(1, round(tuning.KERNEL_STEP_S * pre.fs))
    # The wave lasts from two spreads before the response's delay to three after it.
    frames, n_span = candidate_frames(pre, n)[0], round(5 * tuning.KERNEL_SPREAD_S * pre.fs)
    first_s = pre.latency_s - pre.n_lead / pre.fs - pre.delay_s - 3 * tuning.KERNEL_SPREAD_S
    pulses = frames.pulses(first_s + np.arange(n + n_span) / pre.fs, 0.625 * step / pre.fs)
    designs = []
    for epoch, signed in zip(epochs, frames.changes[list(targets), 0], strict=True):
        trains = np.array([signed, np.abs(signed)]) @ pulses
        lagged = [trains[:, lag : lag + epoch.shape[-1]] for lag in range(0, n_span, step)]
        designs.append(pre.clean(np.vstack(lagged)))
    design = np.hstack(designs)
    gram = design @ design.T
    gram += (tuning.AR_FLOOR * gram.diagonal().mean() + 1e-9) * np.eye(len(gram))
    waves = np.linalg.solve(gram, design @ np.hstack(epochs).T).T
    return [epoch - waves @ each for epoch, each in zip(epochs, designs, strict=True)]
