"""The error that decoding raises for a request it cannot serve."""


class DecoderRefusal(ValueError):
    """A decoder cannot work with these targets, settings or data. The message has the remedy."""
