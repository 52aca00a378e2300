"""What every live session does: check the rig, ask consent, record, and close whatever happens."""

import contextlib
import gc
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from threadpoolctl import threadpool_limits

from acquisition.live.health import as_note
from acquisition.live.quality import warnings_about
from app import RELEASE
from app.config.schema import Config
from app.data.calibrations import StoredCalibration
from app.engine.decoder_thread import DecoderThread
from app.engine.operator import Operator
from app.engine.rig import Rig, Stopped
from app.engine.task_loop import TaskLoop
from app.engine.trial import TrialRunner
from app.errors import RunFailure, StoppedEarly, one_sentence
from app.report.page import write_report
from app.runs.folders import new_run_folder, subject_folder
from app.runs.records import RunInfo, TaskName, TrialRecord
from app.runs.run import Run
from app.runs.summary import Ending, Summary, summarise
from app.runs.training_file import save_training
from app.runs.writer import RunWriter
from app.session.notices import ask_consent, require_headless_consent, showing_failure
from app.simulation.participant import ParticipantScript
from app.simulation.session_config import as_subject
from app.tasks.task import Break
from decoding.selection.selector import Selector
from decoding.setup import Training
from stimuli.protocol import BLANK, Scene

N_FLIPS = 200

_DOING = {"calibrate": "Calibrating", "spell": "Spelling", "free": "Writing"}
_DONE = Scene(title="Done", message="Thank you.")
_SAVING = Scene(title="One moment", message="Blink and relax.")


@dataclass(frozen=True)
class Options:
    """`rig` is one that the caller holds open, to run several sessions on."""

    subject: str
    data_dir: Path
    simulate: bool = False
    headless: bool = False
    yes: bool = False
    rig: Rig | None = None

    @property
    def sitting(self) -> int:
        return len(list(subject_folder(self.data_dir, self.subject).glob("*")))


class Session:
    """Inside `open`, call `check_rig` and then `start_recording`. Afterwards, `conclude`."""

    _rig: Rig

    def __init__(self, config: Config, options: Options, operator: Operator) -> None:
        self._config, self._options, self._operator = config, options, operator
        self._notes: list[str] = []
        self._writer: RunWriter | None = None
        self._ended: Ending = "finished"
        self._failure: Exception | None = None
        self._recording = contextlib.ExitStack()

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)
            self._operator.note(text)

    def warn(self, text: str) -> None:
        """Note something in the window too, which may hide the terminal."""
        self.note(text)
        if hasattr(self, "_rig"):
            self._rig.display.banner.add(text)

    @contextlib.contextmanager
    def open(self, script: ParticipantScript, shares_keyboard: bool = False) -> Iterator[None]:
        """Hold the rig open. Once something is recorded, an error waits for `conclude`."""
        try:
            with _real_time(), self._rigged(script, shares_keyboard) as self._rig, self._recording:
                yield
                self._say_goodbye()
        except (Stopped, KeyboardInterrupt):
            if self._writer is None:
                raise StoppedEarly from None
            self._ended = "stopped"
        except Exception as error:
            if self._writer is None:
                raise
            self._ended, self._failure = "failed", error

    def check_rig(self, name: TaskName, earlier: StoredCalibration | None) -> RunInfo:
        """`earlier` is the calibration that will be used or continued, as far as is known yet."""
        rig = self._rig
        self._operator.follow(rig)
        if self._options.rig is None:
            self._operator.status("Looking for the amplifier")
            rig.connect_amplifier()
            self._operator.status("Checking the signal and the screen")
        health = rig.bring_up(earlier.runs[-1].info.fs if earlier else None, connected=True)
        montage, concerns = rig.acquirer.montage, health.concerns(rig.acquirer.fs).values()
        for warning in (*montage.notes, *map(as_note, concerns), *warnings_about(rig.quality())):
            self.warn(warning)
        ready = rig.measure_screen(N_FLIPS, earlier.refresh_hz if earlier else None)
        if ready.pacing == "software":
            self.warn("Frames are paced by the clock, not by the screen: not fit for a person.")
        return RunInfo(
            task=name,
            subject=self._options.subject,
            started=datetime.now().astimezone().isoformat(timespec="seconds"),
            simulated=self._options.simulate,
            fs=rig.acquirer.fs,
            labels=montage.labels,
            channels=montage.channels,
            reference=montage.reference_channels,
            refresh_hz=ready.refresh.code_hz,
            pacing=ready.pacing,
            release=RELEASE,
        )

    def start_recording(
        self, info: RunInfo, selector: Selector | None = None, training: Training | None = None
    ) -> TaskLoop:
        rig = self._rig
        if not (self._options.yes or self._options.headless):
            ask_consent(rig, self._operator)
        folder = new_run_folder(self._options.data_dir, info.subject, info.task, datetime.now())
        if training is not None:
            save_training(folder, training)
        writer = RunWriter(folder, info, self._config, rig.amplifier.description.header(info.fs))
        writer.open()
        self._writer = writer

        def disk_error() -> BaseException | None:
            return writer.xdf.error

        rig.watch(disk_error)
        self._recording.callback(rig.unwatch, disk_error)
        self._recording.callback(self._end_recording, writer)
        rig.display.on_marker = lambda m: writer.add_marker(
            m.marker.stream, m.marker.fields, m.time
        )
        decoder = DecoderThread(rig.acquirer)
        runner = TrialRunner(rig, decoder, selector, rig.acquirer.record_to(writer.xdf))
        self._recording.callback(gc.unfreeze)
        self._recording.callback(decoder.close)
        # First of all, so that the flicker stops, and its offset is recorded.
        self._recording.callback(self._halt)
        self._operator.follow(rig, selector)
        self._operator.status(_DOING[info.task])
        gc.collect()
        gc.freeze()  # a full collection takes longer than a hundred decisions
        return TaskLoop(runner, writer, self._operator)

    def show_fault(self, record: TrialRecord) -> None:
        """The terminal has the reason already, in the trial's line."""
        if not record.valid:
            self._rig.display.banner.add(f"A trial did not count: {record.reason}.")

    def show_break(self, rest: Break, news: str) -> None:
        """Add to the message of the break that is showing."""
        self._rig.display.show(Scene(title=rest.title, message=f"{rest.message}\n{news}"))

    def conclude(self, amend: Callable[[Summary], Summary] = lambda same: same) -> Summary:
        writer = self._writer
        assert writer is not None
        failure = self._failure or writer.xdf.error
        notes = [*self._notes, *([f"Failed: {one_sentence(failure)}"] if failure else [])]
        ended: Ending = "failed" if failure else self._ended
        self._operator.status("Writing the summary and the report")
        try:
            summary = summarise(
                writer.folder, writer.info, self._config, writer.records, ended, notes
            )
            summary = amend(summary)
            writer.write_summary(summary)
        except Exception:
            if failure is None:
                raise
        if failure is not None:  # it is the cause; a summary that could not be written is not
            with contextlib.suppress(Exception):
                if not writer.xdf.is_stalled:
                    write_report(Run.open(writer.folder))
            raise RunFailure(
                f"{one_sentence(failure)} (the run is in {writer.folder})"
            ) from failure
        try:
            write_report(Run.open(writer.folder))
        except Exception as error:
            self.note(f"No report was written ({one_sentence(error)}); the data is safe.")
        return summary

    @contextlib.contextmanager
    def _rigged(self, script: ParticipantScript, shares_keyboard: bool) -> Iterator[Rig]:
        from app.session.devices import lent, rig_parts  # it loads liblsl

        options = self._options
        if options.rig is not None:
            with lent(options.rig, script, self.warn):
                yield options.rig
            return
        if options.headless and not options.yes:
            require_headless_consent(self._operator)
        config = as_subject(self._config, options.subject) if options.simulate else self._config
        virtual = script if options.simulate else None
        parts = rig_parts(config, options.headless, virtual, shares_keyboard)
        with Rig(config, *parts, self.warn) as rig, showing_failure(rig, options.yes):
            yield rig

    def _halt(self) -> None:
        display = self._rig.display
        display.halt(BLANK if display.escaped or self._options.rig is None else _SAVING)

    def _end_recording(self, writer: RunWriter) -> None:
        """The window and the amplifier may outlast the run, if only to show a failure."""
        self._rig.display.on_marker = lambda marked: None
        self._rig.acquirer.record_to(None)
        writer.xdf.close()

    def _say_goodbye(self) -> None:
        """Let the last feedback be seen, and the last trial's tail be recorded."""
        closing = self._rig.display.show(_DONE if self._options.rig is None else _SAVING)
        self._rig.began(closing, self._config.timing.feedback_s)
        self._rig.wait(lambda: False, 0.3)


@contextlib.contextmanager
def _real_time() -> Iterator[None]:
    """Keep BLAS off the frame loop's core, and have threads hand over the interpreter quickly."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(0.0005)
    try:
        with threadpool_limits(1):
            yield
    finally:
        sys.setswitchinterval(interval_s)
