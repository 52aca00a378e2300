"""The sessions that select: cued spelling and free selection."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from app.config.schema import Config
from app.config.views import settings_of
from app.engine.conductor import Hooks
from app.engine.decoder_thread import Outcome
from app.engine.operator import Operator
from app.runs.calibrations import Calibration, find_calibration
from app.runs.records import RunInfo, TaskName, TrialRecord
from app.runs.summary import Summary
from app.session.session import Options, Program, Session
from app.session.training import Sources, setup_of
from app.simulation.casting import require_enough_trials
from app.simulation.person import Script
from app.simulation.writer import Writer
from app.tasks.free import FreeTask, uses_prior
from app.tasks.prediction import Predictor
from app.tasks.spelling import SpellingTask
from app.tasks.task import Effect, Task
from decoding.selection.selector import Selector
from decoding.setup import Training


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


def build_selector(config: Config, info: RunInfo, training: Training) -> Selector:
    """Fit the selector of a live session, or of its replay."""
    setup = setup_of(config, info)
    settings = settings_of(config, idle=info.task == "free" and config.free.idle)
    if training.own is not None:  # no template is longer than its calibration
        calibrated_s = (training.own.X.shape[-1] - setup.n_lead) / setup.fs
        settings = replace(settings, max_window_s=min(settings.max_window_s, calibrated_s))
    return Selector(setup, settings).fit(training)


class SelectingSession:
    """`on_selection` is called on the session's thread; if it returns True the session ends."""

    def __init__(
        self,
        config: Config,
        options: Options,
        operator: Operator,
        use_calibration: bool = True,
        on_selection: Callable[[Selection], object] | None = None,
    ) -> None:
        self._config, self._options = config, options
        self._use_calibration, self._on_selection = use_calibration, on_selection
        self._writer: Writer | None = None  # whose finished text ends the session
        # Before the rig is opened, so that the wrong targets are refused at once.
        calibration = self._find(config.amplifier.channels, None)
        self._session = Session(config, options, operator, calibration)
        self._n_calibration = max(calibration.counts) if calibration else 0

    def spell(self) -> Summary:
        config = self._config
        task = SpellingTask(config, Predictor(config) if config.spelling.prior else None)
        if self._options.simulate:
            require_enough_trials(config, self._n_calibration, task.targets)
        return self._run("spell", task, config.spelling.prior)

    def free(self, max_seconds: float | None) -> Summary:
        config = self._config
        text = config.simulation.text or config.spelling.text if self._options.simulate else None
        if text:
            writer = Writer(config.targets, text)
            can_finish = any(target.action == "finish" for target in config.targets)
            if max_seconds is None and not can_finish:
                self._writer = writer
        return self._run("free", FreeTask(config), uses_prior(config), text, max_seconds)

    def _run(
        self,
        name: TaskName,
        task: Task,
        prior: bool,
        text: str | None = None,
        max_seconds: float | None = None,
    ) -> Summary:
        def prepare(info: RunInfo) -> Program:
            calibration = self._find(list(info.channels), info.fs)
            own = calibration.trials if calibration else None
            sources = Sources(self._config, info, self._options.data_dir)
            training = sources.with_own(sources.borrowed(own), own)
            selector = build_selector(self._config, info, training)
            self._note(calibration, info, selector)
            found = {"decoder": selector.description, "prior": prior}
            info = info.model_copy(
                update=found | {"calibration": calibration.names if calibration else ()}
            )
            return Program(info, task, selector, training, Hooks(self._after_trial), max_seconds)

        script = Script(False, text, self._options.sitting, self._n_calibration)
        return self._session.run(name, script, prepare)

    def _find(self, channels: list[str] | None, fs: float | None) -> Calibration | None:
        if not self._use_calibration:
            return None
        options = self._options
        return find_calibration(
            options.data_dir, options.subject, self._config, options.simulate, channels, fs
        )

    def _note(self, calibration: Calibration | None, info: RunInfo, selector: Selector) -> None:
        note = self._session.note
        source = f" ({calibration.names[-1]})" if calibration else ""
        note(f"Decoding with {selector.description}{source}.")
        if calibration and abs((was := calibration.refresh_hz) - info.refresh_hz) > 1:
            note(f"The calibration was made at {was:g} Hz refresh; calibrate again on this screen.")
        for text in selector.notes:
            note(text)

    def _after_trial(self, record: TrialRecord, outcome: Outcome, effect: Effect) -> bool:
        stop: object = False
        if self._on_selection and record.selected is not None:
            label, confidence = record.label or "", record.confidence or 0.0
            stop = self._on_selection(
                Selection(
                    record.trial, record.selected, label, effect.command, confidence, record.typed
                )
            )
        if self._writer is not None and record.selected is not None:
            self._writer.saw_selected(record.selected)
            return stop is True or self._writer.is_done(record.typed)
        return stop is True
