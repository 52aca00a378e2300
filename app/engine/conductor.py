"""The task loop: run each trial that the task plans, answer it, and record it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from pylsl import local_clock

from acquisition.errors import AcquisitionFailure
from app.engine.decoder_thread import Outcome
from app.engine.operator import Operator
from app.engine.trial import TrialRunner
from app.errors import RunFailure
from app.runs.records import TrialRecord
from app.runs.writer import RunWriter
from app.tasks.task import Break, Effect, Plan, Task
from stimuli.markers import MARKERS
from stimuli.protocol import Marker, Scene

_MAX_INVALID_IN_A_ROW = 10


@dataclass(frozen=True)
class Hooks:
    """`after_trial` returns whether the session is over."""

    after_trial: Callable[[TrialRecord, Outcome, Effect], bool] = lambda *_: False
    after_block: Callable[[], None] = lambda: None


class Conductor:
    def __init__(
        self, runner: TrialRunner, task: Task, writer: RunWriter, operator: Operator, hooks: Hooks
    ) -> None:
        self._runner, self._rig, self._task = runner, runner.rig, task
        self._writer, self._operator, self._hooks = writer, operator, hooks
        self._n_invalid = 0
        self._saved_text = ""

    def run(self, max_seconds: float | None = None) -> None:
        """No trial starts after `max_seconds`."""
        deadline = local_clock() + (math.inf if max_seconds is None else max_seconds)
        while local_clock() < deadline and (step := self._task.next()) is not None:
            if isinstance(step, Break):
                self._take_break(step)
            elif not self._rig.acquirer.is_ready:
                self._pause(deadline)
            elif (result := self._runner.run(step)) and self._finish(step, *result):
                break
        # Let the last feedback be seen, and the last trial's tail be recorded.
        closing = self._rig.display.show(Scene(title="Done", message="Thank you."))
        self._rig.began(closing, self._rig.config.timing.feedback_s)
        self._rig.wait(lambda: False, 0.3)

    def _finish(self, plan: Plan, record: TrialRecord, outcome: Outcome) -> bool:
        effect = self._task.accept(record.valid, record.selected)
        record.label, record.typed, record.undoes = effect.label, effect.typed, effect.undoes
        if not effect.accepted:
            record.selected = None
        try:
            if (selector := self._runner.selector) is not None:
                self._answer(plan, record, effect)
        finally:  # a decision is kept even if the session ends before it is shown
            self._writer.add_trial(record)
            if effect.typed != self._saved_text:
                self._writer.save_text(effect.typed)
                self._saved_text = effect.typed
        cued = None if plan.target is None else self._rig.config.labels[plan.target]
        self._operator.trial(record, cued, *self._task.progress)
        over = self._hooks.after_trial(record, outcome, effect)
        if selector is not None:
            for trial in effect.undoes:
                selector.forget(trial)
            if effect.accepted and outcome.eeg is not None and outcome.decision is not None:
                selector.learn(plan.trial, outcome.eeg, outcome.decision)
        self._n_invalid = 0 if record.valid else self._n_invalid + 1
        if self._n_invalid == _MAX_INVALID_IN_A_ROW:
            raise RunFailure(
                f"{self._n_invalid} trials in a row were invalid, the last as {record.reason}; "
                "what was recorded is kept, so run `ssvep check` and mend what it finds"
            )
        return over

    def _answer(self, plan: Plan, record: TrialRecord, effect: Effect) -> None:
        fields = {
            "event": "selection",
            "trial": plan.trial,
            "target": record.selected,
            "label": record.label,
            "valid": record.valid,
            "confidence": None if record.selected is None else record.confidence,
            "command": effect.command,
            "typed": effect.typed,
        }
        scene = effect.feedback or replace(plan.scene, cue=None)
        duration_s = self._rig.config.timing.feedback_s if effect.feedback else 0.0
        step = self._rig.display.show(scene, duration_s, marker=Marker(MARKERS, fields))
        record.end_time = self._rig.began(step, 0) + duration_s

    def _take_break(self, rest: Break) -> None:
        display = self._rig.display
        n_spaces = display.n_spaces
        step = display.show(Scene(title=rest.title, message=rest.message))
        until = self._rig.began(step, self._rig.config.timing.feedback_s) + rest.duration_s
        if rest.after_block:
            self._hooks.after_block()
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
