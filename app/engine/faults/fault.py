"""The description of a fault, which every check returns and the supervisor acts on."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from app.errors import error_message


@dataclass(frozen=True)
class Fault:
    """Something that is wrong with the rig now, such as a window that has lost the keyboard.

    Attributes
    ----------
    operator_note : str
        The cause and the remedy, as a sentence that starts in lower case.
    subject_message : str
        What the subject is shown, and what a call for help says.
    timeout_s : float
        How long the fault may pause a session that does not outlast faults.
    timeout_error : Exception or None
        What such a session fails with after that time. Without one, it waits for ever.
    pauses : bool
        Whether no trial may start. If trials may, the message shows as a warning beside them.
    needs_help : bool
        Whether help is called aloud if the fault lasts.
    """

    operator_note: str
    subject_message: str
    timeout_s: float = math.inf
    timeout_error: Exception | None = None
    pauses: bool = True
    needs_help: bool = True


FaultCheck = Callable[[], Fault | None]
"""Returns the present fault of one part of the rig. It is polled often, and must not block."""


def error_cause(error: BaseException) -> str:
    """Return an error's message without its remedy, which assumes that the session has ended."""
    return error_message(error).partition("; ")[0][:200]
