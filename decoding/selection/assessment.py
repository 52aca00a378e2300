"""Say how well a calibration will do, and whether another block is worth the time."""

from dataclasses import dataclass, replace

import numpy as np

from decoding.errors import DecoderRefusal
from decoding.metrics import itr_bits_per_min
from decoding.registry import fit_decoder
from decoding.scoring.confidence import HeldOut, probabilities
from decoding.selection.selector import Selector
from decoding.selection.settings import Settings
from decoding.selection.stopping import shortfall, stops
from decoding.setup import Setup, Training, Trials

_PAUSE_S = 0.8  # the cue and the feedback of a usual trial
_USE_S = 1200.0  # a block must pay for itself within this much spelling
# With B blocks, the next one closes this share, over B (B + 1), of the gap to the best speed.
_RETURN = 0.7
_FIRST_TRIALS = 12  # count as one block in that rule, where trials are added singly
# From this accuracy on, learning in use makes up for a shorter calibration within this time.
_LEARNS_FROM, _CATCH_UP_S = 0.8, 120.0


@dataclass(frozen=True)
class Assessment:
    """Cross-validated figures for a calibration, and one sentence of advice."""

    accuracy: float
    mean_window_s: float
    another_block_helps: bool
    advice: str
    notes: tuple[str, ...] = ()
    n_more_trials: int = 0


def assess(
    setup: Setup, settings: Settings, training: Training, by_trials: bool = False
) -> Assessment:
    """Play held-out calibration trials to the stopping rule, or raise DecoderRefusal.

    With `by_trials`, the calibration may grow by half at a time, and need not hold every target.
    """
    own = training.own
    if own is None or len(own.y) < 3:
        raise DecoderRefusal("there are too few calibration trials to assess; record a block")
    settings = replace(settings, idle=False)
    selector = Selector(setup, settings).fit(training)
    notes, n_targets = selector.notes, len(setup.codebook)
    stand_in = settings.method != "auto" and selector.held_out is None
    is_short_of_target = shortfall(selector.held_out, settings) is not None
    if stand_in:
        selector = Selector(setup, replace(settings, method="auto", options={})).fit(training)
    lengths = np.minimum(selector.checkpoints, own.X.shape[-1])
    windows_s = (lengths - setup.n_lead) / setup.fs
    held_out = selector.held_out or _play(selector, own)
    ends = stops(probabilities(held_out.logits).max(axis=-1), selector.threshold)
    choices = held_out.logits[np.arange(len(ends)), ends].argmax(axis=-1)
    accuracy, window_s = float(np.mean(choices == held_out.y)), float(windows_s[ends].mean())

    trial_s = (own.X.shape[-1] - setup.n_lead) / setup.fs + _PAUSE_S
    speed = itr_bits_per_min(n_targets, accuracy, window_s + _PAUSE_S)
    gap = 1 - speed / itr_bits_per_min(n_targets, 1.0, windows_s[0] + _PAUSE_S)
    n_trials, n_unseen = len(own.y), n_targets - len(np.unique(own.y))
    n_more = n_trials // 2 if by_trials else n_targets
    gain = (
        _RETURN
        * gap
        * n_more
        / (n_trials + n_more)
        * (_FIRST_TRIALS if by_trials else n_targets)
        / n_trials
    )
    learns_in_use = by_trials and settings.adapt and accuracy >= _LEARNS_FROM
    pays = gain * (_CATCH_UP_S if learns_in_use else _USE_S) > n_more * trial_s
    more = f"{n_more} more trials are worth their" if by_trials else "Another block is worth its"
    guessing = 1 / n_targets + 2 * np.sqrt((1 - 1 / n_targets) / n_targets / len(choices))
    if accuracy <= min(guessing, 0.5 + 0.5 / n_targets):
        helps = n_trials < 2 * (_FIRST_TRIALS if by_trials else n_targets)
        advice = "This is no better than guessing; check the electrodes and the gaze first."
    elif stand_in:
        helps = True
        advice = f"These figures are auto's: {settings.method} needs another block to be measured."
    elif not _learns(setup, settings, training, own):
        helps, advice = False, f"{settings.method} learns nothing from further blocks."
    elif n_unseen and not by_trials:
        helps, advice = True, f"Record another block: {n_unseen} of the targets have no trial yet."
    elif pays:
        helps, advice = (
            True,
            f"{more} {n_more * trial_s:.0f} s: expect roughly {gain:.0%} more speed.",
        )
    elif is_short_of_target:
        helps = False
        advice = (
            "This falls short of the target accuracy, and more calibration would add little; "
            "check the electrodes, or allow a longer look."
        )
    else:
        helps, advice = (
            False,
            f"This is enough; {'more' if by_trials else 'another block'} would add little.",
        )
    return Assessment(accuracy, window_s, helps, advice, notes, n_more * helps)


def _play(selector: Selector, own: Trials) -> HeldOut:
    """Score trials that the selector set aside, and so has not learnt from."""
    logits = [[selector.log_odds(x[:, :n]) for n in selector.checkpoints] for x in own.X[-72:]]
    return HeldOut(np.array(logits), own.y[-72:])


def _learns(setup: Setup, settings: Settings, training: Training, own: Trials) -> bool:
    """Say whether calibration changes the decoder's scores."""
    if settings.method == "auto":
        return True
    try:
        scores = [
            fit_decoder(settings.method, setup, data, settings.options).decision_function(own.X[:2])
            for data in (replace(training, own=None), training)
        ]
    except (ValueError, TypeError):  # ours refuse to fit nothing; a user's may just fail
        return True
    return not np.allclose(*scores)
