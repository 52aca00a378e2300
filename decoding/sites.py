"""Where the electrode sites of the 10-05 system are, according to MNE's standard montage.

Every position in ssvep comes from here: the electrode check's chart, the report's scalp maps, the
virtual participant's head and the `auto` decoder's typical response. Sites are named in upper case,
with no prefix or reference, as `acquisition.channels.canonical_label` spells them.

MNE is imported at the first look-up, so that a command that needs no position does not wait for it.
"""

import math
import re
from functools import cache

import numpy as np

from decoding.arrays import Floats

# Neuroscan's and EasyCap's names for the sites beside the inion, which MNE's montage lacks.
_OTHER_NAMES = {"CB1": "I1", "CB2": "I2", "O9": "I1", "O10": "I2"}
# The landmarks and the reference sites. BioSemi's caps use A1 and A2 for other places.
_NOT_SITES = ("NAS", "LPA", "RPA", "A1", "A2", "M1", "M2")
_TENTHS_FROM_CZ_TO_OZ = 4  # By definition, in tenths of the distance from nasion to inion.


def site_direction(site: str) -> Floats | None:
    """Return the unit vector from the head's centre to a site, or None for an unknown name.

    The axes are x to the right, y to the nose and z up.
    """
    return _directions().get(_OTHER_NAMES.get(site, site))


def position_from_oz(site: str) -> tuple[float, float] | None:
    """Return how far a site is to the right of the midline, and forward along it from Oz.

    The distances run over the scalp, in tenths of the distance from nasion to inion, so Pz is at
    (0, 2). The result is None for an unknown name.
    """
    if (direction := site_direction(site)) is None:
        return None
    sideways_rad = math.asin(float(np.clip(direction[0], -1, 1)))
    forward_rad = _midline_angle_rad(direction) - _midline_angle_rad(_directions()["OZ"])
    return sideways_rad / _tenth_rad(), forward_rad / _tenth_rad()


def grid_position(site: str) -> tuple[float, float] | None:
    """Return a site's column and row on a flat grid, in tenths of the head from Oz, or None.

    The row is where the montage has the midline site with the same letters, such as POz for PO3.
    The column follows from the site's number, without its side. Forward of Oz, the numbers step by
    half a tenth.
    """
    name = re.fullmatch(r"(?P<letters>[A-Z]{1,3}?)(?P<number>Z|\d{1,2})H?", site)
    if name is None:
        return None
    midline = position_from_oz("IZ" if name["letters"] == "CB" else f"{name['letters']}Z")
    if midline is None:
        return None
    row = round(2 * midline[1]) / 2
    n_steps = (int(name["number"].replace("Z", "0")) + 1) // 2
    return (n_steps / 2 if row > 0 else n_steps), row


def chart_position(site: str) -> tuple[float, float] | None:
    """Return where a cap chart has a site, or None for an unknown name.

    The head is seen from above, with x to the right and y to the nose. The unit is the distance
    from Cz to the nasion, so Oz is at (0, -0.8).
    """
    if (direction := site_direction(site)) is None:
        return None
    x, y, z = direction.tolist()
    radius = math.atan2(math.hypot(x, y), z) / (5 * _tenth_rad())
    bearing_rad = math.atan2(x, y)
    return radius * math.sin(bearing_rad), radius * math.cos(bearing_rad)


def _midline_angle_rad(direction: Floats) -> float:
    """Return the angle from the vertex towards the nose, as seen from the side."""
    return math.atan2(direction[1], direction[2])


def _tenth_rad() -> float:
    """Return the angle that a tenth of the distance from nasion to inion spans in the montage."""
    cz, oz = _directions()["CZ"], _directions()["OZ"]
    return (_midline_angle_rad(cz) - _midline_angle_rad(oz)) / _TENTHS_FROM_CZ_TO_OZ


@cache
def _directions() -> dict[str, Floats]:
    """Return each site's unit vector. Older releases of MNE have only a montage of a real head."""
    from mne.channels import get_builtin_montages, make_standard_montage

    name = "spherical_1005" if "spherical_1005" in get_builtin_montages() else "standard_1005"
    positions = make_standard_montage(name).get_positions()["ch_pos"]
    return {
        site.upper(): xyz / np.linalg.norm(xyz)
        for site, xyz in positions.items()
        if site.upper() not in _NOT_SITES
    }
