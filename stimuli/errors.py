"""Errors of the stimulus process, which the engine raises again for the operator.

Each message names the cause and the remedy.
"""


class UnusableRig(ValueError):
    """The screen, a font or the keyboard is not what the config needs, so no session can start."""


class UnusablePort(UnusableRig):
    """The serial trigger port cannot be used as the config describes it."""


class StimulusFailure(RuntimeError):
    """The stimulus process cannot go on, for a reason that the config does not explain."""
