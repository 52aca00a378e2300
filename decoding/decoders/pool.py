"""Check the pool, which is other subjects' calibrations, for the decoders that learn from one."""

from collections.abc import Sequence

import numpy as np

from decoding.decoders.base import MIN_WINDOW_SAMPLES, Decoder
from decoding.decoders.inputs import as_array, target_indices
from decoding.errors import DecoderRefusal
from decoding.setup import Trials

POOL_REMEDY = (
    "calibrate someone else with these targets and channels, name epoch files in "
    "decoder.pool_files, or give `ssvep evaluate` the files of several subjects"
)


def usable_subjects(pool: Sequence[Trials], decoder: Decoder) -> list[Trials]:
    """Check the pool against `decoder`, and return the subjects who have a trial of every target.

    This also sets `decoder.n_channels_`, so that a decoder which is fitted without trials of its
    own expects the pool's channels from here on.
    """
    targets = np.arange(len(decoder.codebook))
    if decoder.channels is not None:
        decoder.n_channels_ = len(decoder.channels)
    subjects = []
    for subject in pool:
        if not isinstance(subject, Trials):
            raise DecoderRefusal("the pool must be a sequence of Trials, one for each subject")
        X = as_array(subject.X)
        y = target_indices(subject.y, targets, len(X))
        decoder.n_channels_ = decoder.n_channels_ or X.shape[1]
        if X.shape[1] != decoder.n_channels_:
            raise DecoderRefusal(
                f"a subject in the pool has {X.shape[1]} channels, not {decoder.n_channels_}; "
                "give everyone the same channels"
            )
        if len(set(y)) == len(targets) and X.shape[2] >= decoder.n_lead + MIN_WINDOW_SAMPLES:
            subjects.append(Trials(X, y, subject.blocks))
    return subjects
