"""The errors that acquisition raises for the user to read.

Each message is one sentence that names the cause and then the remedy. The command line prints it
without a traceback, and exits with 2 for a `ValueError` here and with 1 for a `RuntimeError`.
A new kind of error must also be listed in `app/errors.py`, or it is reported as unexpected.
"""


class FileFormatError(ValueError):
    """A file cannot be read as a recording."""


class UnusableStream(ValueError):
    """An amplifier's settings, channels, rate or clock do not allow a session."""


class AcquisitionFailure(RuntimeError):
    """The amplifier cannot be reached, or its data cannot be stored."""
