"""A flat model of the scalp: where channels are, and how a source spreads over them.

Positions are in steps of 10 % of the head from Oz, with x to the right and y towards the nose. The
virtual participant's VEPs and background EEG both place their sources in these coordinates.
"""

import re
from collections.abc import Sequence

import numpy as np

from acquisition.channels import canonical_label
from decoding.arrays import Floats

DEFAULT_CHANNELS = ("Pz", "PO7", "PO5", "PO3", "POz", "PO4", "PO6", "PO8", "O1", "Oz", "O2", "Fp1")

# The y of each row of the 10-10 system.
_REAR_ROWS = {"I": -1, "O": 0, "PO": 1, "P": 2, "CP": 3, "TP": 3}
_ROW_Y = _REAR_ROWS | {"C": 4, "T": 4, "FC": 5, "FT": 5, "F": 6, "AF": 7, "FP": 8}


def site_positions(labels: Sequence[str]) -> Floats:
    """Return each channel's x and y, with shape (channels, 2). Unknown labels lie near Oz."""
    positions = []
    for index, label in enumerate(labels):
        site = re.fullmatch(r"(?P<row>[A-Z]+?)(?P<column>Z|\d+)", canonical_label(label))
        if site is None or site["row"] not in _ROW_Y:
            positions.append((1.2 * np.sin(2.4 * index), 0.6 + 0.6 * np.cos(2.4 * index)))
            continue
        number = 0 if site["column"] == "Z" else int(site["column"])
        step = 1.0 if site["row"] == "O" else 0.5
        positions.append(((-1) ** number * ((number + 1) // 2) * step, _ROW_Y[site["row"]]))
    return np.array(positions, dtype=np.float64)


def source_gains(sites: Floats, centre: Floats | tuple[float, float], width: float) -> Floats:
    """Return each site's gain for a source under `centre`: a Gaussian whose sigma is `width`."""
    return np.asarray(np.exp(-np.sum((sites - centre) ** 2, axis=1) / (2 * width**2)))
