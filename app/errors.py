"""The application's errors, and how any error becomes a message and an exit status.

The lower packages cannot import this module, so they have error classes of their own. A new class
must be added to `_BAD_INPUT` or `_FAILURES`, or it is reported as unexpected.
"""

import sys

from acquisition.channels import ChannelError
from acquisition.errors import AcquisitionFailure, FileFormatError, UnusableStream
from decoding.errors import DecoderRefusal
from stimuli.errors import StimulusFailure, UnusableRig


class BadInput(ValueError):
    """A `ValueError` for a config, an argument or a file that cannot be used.

    The command line prints the message, which reads "cause; remedy", and exits with status 2.

    Examples
    --------
    >>> from app.api import BadInput, load_config, override
    >>> try:
    ...     override(load_config("keypad12"), timing={"flicker": 1})
    ... except BadInput as error:
    ...     print(error)
    timing.flicker: unknown key (did you mean 'flicker_s'?)
    """


class RunFailure(RuntimeError):
    """A `RuntimeError` for a session that failed while it ran.

    The command line prints the message, which reads "cause; remedy", and exits with status 1.
    Whatever was recorded is kept, and the message then names the run's folder.

    Examples
    --------
    >>> from app.api import RunFailure
    >>> try:
    ...     raise RunFailure("the amplifier did not come back; restart it")
    ... except RuntimeError as error:
    ...     print(error)
    the amplifier did not come back; restart it
    """


class StoppedEarly(RunFailure):
    """The operator stopped a session before anything was recorded.

    `app.cli.main` catches this error before any other and exits with status 0, without asking
    `exit_status`.

    `why` is the message. It is a parameter because pickle passes the message back in.
    """

    def __init__(self, why: str = "stopped before the first trial; nothing was recorded") -> None:
        super().__init__(why)


_BAD_INPUT = (BadInput, ChannelError, DecoderRefusal, FileFormatError, UnusableRig, UnusableStream)
_FAILURES = (RunFailure, AcquisitionFailure, StimulusFailure)


def exit_status(error: BaseException) -> int:
    """Return a command's exit status after this error: 2 for bad input, and otherwise 1."""
    return 2 if isinstance(error, _BAD_INPUT) else 1


def error_message(error: BaseException) -> str:
    """Return any error as a message for the operator, in the form "cause; remedy".

    The project's own errors have that form already. Others are recognised, or called unexpected.
    The writers of a run's recording and of exports turn an `OSError`, such as a full disk, into one
    of the project's errors. The general remedy here is for an `OSError` that nothing has reworded.
    """
    if isinstance(error, _BAD_INPUT + _FAILURES):
        return str(error)
    if isinstance(error, RuntimeError) and str(error).startswith(("liblsl", "LSL binary")):
        remedy = (
            "install the Microsoft Visual C++ Redistributable (winget install "
            "Microsoft.VCRedist.2015+.x64)"
            if sys.platform == "win32"
            else "run scripts/install.py again, or set PYLSL_LIB to a liblsl for this machine"
        )
        return f"liblsl, which live sessions need, does not load; {remedy}"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'a file'}: {error.strerror}; check the path and the disk"
    return (
        f"unexpected {type(error).__name__}: {error}; run again with SSVEP_DEBUG=1 set, "
        "and report what it prints"
    )
