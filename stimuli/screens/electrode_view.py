"""Draw the electrodes while they are fitted: a head, a trace for each, and advice."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw

from stimuli.protocol import Electrode, Palette
from stimuli.screens.lettering import Lettering, Size

AMBER = "#ffb020"

_GREY = "#868e96"
_HEAD_SHARE, _ADVICE_SHARE = 0.38, 0.24  # of the width, and of the height
_ADVICE_LINES = 4
_DISC_RANGE = (0.05, 0.16)  # head radii
_BACK, _ZOOM = -0.35, 1.65  # sites behind this line are shown from behind, further apart
_SMOOTHING = 2  # Pillow draws jagged circles, so the head is drawn larger and reduced

_Site = tuple[str, bool, tuple[float, float]]


class FittingFigure:
    def __init__(self, lettering: Lettering, palette: Palette) -> None:
        self._lettering, self._palette = lettering, palette
        self._head = functools.lru_cache(maxsize=4)(self._draw_head)

    def draw(self, electrodes: Sequence[Electrode], advice: str, size: Size) -> Image.Image:
        image = Image.new("RGBA", size, self._palette.background)
        width, height = size
        upper, left = round((1 - _ADVICE_SHARE) * height), round(_HEAD_SHARE * width)
        sites = tuple((e.label, not e.problem, e.place) for e in electrodes if e.place)
        image.paste(self._head(sites, (left, upper)))
        row = max(1, min(upper // len(electrodes), upper // 4))
        for at, electrode in enumerate(electrodes):
            self._draw_row(image, electrode, (left, at * row), (width - left, row))
        lines = advice.split("\n")
        line = max(1, (height - upper) // max(_ADVICE_LINES, len(lines)))
        for at, text in enumerate(lines):
            ink = self._lettering.line_to_fit(text, (width, line), round(0.62 * line))
            image.paste(self._palette.text, (0, upper + at * line), ink)
        return image

    def _color(self, is_good: bool) -> str:
        return self._palette.feedback if is_good else AMBER

    def _draw_row(self, image: Image.Image, electrode: Electrode, corner: Size, size: Size) -> None:
        (x, y), (width, height) = corner, size
        color, caption = self._color(not electrode.problem), round(0.22 * width)
        # In words too, for those who cannot tell the colours apart.
        text = f"{electrode.label}  {electrode.problem or 'good'}"
        size_px = round(min(0.7 * height, 0.03 * width))
        image.paste(color, corner, self._lettering.line_to_fit(text, (caption, height), size_px))
        xs = np.linspace(x + caption, x + width - 1, len(electrode.trace))
        ys = y + height / 2 * (1 - np.array(electrode.trace))
        points = np.column_stack([xs, ys]).ravel().tolist()
        ImageDraw.Draw(image).line(points, color if electrode.problem else self._palette.text)

    def _draw_head(self, sites: tuple[_Site, ...], size: Size) -> Image.Image:
        width, height = _SMOOTHING * size[0], _SMOOTHING * size[1]
        image = Image.new("RGBA", (width, height), self._palette.background)
        draw, radius = ImageDraw.Draw(image), min(width, height) / 2.35
        stroke = max(1, round(radius / 90))

        def at(x: float, y: float) -> tuple[float, float]:
            return width / 2 + radius * x, height / 2 - radius * y

        def write(text: str, x: float, y: float, reach: float, color: str) -> None:
            side = max(8, round(2 * reach * radius))
            ink = self._lettering.label(text, (side, side), round(0.42 * side))
            left, top = at(x - reach, y + reach)
            image.paste(color, (round(left), round(top)), ink)

        draw.ellipse([at(-1, 1), at(1, -1)], outline=_GREY, width=stroke)
        if sites and all(y < _BACK for _, _, (_, y) in sites):
            sites = tuple((name, ok, (_ZOOM * x, _ZOOM * y + 0.85)) for name, ok, (x, y) in sites)
            write("from behind", 0, 0.62, 0.2, _GREY)
        else:
            draw.line([at(-0.12, 0.99), at(0, 1.13), at(0.12, 0.99)], _GREY, stroke)
        gaps = [math.dist(one[2], other[2]) for one, other in itertools.combinations(sites, 2)]
        disc = float(np.clip(0.48 * min(gaps, default=1), *_DISC_RANGE))
        for side, name in ((-1, "left"), (1, "right")):
            ear = [at(1.04 * side - 0.05, 0.17), at(1.04 * side + 0.05, -0.17)]
            draw.ellipse(ear, outline=_GREY, width=stroke)
            write(name, 0.88 * side, 0.85, 0.13, _GREY)
        for label, is_good, (x, y) in sites:
            draw.ellipse([at(x - disc, y + disc), at(x + disc, y - disc)], self._color(is_good))
            write(label, x, y, disc, "#000000")
        return image.reduce(_SMOOTHING)
