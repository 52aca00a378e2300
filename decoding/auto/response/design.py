"""The waveforms from which responses are built, in groups that each share a prior variance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from decoding.arrays import Floats, Ints
from decoding.auto import tuning
from decoding.auto.signal.frames import Frames
from decoding.auto.signal.preprocessing import Preprocessor

Group = tuple[Floats, float]  # (targets, waveforms, samples), and the power expected of them


@dataclass(frozen=True)
class Design:
    """Regressors, (targets, waveforms, samples). Each group has unit power per sample.

    The first `n_shared` have one weight for all targets; the others have one per target.
    `usual_powers` is each group's power, relative to the noise, in a typical person.
    `delay_kernel`, (targets, targets), is the prior correlation of the targets' delays.
    """

    waves: NDArray[np.float32]
    n_shared: int
    groups: Ints
    usual_powers: Floats
    fs: float
    delay_kernel: Floats

    @property
    def n_samples(self) -> int:
        return int(self.waves.shape[-1])


def build_design(pre: Preprocessor, frames: Frames, n: int, steady_only: bool = False) -> Design:
    """Return the design for windows of `n` samples. `steady_only` is enough to compare frames."""
    shared = [*_single(_smooth_harmonics(pre, n)), *_single(_edges(pre, frames, n, steady_only))]
    if not steady_only:
        shared += _single(_onset(pre, n))
    groups = [*shared, *_single(_private_harmonics(pre, n))]
    return Design(
        waves=np.concatenate([waves for waves, _ in groups], axis=1),
        n_shared=sum(waves.shape[1] for waves, _ in shared),
        groups=np.repeat(np.arange(len(groups)), [waves.shape[1] for waves, _ in groups]),
        usual_powers=np.array([power for _, power in groups]),
        fs=pre.fs,
        delay_kernel=_delay_kernel(pre),
    )


def _delay_kernel(pre: Preprocessor) -> Floats:
    """A screen draws its rows in turn, and a row often has one phase or one frequency."""
    if pre.codebook.sequences:
        return np.eye(len(pre.codebook))
    labels = pre.harmonics.phases_rad[:, 0].round(3), pre.harmonics.frequencies_hz[:, 0]
    alike = [np.equal.outer(each, each) for each in (*labels, np.arange(len(pre.codebook)))]
    return np.asarray(np.mean(alike, axis=0))


def _single(groups: Iterator[Group]) -> Iterator[tuple[NDArray[np.float32], float]]:
    """Scale groups to unit power in single precision, which halves memory and time."""
    for waves, usual in groups:
        single = waves.astype(np.float32, order="C")
        single *= np.abs(single) > 1e-7  # products of smaller ones would be slow denormals
        power = float(np.vdot(single, single)) / (waves.shape[0] * waves.shape[2])
        if power > 1e-6:
            yield single / np.float32(np.sqrt(power)), usual


def _smooth_harmonics(pre: Preprocessor, n: int) -> Iterator[Group]:
    """a(h f) sin h(2 pi f t + phase) + b(h f) cos ..., with a and b Gaussian processes over h f.

    Their kernel's eigenvectors are the regressors' profiles. Each waveform has its own a and b.
    """
    angles, hz = pre.harmonics.angles(n, tuning.N_HARMONICS)
    for side, harmonic in np.ndindex(*hz.shape[1:]):
        own_hz = hz[:, side, harmonic]
        shapes = np.array([f"{row[side].waveform} {row[side].duty}" for row in pre.harmonics.codes])
        kernel = np.exp(-0.5 * (np.subtract.outer(own_hz, own_hz) / tuning.SMOOTH_HZ) ** 2)
        variances, axes = np.linalg.eigh(kernel * (shapes[:, None] == shapes))
        kept = variances > 0.01 * variances[-1]
        profiles = axes[:, kept] * np.sqrt(variances[kept]) * (own_hz < pre.fs / 2)[:, None]
        delayed = angles[:, side, harmonic] - 2 * np.pi * own_hz[:, None] * pre.delay_s
        waves = [profiles[..., None] * wave(delayed)[:, None] for wave in (np.sin, np.cos)]
        yield np.concatenate(waves, axis=1), tuning.STEADY_POWER / (harmonic + 1) ** 2


def _private_harmonics(pre: Preprocessor, n: int) -> Iterator[Group]:
    """sin and cos of h(2 pi f t + phase), for what is peculiar to a target, such as its place."""
    angles, hz = pre.harmonics.angles(n, tuning.N_PRIVATE_HARMONICS)
    for harmonic in range(tuning.N_PRIVATE_HARMONICS):
        angle, visible = angles[:, :, harmonic], hz[:, :, harmonic, None] < pre.fs / 2
        waves = np.concatenate([np.sin(angle) * visible, np.cos(angle) * visible], axis=1)
        yield waves, tuning.DETAIL_POWER / (harmonic + 1)


def _edges(pre: Preprocessor, frames: Frames, n: int, steady_only: bool) -> Iterator[Group]:
    """sum_i size_i r(t - i / refresh): each change of light evokes one wave r (reconvolution).

    The samples of r are the weights. This holds the side bands that frames add to a flicker, and
    the build-up. For a sequence it is the whole model, and r has a smooth and a fine part.
    """
    is_sequence = bool(pre.codebook.sequences)
    steps_s = [tuning.KERNEL_STEP_S]
    if is_sequence:
        steps_s.append(tuning.SEQUENCE_STEP_S)
    for step_s in steps_s:
        step = max(1, round(step_s * pre.fs))
        n_lags = round(5.5 * tuning.KERNEL_SPREAD_S * pre.fs / step)
        offsets_s = 3.5 * tuning.KERNEL_SPREAD_S - np.arange(n_lags) * step / pre.fs
        envelope = np.exp(-0.25 * (offsets_s / tuning.KERNEL_SPREAD_S) ** 2)[:, None]
        first_s = pre.latency_s - pre.delay_s - offsets_s[0]
        times_s = first_s + np.arange(n + (n_lags - 1) * step) / pre.fs
        pulses = frames.pulses(times_s, 0.625 * max(step_s, step / pre.fs))
        for sizes, usual in _events(frames, is_sequence, steady_only):
            waves = sliding_window_view(sizes @ pulses, n, axis=1)[:, ::step] * envelope
            yield waves, usual * step_s / sum(steps_s)


def _events(frames: Frames, is_sequence: bool, steady_only: bool) -> Iterator[tuple[Floats, float]]:
    """Yield sizes, (targets, frames), that each have a wave, and the power expected of it.

    These are the signed and the unsigned changes, and the same as they fade with adaptation. In a
    sequence, a change that closely follows others also evokes another wave than a lone one.
    """
    fading = np.exp(-frames.flips_s / tuning.ADAPTATION_S)
    for signed in frames.changes.transpose(1, 0, 2):
        kinds = [signed] if signed.min() >= 0 else [signed, np.abs(signed)]
        for kind in kinds:
            yield kind - kind.mean() * is_sequence, tuning.STEADY_POWER
        if steady_only:
            continue
        rises = np.minimum(np.maximum(signed, 0).cumsum(axis=1), 1)
        first_flash = np.diff(rises, prepend=0)
        for sizes in (*(kind * fading for kind in kinds), first_flash):
            yield sizes, tuning.DETAIL_POWER
        if is_sequence:
            since_s = np.subtract.outer(frames.flips_s, frames.flips_s)
            crowding = kinds[-1] @ np.triu(np.exp(-np.abs(since_s) / tuning.SEQUENCE_STEP_S), 1)
            crowding -= np.vdot(crowding, kinds[-1]) / (kinds[-1].sum() + 1e-9)
            yield from ((kind * crowding, tuning.DETAIL_POWER) for kind in kinds)


def _onset(pre: Preprocessor, n: int) -> Iterator[Group]:
    """The response to the whole screen starting to flicker, which is the same for every target."""
    centres_s = np.arange(0, 2 * tuning.ADAPTATION_S, 1.5 * tuning.KERNEL_STEP_S)[:, None]
    distance = (np.arange(n) / pre.fs - centres_s) / tuning.KERNEL_STEP_S
    bumps = np.exp(-0.5 * np.minimum(distance**2, 100) - centres_s / tuning.ADAPTATION_S)
    yield np.broadcast_to(bumps, (len(pre.codebook), *bumps.shape)), tuning.DETAIL_POWER
