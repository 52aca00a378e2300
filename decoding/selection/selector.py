"""The one path from samples to a decision."""

import numpy as np
from scipy.special import softmax

from decoding.arrays import Floats
from decoding.registry import fit_decoder
from decoding.selection.settings import Decision, Settings
from decoding.setup import Setup, Training


class Selector:
    """Wrap any registered decoder with a stopping rule."""

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.setup = setup
        self.settings = settings
        self.description = settings.method
        self.notes: tuple[str, ...] = ()
        windows_s = [settings.window_s or settings.max_window_s]
        if settings.window_s is None:
            windows_s += list(np.arange(0.3, settings.max_window_s, 0.1))
        self.checkpoints = tuple(sorted({setup.n_samples(window_s) for window_s in windows_s}))

    def fit(self, training: Training) -> "Selector":
        settings = self.settings
        self._decoder = fit_decoder(settings.method, self.setup, training, settings.options)
        return self

    def decide(self, epoch: Floats, prior: Floats | None = None) -> Decision | None:
        """Return the decision for an epoch (channels, samples), or None to keep going."""
        scores = self._decoder.decision_function(epoch[None])[0]
        window_s = (epoch.shape[-1] - self.setup.n_lead) / self.setup.fs
        logits = 4 * np.sqrt(window_s) * scores / (scores.std() + 1e-300)
        posterior = softmax(logits if prior is None else logits + np.log(prior + 1e-300))
        target = int(posterior.argmax())
        confidence = float(posterior[target])
        sure = confidence >= self.settings.target_accuracy
        if not sure and epoch.shape[-1] < self.checkpoints[-1]:
            return None
        return Decision(
            target if sure or not self.settings.idle else None, confidence, window_s, scores
        )

    def learn(self, key: int, epoch: Floats, decision: Decision) -> None:
        """Learn from a finished trial, where the decoder can."""

    def forget(self, key: int) -> None:
        """Undo what was learnt from trial `key`."""
