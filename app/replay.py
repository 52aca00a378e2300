"""Decode a stored run again, through the same selector as live. Nothing is written."""

import contextlib
from collections import deque
from collections.abc import Callable, Mapping

import numpy as np
from threadpoolctl import threadpool_limits

from app import RELEASE
from app.config.loader import override
from app.config.schema import Config
from app.runs.records import TrialRecord
from app.runs.run import Run
from app.runs.summary import Summary, summarise
from app.runs.training_file import load_training
from app.session.training import build_selector
from app.tasks.editor import Editor
from decoding.arrays import Floats
from decoding.selection.selector import Choice, Selector


def replay_run(run: Run, decoder_changes: Mapping[str, object]) -> Summary:
    """`decoder_changes` replace keys of the config's `decoder` section."""
    if run.info.task == "calibrate":
        note = "A calibration makes no selections; to compare decoders on it, use `ssvep evaluate`."
        return run.summary.model_copy(update={"notes": [note]})
    config = override(run.config, decoder=decoder_changes)
    if config.decoder.method != run.config.decoder.method:  # the options were the old decoder's
        config = config.model_copy(
            update={"decoder": config.decoder.model_copy(update={"options": {}})}
        )
    with threadpool_limits(1):  # as live: sums must add up in the same order
        selector = build_selector(config, run.info, load_training(run.folder))
        replayer = _Replayer(run, config, selector)
        records = [replayer.replay(live) for live in run.trials]

    n_other = sum(a.selected != b.selected for a, b in zip(records, run.trials, strict=True))
    notes = [f"{n_other} of {len(records)} selections differ from the live run's."]
    if run.info.release != RELEASE:
        made_by = f"This run was made by ssvep {run.info.release or 'of another release'}"
        notes.insert(0, f"{made_by}, and the decoder has changed since: this is {RELEASE}.")
    if replayer.n_outlasting:
        notes.append(
            f"{replayer.n_outlasting} trials needed more flicker than the live run showed, so "
            "these figures are too low."
        )
    info = run.info.model_copy(update={"decoder": selector.description})
    return summarise(run.folder, info, config, records, run.summary.ended, notes)


class _Replayer:
    """The prior and the undoing are the live run's, since the person answered that screen.

    Where learning fell behind in the live run, it is held back by as many trials.
    """

    def __init__(self, run: Run, config: Config, selector: Selector) -> None:
        self._run, self._config, self._selector = run, config, selector
        self._editor = Editor(config, run.info.starts_with)
        self._typed = self._live_typed = run.info.starts_with
        self._saved_s = 0.0
        self._unlearnt: deque[Callable[[], None]] = deque()
        self.n_outlasting = 0

    def replay(self, live: TrialRecord) -> TrialRecord:
        choice = self._choose(live) if live.valid or live.window_s is not None else None
        decision, lag_s = (choice.decision, choice.lag_s) if choice else (None, None)
        selected, label = self._type(live, decision.target if decision else None)
        learn = self._selector.review_later(live.trial, choice, selected is not None, live.undoes)
        self._unlearnt.append(learn)
        start_time = live.start_time - self._saved_s
        if decision is not None and live.window_s is not None:
            self._saved_s += live.window_s - decision.window_s
            self.n_outlasting += decision.window_s > max(live.window_s, live.flicker_s) + 0.02
        return live.model_copy(
            update={
                "selected": selected,
                "label": label,
                "typed": self._typed,
                "valid": decision is not None and not decision.problem,
                "lag_ms": lag_s and 1000 * lag_s,
                "confidence": decision and decision.confidence,
                "window_s": decision and decision.window_s,
                "start_time": start_time,
                "end_time": live.end_time - self._saved_s,
            }
        )

    def _choose(self, live: TrialRecord) -> Choice | None:
        def read(n_samples: int) -> Floats:
            if (eeg := self._run.epoch(live, n_samples)) is None:
                raise EOFError
            return eeg

        while len(self._unlearnt) > live.n_unlearnt:
            self._unlearnt.popleft()()
        with contextlib.suppress(EOFError):
            return self._selector.select(read, None if live.prior is None else np.array(live.prior))
        return None

    def _type(self, live: TrialRecord, selected: int | None) -> tuple[int | None, str | None]:
        moved_on, self._live_typed = live.typed != self._live_typed, live.typed
        if live.lapsed and selected is None:
            self._editor.confirming = None
        if selected is None or live.asleep:
            return None, None
        if live.kind == "cued":
            target = self._config.targets[selected]
            # A miss that was cued again typed nothing.
            self._typed += target.spelling * moved_on
            return selected, target.label
        change = self._editor.select(live.trial, selected, live.suggestions)
        self._typed = self._editor.text
        return (selected, change.label) if change.accepted else (None, None)
