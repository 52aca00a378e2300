"""How well a run's trials decode: against the window, and target by target."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from app.data.epochs import cut
from app.data.run_trials import trials_of
from app.errors import BadInput
from app.runs.run import Run
from app.runs.training_file import load_training
from decoding.arrays import Floats, Ints
from decoding.crossval import GAZE_SHIFT_S
from decoding.errors import DecoderRefusal
from decoding.metrics import Point, itr_bits_per_min
from decoding.registry import fit_decoder
from decoding.setup import Setup, Training

NO_SELECTION = -1
_MOST_FOLDS = 3
_SHORTEST_S = 0.1


@dataclass(frozen=True)
class Performance:
    """`true` and `selected` are for the confusion matrix. The texts say where figures are from."""

    true: Sequence[int] = ()
    selected: Sequence[int] = ()
    confusion_text: str = ""
    curve: Sequence[Point] = ()
    curve_text: str = ""

    @property
    def accuracy(self) -> float | None:
        return float(np.mean(np.equal(self.true, self.selected))) if self.true else None


def measure_performance(run: Run, setup: Setup) -> Performance:
    if not any(trial.valid and trial.kind == "cued" for trial in run.trials):
        return Performance()
    return _cross_validated(run) if run.info.task == "calibrate" else _cut_short(run, setup)


def _cross_validated(run: Run) -> Performance:
    """Score each calibration trial with a decoder that was trained without it."""
    config, n_targets = run.config, len(run.config.targets)
    setup, data = cut(trials_of(run), config.decoder.latency_s, config.timing.flicker_s)
    if data.own is None:
        return Performance()
    longest_s = config.timing.flicker_s
    usual_s = config.window_s or longest_s
    windows_s = sorted({*_windows_up_to(longest_s), usual_s})
    method = config.decoder.method
    try:
        try:
            choices = _held_out(method, config.decoder.options, setup, data, windows_s)
        except DecoderRefusal:
            # One block, or no pool at hand, is too little for some decoders.
            method = "auto"
            choices = _held_out(method, {}, setup, data, windows_s)
    except DecoderRefusal as refusal:
        return Performance(curve_text=f"These trials cannot be cross-validated: {refusal}.")
    curve = []
    for window_s, chosen in zip(windows_s, choices, strict=True):
        accuracy = float(np.mean(chosen == data.own.y))
        itr = itr_bits_per_min(n_targets, accuracy, window_s + GAZE_SHIFT_S)
        curve.append(Point(window_s, accuracy, itr))
    source = f"This run's {len(data.own.y)} trials alone, cross-validated with {method}"
    if method != config.decoder.method:
        source += f" (they are not enough for {config.decoder.method})"
    return Performance(
        true=data.own.y.tolist(),
        selected=choices[windows_s.index(usual_s)].tolist(),
        confusion_text=f"{source} at a fixed window of {usual_s:g} s.",
        curve=curve,
        curve_text=f"{source} at fixed windows. The ITR adds {GAZE_SHIFT_S:g} s to shift gaze.",
    )


def _held_out(
    method: str, options: Mapping[str, object], setup: Setup, data: Training, windows_s: list[float]
) -> Ints:
    """Return the chosen targets, (windows, trials)."""
    own = data.own
    assert own is not None
    several_blocks = np.sum(own.blocks > 0) > len(own.y) / 4
    folds = (own.blocks if several_blocks else np.arange(len(own.y))) % _MOST_FOLDS
    choices = np.empty((len(windows_s), len(own.y)), dtype=np.int64)
    for fold in np.unique(folds):
        kept = folds != fold
        rest = own.subset(np.flatnonzero(kept)) if kept.any() else None
        decoder = fit_decoder(method, setup, replace(data, own=rest), options)
        for row, window_s in enumerate(windows_s):
            choices[row, ~kept] = _choose(decoder, own.X[~kept, :, : setup.n_samples(window_s)])
    return choices


def _cut_short(run: Run, setup: Setup) -> Performance:
    """Ask what would have happened had no trial been allowed to last longer than each window.

    Under dynamic stopping only hard trials are long, so scoring the long ones alone would mislead.
    """
    trials = [trial for trial in run.trials if trial.valid and trial.kind == "cued"]
    true = np.array([trial.target for trial in trials])
    live = np.array([NO_SELECTION if t.selected is None else t.selected for t in trials])
    used_s = np.array([trial.window_s or trial.flicker_s for trial in trials])
    result = Performance(true.tolist(), live.tolist(), "The selections made in this run.")
    try:
        decoder = fit_decoder(
            run.config.decoder.method, setup, load_training(run.folder), run.config.decoder.options
        )
    except BadInput:  # its message holds a path, which a page that is shared should not
        return replace(
            result, curve_text="The run's training.npz is missing or damaged, or its pool.npz."
        )
    except DecoderRefusal as error:
        return replace(result, curve_text=f"The run's decoder cannot be rebuilt: {error}.")
    between_s = max(run.summary.duration_s / len(trials) - float(used_s.mean()), 0.0)
    curve = []
    for window_s in _windows_up_to(float(used_s.max())):
        chosen = live.copy()
        epochs = {
            index: epoch
            for index in np.flatnonzero(used_s > window_s + 0.5 / setup.fs)
            if (epoch := run.epoch(trials[index], setup.n_samples(window_s))) is not None
        }
        with suppress(DecoderRefusal):  # too short a window for this decoder
            if epochs:
                chosen[list(epochs)] = _choose(decoder, np.array(list(epochs.values())))
            accuracy = float(np.mean(chosen == true))
            seconds = float(np.minimum(used_s, window_s).mean()) + between_s
            itr = itr_bits_per_min(len(setup.codebook), accuracy, seconds)
            curve.append(Point(window_s, accuracy, itr))
    text = (
        "What would have happened had every trial been ended by this window at the latest. "
        "Trials that are cut short are decoded again, without adaptation or the language prior. "
        f"The ITR adds the {between_s:.2f} s that passed between windows."
    )
    return replace(result, curve=curve, curve_text=text)


def _choose(decoder: Any, X: Floats) -> Ints:
    return np.asarray(np.argmax(decoder.decision_function(X), axis=1))


def _windows_up_to(longest_s: float) -> list[float]:
    step = next((step for step in (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2) if longest_s / step <= 10), 5)
    shorter = np.round(np.arange(max(step, _SHORTEST_S), longest_s - step / 4, step), 2)
    return [*shorter.tolist(), longest_s]
