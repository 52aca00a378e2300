"""Acquisition errors. Each message names the cause and the remedy."""


class FileFormatError(ValueError):
    """A file cannot be read as a recording."""


class UnusableStream(ValueError):
    """A stream is there, but its channels, rate or clock do not allow a session."""


class AcquisitionFailure(RuntimeError):
    """The amplifier cannot be reached, or its data cannot be stored."""
