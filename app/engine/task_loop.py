"""The task loop: run each trial that a task plans, give its feedback, store it, and learn from it.

A session iterates over `TaskLoop.run` on its own thread. The task (`app.tasks`) decides what comes
next and what a selection does. This loop adds what all tasks share: breaks, pauses while the rig
is not ready, and giving up after too many invalid trials.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from acquisition.errors import AcquisitionFailure
from app import catalogue
from app.engine.decoder_thread import DecodedTrial
from app.engine.operator import Operator
from app.engine.stimulus import Interruption
from app.engine.trial import TrialRunner
from app.errors import RunFailure
from app.runs.records import TrialRecord
from app.runs.writer import RunWriter
from app.system.clock import local_clock
from app.tasks.task import Break, Effect, Task, TrialPlan

_MAX_INVALID_IN_A_ROW = 10


class FinishedTrial(NamedTuple):
    """A trial's stored record, its EEG and decision, and its effect on the task."""

    record: TrialRecord
    decoded: DecodedTrial
    effect: Effect


class TaskLoop:
    """Runs a task's trials with `runner`, stores them with `writer`, and tells `operator`."""

    def __init__(self, runner: TrialRunner, writer: RunWriter, operator: Operator) -> None:
        self._runner, self._rig, self._stimulus = runner, runner.rig, runner.rig.stimulus
        self._writer, self._operator = writer, operator
        self._n_invalid_in_a_row = 0
        self._saved_text = ""

    def run(self, task: Task, max_seconds: float | None = None) -> Iterator[FinishedTrial | Break]:
        """Yield each trial once it is stored, and each break as it begins, until `task` ends.

        No trial starts after `max_seconds`. The loop stands still while its caller handles what
        was yielded. If the rig is interrupted during a cue, the runner returns None and nothing is
        stored. The loop then asks the task for its step again, and pauses if it must.
        """
        deadline = local_clock() + (math.inf if max_seconds is None else max_seconds)
        while local_clock() < deadline and (step := task.next()) is not None:
            if isinstance(step, Break):
                yield from self._take_break(step)
            elif self._operator.is_paused:
                self._stimulus.show_notice(catalogue.PAUSED_TITLE(), catalogue.PAUSED_BY_OPERATOR())
                self._rig.wait(lambda: not self._operator.is_paused, deadline - local_clock())
            elif interruption := self._stimulus.interruption:
                self._pause(interruption, lambda: self._stimulus.interruption is None, deadline)
            elif not self._rig.acquirer.is_ready:
                self._pause_for_amplifier(deadline)
            elif result := self._runner.run(step):
                trial = self._finish_trial(task, step, *result)
                yield trial
                self._learn_from(trial)
                self._count_invalid(trial)

    def _finish_trial(
        self, task: Task, plan: TrialPlan, record: TrialRecord, decoded: DecodedTrial
    ) -> FinishedTrial:
        """Give the selection to the task, show its feedback, and store and report the trial.

        `record` is completed in place from the task's `Effect`. In it, `asleep` means that only the
        wake key was flickering, and `lapsed` that the time to confirm a key ran out.
        """
        effect = task.accept(record.valid, record.selected)
        record.label, record.typed, record.undoes = effect.label, effect.typed, effect.undoes
        record.asleep, record.lapsed, record.spoken = effect.asleep, effect.lapsed, effect.spoken
        if not effect.accepted:
            record.selected = None
        try:
            if self._runner.selector is not None:
                record.end_time = self._give_feedback(plan, record, effect)
        finally:  # A decision is stored even if the session ends before it is shown.
            self._writer.add_trial(record)
            if effect.typed != self._saved_text:
                self._writer.save_text(effect.typed)
                self._saved_text = effect.typed
        cued_label = None if plan.target is None else self._rig.config.labels[plan.target]
        self._operator.trial(record, cued_label, *task.progress)
        return FinishedTrial(record, decoded, effect)

    def _give_feedback(self, plan: TrialPlan, record: TrialRecord, effect: Effect) -> float:
        """Show a trial's feedback, and return the time at which the trial is over."""
        onset = self._stimulus.show_feedback(plan, record, effect)
        if not effect.hold_s:  # Waiting for the screen would only delay the next cue.
            return local_clock()
        return self._rig.await_onset(onset) + effect.hold_s

    def _learn_from(self, trial: FinishedTrial) -> None:
        """Have the selector learn from the trial on the learner thread, and pass on warnings."""
        record, choice, selector = trial.record, trial.decoded.choice, self._runner.selector
        if selector is None:
            return
        learn = selector.review_later(record.trial, choice, trial.effect.accepted, record.undoes)

        def learn_and_warn() -> None:
            learn()
            for finding in selector.findings:
                self._rig.notes.put(finding)

        self._runner.decoder.learn(learn_and_warn)

    def _count_invalid(self, trial: FinishedTrial) -> None:
        """Fail after too many invalid trials in a row, since a task would repeat them for ever.

        A free trial whose EEG arrived is not counted: its subject can wait while an electrode is
        mended.
        """
        record = trial.record
        if record.valid or (record.kind == "free" and trial.decoded.choice is not None):
            self._n_invalid_in_a_row = 0
            return
        self._n_invalid_in_a_row += 1
        if self._n_invalid_in_a_row == _MAX_INVALID_IN_A_ROW:
            raise RunFailure(
                f"{_MAX_INVALID_IN_A_ROW} trials in a row were invalid, the last as {record.reason}"
                "; what was recorded is kept, so run `ssvep check` and mend what it finds"
            )

    def _take_break(self, step: Break) -> Iterator[Break]:
        """Show a break, and end it early if the operator asks or the amplifier falls silent."""
        rig, stimulus = self._rig, self._stimulus
        n_requests = stimulus.n_continue_requests
        onset = stimulus.show_notice(step.title, step.message)
        end_time = rig.await_onset(onset, rig.config.timing.feedback_s) + step.duration_s
        yield step
        rig.wait(
            lambda: stimulus.n_continue_requests > n_requests or rig.acquirer.is_silent,
            end_time - local_clock(),
        )

    def _pause_for_amplifier(self, deadline: float) -> None:
        timeout_s = self._rig.config.amplifier.resume_timeout_s
        note = "the amplifier is not sending. The session goes on by itself when it does."
        error = AcquisitionFailure(
            f"the amplifier did not come back within {timeout_s:g} s; what was recorded is "
            "kept, so restart it and start again (for a calibration, add --continue)"
        )
        silence = Interruption(note, catalogue.PAUSED_FOR_AMPLIFIER(), timeout_s, error)
        if self._pause(silence, lambda: self._rig.acquirer.is_ready, deadline):
            self._operator.note("The amplifier is back; resuming.")

    def _pause(self, cause: Interruption, is_over: Callable[[], bool], deadline: float) -> bool:
        """Wait until `is_over()`, and return True, or until the task's `deadline` has passed.

        If the interruption's own time runs out first, raise its error.
        """
        self._stimulus.show_notice(catalogue.PAUSED_TITLE(), cause.subject_message)
        self._operator.note(f"Paused: {cause.operator_note}")
        has_resumed = self._rig.wait(is_over, min(cause.timeout_s, deadline - local_clock()))
        if not has_resumed and local_clock() < deadline:
            raise cause.timeout_error
        return has_resumed
