"""Turn a request and its files into cross-validations that are ready to run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.data.epochs import cut, pool_member
from app.errors import BadInput
from app.evaluation.identity import number_people
from app.evaluation.request import Combination, Request
from app.evaluation.sources import EvaluatedFile, borrowed_vep
from app.evaluation.stopped_early import UnevenRun
from decoding import registry
from decoding.arrays import to_samples
from decoding.crossval import Fold, make_folds, training_window_s
from decoding.selection.settings import Settings
from decoding.setup import Setup, Training, Trials


@dataclass(frozen=True)
class Study:
    """One combination on one file.

    flickers_s: how long each test trial flickered, where some ended before the longest window.
    """

    combination: Combination
    source: EvaluatedFile
    setup: Setup
    settings: Settings
    data: Training
    n_train_blocks: int
    folds: list[Fold]
    notes: tuple[str, ...]
    flickers_s: tuple[float, ...] = ()


class Planner:
    """Plans studies of `sources`. The `extra_pool` files only ever serve as other subjects."""

    def __init__(
        self,
        request: Request,
        sources: Sequence[EvaluatedFile],
        extra_pool: Sequence[EvaluatedFile] = (),
        vep_lender: EvaluatedFile | None = None,
    ) -> None:
        self._request = request
        self._n_sources = len(sources)
        self._everyone = [*sources, *extra_pool]
        self._people = number_people([source.identity for source in self._everyone])
        self._vep_lender = vep_lender
        self._members: dict[tuple[int, Setup, float], Trials | None] = {}

    def plan(self) -> list[Study]:
        """Return every study, in the order of the combinations and then of the files."""
        return [
            self._study(combination, index)
            for combination in self._request.combinations
            for index in range(self._n_sources)
        ]

    def _study(self, combination: Combination, index: int) -> Study:
        source, name = self._everyone[index], combination.decoder
        early = source.stopped_early if combination.window_s is None else None
        if early:
            source = replace(source, trials=early.trials)
        n_train_blocks = (
            _calibration_blocks(combination, source, early)
            if early
            else _train_blocks(combination, source)
        )
        settings = self._settings(combination, source)
        length_s = training_window_s(settings)
        setup, data = cut(source.trials, source.latency_s, length_s)
        assert data.own is not None  # a source has cued trials
        notes, flickers_s = list(source.notes), []
        blocks, targets = data.own.blocks, data.own.y
        if early:
            tested = np.flatnonzero(blocks >= early.n_calibration_blocks)
            folds = [Fold(np.flatnonzero(blocks < n_train_blocks), tested)]
            flickers_s = [early.flickers_s[blocks[at], targets[at]] for at in tested]
            training = f"{n_train_blocks} of the {early.n_calibration_blocks} calibration blocks"
            notes.append(
                f"{early.description}, so each is tested once, in order, after training on "
                f"{training} that the run used"
            )
        else:
            folds = make_folds(blocks, n_train_blocks)
        if self._wants_pool(name, n_train_blocks > 0, notes):
            data = replace(data, pool=self._pool(index, setup, length_s, notes))
            n_longest = setup.n_samples(settings.window_s or settings.max_window_s)
            if data.pool and max(member.X.shape[-1] for member in data.pool) < n_longest:
                notes.append("the pool's trials are shorter than the window, and may limit it")
        if self._vep_lender:
            data = replace(data, vep=borrowed_vep(self._vep_lender, source))
        if problem := registry.confusion(name, setup, settings.options):
            notes.append(f"{problem}; a live session would refuse it")
            settings = replace(
                settings, options={**settings.options, registry.ALLOW_CONFUSABLE: True}
            )
        data = replace(data, rest=None)
        return Study(
            combination,
            source,
            setup,
            settings,
            data,
            n_train_blocks,
            folds,
            tuple(notes),
            tuple(flickers_s),
        )

    def _settings(self, combination: Combination, source: EvaluatedFile) -> Settings:
        window_s, fs, config = combination.window_s, source.trials.fs, source.config
        if window_s is not None and to_samples(window_s, fs) > to_samples(source.held_s, fs):
            cause = f", as {source.stopped_early.description}" if source.stopped_early else ""
            raise BadInput(
                f"{source.name} holds {source.held_s:.4g} s of each trial after the latency"
                f"{cause}; use a --window no longer than that, not {window_s:g}"
            )
        live = config.decoder if config else Settings()
        return Settings(
            method=combination.decoder,
            window_s=window_s,
            max_window_s=window_s or source.dynamic_limit_s,
            target_accuracy=live.target_accuracy,
            adapt=live.adapt if self._request.adapt is None else self._request.adapt,
            options=self._request.options_for(combination.decoder, config),
        )

    def _wants_pool(self, name: str, calibrated: bool, notes: list[str]) -> bool:
        if self._request.pool and not registry.uses_pool(name):
            notes.append(f"{name} does not learn from other subjects, so --pool changes nothing")
            return False
        asked = self._request.pool
        return registry.needs_pool(name, calibrated) if asked is None else asked

    def _pool(
        self, index: int, setup: Setup, length_s: float, notes: list[str]
    ) -> tuple[Trials, ...]:
        """Return the other subjects: each recording once, and no simulated ones for real EEG."""
        simulated = self._everyone[index].trials.simulated
        members: list[Trials] = []
        used: list[EvaluatedFile] = []
        for other, source in enumerate(self._everyone):
            again = any(source.identity.shares_trials_with(taken.identity) for taken in used)
            same = self._people[other] == self._people[index]
            if same and other != index:
                notes.append(f"{source.path.name} is of the same subject, so it is not in the pool")
            if same or again:
                continue
            key = other, setup, length_s
            if key not in self._members:
                self._members[key] = pool_member(source.trials, setup, length_s)
            member = self._members[key]
            if source.trials.simulated and not simulated:
                notes.append(f"{source.path.name} is simulated, so it is not in the pool")
            elif member is None:
                notes.append(f"{source.path.name} is not in the pool: targets or channels differ")
            else:
                members.append(member)
                used.append(source)
        if not members:
            notes.append("the pool is empty, as no other subject's file fits")
        return tuple(members)


def _calibration_blocks(combination: Combination, source: EvaluatedFile, early: UnevenRun) -> int:
    most = early.n_calibration_blocks
    if (combination.train_blocks or 0) > most:
        raise BadInput(
            f"{source.name}: {early.description}, so training is on the calibration that it used, "
            f"which has {most} blocks; use a --train-blocks of at most that"
        )
    return most if combination.train_blocks is None else combination.train_blocks


def _train_blocks(combination: Combination, source: EvaluatedFile) -> int:
    most = source.n_blocks - 1
    if combination.train_blocks is None:
        return most
    if combination.train_blocks > most:
        raise BadInput(
            f"--train-blocks {combination.train_blocks} leaves nothing of {source.name} to "
            f"test, as it has {source.n_blocks}; use at most {most}"
        )
    return combination.train_blocks
