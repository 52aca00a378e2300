"""The clock of Lab Streaming Layer (LSL), on which all markers and samples are timed.

liblsl is loaded only when the clock is read, so that offline commands work without the library.
"""


def local_clock() -> float:
    """Return the time in seconds on LSL's monotonic clock."""
    import pylsl

    return float(pylsl.local_clock())
