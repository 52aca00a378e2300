"""A flat model of the scalp: where channels are, and how a source spreads over them.

Positions are in steps of 10 % of the head from Oz, with x to the right and y towards the nose. The
virtual participant's VEPs and background EEG both place their sources in these coordinates.
"""

from collections.abc import Sequence

import numpy as np

from acquisition.channels import canonical_label
from decoding.arrays import Floats
from decoding.sites import position_from_oz

DEFAULT_CHANNELS = ("Pz", "PO7", "PO5", "PO3", "POz", "PO4", "PO6", "PO8", "O1", "Oz", "O2", "Fp1")


def site_positions(labels: Sequence[str]) -> Floats:
    """Return each channel's x and y, with shape (channels, 2). Unknown labels lie near Oz."""
    positions = []
    for index, label in enumerate(labels):
        near_oz = 1.2 * np.sin(2.4 * index), 0.6 + 0.6 * np.cos(2.4 * index)
        positions.append(position_from_oz(canonical_label(label)) or near_oz)
    return np.array(positions, dtype=np.float64)


def source_gains(sites: Floats, centre: Floats | tuple[float, float], width: float) -> Floats:
    """Return each site's gain for a source under `centre`: a Gaussian whose sigma is `width`."""
    return np.asarray(np.exp(-np.sum((sites - centre) ** 2, axis=1) / (2 * width**2)))
