"""Where the header and each target go, in pixels, for a window of any size and shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stimuli.codes import LuminanceCode

_PAIR_SHARE = 0.39  # of a half-field target's width that each flicker takes
_CAPTION_SHARE = 0.24  # of the height, under targets whose centre holds a cross


@dataclass(frozen=True)
class TargetSpec:
    """A target as the screen needs it. Position (y up) and size share any one unit."""

    label: str
    flickers: tuple[LuminanceCode, ...]
    position: tuple[float, float] | None = None
    size: tuple[float, float] = (0.8, 0.8)

    @property
    def has_fixation_cross(self) -> bool:
        return len(self.flickers) == 2 or self.flickers[0].is_checkerboard


class Box(NamedTuple):
    """Pixels from the top left corner."""

    x: int
    y: int
    width: int
    height: int

    @classmethod
    def around(cls, centre: tuple[float, float], width: float, height: float) -> "Box":
        w, h = max(1, round(width)), max(1, round(height))
        return cls(round(centre[0] - w / 2), round(centre[1] - h / 2), w, h)

    @property
    def centre(self) -> tuple[float, float]:
        return self.x + self.width / 2, self.y + self.height / 2


@dataclass(frozen=True)
class Place:
    """One target: the part that is looked at, a patch per flicker, and the label's box."""

    face: Box
    patches: tuple[Box, ...]
    label: Box


@dataclass(frozen=True)
class Layout:
    prompt: Box
    typed: Box
    typed_lines: tuple[Box, ...]
    line_height: int
    stage: Box
    photodiode: Box
    places: tuple[Place, ...]
    warning: Box


def arrange(
    keys: Sequence[TargetSpec], size_px: tuple[int, int], scale: float = 1.0, n_lines: int = 1
) -> Layout:
    """Scale the targets uniformly to fill the space under the header."""
    width, height = size_px
    unit = min(height, width)
    margin, corner = round(0.035 * unit), round(0.06 * unit)
    side = corner + margin // 2
    prompt = Box(side, margin // 2, width - 2 * side, round(0.06 * unit))
    line_height = round(0.085 * unit)
    row = line_height if n_lines == 1 else round(0.052 * unit)
    typed = Box(side, prompt.y + prompt.height, prompt.width, n_lines * row)
    lines = tuple(typed._replace(y=typed.y + k * row, height=row) for k in range(n_lines))
    top = typed.y + typed.height + margin
    stage = Box(margin, top, width - 2 * margin, height - top - margin)

    centres = positions(keys, stage.width / stage.height)
    sizes = [(key.size[0] * scale, key.size[1] * scale) for key in keys]
    # Bounds use the larger size, so that shrinking the targets leaves them where they were.
    reach = [(key.size[0] * max(scale, 1) / 2, key.size[1] * max(scale, 1) / 2) for key in keys]
    xs = [x + sign * r[0] for (x, _), r in zip(centres, reach, strict=True) for sign in (-1, 1)]
    ys = [y + sign * r[1] for (_, y), r in zip(centres, reach, strict=True) for sign in (-1, 1)]
    zoom = min(stage.width / (max(xs) - min(xs)), stage.height / (max(ys) - min(ys)))
    mid_x, mid_y = (max(xs) + min(xs)) / 2, (max(ys) + min(ys)) / 2
    places = []
    for key, (x, y), (w, h) in zip(keys, centres, sizes, strict=True):
        centre = stage.centre[0] + (x - mid_x) * zoom, stage.centre[1] - (y - mid_y) * zoom
        places.append(_place(key, Box.around(centre, w * zoom, h * zoom)))
    edge = max(1, round(0.8 * margin))  # clear of the frame around a cued target
    warning = Box(margin, height - edge, stage.width, edge)
    return Layout(
        prompt, typed, lines, line_height, stage, Box(0, 0, corner, corner), tuple(places), warning
    )


def docked(side: str, share: float, screen_px: tuple[int, int]) -> Box:
    """Return the place of a window that fills one edge of a screen."""
    width, height = screen_px
    if side in ("top", "bottom"):
        part = round(share * height)
        return Box(0, (height - part) * (side == "bottom"), width, part)
    part = round(share * width)
    return Box((width - part) * (side == "right"), 0, part, height)


def positions(keys: Sequence[TargetSpec], aspect: float = 2.0) -> list[tuple[float, float]]:
    """Return the keys' own positions, or a grid of about this aspect if they have none."""
    given = [key.position for key in keys if key.position is not None]
    if len(given) == len(keys):
        return given
    step_x, step_y = (1.3 * max(key.size[axis] for key in keys) for axis in (0, 1))
    n_rows = max(1, round(math.sqrt(len(keys) * step_x / (aspect * step_y))))
    n_columns = math.ceil(len(keys) / n_rows)
    return [(k % n_columns * step_x, -(k // n_columns) * step_y) for k in range(len(keys))]


def _place(key: TargetSpec, box: Box) -> Place:
    if not key.has_fixation_cross:
        return Place(box, (box,), box)
    caption = round(box.height * _CAPTION_SHARE)
    face = box._replace(height=box.height - caption)
    label = Box(box.x, face.y + face.height, box.width, caption)
    if len(key.flickers) == 1:
        return Place(face, (face,), label)
    left = face._replace(width=max(1, round(face.width * _PAIR_SHARE)))
    return Place(face, (left, left._replace(x=face.x + face.width - left.width)), label)
