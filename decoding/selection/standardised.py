"""Log odds from any registered decoder, whatever the scale of its scores."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.errors import DecoderRefusal
from decoding.registry import fit_decoder
from decoding.scoring.confidence import HeldOut, Temperature, fit_temperatures
from decoding.scoring.folds import spread_folds
from decoding.scoring.scorer import ModelStatus, Scores, UsedTrial
from decoding.selection.settings import Settings
from decoding.setup import Setup, Training, Trials

_USUAL = Temperature(0.9, 0.45)
_N_FOLDS = 4
_ENOUGH_HELD_OUT = 48
_MOST_SCORED = 8  # windows; those between are interpolated
_USUAL_SPREAD = 0.15  # of the losing scores' mean, as for canonical correlations of noise
_TRUST_IN_USUAL, _TRUST_IN_MEASURED = 2, 20  # in targets


class StandardisedScorer:
    """A fitted decoder. Its log odds are its scores in units of the losing scores' spread,
    times a temperature that is cross-validated where the decoder can be refitted on less.
    """

    pace_s: ClassVar = 0.3, 0.1
    fitness = ModelStatus()

    def __init__(
        self, setup: Setup, settings: Settings, training: Training, checkpoints: Sequence[int]
    ) -> None:
        self._setup, self._settings = setup, settings
        self._decoder = self._fit(training)
        if setup.channels:  # decoders prepare each window length on first use
            noise = np.random.default_rng(0).normal(size=(len(setup.channels), checkpoints[-1]))
            for n in checkpoints:
                with suppress(DecoderRefusal):  # it is raised again where it matters
                    self._score(self._decoder, noise[None, :, :n])
        self._temperature = _USUAL
        self._spreads: tuple[Floats, Floats] | None = None
        self.held_out: HeldOut | None = None
        self.notes: list[str] = []
        self.source = "no calibration"
        if training.own is None or not len(training.own.y):
            return
        self.source = training.own.description
        try:
            self._cross_validate(training, training.own, checkpoints)
        except DecoderRefusal:
            self.notes.append(
                f"{settings.method} cannot be cross-validated on so little calibration, so its "
                "confidence is a rough guess; another block would measure it."
            )

    def begin(self) -> "StandardisedScorer":
        """These decoders read each epoch afresh, so a trial needs no state."""
        return self

    def total(self, epoch: Floats) -> Scores:
        scores = self._score(self._decoder, epoch[None])[0]
        window_s = (epoch.shape[-1] - self._setup.n_lead) / self._setup.fs
        return Scores(scores, self._temperature(window_s) * self._standardised(scores, window_s))

    def learn(self, key: int, trial: UsedTrial) -> None:
        """The published decoders do not learn in use."""

    def forget(self, key: int) -> None:
        """So they have nothing to forget."""

    def _fit(self, training: Training) -> Any:
        return fit_decoder(self._settings.method, self._setup, training, self._settings.options)

    def _score(self, decoder: Any, X: Floats) -> Floats:
        scores = np.asarray(decoder.decision_function(X), dtype=np.float64)
        n_targets = len(self._setup.codebook)
        if n_targets == 2 and scores.shape == (len(X),):  # scikit-learn's way with two classes
            scores = np.column_stack([-scores, scores])
        if scores.shape != (len(X), n_targets):
            raise DecoderRefusal(
                f"{self._settings.method} gave scores of shape {scores.shape} for {len(X)} trials "
                f"of {n_targets} targets; decision_function must return (trials, targets)"
            )
        return scores

    def _standardised(self, scores: Floats, window_s: float) -> Floats:
        scores = _finite(scores)
        losers = np.sort(scores, axis=-1)[..., :-1]
        centre = losers.mean(axis=-1, keepdims=True)
        squares = ((losers - centre) ** 2).sum(axis=-1, keepdims=True)
        if self._spreads is None:
            trust, usual = _TRUST_IN_USUAL, _USUAL_SPREAD * np.abs(losers).mean(-1, keepdims=True)
        else:
            trust, usual = _TRUST_IN_MEASURED, np.interp(window_s, *self._spreads)
        spread = np.sqrt((squares + trust * usual**2) / (losers.shape[-1] - 1 + trust))
        least = 1e-3 * np.ptp(scores, axis=-1, keepdims=True) + 1e-300
        return np.asarray((scores - centre) / np.maximum(spread, least))

    def _cross_validate(self, training: Training, own: Trials, checkpoints: Sequence[int]) -> None:
        setup = self._setup
        lengths = np.minimum(checkpoints, own.X.shape[-1])
        windows_s = (lengths - setup.n_lead) / setup.fs
        places = np.linspace(0, len(lengths) - 1, _MOST_SCORED).round().astype(int)
        scored = np.unique(lengths[places])
        scored_s = (scored - setup.n_lead) / setup.fs
        scores, y = self._held_out_scores(training, own, scored)
        wrong = np.arange(scores.shape[-1]) != y[:, None]
        self._spreads = scored_s, scores.swapaxes(0, 1)[:, wrong].std(axis=1)
        z = np.stack([self._standardised(scores[:, i], s) for i, s in enumerate(scored_s)], axis=1)
        (self._temperature,) = fit_temperatures(z[None], y, scored_s, [_USUAL], 0.6)
        blend = np.array([np.interp(windows_s, scored_s, row) for row in np.eye(len(scored))])
        weights = np.array([self._temperature(window_s) for window_s in windows_s])
        self.held_out = HeldOut(np.einsum("sw,tsk->twk", blend * weights, z), y)

    def _held_out_scores(
        self, training: Training, own: Trials, lengths: Ints
    ) -> tuple[Floats, Ints]:
        if len(own.y) < 2:
            raise DecoderRefusal("one trial cannot be cross-validated")
        scores, tested = [], []
        for fold in spread_folds(own.y, self._setup.codebook, _N_FOLDS, _ENOUGH_HELD_OUT):
            kept = np.setdiff1d(np.arange(len(own.y)), fold)
            decoder = self._fit(replace(training, own=own.subset(kept)))
            scores.append([self._score(decoder, own.X[fold, :, :n]) for n in lengths])
            tested.append(own.y[fold])
        return _finite(np.concatenate(scores, axis=1).swapaxes(0, 1)), np.concatenate(tested)


def _finite(scores: Floats) -> Floats:
    """Rank a score that is not a number last, and bring infinite ones into range."""
    known = scores[np.isfinite(scores)]
    if known.size == scores.size:
        return scores
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    return np.nan_to_num(scores, nan=low, neginf=low, posinf=2 * high - low + 1)
