"""Estimate how well a calibration will decode, and whether more of it is worth the time.

A calibration session calls `assess` between blocks. The figures come from running the stopping
rule over held-out calibration trials. The advice is returned as a key and its values, which the
application puts into words.
"""

from dataclasses import dataclass, replace

import numpy as np

from decoding.errors import DecoderRefusal
from decoding.metrics import itr_bits_per_min
from decoding.registry import Options, fit_decoder
from decoding.scoring.confidence import HeldOut, probabilities
from decoding.selection.selector import Selector
from decoding.selection.settings import Settings
from decoding.selection.stopping import accuracy_if_below_target, stopping_checkpoints
from decoding.setup import MIN_CALIBRATION_TRIALS, Setup, Training, Trials

_PAUSE_S = 0.8  # The time that the cue and the feedback add to a typical trial.
_PAYBACK_S = 1200.0  # The spelling time within which more calibration must save what it costs.
_GAIN_FACTOR = 0.7  # The share of the gap to the best ITR that block B + 1 closes, times B (B + 1).
_NOMINAL_BLOCK_TRIALS = 12  # The trials that count as a block where they are added singly.
_MIN_ACCURACY_TO_ADAPT = 0.8  # The accuracy from which learning in use can replace calibration.
_CATCH_UP_S = 120.0  # The spelling time within which learning in use makes up the difference.
_MAX_SCORED_TRIALS = 72  # The latest trials to score where there is no cross-validation.


@dataclass(frozen=True)
class Assessment:
    """Cross-validated figures for a calibration, and advice on whether to record more.

    Attributes
    ----------
    accuracy
        The share of held-out trials that the stopping rule got right.
    mean_window_s
        The mean window at which those trials stopped.
    another_block_helps
        Whether the operator should record more.
    advice_key
        Which advice applies: a key of `app.catalogue.ADVICE`, where the sentences are.
    advice_values
        The values for that sentence: the decoder's `method`, the `count` of trials to add or of
        targets with no trial, the `cost_s` of recording more, and the relative `gain` in ITR.
    notes
        The selector's notes on the fit, for the operator.
    n_more_trials
        The number of trials to add, which is 0 unless more would help.
    """

    accuracy: float
    mean_window_s: float
    another_block_helps: bool
    advice_key: str
    advice_values: dict[str, object]
    notes: tuple[str, ...] = ()
    n_more_trials: int = 0


def assess(
    setup: Setup, settings: Settings, training: Training, by_trials: bool = False
) -> Assessment:
    """Assess the calibration in `training.own`, or raise `DecoderRefusal` if it is too small.

    A calibration usually grows by a block, which is one trial of each target. With `by_trials` it
    grows by half its trials at a time, and need not hold every target. If the chosen decoder
    cannot be cross-validated yet, the figures are those of `auto`. Earlier days in
    `training.history` count as trials recorded already, but only today's are tested.
    """
    trials = training.own
    if trials is None or len(trials.y) < MIN_CALIBRATION_TRIALS:
        raise DecoderRefusal("there are too few calibration trials to assess; record a block")
    settings = replace(settings, idle=False)
    selector = Selector(setup, settings).fit(training)
    notes = selector.notes
    is_below_target = accuracy_if_below_target(selector.held_out, settings) is not None
    auto_stands_in = settings.method != "auto" and selector.held_out is None
    if auto_stands_in:
        selector = Selector(setup, replace(settings, method="auto", options={})).fit(training)
    windows_s = np.array([setup.window_s(min(n, trials.X.shape[-1])) for n in selector.checkpoints])
    held_out = selector.held_out or _score_unused_calibration(selector, trials)
    stops = stopping_checkpoints(probabilities(held_out.logits).max(axis=-1), selector.threshold)
    predicted = held_out.logits[np.arange(len(stops)), stops].argmax(axis=-1)
    accuracy = float(np.mean(predicted == held_out.y))
    mean_window_s = float(windows_s[stops].mean())

    n_targets, n_trials = len(setup.codebook), len(trials.y)
    n_more = n_trials // 2 if by_trials else n_targets
    block_size = _NOMINAL_BLOCK_TRIALS if by_trials else n_targets
    itr = itr_bits_per_min(n_targets, accuracy, mean_window_s + _PAUSE_S)
    itr_gap = 1 - itr / itr_bits_per_min(n_targets, 1.0, windows_s[0] + _PAUSE_S)
    learnt_targets = np.concatenate([day.y for day in (trials, *training.history)])
    n_learnt = len(learnt_targets)
    gain = _GAIN_FACTOR * itr_gap * n_more / (n_learnt + n_more) * block_size / n_learnt
    cost_s = n_more * (setup.window_s(trials.X.shape[-1]) + _PAUSE_S)
    learns_in_use = by_trials and settings.adapt and accuracy >= _MIN_ACCURACY_TO_ADAPT
    payback_s = _CATCH_UP_S if learns_in_use else _PAYBACK_S
    n_unseen = n_targets - len(np.unique(learnt_targets))

    values = {"method": settings.method, "count": n_more, "cost_s": cost_s, "gain": gain}
    if accuracy <= _chance_limit(n_targets, len(predicted)):
        key, helps = "guessing", n_trials < 2 * block_size
    elif auto_stands_in:
        key, helps = "stand_in", True
    elif not learns_from_calibration(setup, settings.method, settings.options, training):
        key, helps = "learns_nothing", False
    elif n_unseen and not by_trials:
        key, helps = "unseen_targets", True
        values["count"] = n_unseen
    elif gain * payback_s > cost_s:
        key, helps = ("more_trials" if by_trials else "another_block"), True
    elif is_below_target:
        key, helps = "falls_short", False
    else:
        key, helps = ("enough_trials" if by_trials else "enough_blocks"), False
    return Assessment(accuracy, mean_window_s, helps, key, values, notes, n_more if helps else 0)


def _chance_limit(n_targets: int, n_trials: int) -> float:
    """Return the highest accuracy that still counts as guessing.

    That is two standard errors above chance, but no more than half way from chance to 1.
    """
    standard_error = np.sqrt((1 - 1 / n_targets) / n_targets / n_trials)
    return float(min(1 / n_targets + 2 * standard_error, 0.5 + 0.5 / n_targets))


def _score_unused_calibration(selector: Selector, trials: Trials) -> HeldOut:
    """Score a calibration that the selector rejected, whose trials are therefore all held out."""
    epochs = trials.X[-_MAX_SCORED_TRIALS:]
    logits = [[selector.log_odds(epoch[:, :n]) for n in selector.checkpoints] for epoch in epochs]
    return HeldOut(np.array(logits), trials.y[-_MAX_SCORED_TRIALS:])


def learns_from_calibration(setup: Setup, method: str, options: Options, data: Training) -> bool:
    """Say whether the named decoder scores differently with and without the calibration."""
    if method == "auto" or data.own is None:
        return True
    try:
        untrained = fit_decoder(method, setup, replace(data, own=None), options)
        trained = fit_decoder(method, setup, data, options)
        scores = [each.decision_function(data.own.X[:2]) for each in (untrained, trained)]
    except (ValueError, TypeError):  # A decoder that cannot be fitted without trials needs them.
        return True
    return not np.allclose(*scores)
