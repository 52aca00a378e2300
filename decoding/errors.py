"""The error that decoding raises for a request it cannot serve."""


class DecoderRefusal(ValueError):
    """A decoder cannot work with these targets, settings or data.

    The message gives the cause and then the remedy, and is fit to show to the operator.

    Examples
    --------
    >>> from decoding import Codebook, DecoderRefusal, ExtendedCCA
    >>> try:
    ...     ExtendedCCA(Codebook.from_frequencies([10, 12]), fs=250).fit()
    ... except DecoderRefusal as refusal:
    ...     print(refusal)
    this decoder needs at least 1 calibration block and has none; calibrate first, or use `auto`
    """
