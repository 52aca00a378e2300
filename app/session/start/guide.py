"""Hold one rig open, and take a person through every part on it."""

from dataclasses import replace

from acquisition.errors import AcquisitionFailure, UnusableStream
from acquisition.live.inlet import Inlet
from app.config.conversions import stimulus_settings_from_config
from app.config.loader import override
from app.config.schema import Config
from app.data.calibrations import StoredCalibration, SubjectCalibrations
from app.engine.operator import Operator
from app.engine.rig import Rig, Stopped
from app.errors import BadInput, StoppedEarly
from app.runs.summary import Summary
from app.session.devices import rig_parts
from app.session.notices import ask_consent, require_headless_consent, showing_failure
from app.session.session import N_FLIPS, Options
from app.session.start.amplifier_search import Finder
from app.session.start.dialogue import Dialogue
from app.session.start.electrode_check import fit_electrodes
from app.session.start.runs import Lessons
from app.session.start.saved_config import RigFile
from app.simulation.participant import ParticipantScript
from app.simulation.session_config import as_subject, with_virtual_amplifier
from stimuli.markers import new_source_id
from stimuli.refresh import MAX_MISMATCH


class Guide:
    """`given` is a preset's name or a file; without one, the saved rig or else the default."""

    def __init__(self, given: str | None, options: Options, operator: Operator) -> None:
        self._options, self._operator = options, operator
        self._file = RigFile(options.data_dir, given, options.simulate)

    def run(self, max_seconds: float | None) -> list[Summary]:
        """Return the summary of each part that was begun. `max_seconds` limits the writing."""
        options, summaries = self._options, list[Summary]()
        try:
            config = self._config()
            if options.headless and not options.yes:
                require_headless_consent(self._operator)
            with self._rig_for(config) as rig, showing_failure(rig, options.yes):
                self._operator.follow(rig)
                dialogue = Dialogue(rig, self._operator, options.yes)
                self._set_up(rig, dialogue)
                self._operator.status("Showing the electrodes")
                fit_electrodes(rig, dialogue)
                if dialogue.waits:
                    ask_consent(rig, self._operator)
                accepted = replace(options, yes=True, rig=rig)  # one warning serves every part
                lessons = Lessons(rig, accepted, self._operator, dialogue, summaries)
                is_known = self._has_calibration(rig)
                if not is_known:
                    lessons.practise()
                if not (is_known and lessons.still_fits()):
                    lessons.calibrate()
                lessons.write(max_seconds)
        except (Stopped, StoppedEarly, KeyboardInterrupt):
            if not summaries:
                raise StoppedEarly from None
        return summaries

    def _config(self) -> Config:
        config = self._file.config()
        if config.keystrokes.enabled:  # the questions need the keyboard in our own window
            self._operator.note("This types into no other program; `ssvep free` does.")
            config = override(config, keystrokes={"enabled": False})
        return with_virtual_amplifier(config) if self._options.simulate else config

    def _rig_for(self, config: Config) -> Rig:
        options = self._options
        if options.simulate:
            person, script = (
                as_subject(config, options.subject),
                ParticipantScript(sitting=options.sitting),
            )
            stage, amplifier = rig_parts(person, options.headless, script)
        else:  # an inlet touches nothing until it is connected, and the finder replaces it
            stage = stimulus_settings_from_config(
                config, new_source_id(), options.headless, simulated=False
            )
            amplifier = Inlet(None, config.amplifier.timeout_s)

        def warn(text: str) -> None:
            self._operator.note(text)
            rig.display.banner.add(text)

        # A sequence with one step a frame would be another code on another screen.
        by_frame = config.targets[0].sequence is not None and config.sequences.rate_hz is None
        rig = Rig(config, replace(stage, takes_any_rate=not by_frame), amplifier, warn)
        return rig

    def _set_up(self, rig: Rig, dialogue: Dialogue) -> None:
        """The screen is measured while the amplifier is listened to, which is light work."""
        earlier = self._newest_calibration(rig.config)
        earlier_hz = earlier.refresh_hz if earlier else None
        self._operator.status("Looking for the amplifier")
        finder = Finder(rig, dialogue, earlier_hz)
        try:
            if self._options.simulate:
                rig.connect_amplifier()
            else:
                finder.connect()
            self._operator.status("Checking the signal and the screen")
            rig.start_measuring_screen(N_FLIPS, earlier_hz)
            rig.bring_up(earlier.runs[-1].info.fs if earlier else None, connected=True)
        except (AcquisitionFailure, UnusableStream) as error:
            if not self._file.is_in_use:
                raise
            remedy = f"If the rig has changed, delete {self._file.path} to be asked again"
            raise type(error)(f"{error}. {remedy}") from None
        refresh_hz = rig.measure_screen(N_FLIPS).refresh.code_hz
        if abs(refresh_hz / rig.config.display.refresh_hz - 1) > MAX_MISMATCH:
            self._operator.note(f"The screen runs at {refresh_hz:g} Hz, so that rate is used.")
        rig.config = override(rig.config, display={"refresh_hz": refresh_hz})
        if note := self._file.save(refresh_hz, finder.learnt):
            self._operator.note(note)

    def _calibrations(self, config: Config) -> SubjectCalibrations:
        options = self._options
        return SubjectCalibrations(options.data_dir, options.subject, config, options.simulate)

    def _newest_calibration(self, config: Config) -> StoredCalibration | None:
        return next(iter(self._calibrations(config).all), None)

    def _has_calibration(self, rig: Rig) -> bool:
        known, acquirer = self._calibrations(rig.config), rig.acquirer
        try:
            return known.fitting(acquirer.montage.channels, acquirer.fs) is not None
        except BadInput:  # its remedy is the calibration that follows
            for note in known.notes:
                self._operator.note(note)
            return False
