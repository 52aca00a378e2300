"""Decode a subject who has no calibration by the templates of a pool of other subjects.

`AutoScorer` fits a `Pool` when it has no calibration to use. The pool's trials are scaled to a
common level, given a common sign, and fitted as if they were one subject's calibration. The result
is an expert whose log likelihood ratios are added to those of the spectral lines.
"""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.auto import tuning
from decoding.auto.experts.matched_filter import MatchedFilter
from decoding.auto.response.alignment import align
from decoding.auto.response.moments import WhiteTrial
from decoding.auto.response.posterior import choose_design, fit_full_templates, fit_powers
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.whitening import Whitener
from decoding.setup import Trials


def n_trials_per_subject(n_subjects: int, n_targets: int) -> int:
    """Return how many of each subject's first trials a pool uses, which is at least a block."""
    return max(n_targets, tuning.MAX_TRIALS // n_subjects)


class Pool:
    """The whitening filter and the templates of an average subject.

    `subjects` holds each other subject's raw, labelled trials. `n_max` is the longest window that
    will be scored, in samples at the working rate of `preprocessor`.
    """

    def __init__(self, preprocessor: Preprocessor, subjects: Sequence[Trials], n_max: int) -> None:
        self._fs = preprocessor.fs
        n_each = n_trials_per_subject(len(subjects), len(preprocessor.codebook))
        epochs, targets, subject_of_trial = [], [], []
        for number, subject in enumerate(subjects):
            kept = np.argsort(subject.blocks, kind="stable")[:n_each]
            resampled = preprocessor.resample_part(subject.X[kept], 0, n_max)
            epochs += list(resampled / (np.median(np.diff(resampled).std(axis=-1)) or 1.0))
            targets += list(subject.y[kept])
            subject_of_trial += [number] * len(kept)
        y = np.array(targets)
        whitener = Whitener(preprocessor, epochs, y, cutoff_hz=None)
        whitened = [whitener(epoch)[:, whitener.n_warmup :] for epoch in epochs]
        signed = zip(_signs(whitened, y, subject_of_trial), whitened, strict=True)
        trials = [WhiteTrial(sign * white, whitener.n_warmup) for sign, white in signed]
        design = choose_design(preprocessor, trials, y, n_max)
        moments = align(design, trials, y).moments
        templates = fit_full_templates(design, moments, fit_powers(design, moments))
        self._filter = MatchedFilter(templates, whitener)

    def __call__(self, epoch: Floats, start: int) -> Floats:
        """Return the log likelihood ratios, (shifts, targets), of one trial.

        `epoch` is resampled, (channels, samples), and its window begins at sample `start` of the
        templates. Subjects differ more in where the response shows than in its shape. The matched
        filter is therefore joined by a term that ignores both place and sign: the squared canonical
        correlation of the channels with each target's strongest source.
        """
        white = self._filter.whitener(epoch)
        n = white.shape[1]
        waveforms = self._filter.lagged_templates[:, start : start + n, 0]
        waveforms = waveforms - waveforms.mean(axis=2, keepdims=True)
        cholesky = np.linalg.cholesky(white @ white.T + 1e-3 * n * np.eye(len(white)))
        projections = np.linalg.solve(cholesky, white).astype(np.float32) @ waveforms
        energies = np.einsum("ltk,ltk->lk", waveforms, waveforms)  # Lags, time and targets.
        r_squared = (projections**2).sum(axis=1) / (energies + 1e-30)
        in_any_mixture = tuning.POOL_NATS_PER_S * n / self._fs * (r_squared - np.median(r_squared))
        by_templates = tuning.POOL_WEIGHT * self._filter(white, start)
        return np.asarray(by_templates + np.tile(in_any_mixture, (2, 1)))


def _signs(whitened: Sequence[Floats], y: Ints, subject_of_trial: list[int]) -> Floats:
    """Return the sign, for each trial, that makes its subject agree best with the other subjects.

    The signs are those of the leading eigenvector of the products between subjects' summed
    responses to the targets `y`. The first subject stays upright.
    """
    n = min(white.shape[1] for white in whitened)
    sums = np.zeros((max(subject_of_trial) + 1, y.max() + 1, len(whitened[0]), n))
    np.add.at(sums, (np.array(subject_of_trial), y), [white[:, :n] for white in whitened])
    responses = sums.reshape(len(sums), -1)
    agreement = responses @ responses.T
    np.fill_diagonal(agreement, 0)
    _, eigenvectors = np.linalg.eigh(agreement)
    leading = eigenvectors[:, -1]
    return np.where(leading[subject_of_trial] * leading[0] < 0, -1.0, 1.0)
