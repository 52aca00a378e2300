"""The check for faults that show only in the trials, such as dropped frames or missing triggers.

Nothing tells when such a fault is mended, except a trial that succeeds. So a session that outlasts
faults pauses for a while, and then tries again.
"""

import math

from app import catalogue
from app.engine.faults.fault import Fault
from app.errors import RunFailure
from app.runs.records import TrialRecord
from app.system.clock import local_clock
from decoding.selection.faults import NO_RESPONSE

_MAX_INVALID_IN_A_ROW = 10
_N_RETRIES = 3  # The invalid trials after one pause that bring the next.
_PAUSE_S = 10.0  # How long each pause lasts.


class TrialCheck:
    """A `FaultCheck` that is told the outcome of each trial."""

    def __init__(self) -> None:
        self._n_tries_left = _MAX_INVALID_IN_A_ROW
        self._fault: Fault | None = None
        self._end_time = math.inf  # This is when the pause ends, once it has begun.

    def __call__(self) -> Fault | None:
        """Return the fault, for a while after too many invalid trials or after an error."""
        if self._fault is not None:
            self._end_time = min(self._end_time, local_clock() + _PAUSE_S)
            if local_clock() >= self._end_time:
                self._fault, self._end_time = None, math.inf
        return self._fault

    def add_trial(self, record: TrialRecord) -> None:
        """Count a trial. In free selection, EEG without a response may only be a subject's rest."""
        if record.valid or (record.kind == "free" and record.reason == NO_RESPONSE):
            self._n_tries_left = _MAX_INVALID_IN_A_ROW
            return
        self._n_tries_left -= 1
        if self._n_tries_left > 0:
            return
        self._n_tries_left = _N_RETRIES
        error = RunFailure(
            f"{_MAX_INVALID_IN_A_ROW} trials in a row were invalid, the last as {record.reason}"
            "; what was recorded is kept, so run `ssvep check` and mend what it finds"
        )
        note = f"trials keep failing, the last as {record.reason}."
        self._fault = Fault(note, catalogue.TRIALS_FAIL(reason=record.reason), 0.0, error)

    def add_error(self, cause: str) -> None:
        """Pause at once, since a step of the session raised an error that has this `cause`."""
        self._fault = Fault(f"{cause}.", catalogue.STEP_FAILED(reason=cause))
