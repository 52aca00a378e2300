"""The task loop: run each trial that the task plans, answer it, and record it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from acquisition.errors import AcquisitionFailure
from app.engine.decoder_thread import Decoded
from app.engine.operator import Operator
from app.engine.trial import TrialRunner
from app.errors import RunFailure
from app.runs.records import TrialRecord
from app.runs.writer import RunWriter
from app.system.clock import local_clock
from app.tasks.task import Break, Effect, Plan, Task
from decoding.selection.selector import Selector
from stimuli.markers import MARKERS
from stimuli.protocol import Marker, Scene

_MAX_INVALID_IN_A_ROW = 10


class FinishedTrial(NamedTuple):
    record: TrialRecord
    decoded: Decoded
    effect: Effect


class TaskLoop:
    def __init__(self, runner: TrialRunner, writer: RunWriter, operator: Operator) -> None:
        self._runner, self._rig = runner, runner.rig
        self._writer, self._operator = writer, operator
        self._n_invalid = 0
        self._saved_text = ""

    def run(self, task: Task, max_seconds: float | None = None) -> Iterator[FinishedTrial | Break]:
        """Yield each trial once it is answered and stored, and each break as it begins.

        No trial starts after `max_seconds`.
        """
        deadline = local_clock() + (math.inf if max_seconds is None else max_seconds)
        while local_clock() < deadline and (step := task.next()) is not None:
            if isinstance(step, Break):
                yield from self._take_break(step)
            elif self._operator.is_paused:
                self._rig.display.show(Scene(title="Paused", message="The operator has paused."))
                self._rig.wait(lambda: not self._operator.is_paused, deadline - local_clock())
            elif not self._rig.display.has_keyboard:
                self._operator.note(f"Paused: {self._rig.keyboard_advice[0]}")
                self._rig.await_keyboard(deadline - local_clock())
            elif not self._rig.acquirer.is_ready:
                self._pause(deadline)
            elif result := self._runner.run(step):
                yield (trial := self._finish(task, step, *result))
                self._review(trial)

    def _finish(
        self, task: Task, plan: Plan, record: TrialRecord, decoded: Decoded
    ) -> FinishedTrial:
        effect = task.accept(record.valid, record.selected)
        record.label, record.typed, record.undoes = effect.label, effect.typed, effect.undoes
        record.asleep, record.lapsed, record.spoken = effect.asleep, effect.lapsed, effect.spoken
        if not effect.accepted:
            record.selected = None
        try:
            if self._runner.selector is not None:
                self._answer(plan, record, effect)
        finally:  # a decision is kept even if the session ends before it is shown
            self._writer.add_trial(record)
            if effect.typed != self._saved_text:
                self._writer.save_text(effect.typed)
                self._saved_text = effect.typed
        cued = None if plan.target is None else self._rig.config.labels[plan.target]
        self._operator.trial(record, cued, *task.progress)
        return FinishedTrial(record, decoded, effect)

    def _review(self, trial: FinishedTrial) -> None:
        record, choice, selector = trial.record, trial.decoded.choice, self._runner.selector
        if selector is not None:
            learn = selector.review_later(
                record.trial, choice, trial.effect.accepted, record.undoes
            )
            self._runner.decoder.learn(partial(self._learn_and_tell, learn, selector))
        # A writer may wait for a fault in the EEG to be mended. A cued text would go on for ever.
        can_wait = record.kind == "free" and choice is not None
        self._n_invalid = 0 if record.valid or can_wait else self._n_invalid + 1
        if self._n_invalid == _MAX_INVALID_IN_A_ROW:
            raise RunFailure(
                f"{self._n_invalid} trials in a row were invalid, the last as {record.reason}; "
                "what was recorded is kept, so run `ssvep check` and mend what it finds"
            )

    def _learn_and_tell(self, learn: Callable[[], None], selector: Selector) -> None:
        learn()
        for finding in selector.findings:
            self._rig.display.warnings.put(finding)

    def _answer(self, plan: Plan, record: TrialRecord, effect: Effect) -> None:
        fields = {
            "event": "selection",
            "trial": plan.trial,
            "target": record.selected,
            "label": record.label,
            "valid": record.valid,
            "confidence": None if record.selected is None else record.confidence,
            "command": effect.command,
            "spoken": effect.spoken,
            "typed": effect.typed,
        }
        scene = effect.feedback or replace(plan.scene, cue=None)
        step = self._rig.display.show(scene, effect.hold_s, marker=Marker(MARKERS, fields))
        # With nothing to hold, waiting for the flip would only delay the next cue.
        record.end_time = (
            self._rig.began(step, 0) + effect.hold_s if effect.hold_s else local_clock()
        )

    def _take_break(self, rest: Break) -> Iterator[Break]:
        display = self._rig.display
        n_spaces = display.n_spaces
        step = display.show(Scene(title=rest.title, message=rest.message))
        until = self._rig.began(step, self._rig.config.timing.feedback_s) + rest.duration_s
        yield rest
        self._rig.wait(
            lambda: display.n_spaces > n_spaces or self._rig.acquirer.is_silent,
            until - local_clock(),
        )

    def _pause(self, deadline: float) -> None:
        rig, limit_s = self._rig, self._rig.config.amplifier.resume_timeout_s
        message = "The amplifier is not sending. The session goes on by itself when it does."
        rig.display.show(Scene(title="Paused", message=message))
        self._operator.note(f"Paused: {message[0].lower()}{message[1:]}")
        if rig.wait(lambda: rig.acquirer.is_ready, min(limit_s, deadline - local_clock())):
            self._operator.note("The amplifier is back; resuming.")
        elif local_clock() < deadline:
            raise AcquisitionFailure(
                f"the amplifier did not come back within {limit_s:g} s; what was recorded is "
                "kept, so restart it and start again (for a calibration, add --continue)"
            )
