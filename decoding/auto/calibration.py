"""Fit a person's calibration, and find out by cross-validation which experts to believe."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.auto.experts.rhythm import Lines, Rhythm
from decoding.auto.person import USUAL_LOCKED, USUAL_RHYTHM, Basis, Person, fit_basis, one_hot
from decoding.auto.response.moments import Moments
from decoding.auto.response.posterior import fit_powers
from decoding.auto.signal.grid import Grid
from decoding.auto.signal.noise import Whitener
from decoding.selection.confidence import HeldOut, Temperature, fit_temperatures, information
from decoding.selection.folds import spread_folds

_USUAL = USUAL_LOCKED, USUAL_RHYTHM
_N_FOLDS = 6
_ENOUGH_HELD_OUT = 72  # further folds are not worth their time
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


def calibrate(grid: Grid, epochs: Floats, y: Ints, lengths: Sequence[int]) -> Calibration:
    """Fit resampled epochs, for use at windows of these `lengths`."""
    n = epochs.shape[-1] - grid.n_lead
    whitener = Whitener(grid, list(epochs), list(y))
    innovations = np.array([whitener.innovations(epoch) for epoch in epochs])
    windows = whitener.window(innovations, n)
    basis = fit_basis(grid, whitener, list(windows), y, max(n, *lengths))
    labels = one_hot(y, len(grid.codes))
    delays_s, jitter_s = basis.align(list(windows), y)
    folds = spread_folds(y, grid.frequencies_hz[:, 0], _N_FOLDS, _ENOUGH_HELD_OUT)
    others = np.setdiff1d(np.arange(len(y)), np.concatenate(folds))
    *parts, unsplit = (
        basis.moments(list(windows[part]), labels[part], delays_s[part])
        for part in (*folds, others)
    )
    moments = reduce(add, parts, unsplit)
    powers = fit_powers(basis.design, moments)

    lines = Lines(grid, basis.design.n_samples)
    coefficients = lines(windows[:, None])
    # The whole trial comes last: it shows best which experts work.
    tried = [*(min(length, n) for length in lengths), n]
    scores = []
    for fold, part in zip(folds, parts, strict=True):
        kept = np.setdiff1d(np.arange(len(y)), fold)
        locked = basis.locked(moments - part, powers, jitter_s)
        pair = locked, Rhythm(lines, coefficients[kept], y[kept], n)
        whites = (whitener.window(innovations[fold], length) for length in tried)
        scores.append([[expert(white) for expert in pair] for white in whites])
    held = np.concatenate(scores, axis=2).transpose(1, 2, 0, 3)
    held_y, windows_s = y[np.concatenate(folds)], np.array(tried) / grid.fs

    chosen, nats, rhythm_leads = _choose_experts(held[:, :, -1:], held_y, windows_s[-1:])
    held, windows_s = held[:, :, :-1], windows_s[:-1]
    usual, doubt = [_USUAL[index] for index in chosen], 0.3 if chosen == [0] else 0.5
    weights = dict(
        zip(chosen, fit_temperatures(held[chosen], held_y, windows_s, usual, doubt), strict=True)
    )
    person = Person(
        grid,
        whitener,
        basis.design.n_samples,
        locked=basis.locked(moments, powers, jitter_s) if 0 in chosen else None,
        rhythm=Rhythm(lines, coefficients, y, n),
        weigh_locked=weights.get(0, USUAL_LOCKED),
        weigh_rhythm=weights.get(1),
    )
    joined = [
        person.join(held[0, :, at] if 0 in chosen else None, held[1, :, at], window_s)
        for at, window_s in enumerate(windows_s)
    ]
    return Calibration(
        person=person,
        held_out=HeldOut(np.stack(joined, axis=1), held_y),
        predicts=nats > _SOME_NATS,
        rhythm_leads=rhythm_leads,
        basis=basis,
        moments=moments,
        powers=powers,
        jitter_s=jitter_s,
    )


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
