"""Turn the scores of any registered decoder into log odds, whatever their scale.

A `Selector` needs log odds to stop on. `auto` gives them itself. Every other decoder, published or
a user's, is wrapped in a `StandardisedScorer`, which implements the `Scorer` protocol.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from decoding.arrays import TINY, Floats, Ints
from decoding.errors import DecoderRefusal
from decoding.registry import fit_decoder
from decoding.scoring.confidence import HeldOut, Temperature, fit_temperatures
from decoding.scoring.folds import spread_folds
from decoding.scoring.scorer import FinishedTrial, ModelStatus, Scores
from decoding.selection.settings import Settings
from decoding.setup import Setup, Training, Trials, join_history, without_trials

_PRIOR_TEMPERATURE = Temperature(0.9, 0.45)  # The temperature before any cross-validation.
_N_FOLDS = 4  # The least number of folds that the calibration is split into.
_ENOUGH_HELD_OUT = 48  # The number of held-out trials after which cross-validation stops.
_MAX_SCORED_WINDOWS = 8  # The window lengths that are cross-validated; others are interpolated.
_GUESSED_SD_SHARE = 0.15  # The losing scores' SD over their mean, as for CCA of noise.
_GUESSED_SD_WEIGHT = 2  # The number of losing scores that this guessed SD is worth.
_MEASURED_SD_WEIGHT = 20  # The number of losing scores that a cross-validated SD is worth.


class StandardisedScorer:
    """A fitted decoder whose scores are made into log odds.

    The log odds are z-scores times a temperature. A trial's z-scores take their mean and standard
    deviation (SD) from its losing scores, which are all but the best. The temperature is
    cross-validated, if the decoder can be fitted on part of the calibration.

    The constructor fits the decoder that `settings` name on `training`, and readies it for the
    epoch lengths in `checkpoints`. The public attributes are described on `Scorer`.
    """

    checkpoint_spacing_s: ClassVar = 0.3, 0.1
    status = ModelStatus()

    def __init__(
        self, setup: Setup, settings: Settings, training: Training, checkpoints: Sequence[int]
    ) -> None:
        self._setup, self._settings = setup, settings
        self._decoder = self._fit_decoder(training)
        if setup.channels:  # Decoders prepare each window length on first use, so use each now.
            noise = np.random.default_rng(0).normal(size=(len(setup.channels), checkpoints[-1]))
            for n_samples in checkpoints:
                with suppress(DecoderRefusal):  # A real trial will raise the refusal again.
                    self._score(self._decoder, noise[None, :, :n_samples])
        self._temperature = _PRIOR_TEMPERATURE
        self._sd_by_window_s: tuple[Floats, Floats] | None = None
        self.held_out: HeldOut | None = None
        self.notes: list[str] = []
        self.source, self.uses_calibration = "no calibration", False
        if training.own is None or not len(training.own.y):
            return
        self.source, self.uses_calibration = training.description, True
        try:
            self._cross_validate(training, training.own, checkpoints)
        except DecoderRefusal:
            self.notes.append(
                f"{settings.method} cannot be cross-validated on so little calibration, so its "
                "confidence is a rough guess; another block would measure it."
            )

    def begin_trial(self) -> "StandardisedScorer":
        """Return this scorer as a trial's evidence, since it reads each epoch afresh."""
        return self

    def score(self, epoch: Floats) -> Scores:
        """Return each target's score and log odds for a raw (channels, samples) epoch."""
        scores = self._score(self._decoder, epoch[None])[0]
        window_s = self._setup.window_s(epoch.shape[-1])
        return Scores(scores, self._temperature(window_s) * self._z_scores(scores, window_s))

    def learn(self, key: int, trial: FinishedTrial) -> None:
        """Do nothing, as these decoders do not learn in use."""

    def forget(self, key: int) -> None:
        """Do nothing, as these decoders do not learn in use."""

    def _fit_decoder(self, training: Training) -> Any:
        settings = self._settings
        return fit_decoder(settings.method, self._setup, join_history(training), settings.options)

    def _score(self, decoder: Any, X: Floats) -> Floats:
        """Return the decoder's (trials, targets) scores for X, or refuse any other shape."""
        scores = np.asarray(decoder.decision_function(X), dtype=np.float64)
        n_targets = len(self._setup.codebook)
        if n_targets == 2 and scores.shape == (len(X),):  # scikit-learn scores only the second.
            scores = np.column_stack([-scores, scores])
        if scores.shape != (len(X), n_targets):
            raise DecoderRefusal(
                f"{self._settings.method} gave scores of shape {scores.shape} for {len(X)} trials "
                f"of {n_targets} targets; decision_function must return (trials, targets)"
            )
        return scores

    def _z_scores(self, scores: Floats, window_s: float) -> Floats:
        """Standardise (..., targets) scores, by an SD that is shrunk towards a prior value."""
        scores = _make_finite(scores)
        losers = np.sort(scores, axis=-1)[..., :-1]
        mean = losers.mean(axis=-1, keepdims=True)
        squares = ((losers - mean) ** 2).sum(axis=-1, keepdims=True)
        if self._sd_by_window_s is None:
            weight = _GUESSED_SD_WEIGHT
            prior_sd = _GUESSED_SD_SHARE * np.abs(losers).mean(axis=-1, keepdims=True)
        else:
            weight, prior_sd = _MEASURED_SD_WEIGHT, np.interp(window_s, *self._sd_by_window_s)
        sd = np.sqrt((squares + weight * prior_sd**2) / (losers.shape[-1] - 1 + weight))
        min_sd = 1e-3 * np.ptp(scores, axis=-1, keepdims=True) + TINY
        return np.asarray((scores - mean) / np.maximum(sd, min_sd))

    def _cross_validate(self, data: Training, trials: Trials, checkpoints: Sequence[int]) -> None:
        """Measure the SD and the temperature on the calibration `trials`, and set `held_out`."""
        lengths = np.minimum(checkpoints, trials.X.shape[-1])
        spaced = np.linspace(0, len(lengths) - 1, _MAX_SCORED_WINDOWS).round().astype(int)
        windows_s = [self._setup.window_s(n) for n in lengths]
        scored_s = np.unique(np.take(windows_s, spaced))
        scores, y = self._score_folds(data, trials, np.unique(lengths[spaced]))
        is_wrong = np.arange(scores.shape[-1]) != y[:, None]
        self._sd_by_window_s = scored_s, scores.swapaxes(0, 1)[:, is_wrong].std(axis=1)
        z = np.stack([self._z_scores(scores[:, i], s) for i, s in enumerate(scored_s)], axis=1)
        (self._temperature,) = fit_temperatures(z[None], y, scored_s, [_PRIOR_TEMPERATURE], 0.6)
        interpolation = [np.interp(windows_s, scored_s, row) for row in np.eye(len(scored_s))]
        weights = np.array(interpolation) * [self._temperature(s) for s in windows_s]
        self.held_out = HeldOut(np.einsum("sw,tsk->twk", weights, z), y)

    def _score_folds(self, data: Training, trials: Trials, lengths: Ints) -> tuple[Floats, Ints]:
        """Return held-out scores, (trials, lengths, targets), and those trials' true targets."""
        if len(trials.y) < 2:
            raise DecoderRefusal("one trial cannot be cross-validated")
        scores, y = [], []
        for test in spread_folds(trials.y, self._setup.codebook, _N_FOLDS, _ENOUGH_HELD_OUT):
            decoder = self._fit_decoder(without_trials(data, test))
            scores.append([self._score(decoder, trials.X[test, :, :n]) for n in lengths])
            y.append(trials.y[test])
        return _make_finite(np.concatenate(scores, axis=1).swapaxes(0, 1)), np.concatenate(y)


def _make_finite(scores: Floats) -> Floats:
    """Replace NaN and minus infinity by the lowest score, and infinity by one above the highest."""
    finite = scores[np.isfinite(scores)]
    if finite.size == scores.size:
        return scores
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    return np.nan_to_num(scores, nan=low, neginf=low, posinf=2 * high - low + 1)
