"""Fit a person's calibration, and find out by cross-validation which experts to believe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.auto.experts.locked import Locked
from decoding.auto.experts.rhythm import Lines, Rhythm
from decoding.auto.person import USUAL_LOCKED, USUAL_RHYTHM, Basis, Person, fit_basis, one_hot
from decoding.auto.response.moments import Moments
from decoding.auto.response.posterior import fit_powers
from decoding.auto.signal.grid import Grid
from decoding.auto.signal.noise import Whitener
from decoding.selection.confidence import HeldOut, Temperature, fit_temperatures, information
from decoding.selection.folds import spread_folds

_USUAL = USUAL_LOCKED, USUAL_RHYTHM
_N_FOLDS = 5
_ENOUGH_HELD_OUT = 60  # further folds are not worth their time
_CLEAR_NATS = 3.0  # of held-out information, to believe what is not expected
_SOME_NATS = 1.0


@dataclass(frozen=True)
class Calibration:
    """A fitted person, with what learning in use builds on.

    `predicts` is false where held-out trials are told no better than by guessing, and
    `rhythm_leads` is true where power tells them clearly better than templates do.
    """

    person: Person
    held_out: HeldOut
    predicts: bool
    rhythm_leads: bool
    basis: Basis
    moments: Moments
    powers: Floats
    jitter_s: float


@dataclass(frozen=True)
class _Fold:
    """Some trials, and the experts fitted without them."""

    innovations: Floats
    locked: Locked
    rhythm: Rhythm


def calibrate(grid: Grid, epochs: Floats, y: Ints, lengths: Sequence[int]) -> Calibration:
    """Fit resampled epochs, for use at windows of these `lengths`."""
    n = epochs.shape[-1] - grid.n_lead
    whitener = Whitener(grid, list(epochs), list(y))
    innovations = np.array([whitener.innovations(epoch) for epoch in epochs])
    windows = whitener.window(innovations, n)
    basis = fit_basis(grid, whitener, list(windows), y, max(n, *lengths))
    labels = one_hot(y, len(grid.codes))
    delays_s, jitter_s = basis.align(list(windows), y)
    splits = spread_folds(y, grid.frequencies_hz[:, 0], _N_FOLDS, _ENOUGH_HELD_OUT)
    others = np.setdiff1d(np.arange(len(y)), np.concatenate(splits))
    *parts, unsplit = (
        basis.moments(list(windows[part]), labels[part], delays_s[part])
        for part in (*splits, others)
    )
    moments = reduce(add, parts, unsplit)
    powers = fit_powers(basis.design, moments)
    lines = Lines(grid, basis.design.n_samples)
    coefficients = lines(windows[:, None])

    folds = []
    for split, part in zip(splits, parts, strict=True):
        kept = np.setdiff1d(np.arange(len(y)), split)
        # A target with no trial left would be the only one without a noisy remainder, and gain.
        all_seen = bool(np.isin(y[split], y[kept]).all())
        locked = basis.locked(moments - part, powers, jitter_s, all_seen)
        folds.append(
            _Fold(innovations[split], locked, Rhythm(lines, coefficients[kept], y[kept], n))
        )
    held_y = y[np.concatenate(splits)]
    whole = _held_out_scores(whitener, folds, n, with_rhythm=True)
    chosen, nats, rhythm_leads = _choose_experts(whole[:, :, None], held_y, np.array([n / grid.fs]))
    person = Person(
        grid,
        whitener,
        basis.design.n_samples,
        locked=basis.locked(moments, powers, jitter_s) if 0 in chosen else None,
        rhythm=Rhythm(lines, coefficients, y, n),
    )
    person, held_out = _temper(person, folds, held_y, chosen, np.minimum(lengths, n))
    return Calibration(
        person, held_out, nats > _SOME_NATS, rhythm_leads, basis, moments, powers, jitter_s
    )


def _held_out_scores(whitener: Whitener, folds: list[_Fold], n: int, with_rhythm: bool) -> Floats:
    """Return the locked and the rhythm expert's scores, (2, trials, targets), over `n` samples."""
    scores = []
    for fold in folds:
        white = whitener.window(fold.innovations, n)
        locked = fold.locked(white)
        scores.append([locked, fold.rhythm(white) if with_rhythm else np.zeros_like(locked)])
    return np.concatenate(scores, axis=1)


def _temper(
    person: Person, folds: list[_Fold], y: Ints, chosen: list[int], lengths: Ints
) -> tuple[Person, HeldOut]:
    """Weigh the chosen experts so that held-out trials get true probabilities."""
    windows_s = lengths / person.grid.fs
    wanted = [1 in chosen or person.grid.resolves(window_s) for window_s in windows_s]
    paths = [
        _held_out_scores(person.whitener, folds, *at) for at in zip(lengths, wanted, strict=True)
    ]
    held = np.stack(paths, axis=2)
    usual, log_sd = [_USUAL[index] for index in chosen], 0.2 if chosen == [0] else 0.5
    weights = dict(
        zip(chosen, fit_temperatures(held[chosen], y, windows_s, usual, log_sd), strict=True)
    )
    person = replace(person, weigh_locked=weights.get(0, USUAL_LOCKED), weigh_rhythm=weights.get(1))
    joined = [
        person.join(locked if 0 in chosen else None, rhythm, window_s)
        for (locked, rhythm), window_s in zip(paths, windows_s, strict=True)
    ]
    return person, HeldOut(np.stack(joined, axis=1), y)


def _choose_experts(scores: Floats, y: Ints, windows_s: Floats) -> tuple[list[int], float, bool]:
    """Return the experts to use (0 locked, 1 rhythm), their information, and if rhythm leads."""

    def nats(chosen: list[int]) -> float:
        usual = [_USUAL[index] for index in chosen]
        temperatures = fit_temperatures(scores[chosen], y, windows_s, usual, 1.0)
        return information(_weighed(scores[chosen], temperatures, windows_s), y)

    locked, rhythm, both = nats([0]), nats([1]), nats([0, 1])
    if max(rhythm, both) < max(locked, 0) + _CLEAR_NATS:
        return [0], locked, False
    if both < rhythm + _CLEAR_NATS:
        return [1], rhythm, True
    return [0, 1], both, rhythm > locked + _CLEAR_NATS


def _weighed(scores: Floats, temperatures: list[Temperature], windows_s: Floats) -> Floats:
    weights = np.array([[weigh(window_s) for window_s in windows_s] for weigh in temperatures])
    return np.asarray(np.einsum("ew,etwk->twk", weights, scores))
