"""Errors that reach the operator as one sentence with a remedy."""


class BadInput(ValueError):
    """The config, a flag or a file cannot be used. Exit status 2."""


class RunFailure(RuntimeError):
    """Something failed while running. Exit status 1."""
