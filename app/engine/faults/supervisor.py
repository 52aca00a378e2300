"""The one place where a fault becomes a pause, a warning, a call for help or a failure.

The task loop calls `Supervisor.poll` before each trial, and `Supervisor.pause` if that finds a
fault. While the rig `outlasts_faults`, a pause lasts until the fault is mended. Otherwise the
session fails once the fault's own time is up.
"""

import math
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Protocol

from app import catalogue
from app.engine.faults.fault import Fault, FaultCheck
from app.engine.operator import Operator
from app.engine.rig import Rig
from app.system.clock import local_clock

_HUNG_AFTER_S = 20.0  # How long a notice may take to show. It may have to wait for a whole flicker.
_MAX_LISTED_PAUSES = 20  # The pauses that get a note each. Later ones are only added up.


class Helpline(Protocol):
    """What calls for help when a fault lasts, such as `app.outputs.help_call.HelpCall`."""

    def remind(self, message: str) -> None:
        """Learn that a fault is still there, and call for help with `message` if that is due."""

    def reset(self) -> None:
        """Learn that all is well again."""


class PauseLog:
    """A run's pauses as notes for its summary, in memory that does not grow with their number."""

    def __init__(self) -> None:
        self._start_time = local_clock()
        self._listed: list[str] = []
        self._n_unlisted, self._unlisted_s = 0, 0.0

    def add(self, fault: Fault, start_time: float, end_time: float) -> None:
        """Record that `fault` paused the run between these times on the LSL clock."""
        duration_s = end_time - start_time
        if len(self._listed) == _MAX_LISTED_PAUSES:
            self._n_unlisted += 1
            self._unlisted_s += duration_s
            return
        when = timedelta(seconds=round(start_time - self._start_time))
        self._listed.append(f"Paused at {when} for {duration_s:.0f} s: {fault.operator_note}")

    @property
    def notes(self) -> list[str]:
        """A sentence for each of the first pauses, and one for all the others."""
        if not self._n_unlisted:
            return list(self._listed)
        others = f"Later pauses: {self._n_unlisted}, of {self._unlisted_s:.0f} s in all."
        return [*self._listed, others]


class Supervisor:
    """Polls a rig's checks, and acts on the faults that they find.

    Parameters
    ----------
    rig : Rig
        The open rig.
    operator : Operator
        Is told when each pause begins and ends.
    checks : sequence of callable
        The checks. Of several faults at once, the subject is shown the earliest check's.
    helpline : Helpline, optional
        Calls for help. Without one, nobody is called.
    on_poll : callable, optional
        Called at each poll with all the present faults, which may be none.

    Attributes
    ----------
    checks : list of callable
        The checks, to which more may be added.
    log : PauseLog
        The pauses so far.
    """

    def __init__(
        self,
        rig: Rig,
        operator: Operator,
        checks: Sequence[FaultCheck],
        helpline: Helpline | None = None,
        on_poll: Callable[[list[Fault]], None] = lambda faults: None,
    ) -> None:
        self._rig, self._operator, self._helpline = rig, operator, helpline
        self._on_poll = on_poll
        self.checks, self.log = list(checks), PauseLog()
        self._needs_help = False

    def poll(self) -> Fault | None:
        """Run every check, and return the fault that must pause the session, if there is one."""
        faults = [fault for check in self.checks if (fault := check())]
        faults.sort(key=lambda fault: not fault.pauses)
        self._on_poll(faults)
        urgent = next((fault for fault in faults if fault.needs_help), None)
        self._needs_help = urgent is not None
        if urgent and self._helpline:
            self._helpline.remind(urgent.subject_message)
        return faults[0] if faults and faults[0].pauses else None

    def count_valid_trial(self) -> None:
        """Stop counting the time towards a call for help, unless a fault still needs help.

        The end of a pause is not enough, since a fault that comes and goes also prevents writing.
        """
        if self._helpline and not self._needs_help:
            self._helpline.reset()

    def pause(self, first: Fault, typed: str | None = None, deadline: float = math.inf) -> None:
        """Show the fault `first`, and any that follow it, until there is none.

        `typed` is the subject's text, which stays in view. The pause also ends at `deadline`, on
        the LSL clock. It is logged under the fault that lasted longest.
        """
        fault: Fault | None = first
        start_time, main_fault, longest_s = local_clock(), first, 0.0
        try:
            while fault is not None and (shown_time := local_clock()) < deadline:
                shown, fault = fault, self._pause_for(fault, typed, deadline)
                if local_clock() - shown_time > longest_s:
                    main_fault, longest_s = shown, local_clock() - shown_time
        finally:
            self.log.add(main_fault, start_time, local_clock())
        if fault is None:
            self._operator.note("The pause is over; resuming.")

    def _pause_for(self, fault: Fault, typed: str | None, deadline: float) -> Fault | None:
        """Wait until `fault` has gone or given way to another, and return the fault there is then.

        A stimulus that does not show the notice has hung, and is restarted.
        """
        rig, start_time = self._rig, local_clock()
        error = None if rig.outlasts_faults else fault.timeout_error
        if error and not fault.timeout_s:
            raise error
        onset = rig.stimulus.show_notice(catalogue.PAUSED_TITLE(), fault.subject_message, typed)
        self._operator.note(f"Paused: {fault.operator_note}")
        present: Fault | None = fault

        def has_changed() -> bool:
            nonlocal present
            present = self.poll()
            if rig.outlasts_faults and not onset.done():
                if local_clock() - start_time > _HUNG_AFTER_S:
                    rig.stimulus.restart()
                return False
            return present is None or present.subject_message != fault.subject_message

        timeout_s = min(fault.timeout_s if error else math.inf, deadline - start_time)
        if not rig.wait(has_changed, timeout_s) and error and local_clock() < deadline:
            raise error
        return present
