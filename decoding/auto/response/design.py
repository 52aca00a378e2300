"""The design matrix of the `auto` decoder's response model: the regressors of each target.

The response of one source to target k is u_k = D_k θ, a weighted sum of these regressors:

    u_k(t) = sum_i Δ_k(i) r(t - i/R) + |Δ_k(i)| r'(t - i/R)          `_transients`
           + sum_h a(h f_k) sin h(2π f_k t + φ_k) + cosines          `_smooth_harmonics`
           + sum_h a_kh sin h(2π f_k t + φ_k) + cosines              `_specific_harmonics`
           + o(t)                                                    `_onset_response`

Δ_k(i) is the change of luminance at refresh i of a screen at rate R, and f_k and φ_k are the
target's frequency and phase. The weights θ make up the transient responses r and r', the amplitudes
a of each harmonic h, and the onset's wave o. Only a_kh is specific to a target. All targets share
the other weights, so even a target with no trial has a template. A sequence has no harmonics.

Regressors come in groups, whose weights share one prior variance. To add a group, write a generator
like those below and list it in `build_design`. `posterior.py` fits the weights. Throughout, `n` is
the number of samples in the window, at the working rate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from decoding.arrays import Floats, Ints, Singles
from decoding.auto import tuning
from decoding.auto.signal.frames import Frames
from decoding.auto.signal.preprocessing import Preprocessor

Group = tuple[Floats, float]  # Regressors, (targets, regressors, samples), and their prior power.


@dataclass(frozen=True)
class Design:
    """The regressors of every target, and the prior on their weights.

    Attributes
    ----------
    regressors : ndarray, shape (targets, regressors, samples)
        Each target's D_k, transposed. A group's powers per sample sum to 1, on average.
    n_shared : int
        The number of leading regressors that have one weight for all targets. The rest are
        specific: they have one weight for each target.
    groups : ndarray of int, shape (regressors,)
        The group of each regressor.
    prior_powers : ndarray, shape (groups,)
        Each group's power in a typical subject, relative to the whitened noise.
    fs : float
        The sampling rate in Hz.
    delay_kernel : ndarray, shape (targets, targets)
        The prior correlation of the targets' delays.
    """

    regressors: Singles
    n_shared: int
    groups: Ints
    prior_powers: Floats
    fs: float
    delay_kernel: Floats


def build_design(
    preprocessor: Preprocessor, frames: Frames, n: int, steady_only: bool = False
) -> Design:
    """Return the design for windows of `n` samples, given the `frames` that the screen showed.

    `steady_only` leaves out the onset, adaptation and interactions. That is quicker, and enough to
    compare candidate frames or to relabel trials.
    """
    shared = [*_normalise(_smooth_harmonics(preprocessor, n))]
    shared += _normalise(_transients(preprocessor, frames, n, steady_only))
    if not steady_only:
        shared += _normalise(_onset_response(preprocessor, n))
    blocks, powers = zip(*shared, *_normalise(_specific_harmonics(preprocessor, n)), strict=True)
    sizes = [block.shape[1] for block in blocks]
    return Design(
        regressors=np.concatenate(blocks, axis=1),
        n_shared=sum(sizes[: len(shared)]),
        groups=np.repeat(np.arange(len(sizes)), sizes),
        prior_powers=np.array(powers),
        fs=preprocessor.fs,
        delay_kernel=_delay_kernel(preprocessor),
    )


def _delay_kernel(preprocessor: Preprocessor) -> Floats:
    """Return the share of phase, frequency and identity that each two targets have in common.

    A screen draws its rows in turn, so a target's delay depends on its row. The layout is not known
    here, but a row often has one phase or one frequency.
    """
    harmonics, n_targets = preprocessor.harmonics, len(preprocessor.codebook)
    if preprocessor.codebook.sequences:
        return np.eye(n_targets)
    traits = harmonics.phases_rad[:, 0].round(3), harmonics.frequencies_hz[:, 0], range(n_targets)
    return np.asarray(np.mean([np.equal.outer(trait, trait) for trait in traits], axis=0))


def _normalise(groups: Iterator[Group]) -> Iterator[tuple[Singles, float]]:
    """Scale each group to unit power, and drop those that are empty.

    Single precision halves the memory and the time. Tiny values are set to zero, since their
    products would be denormal numbers, which are slow.
    """
    for regressors, prior_power in groups:
        single = regressors.astype(np.float32, order="C")
        np.putmask(single, np.abs(single) <= 1e-7, 0)
        power = float(np.vdot(single, single)) / (single.shape[0] * single.shape[2])
        if power > 1e-6:
            yield single / np.float32(np.sqrt(power)), prior_power


def _smooth_harmonics(preprocessor: Preprocessor, n: int) -> Iterator[Group]:
    """Yield a(h f) sin h(2π f t + φ) + b(h f) cos h(2π f t + φ), for each side and harmonic.

    a and b are Gaussian processes over frequency, so targets of similar frequency respond alike.
    The leading eigenvectors of their kernel give each regressor's amplitude at every target.
    Targets with another waveform or duty cycle have independent a and b.
    """
    harmonics = preprocessor.harmonics
    angles, all_hz = harmonics.angles(n, tuning.N_HARMONICS)
    for side, harmonic in np.ndindex(*all_hz.shape[1:]):
        hz = all_hz[:, side, harmonic]
        shapes = np.array([f"{row[side].waveform} {row[side].duty}" for row in harmonics.codes])
        kernel = np.exp(-0.5 * (np.subtract.outer(hz, hz) / tuning.SMOOTH_HZ) ** 2)
        variances, axes = np.linalg.eigh(np.where(shapes[:, None] == shapes, kernel, 0))
        kept = variances > 0.01 * variances[-1]
        amplitudes = axes[:, kept] * np.sqrt(variances[kept])
        amplitudes[hz >= preprocessor.fs / 2] = 0
        delayed = angles[:, side, harmonic] - 2 * np.pi * hz[:, None] * preprocessor.delay_s
        sinusoids = [amplitudes[..., None] * wave(delayed)[:, None] for wave in (np.sin, np.cos)]
        yield np.concatenate(sinusoids, axis=1), tuning.STEADY_POWER / (harmonic + 1) ** 2


def _specific_harmonics(preprocessor: Preprocessor, n: int) -> Iterator[Group]:
    """Yield sin and cos of h(2π f t + φ), for what is peculiar to a target, such as its place."""
    angles, hz = preprocessor.harmonics.angles(n, tuning.N_SPECIFIC_HARMONICS)
    for harmonic in range(tuning.N_SPECIFIC_HARMONICS):
        angle, is_aliased = angles[:, :, harmonic], hz[:, :, harmonic, None] >= preprocessor.fs / 2
        sinusoids = [np.where(is_aliased, 0, wave(angle)) for wave in (np.sin, np.cos)]
        yield np.concatenate(sinusoids, axis=1), tuning.DETAIL_POWER / (harmonic + 1)


def _transients(
    preprocessor: Preprocessor, frames: Frames, n: int, steady_only: bool
) -> Iterator[Group]:
    """Yield sum_i size_i r(t - i/R) for each train of events from `_event_trains` (reconvolution).

    The weights are the samples of the transient r, so each regressor is the train at one lag. Lags
    run from 3.5 `tuning.KERNEL_SPREAD_S` after the response's delay to 2 before, under a Gaussian
    envelope. These regressors hold the side bands that frames add to a flicker, and the response's
    build-up. For a sequence they are nearly the whole model, and r has a fine and a smooth part.
    """
    fs, is_sequence = preprocessor.fs, bool(preprocessor.codebook.sequences)
    steps_s = [tuning.KERNEL_STEP_S]
    if is_sequence:
        steps_s.append(tuning.SEQUENCE_STEP_S)
    for step_s in steps_s:
        step = max(1, round(step_s * fs))
        n_lags = round(5.5 * tuning.KERNEL_SPREAD_S * fs / step)
        offsets_s = 3.5 * tuning.KERNEL_SPREAD_S - np.arange(n_lags) * step / fs
        envelope = np.exp(-0.25 * (offsets_s / tuning.KERNEL_SPREAD_S) ** 2)[:, None]
        first_s = preprocessor.latency_s - preprocessor.delay_s - offsets_s[0]
        times_s = first_s + np.arange(n + (n_lags - 1) * step) / fs
        pulses = frames.pulses(times_s, sd_s=0.625 * max(step_s, step / fs))
        for sizes, prior_power in _event_trains(frames, is_sequence, steady_only):
            regressors = sliding_window_view(sizes @ pulses, n, axis=1)[:, ::step] * envelope
            yield regressors, prior_power * step_s / sum(steps_s)


def _event_trains(
    frames: Frames, is_sequence: bool, steady_only: bool
) -> Iterator[tuple[Floats, float]]:
    """Yield each train of event sizes, (targets, frames), and the prior power of its transient.

    The steady trains are the signed and the unsigned changes of light. The others are those two as
    they fade with adaptation, and the first flash. In a sequence the two are also weighted by how
    closely a change follows others, since such a change evokes another wave than a lone one.
    """
    fading = np.exp(-frames.flips_s / tuning.ADAPTATION_S)
    for signed in frames.changes.transpose(1, 0, 2):
        unsigned = np.abs(signed)
        trains = [signed] if signed.min() >= 0 else [signed, unsigned]
        for train in trains:
            yield (train - train.mean() if is_sequence else train), tuning.STEADY_POWER
        if steady_only:
            continue
        first_flash = np.diff(np.minimum(np.maximum(signed, 0).cumsum(axis=1), 1), prepend=0)
        for sizes in (*(train * fading for train in trains), first_flash):
            yield sizes, tuning.DETAIL_POWER
        if is_sequence:
            apart_s = np.abs(np.subtract.outer(frames.flips_s, frames.flips_s))
            recent_changes = unsigned @ np.triu(np.exp(-apart_s / tuning.SEQUENCE_STEP_S), 1)
            recent_changes -= np.vdot(recent_changes, unsigned) / (unsigned.sum() + 1e-9)
            yield from ((train * recent_changes, tuning.DETAIL_POWER) for train in trains)


def _onset_response(preprocessor: Preprocessor, n: int) -> Iterator[Group]:
    """Yield fading Gaussian bumps, for the response to the whole screen starting to flicker."""
    centres_s = np.arange(0, 2 * tuning.ADAPTATION_S, 1.5 * tuning.KERNEL_STEP_S)[:, None]
    distance = (np.arange(n) / preprocessor.fs - centres_s) / tuning.KERNEL_STEP_S
    bumps = np.exp(-0.5 * np.minimum(distance**2, 100) - centres_s / tuning.ADAPTATION_S)
    yield np.broadcast_to(bumps, (len(preprocessor.codebook), *bumps.shape)), tuning.DETAIL_POWER
