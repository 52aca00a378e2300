"""The order of the steps of `ssvep start`.

The window and the amplifier stay open throughout. The guide finds the amplifier, shows the
electrodes and asks for consent. A new subject then practises and calibrates, and a returning one
tests their calibration first. Last, the subject writes.
"""

from acquisition.errors import AcquisitionFailure, UnusableStream
from acquisition.live.amplifier import Amplifier
from acquisition.live.inlet import Inlet
from app.config.loader import override
from app.config.schema import Config
from app.engine.operator import Operator
from app.engine.rig import Stopped
from app.errors import BadInput, StoppedEarly
from app.runs.summary import Summary
from app.session.devices import make_amplifier, make_stimulus
from app.session.session import SessionOptions
from app.session.start.amplifier_search import AmplifierFinder
from app.session.start.dialogue import Dialogue
from app.session.start.electrode_check import check_electrodes
from app.session.start.runs import GuidedRuns
from app.session.start.saved_config import RigFile
from app.session.window.notices import require_consent, require_headless_consent, showing_failure
from app.session.window.rig import WindowRig
from app.simulation.participant import ParticipantScript
from app.simulation.session_config import with_subject_seed, with_virtual_amplifier
from stimuli.refresh import MAX_RATE_MISMATCH


class Guide:
    """Takes one subject through every step.

    Parameters
    ----------
    config_arg : str or None
        The command's CONFIG argument, a preset's name or a path. Without one, the saved rig or else
        the default preset is used.
    options : SessionOptions
        The subject and the session flags.
    operator : Operator
        Receives the progress.
    """

    def __init__(self, config_arg: str | None, options: SessionOptions, operator: Operator) -> None:
        self._options, self._operator = options, operator
        self._rig_file = RigFile(options.data_dir, config_arg, options.simulate)

    def run(self, max_seconds: float | None) -> list[Summary]:
        """Run the steps, and return the summary of each run. `max_seconds` limits the writing.

        If the operator stops the guide before there is any run, raise `StoppedEarly`.
        """
        options, operator, summaries = self._options, self._operator, list[Summary]()
        try:
            config = self._load_config()
            require_headless_consent(operator, options.headless, options.yes)
            rig = self._make_rig(config)
            with rig, showing_failure(rig.window, unattended=options.yes):
                operator.follow(rig)
                dialogue = Dialogue(rig, operator, options.yes)
                self._set_up_rig(rig, dialogue)
                operator.status("Showing the electrodes")
                check_electrodes(rig, dialogue.is_interactive)
                if dialogue.is_interactive:
                    require_consent(rig, operator)
                runs = GuidedRuns(rig, options, operator, dialogue)
                summaries = runs.summaries  # This list grows as each run ends.
                has_calibration = self._has_calibration(rig)
                if not has_calibration:
                    runs.practise()
                if not (has_calibration and runs.keeps_last_calibration()):
                    runs.calibrate()
                runs.write(max_seconds)
        except (Stopped, StoppedEarly, KeyboardInterrupt):
            if not summaries:
                raise StoppedEarly from None
        return summaries

    def _load_config(self) -> Config:
        config = self._rig_file.load_config()
        if config.keystrokes.enabled:  # The questions need the keyboard in our own window.
            self._operator.note("This types into no other program; `ssvep free` does.")
            config = override(config, keystrokes={"enabled": False})
        return with_virtual_amplifier(config) if self._options.simulate else config

    def _make_rig(self, config: Config) -> WindowRig:
        """Return a rig that accepts any refresh rate, unless the targets' codes step once a frame.

        A real rig's amplifier is a placeholder, which is never connected: the finder replaces it.
        """
        options = self._options
        any_rate = config.targets[0].sequence is None or config.sequences.rate_hz is not None
        window = make_stimulus(config, options.headless, options.simulate, takes_any_rate=any_rate)
        amplifier: Amplifier = Inlet(None, config.amplifier.timeout_s)
        if options.simulate:
            script = ParticipantScript(noise_seed=options.n_earlier_runs)
            amplifier = make_amplifier(with_subject_seed(config, options.subject), window, script)

        def warn(text: str) -> None:
            self._operator.note(text)
            window.banner.add(text)

        return WindowRig(config, window, amplifier, warn)

    def _set_up_rig(self, rig: WindowRig, dialogue: Dialogue) -> None:
        """Connect the amplifier, measure its stream and the screen, and save what was found.

        Both are measured at once, since measuring the stream is too light to disturb the screen.
        """
        newest = next(iter(self._options.stored_calibrations(rig.config).all), None)
        calibration_hz = newest.refresh_hz if newest else None
        self._operator.status("Looking for the amplifier")
        finder = AmplifierFinder(rig, dialogue, calibration_hz)
        try:
            if self._options.simulate:
                rig.connect_amplifier()
            else:
                finder.connect()
            self._operator.status("Checking the signal and the screen")
            rig.start_measuring_screen(calibration_hz)
            rig.prepare_stream(newest.runs[-1].info.fs if newest else None)
        except (AcquisitionFailure, UnusableStream) as error:
            if not self._rig_file.is_in_use:
                raise
            remedy = f"If the rig has changed, delete {self._rig_file.path} to be asked again"
            raise type(error)(f"{error}. {remedy}") from None
        refresh_hz = rig.measure_screen().refresh.code_hz
        if abs(refresh_hz / rig.config.display.refresh_hz - 1) > MAX_RATE_MISMATCH:
            self._operator.note(f"The screen runs at {refresh_hz:g} Hz, so that rate is used.")
        rig.config = override(rig.config, display={"refresh_hz": refresh_hz})
        if note := self._rig_file.save(refresh_hz, finder.amplifier_keys):
            self._operator.note(note)

    def _has_calibration(self, rig: WindowRig) -> bool:
        """Tell whether the subject has a calibration for these targets, channels and rate."""
        stored, acquirer = self._options.stored_calibrations(rig.config), rig.acquirer
        try:
            return stored.find_matching(acquirer.montage.channels, acquirer.fs) is not None
        except BadInput:  # None matches, and the new calibration that follows mends that.
            for note in stored.notes:
                self._operator.note(note)
            return False
