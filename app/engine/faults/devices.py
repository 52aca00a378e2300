"""The checks of the stimulus, the amplifier, the electrodes and the computer itself.

Each is a `FaultCheck`. `device_checks` returns those that suit a rig, in their order of urgency.
"""

import math

from acquisition.errors import AcquisitionFailure
from acquisition.live.electrodes import ElectrodeMonitor
from acquisition.live.quality import REMEDIES
from app import catalogue
from app.engine.faults.fault import Fault, FaultCheck, error_cause
from app.engine.rig import Rig
from app.errors import BadInput, RunFailure, error_message
from app.system.clock import local_clock

_RESTART_INTERVAL_S = 2.0  # The least time between two starts of the acquisition thread.
_ELECTRODE_INTERVAL_S = 1.0  # The least time between two judgements of the electrodes.
_CALLING_S = 90.0  # How long help is called for a bad electrode that the writing can do without.
_WAKING_S = 5.0  # The pause after the computer has slept, in which its devices come back.


def device_checks(rig: Rig) -> list[FaultCheck]:
    """Return the checks of a rig's devices. An experiment pauses for only two kinds of fault."""
    if not rig.outlasts_faults:
        return [lambda: rig.stimulus.interruption, AmplifierCheck(rig)]
    return [StimulusCheck(rig), SleepCheck(rig), AmplifierCheck(rig), ElectrodeCheck(rig)]


class StimulusCheck:
    """Restarts the stimulus of `rig` if it has failed, and reports any interruption of it."""

    def __init__(self, rig: Rig) -> None:
        self._stimulus = rig.stimulus

    def __call__(self) -> Fault | None:
        """Return the fault until the stimulus can show a trial again."""
        if (error := self._stimulus.error) is None:
            return self._stimulus.interruption
        self._stimulus.restart()
        note = f"the window is being opened again, as {error_cause(error)}."
        return Fault(note, catalogue.WINDOW_FAILED())


class SleepCheck:
    """Pauses for a moment when the computer of `rig` wakes, so that no flicker comes unawares."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._n_seen, self._end_time = rig, rig.n_suspensions, -math.inf

    def __call__(self) -> Fault | None:
        """Return the fault for the first seconds after a suspension."""
        if self._rig.n_suspensions > self._n_seen:
            self._n_seen, self._end_time = self._rig.n_suspensions, local_clock() + _WAKING_S
        if local_clock() >= self._end_time:
            return None
        note = "the computer was asleep; keep its lid open, and turn its automatic sleep off."
        return Fault(note, catalogue.COMPUTER_SLEPT())


class AmplifierCheck:
    """Reports that no samples come from the amplifier of `rig`, and restarts a failed acquirer."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._next_restart_time = rig, -math.inf
        self._last_failure: Fault | None = None

    def __call__(self) -> Fault | None:
        """Return the fault until samples arrive, and their clock is known."""
        acquirer = self._rig.acquirer
        if error := acquirer.error:
            # Only the virtual participant raises the application's errors, and nobody can mend it.
            if not self._rig.outlasts_faults or isinstance(error, BadInput | RunFailure):
                raise error
            message = catalogue.AMPLIFIER_FAILED(reason=error_message(error))
            self._last_failure = Fault(f"{error_message(error)}.", message)
            if local_clock() >= self._next_restart_time:
                self._next_restart_time = local_clock() + _RESTART_INTERVAL_S
                acquirer.restart()
        elif acquirer.is_ready:
            self._last_failure = None
            return None
        return self._last_failure or self._silence()

    def _silence(self) -> Fault:
        timeout_s = self._rig.config.amplifier.resume_timeout_s
        note = "the amplifier is not sending. The session goes on by itself when it does."
        error = AcquisitionFailure(
            f"the amplifier did not come back within {timeout_s:g} s; what was recorded is "
            "kept, so restart it and start again (to finish a calibration, use "
            "`ssvep calibrate --continue`)"
        )
        return Fault(note, catalogue.PAUSED_FOR_AMPLIFIER(), timeout_s, error)


class ElectrodeCheck:
    """Names the bad electrodes of `rig`, and pauses if too few good ones are left.

    A request to continue during that pause accepts the signal as it is. That is the way out after a
    change of gain, or if an electrode cannot be refitted. While the writing goes on, help is called
    for only a while after each electrode goes bad, since the calls would drown the subject's words.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._next_time = rig, -math.inf
        self._monitor = ElectrodeMonitor(rig.acquirer.fs, rig.acquirer.montage.channels)
        self._n_continue_requests = rig.stimulus.n_continue_requests
        self._fault: Fault | None = None
        self._calls_end_time = -math.inf

    def __call__(self) -> Fault | None:
        """Return the fault that the latest EEG shows."""
        acquirer, n_requests = self._rig.acquirer, self._rig.stimulus.n_continue_requests
        if n_requests > self._n_continue_requests and self._fault and self._fault.pauses:
            self._monitor.forget_levels()
        self._n_continue_requests = n_requests
        if acquirer.is_ready and local_clock() >= self._next_time:
            self._next_time = local_clock() + _ELECTRODE_INTERVAL_S
            eeg = acquirer.latest(self._monitor.span_s)[: len(acquirer.montage.channels)]
            were_bad = set(self._monitor.problems)
            self._monitor.update(eeg)
            if not were_bad.issuperset(self._monitor.problems):
                calls_start_time = local_clock() + self._rig.config.free.help_after_s
                self._calls_end_time = calls_start_time + _CALLING_S
            self._fault = self._describe()
        return self._fault

    def _describe(self) -> Fault | None:
        if not (problems := self._monitor.problems):
            return None
        names, count = ", ".join(problems), len(problems)
        clauses = []
        for kind, remedy in REMEDIES.items():
            if labels := [label for label, problem in problems.items() if problem == kind]:
                clauses.append(f"{kind} at {', '.join(labels)}: {remedy}")
        note = f"the EEG is {'; '.join(clauses)}."
        message = catalogue.BAD_ELECTRODES(count=count, names=names)
        if not self._monitor.has_too_few:
            message = f"{message} {catalogue.OTHER_ELECTRODES_SERVE()}"
            needs_help = local_clock() < self._calls_end_time
            return Fault(note, message, pauses=False, needs_help=needs_help)
        if "missing" not in problems.values():
            note = f"{note} To go on with the signal as it is, press Space."
        return Fault(note, f"{message} {catalogue.REFIT_ELECTRODES(count=count)}")
