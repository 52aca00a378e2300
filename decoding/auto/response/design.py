"""The waveforms from which responses are built, in groups that each share a prior variance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from decoding.arrays import Floats, Ints
from decoding.auto.response.frames import Frames
from decoding.auto.signal.grid import Grid

_N_HARMONICS = 4
_N_PRIVATE_HARMONICS = 3
_SMOOTH_HZ = 8.0  # a harmonic's amplitude and phase change little over this span
_KERNEL_SPREAD_S = 0.05
_KERNEL_STEP_S = 0.008
_ADAPTATION_S = 0.25
_ONSET_S = 0.2

Group = tuple[Floats, float]  # (targets, waveforms, samples), and the power expected of them


@dataclass(frozen=True)
class Design:
    """Regressors, (targets, waveforms, samples). Each group has unit power per sample.

    The first `n_shared` have one weight for all targets; the others have one per target.
    `usual_powers` is each group's power, relative to the noise, in a typical person.
    """

    waves: NDArray[np.float32]
    n_shared: int
    groups: Ints
    usual_powers: Floats
    fs: float

    @property
    def n_samples(self) -> int:
        return int(self.waves.shape[-1])


def build_design(grid: Grid, frames: Frames, n: int, steady_only: bool = False) -> Design:
    """Return the design for windows of `n` samples. `steady_only` is enough to compare frames."""
    shared = [*_single(_smooth_harmonics(grid, n)), *_single(_edges(grid, frames, n, steady_only))]
    if not steady_only:
        shared += _single(_onset(grid, n))
    groups = [*shared, *_single(_private_harmonics(grid, n))]
    return Design(
        waves=np.concatenate([waves for waves, _ in groups], axis=1),
        n_shared=sum(waves.shape[1] for waves, _ in shared),
        groups=np.repeat(np.arange(len(groups)), [waves.shape[1] for waves, _ in groups]),
        usual_powers=np.array([power for _, power in groups]),
        fs=grid.fs,
    )


def _single(groups: Iterator[Group]) -> Iterator[tuple[NDArray[np.float32], float]]:
    """Scale groups to unit power in single precision, which halves memory and time."""
    for waves, usual in groups:
        single = waves.astype(np.float32, order="C")
        single *= np.abs(single) > 1e-7  # products of smaller ones would be slow denormals
        power = float(np.vdot(single, single)) / (waves.shape[0] * waves.shape[2])
        if power > 1e-6:
            yield single / np.float32(np.sqrt(power)), usual


def _smooth_harmonics(grid: Grid, n: int) -> Iterator[Group]:
    """Harmonics whose weights are a Gaussian process over frequency, within each waveform."""
    angles, hz = grid.angles(n, _N_HARMONICS)
    for side, harmonic in np.ndindex(*hz.shape[1:]):
        own_hz = hz[:, side, harmonic]
        shapes = np.array([f"{row[side].waveform} {row[side].duty}" for row in grid.codes])
        kernel = np.exp(-0.5 * (np.subtract.outer(own_hz, own_hz) / _SMOOTH_HZ) ** 2)
        variances, axes = np.linalg.eigh(kernel * (shapes[:, None] == shapes))
        kept = variances > 0.01 * variances[-1]
        profiles = axes[:, kept] * np.sqrt(variances[kept]) * (own_hz < grid.fs / 2)[:, None]
        delayed = angles[:, side, harmonic] - 2 * np.pi * own_hz[:, None] * _delay_s(grid)
        waves = [profiles[..., None] * wave(delayed)[:, None] for wave in (np.sin, np.cos)]
        yield np.concatenate(waves, axis=1), 0.008 / (harmonic + 1) ** 2


def _private_harmonics(grid: Grid, n: int) -> Iterator[Group]:
    """What is peculiar to one target, such as its place on the screen."""
    angles, hz = grid.angles(n, _N_PRIVATE_HARMONICS)
    for harmonic in range(_N_PRIVATE_HARMONICS):
        angle, visible = angles[:, :, harmonic], hz[:, :, harmonic, None] < grid.fs / 2
        waves = np.concatenate([np.sin(angle) * visible, np.cos(angle) * visible], axis=1)
        yield waves, 0.003 / (harmonic + 1)


def _edges(grid: Grid, frames: Frames, n: int, steady_only: bool) -> Iterator[Group]:
    """Every change of light evokes one short wave, whose samples are the weights.

    This holds the side bands that frames add to a flicker, and the response's build-up. Signed
    and unsigned changes each have a wave, and another that fades as the person adapts.
    """
    step = max(1, round(_KERNEL_STEP_S * grid.fs))
    n_lags = round(5.5 * _KERNEL_SPREAD_S * grid.fs / step)
    offsets_s = 3.5 * _KERNEL_SPREAD_S - np.arange(n_lags) * step / grid.fs
    envelope = np.exp(-0.25 * (offsets_s / _KERNEL_SPREAD_S) ** 2)[:, None]
    first_s = grid.latency_s - _delay_s(grid) - offsets_s[0]
    times_s = first_s + np.arange(n + (n_lags - 1) * step) / grid.fs
    flips_s = np.arange(frames.changes.shape[-1]) / frames.refresh_hz
    width_s = 0.625 * max(_KERNEL_STEP_S, step / grid.fs)
    pulses = np.exp(-0.5 * np.minimum(((times_s - flips_s[:, None]) / width_s) ** 2, 100))
    fading = np.exp(-flips_s / _ADAPTATION_S)
    for signed in frames.changes.transpose(1, 0, 2):
        kinds = [signed] if signed.min() >= 0 else [signed, np.abs(signed)]
        events = [(kind, 0.012) for kind in kinds]
        if not steady_only:
            rises = np.minimum(np.maximum(signed, 0).cumsum(axis=1), 1)
            first_flash = np.diff(rises, prepend=0)
            events += [(kind * fading, 0.003) for kind in kinds] + [(first_flash, 0.003)]
        for sizes, usual in events:
            yield sliding_window_view(sizes @ pulses, n, axis=1)[:, ::step] * envelope, usual


def _onset(grid: Grid, n: int) -> Iterator[Group]:
    """The response to the whole screen starting to flicker, which is the same for every target."""
    centres_s = np.arange(0, 2.5 * _ONSET_S, 0.012)[:, None]
    distance = (np.arange(n) / grid.fs - centres_s) / 0.008
    bumps = np.exp(-0.5 * np.minimum(distance**2, 100) - centres_s / _ONSET_S)
    yield np.broadcast_to(bumps, (len(grid.codes), *bumps.shape)), 0.002


def _delay_s(grid: Grid) -> float:
    """The response's delay is the latency, unless that was chosen for another reason."""
    return min(max(grid.latency_s, 0.1), 0.25)
