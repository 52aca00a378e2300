"""The sessions that select: cued spelling and free selection."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from app.config.schema import Config
from app.config.targets import actions_of
from app.data.calibrations import StoredCalibration, SubjectCalibrations
from app.engine.operator import Operator
from app.engine.task_loop import FinishedTrial
from app.runs.records import RunInfo
from app.runs.summary import Summary
from app.session.session import Options, Session
from app.session.training import TrainingSources
from app.session.writing import Writing
from app.simulation.participant import ParticipantScript
from app.simulation.session_config import require_enough_trials
from app.simulation.typist import Typist
from app.tasks.spelling import SpellingTask
from decoding.selection.selector import Selector


@dataclass(frozen=True)
class Selection:
    """One selection, as a program that is driven by them sees it.

    `typed` is the whole text so far, and `command` is set for a target that carries one.
    """

    trial: int
    target: int
    label: str
    command: str | None
    confidence: float
    typed: str


OnSelection = Callable[[Selection], object]


def run_selecting(
    config: Config,
    options: Options,
    operator: Operator,
    work: SpellingTask | Writing,
    use_calibration: bool,
    on_selection: OnSelection | None,
    max_seconds: float | None = None,
) -> Summary:
    """`on_selection` is called on the session's thread; if it returns True the session ends."""
    writing, task = (work, work.task) if isinstance(work, Writing) else (None, work)
    known = SubjectCalibrations(options.data_dir, options.subject, config, options.simulate)
    # Before the rig is opened, so that the wrong targets are refused at once.
    calibration = known.fitting(config.amplifier.channels) if use_calibration else None
    n_blocks = max(calibration.counts) if calibration else 0
    text, typist = None, None
    if options.simulate and isinstance(task, SpellingTask):
        require_enough_trials(config, n_blocks, task.targets)
    elif options.simulate and writing:
        text = config.simulation.text or config.spelling.text
        text = text and (writing.goal(text) if "type" in actions_of(config.targets) else text)
        typist = Typist(config.targets, text) if text else None
        if max_seconds is not None or "finish" in actions_of(config.targets):
            typist = None  # it is only needed here to end a session that nothing else would

    session = Session(config, options, operator)
    script = ParticipantScript(False, text, options.sitting, n_blocks)
    outputs = writing.open(session.warn) if writing else contextlib.nullcontext()
    shares_keyboard = writing is not None and config.keystrokes.enabled
    with outputs as delivery, session.open(script, shares_keyboard):
        info = session.check_rig("spell" if isinstance(task, SpellingTask) else "free", calibration)
        info = info.model_copy(
            update={"gaze": task.gaze, "starts_with": writing.starts_with if writing else ""}
        )
        calibration = known.fitting(info.channels, info.fs) if use_calibration else None
        own = calibration.trials if calibration else None
        for note in known.notes:  # first, as a damaged calibration may be why the decoder refuses
            session.note(note)
        selector, training = TrainingSources(config, info, options.data_dir).fit(own)
        for note in _notes(calibration, info, selector):
            session.note(note)
        found = {"decoder": selector.description, "prior": task.uses_prior}
        info = info.model_copy(
            update=found | {"calibration": calibration.names if calibration else ()}
        )
        for step in session.start_recording(info, selector, training).run(task, max_seconds):
            if not isinstance(step, FinishedTrial):
                continue
            session.show_fault(step.record)
            if delivery:
                delivery.deliver(step.effect)
            if (selection := _selection(step)) is None:
                continue
            if typist:
                typist.saw_selected(selection.target)
            stop = on_selection and on_selection(selection)
            if _is_true(stop) or (typist and typist.is_done(selection.typed)):
                break
    return session.conclude()


def _is_true(answer: object) -> bool:
    """Python's or NumPy's True. A callback that ends in `port.write(...)` returns a count."""
    if isinstance(answer, np.ndarray | np.generic) and answer.size == 1:
        answer = answer.item()
    return answer is True


def _notes(
    calibration: StoredCalibration | None, info: RunInfo, selector: Selector
) -> Iterator[str]:
    source = f" ({calibration.names[-1]})" if calibration else ""
    yield f"Decoding with {selector.description}{source}."
    if calibration and abs((was := calibration.refresh_hz) - info.refresh_hz) > 1:
        yield f"The calibration was made at {was:g} Hz refresh; calibrate again on this screen."
    yield from selector.notes


def _selection(trial: FinishedTrial) -> Selection | None:
    record, command = trial.record, trial.effect.command
    if record.selected is None:
        return None
    label, confidence = record.label or "", record.confidence or 0.0
    return Selection(record.trial, record.selected, label, command, confidence, record.typed)
