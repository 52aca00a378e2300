"""Where on the scalp a response is expected, before anything is known of the person."""

import re
from collections.abc import Sequence

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning


def usual_pattern(labels: Sequence[str]) -> Floats | None:
    """Return each channel's share of a typical response, or None if no label names a site.

    The response is largest at Oz and falls off as a Gaussian of the distance from there.
    """
    pattern = np.zeros(len(labels))
    for channel, label in enumerate(labels):
        site = re.search(r"\b([A-Z]{1,3}?)(Z|\d{1,2})H?\b", label.upper().replace("_", " "))
        if site and site[1] in tuning.SCALP_ROWS:
            row = tuning.SCALP_ROWS[site[1]]
            column = 0 if site[2] == "Z" else (int(site[2]) + 1) // 2 * (0.5 if row > 0 else 1)
            pattern[channel] = np.exp(-0.5 * (np.hypot(column, row) / tuning.FOCUS_WIDTH) ** 2)
    return pattern / pattern.max() if pattern.any() else None
