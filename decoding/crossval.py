"""Cross-validation by blocks, through the same `Selector` as a live session.

`cross_validate` does it all for one subject. `ssvep evaluate` calls its steps one by one, so as to
run folds in parallel: `make_folds`, `try_fold` for each fold, and `merge_folds`.
"""

import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.errors import DecoderRefusal
from decoding.metrics import itr_bits_per_min
from decoding.selection.selector import Choice, Selector
from decoding.selection.settings import Settings
from decoding.setup import Setup, Training, Trials

TRAINING_S = 1.5  # The window of each trial that training may use, unless the test's is longer.
GAZE_SHIFT_S = 0.5  # The time between two selections that papers assume in an ITR.


@dataclass(frozen=True)
class Fold:
    """One split of a subject's trials.

    Attributes
    ----------
    train
        The indices of the trials to train on.
    test
        The indices of the trials to test, in the order in which they are tested.
    """

    train: Ints
    test: Ints


@dataclass(frozen=True)
class Outcome:
    """The result of each test trial, over all folds, as `cross_validate` returns it.

    Parameters
    ----------
    true : ndarray of int, shape (trials,)
        The cued target.
    predicted : ndarray of int, shape (trials,)
        The selected target, or the best-scoring one where a session would have selected nothing.
    windows_s : ndarray, shape (trials,)
        The window at the decision, in seconds.
    confidences : ndarray, shape (trials,)
        The decision's confidence, from 0 to 1.
    decision_s : ndarray, shape (trials,)
        The computing time from the last sample to the decision, in seconds.
    notes : tuple of str, default ()
        The selectors' notes on their fits, and a note of any folds that were left out.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding.crossval import Outcome
    >>> true, predicted = np.array([0, 1, 2, 3]), np.array([0, 1, 2, 0])
    >>> outcome = Outcome(true, predicted, np.ones(4), np.full(4, 0.9), np.zeros(4))
    >>> outcome.accuracy, round(outcome.itr_bits_per_min(n_targets=4), 1)
    (0.75, 31.7)
    """

    true: Ints
    predicted: Ints
    windows_s: Floats
    confidences: Floats
    decision_s: Floats
    notes: tuple[str, ...] = ()

    @property
    def accuracy(self) -> float:
        """The share of test trials that were right, from 0 to 1."""
        return float(np.mean(self.true == self.predicted))

    @property
    def mean_window_s(self) -> float:
        """The mean window at the decision, in seconds."""
        return float(statistics.mean(self.windows_s.tolist()))

    def itr_bits_per_min(self, n_targets: int) -> float:
        """Return the information transfer rate as papers report it.

        Parameters
        ----------
        n_targets : int
            The number of targets.

        Returns
        -------
        float
            Bits a minute, where a selection takes the mean window and 0.5 s to shift the gaze.
        """
        return itr_bits_per_min(n_targets, self.accuracy, self.mean_window_s + GAZE_SHIFT_S)


def cross_validate(
    setup: Setup, settings: Settings, data: Training, n_train_blocks: int, seed: int = 0
) -> Outcome:
    """Cross-validate a selector on one subject's trials.

    There is a fold for each block. It trains on `n_train_blocks` consecutive blocks from that one
    on, wrapping round, and tests all other trials one by one, learning as a session would.

    Parameters
    ----------
    setup : Setup
        The targets and the geometry of the epochs.
    settings : Settings
        The decoder and the stopping rule. The idle state is turned off.
    data : Training
        The subject's trials in `own`, and any pool or VEP. Rest trials are not used.
    n_train_blocks : int
        The number of blocks to train on. With 0 there is one fold, which tests every trial.
    seed : int, default 0
        The seed for the order of the test trials.

    Returns
    -------
    Outcome
        The result of each test trial of each fold.

    Raises
    ------
    DecoderRefusal
        If no block is left to test, the window outlasts the epochs, or no fold can be fitted.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import Codebook, Settings, Setup, Training, Trials
    >>> from decoding.crossval import cross_validate
    >>> hz, y = np.array([8, 11, 13]), np.tile([0, 1, 2], 3)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(9, 4, 250))
    >>> data = Training(Trials(X, y, blocks=np.repeat([0, 1, 2], 3)))
    >>> setup = Setup(Codebook.from_frequencies(hz), fs=250)
    >>> outcome = cross_validate(setup, Settings("ecca", window_s=1.0), data, n_train_blocks=2)
    >>> outcome.accuracy, len(outcome.true)
    (1.0, 9)
    """
    folds = make_folds(_subject_trials(data).blocks, n_train_blocks, seed)
    return merge_folds([try_fold(setup, settings, data, fold) for fold in folds])


def training_window_s(settings: Settings) -> float:
    """Return how much of each trial training may use: 1.5 s, or the window if that is longer."""
    return max(TRAINING_S, settings.window_s or settings.max_window_s)


def make_folds(blocks: Ints, n_train_blocks: int, seed: int = 0) -> list[Fold]:
    """Return one fold per block, given the block of each trial in `blocks`.

    Fold s trains on `n_train_blocks` blocks from block s on, wrapping round. It tests all other
    trials, shuffled by `seed` so that their order tells a learning decoder nothing. With no
    training blocks there is one fold, which tests every trial.
    """
    block_ids = np.unique(blocks)
    if not 0 <= n_train_blocks < len(block_ids):
        raise DecoderRefusal(
            f"training on {n_train_blocks} of {len(block_ids)} blocks leaves none to test; "
            f"train on 0 to {len(block_ids) - 1}"
        )
    folds = []
    for start in range(len(block_ids) if n_train_blocks else 1):
        is_train = np.isin(blocks, np.roll(block_ids, -start)[:n_train_blocks])
        test = np.random.default_rng([seed, start]).permutation(np.flatnonzero(~is_train))
        folds.append(Fold(np.flatnonzero(is_train), test))
    return folds


def run_fold(setup: Setup, settings: Settings, data: Training, fold: Fold) -> Outcome:
    """Fit a selector on the fold's share of `data.own`, and give it the test trials one by one.

    Rest trials are neither trained on nor tested. Every test trial gets a target, which is the
    best-scoring one where a session would have selected nothing.
    """
    trials = _subject_trials(data)
    if setup.n_samples(settings.window_s or settings.max_window_s) > trials.X.shape[-1]:
        held_s = setup.window_s(trials.X.shape[-1])
        raise DecoderRefusal(f"these trials hold {held_s:.3g} s; use a window no longer than that")
    n_train = setup.n_samples(training_window_s(settings))
    calibration = replace(trials, X=trials.X[..., :n_train]).subset(fold.train)
    pool = tuple(replace(subject, X=subject.X[..., :n_train]) for subject in data.pool)
    selector = Selector(setup, replace(settings, idle=False))
    selector.fit(Training(calibration if len(fold.train) else None, pool=pool, vep=data.vep))

    decisions, times_s = [], []
    for position, trial in enumerate(fold.test):
        choice, elapsed_s = _select_and_time(selector, trials.X[trial])
        selector.review(position, choice)
        decisions.append(choice.decision)
        times_s.append(elapsed_s)
    predicted = [each.scores.argmax() if each.target is None else each.target for each in decisions]
    return Outcome(
        true=trials.y[fold.test],
        predicted=np.array(predicted),
        windows_s=np.array([decision.window_s for decision in decisions]),
        confidences=np.array([decision.confidence for decision in decisions]),
        decision_s=np.array(times_s),
        notes=tuple(selector.notes),
    )


def try_fold(setup: Setup, settings: Settings, data: Training, fold: Fold) -> Outcome | str:
    """Return the outcome of `run_fold`, or the message with which the decoder refused the fold."""
    try:
        return run_fold(setup, settings, data, fold)
    except DecoderRefusal as refusal:
        return str(refusal)


def merge_folds(results: Sequence[Outcome | str]) -> Outcome:
    """Join the results of `try_fold` into one outcome.

    A fold that trains on an incomplete block can lack a target that the decoder needs. Refused
    folds are left out with a note. If all were refused, this raises `DecoderRefusal`.
    """
    outcomes = [result for result in results if isinstance(result, Outcome)]
    refusals = [result for result in results if isinstance(result, str)]
    if not outcomes:
        raise DecoderRefusal(refusals[0])
    notes = [note for outcome in outcomes for note in outcome.notes]
    if refusals:
        notes.append(f"{len(refusals)} of {len(results)} folds are left out: {refusals[0]}")
    per_trial = [field.name for field in fields(Outcome) if field.name != "notes"]
    joined = {name: np.concatenate([getattr(o, name) for o in outcomes]) for name in per_trial}
    return Outcome(**joined, notes=tuple(dict.fromkeys(notes)))


def _subject_trials(data: Training) -> Trials:
    if data.own is None:
        raise DecoderRefusal("there are no cued trials to test; record a calibration")
    return data.own


def _select_and_time(selector: Selector, epoch: Floats) -> tuple[Choice, float]:
    """Return the choice for a recorded epoch, and the seconds from its last read to the choice."""
    last_read_at = 0.0

    def read(n_samples: int) -> Floats:
        nonlocal last_read_at
        so_far = epoch[:, :n_samples].copy()  # A view would let a decoder reach later samples.
        last_read_at = time.perf_counter()
        return so_far

    return selector.select(read), time.perf_counter() - last_read_at
