"""Stimulus errors. Each message names the cause and the remedy."""


class UnusableRig(ValueError):
    """The screen is not what the config says."""


class UnusablePort(UnusableRig):
    """The trigger port is not what the config says."""


class StimulusFailure(RuntimeError):
    """The stimulus process cannot go on."""
