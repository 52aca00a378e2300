"""The one path from samples to a decision, for live sessions, replay and evaluation."""

import numpy as np

from decoding.arrays import Floats
from decoding.auto.model import AutoModel
from decoding.errors import DecoderRefusal
from decoding.registry import make_decoder
from decoding.selection.confidence import HeldOut, probabilities
from decoding.selection.idle import OPEN, Lookout
from decoding.selection.settings import Decision, Settings
from decoding.selection.stopping import checkpoints_for, choose_threshold
from decoding.selection.wrapped import Wrapped
from decoding.setup import Setup, Training

# (first window, step) in seconds. Other decoders take longer to score, and need more to go on.
_AUTO_PACE = 0.16, 0.04
_OTHER_PACE = 0.3, 0.1
_SHORTEST_S = 0.02


class Selector:
    """Wraps any registered decoder with a stopping rule, a confidence and an idle state.

    checkpoints: the epoch lengths, lead included, at which to call `decide`.
    description: what is decoding.
    notes:       sentences for the operator about what `fit` found.
    threshold:   the confidence at which a dynamic window ends.
    held_out:    cross-validated log odds of the calibration, where there are any.
    """

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.setup = setup
        self.settings = settings
        pace = _AUTO_PACE if settings.method == "auto" else _OTHER_PACE
        self.checkpoints = checkpoints_for(setup, settings, *pace)
        self.description = settings.method
        self.notes: tuple[str, ...] = ()
        self.threshold = settings.target_accuracy
        self.held_out: HeldOut | None = None
        self._model: AutoModel | Wrapped | None = None
        self._lookout: Lookout | None = None
        self._n_channels = len(setup.channels) if setup.channels else None

    def fit(self, training: Training) -> "Selector":
        """Fit the decoder, its confidence and its thresholds, or raise DecoderRefusal."""
        setup, settings = self.setup, self.settings
        if training.own is not None:
            self._n_channels = training.own.X.shape[1]
        if settings.method == "auto":
            make_decoder("auto", setup, settings.options).check_settings()
            self._model = AutoModel(setup, training, self.checkpoints, settings.idle)
        else:
            self._model = Wrapped(setup, settings, training, self.checkpoints)
        self.held_out = self._model.held_out
        self.description = f"{settings.method}, {self._model.source}"
        self.notes = tuple(self._model.notes)
        self.threshold = choose_threshold(self.held_out, settings.target_accuracy)
        if settings.idle:
            self._lookout = self._post_lookout(self._model, training)
        return self

    def decide(self, epoch: Floats, prior: Floats | None = None) -> Decision | None:
        """Return the decision for a raw epoch, (channels, samples), or None to keep going.

        `prior` is each target's probability before the EEG. Nothing changes by asking.
        """
        epoch = np.asarray(epoch, dtype=np.float64)
        scores, logits = self._evidence(epoch)
        favour = self._log_favour(prior)
        posterior = probabilities(logits + favour)
        target = int(posterior.argmax())
        confidence, last = float(posterior[target]), epoch.shape[-1] >= self.checkpoints[-1]
        if confidence < self.threshold and not last:
            return None
        looking = 1.0
        if self._lookout is not None:
            known = logits if self._lookout.model is self._model else None
            looking = self._lookout.chance_of_looking(epoch, target, favour[target], last, known)
        if looking >= OPEN:
            return Decision(target, confidence * looking, self._window_s(epoch), scores)
        return Decision(None, 1 - looking, self._window_s(epoch), scores) if last else None

    def log_odds(self, epoch: Floats) -> Floats:
        """Return each target's log odds from the EEG alone."""
        return self._evidence(epoch)[1]

    def learn(self, key: int, epoch: Floats, decision: Decision) -> None:
        """Learn from a finished trial, where the decoder can. `key` is the trial's number."""
        learns = self.settings.adapt and decision.target is not None
        if learns and isinstance(self._model, AutoModel):
            self._model.learn(key, np.asarray(epoch, dtype=np.float64), decision.scores)

    def forget(self, key: int) -> None:
        """Undo what was learnt from trial `key`, if anything was."""
        if isinstance(self._model, AutoModel):
            self._model.forget(key)

    def _window_s(self, epoch: Floats) -> float:
        return float(epoch.shape[-1] - self.setup.n_lead) / self.setup.fs

    def _evidence(self, epoch: Floats) -> tuple[Floats, Floats]:
        """Return the decoder's scores, and the log odds that they amount to."""
        if self._model is None:
            raise RuntimeError("call fit before asking a Selector to decide")
        if epoch.ndim != 2 or self._n_channels not in (None, len(epoch)):
            raise DecoderRefusal(
                f"an epoch of shape {epoch.shape} does not suit this decoder; give it "
                f"({self._n_channels or 'channels'}, samples), with the calibration's channels"
            )
        if epoch.shape[1] < self.setup.n_samples(_SHORTEST_S):
            raise DecoderRefusal(f"a window must last at least {_SHORTEST_S:g} s after the lead")
        if isinstance(self._model, AutoModel):
            logits = self._model(np.asarray(epoch, dtype=np.float64))
            return logits, logits
        scores = self._model.scores(epoch)
        return scores, self._model.logits(scores, self._window_s(epoch))

    def _log_favour(self, prior: Floats | None) -> Floats:
        """Return the log of each target's prior over a flat one."""
        n_targets = len(self.setup.codebook)
        if prior is None:
            return np.zeros(n_targets)
        prior = np.asarray(prior, dtype=np.float64)
        if prior.shape != (n_targets,) or not (prior.min() >= 0 and 0 < prior.sum() < np.inf):
            raise ValueError(f"the prior must be {n_targets} probabilities, one for each target")
        return np.asarray(np.log(n_targets * prior / prior.sum() + 1e-300))

    def _post_lookout(self, model: AutoModel | Wrapped, training: Training) -> Lookout:
        """Only `auto` weighs a target against no target, so it keeps watch for any decoder."""
        if isinstance(model, Wrapped):
            try:
                model = AutoModel(self.setup, training, self.checkpoints, idle=True)
            except DecoderRefusal:
                raise DecoderRefusal(
                    "with these targets, rest cannot be told from a look without calibration; "
                    "calibrate first, or turn the idle state off (free.idle)"
                ) from None
        if training.rest is None or not len(training.rest):
            self.notes += ("There are no rest trials, so a selection needs more evidence.",)
        return Lookout(model, len(self.setup.codebook), self.checkpoints, training.rest)
