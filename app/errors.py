"""Errors that reach the operator as one sentence with a remedy."""

import sys

from acquisition.channels import ChannelError
from acquisition.errors import AcquisitionFailure, FileFormatError, UnusableStream
from decoding.errors import DecoderRefusal
from stimuli.errors import StimulusFailure, UnusableRig


class BadInput(ValueError):
    """The config, a flag or a file cannot be used. Exit status 2."""


class RunFailure(RuntimeError):
    """Something failed while running. Exit status 1."""


class StoppedEarly(RunFailure):
    """The operator stopped a session before there was a run. Exit status 0."""

    def __init__(self, why: str = "stopped before the first trial; nothing was recorded") -> None:
        super().__init__(why)  # pickle passes the message back in


_BAD_INPUT = (BadInput, ChannelError, DecoderRefusal, FileFormatError, UnusableRig, UnusableStream)
_FAILURES = (RunFailure, AcquisitionFailure, StimulusFailure)


def exit_status(error: BaseException) -> int:
    return 2 if isinstance(error, _BAD_INPUT) else 1


def one_sentence(error: BaseException) -> str:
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
