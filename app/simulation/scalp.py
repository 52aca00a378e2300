"""A flat model of the scalp: where channels are, and how a source spreads over them."""

import re
from collections.abc import Sequence

import numpy as np

from acquisition.channels import canonical
from decoding.arrays import Floats

DEFAULT_CHANNELS = ("Pz", "PO7", "PO5", "PO3", "POz", "PO4", "PO6", "PO8", "O1", "Oz", "O2", "Fp1")

# Steps of 10 % of the head from Oz towards the nose.
_ROWS = {"I": -1, "O": 0, "PO": 1, "P": 2, "CP": 3, "TP": 3, "C": 4, "T": 4}
_ROWS |= {"FC": 5, "FT": 5, "F": 6, "AF": 7, "FP": 8}


def site_positions(labels: Sequence[str]) -> Floats:
    """Return (channels, 2): x to the right, y forwards. Unknown labels lie near Oz."""
    places = []
    for index, label in enumerate(labels):
        site = re.fullmatch(r"([A-Z]+?)(Z|\d+)", canonical(label))
        if site is None or site[1] not in _ROWS:
            places.append((1.2 * np.sin(2.4 * index), 0.6 + 0.6 * np.cos(2.4 * index)))
            continue
        number = 0 if site[2] == "Z" else int(site[2])
        step = 1.0 if site[1] == "O" else 0.5
        places.append(((-1) ** number * ((number + 1) // 2) * step, _ROWS[site[1]]))
    return np.array(places, dtype=np.float64)


def spread(sites: Floats, centre: Floats | tuple[float, float], width: float) -> Floats:
    """Return each site's gain for a source under `centre`."""
    return np.asarray(np.exp(-np.sum((sites - centre) ** 2, axis=1) / (2 * width**2)))
