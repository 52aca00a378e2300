"""Scalp maps: where on the head the response is."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from PIL import Image

from acquisition.channels import canonical
from app.report.responses import Response, channel_snr_db
from decoding.arrays import Floats
from decoding.codebook import Codebook

COLORS = ("#f7f7f2", "#fde9a9", "#f9b04e", "#e8612c", "#a3172f")
_PIXELS = 96
_FEWEST_SITES = 2
_LEFT, _RIGHT = "Left flicker", "Right flicker"


@dataclass(frozen=True)
class Site:
    """x is to the right and y is down, in head radii."""

    label: str
    x: float
    y: float
    snr_db: float


@dataclass(frozen=True)
class ScalpMap:
    title: str
    remark: str
    sites: list[Site]
    image: str  # a data URI


@dataclass(frozen=True)
class ScalpMaps:
    """The maps share one colour scale. Seen from above or from behind, left is on the left.

    `crossed_db` is how much stronger a half-field flicker is over the opposite hemisphere than
    over its own, averaged over both halves so that one noisy hemisphere cancels out.
    """

    maps: list[ScalpMap]
    from_behind: bool
    low_db: int
    high_db: int
    unplaced: list[str]
    crossed_db: float | None


def scalp_maps(snrs_db: Mapping[str, Floats], channels: Sequence[str]) -> ScalpMaps | None:
    """Draw each title's values. None if too few channels have a known place, or there are none."""
    known = _directions()
    rows = [row for row, label in enumerate(channels) if canonical(label) in known]
    values = {title: snr_db[rows] for title, snr_db in snrs_db.items()}
    if len(rows) < _FEWEST_SITES or not values:
        return None
    places, from_behind = _project(np.array([known[canonical(channels[row])] for row in rows]))
    low_db = int(max(0, np.floor(np.min(list(values.values())))))
    high_db = int(max(low_db + 6, np.ceil(np.max(list(values.values())))))
    left, right = places[:, 0] < -0.02, places[:, 0] > 0.02
    both_sides, crossed_db = left.any() and right.any(), None
    if both_sides and _LEFT in values and _RIGHT in values:
        contrast = values[_LEFT] - values[_RIGHT]
        crossed_db = float(contrast[right].mean() - contrast[left].mean()) / 2
    maps = [
        ScalpMap(
            title,
            f"left hemisphere {snr_db[left].mean():.1f} dB, right {snr_db[right].mean():.1f} dB"
            if both_sides
            else "",
            [
                Site(channels[row], x, y, value)
                for row, (x, y), value in zip(rows, places.tolist(), snr_db.tolist(), strict=True)
            ],
            _image(places, (snr_db - low_db) / (high_db - low_db)),
        )
        for title, snr_db in values.items()
    ]
    unplaced = [label for row, label in enumerate(channels) if row not in rows]
    return ScalpMaps(maps, from_behind, low_db, high_db, unplaced, crossed_db)


def spectral_views(responses: Sequence[Response], codebook: Codebook) -> dict[str, Floats]:
    """Return each channel's SNR at the frequencies that are worth a map."""
    views = {title: channel_snr_db(picks) for title, picks in _views(responses, codebook).items()}
    return {title: snr_db for title, snr_db in views.items() if snr_db is not None}


def _views(
    responses: Sequence[Response], codebook: Codebook
) -> dict[str, list[tuple[Response, float]]]:
    rates = [(r, [code.frequency_hz for code in codebook.targets[r.target]]) for r in responses]
    # Only a pair of unlike frequencies shows which half drove which hemisphere.
    if unlike := [(response, hz) for response, hz in rates if hz[0] != hz[-1]]:
        return {
            _LEFT: [(response, hz[0]) for response, hz in unlike],
            _RIGHT: [(response, hz[1]) for response, hz in unlike],
        }
    return {
        "Flicker frequency": [(response, hz[0]) for response, hz in rates],
        "Second harmonic": [(response, 2 * hz[0]) for response, hz in rates],
    }


@cache
def _directions() -> dict[str, Floats]:
    """Return a unit vector for each 10-05 site: x to the right, y to the nose, z up."""
    from mne.channels import get_builtin_montages, make_standard_montage

    name = "spherical_1005" if "spherical_1005" in get_builtin_montages() else "standard_1005"
    places = make_standard_montage(name).get_positions()["ch_pos"]
    return {canonical(label): place / np.linalg.norm(place) for label, place in places.items()}


def _project(directions: Floats) -> tuple[Floats, bool]:
    """Flatten the head about POz if every site is at the back, and about the vertex if not."""
    back = _directions()["POZ"] * (0, 1, 1)
    from_behind = bool((directions @ back > np.cos(np.radians(65))).all())
    centre = back if from_behind else np.array([0.0, 0.0, 1.0])
    angle = np.arccos(np.clip(directions @ centre, -1, 1))
    flat = np.c_[directions[:, 0], directions @ np.cross((1, 0, 0), centre)]
    flat /= np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-9)
    rim = max(np.radians(45 if from_behind else 90), angle.max() / 0.85)
    return flat * (angle / rim)[:, None], from_behind


def _image(places: Floats, levels: Floats) -> str:
    """Shade between the sites, and fade out where there is none to say anything."""
    axis = np.linspace(-1, 1, _PIXELS)
    pixels = np.stack(np.meshgrid(axis, axis), axis=-1)
    distance = np.linalg.norm(pixels[:, :, None] - places, axis=-1)
    weights = 1 / (distance**2 + 0.01) ** 2.5
    level = np.clip(weights @ levels / weights.sum(axis=-1), 0, 1)
    stops = np.array([list(bytes.fromhex(color[1:])) for color in COLORS])
    rgb = [np.interp(level, np.linspace(0, 1, len(stops)), part) for part in stops.T]
    alpha = 255 * np.clip((0.42 - distance.min(axis=-1)) / 0.2, 0, 1)
    file = io.BytesIO()
    Image.fromarray(np.dstack([*rgb, alpha]).astype(np.uint8)).save(file, "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
