"""Draw the figure that guides putting on the electrodes: a head, a trace for each, and advice.

The painter asks for it when a scene has `electrodes`. The head is on the left and the traces on the
right, above the advice. A good electrode has the feedback colour, and a bad one is amber.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from stimuli.geometry import Box, Size
from stimuli.protocol import Electrode, Palette, WindowText
from stimuli.screens.lettering import Lettering

AMBER, _GREY = "#ffb020", "#868e96"

_HEAD_WIDTH_SHARE, _ADVICE_HEIGHT_SHARE = 0.38, 0.24
_MIN_ADVICE_LINES = 4
_DISC_RADIUS_RANGE = (0.05, 0.16)  # The size of an electrode, in head radii.
_REAR_Y, _REAR_ZOOM = -0.35, 1.65  # If all sites are behind this y, they are shown from behind.
_SUPERSAMPLING = 2  # Pillow draws jagged circles, so the head is drawn this much larger.


class _Site(NamedTuple):
    """An electrode at x and y in head radii. It omits the trace, so drawn heads can be cached."""

    label: str
    color: str
    x: float
    y: float


class ElectrodeFigure:
    """Draws the figure in the window's colours. `text` holds the words that label it."""

    def __init__(self, lettering: Lettering, palette: Palette, text: WindowText) -> None:
        self._lettering, self._palette, self._text = lettering, palette, text
        self._cached_head = functools.lru_cache(maxsize=4)(self._draw_head)

    def draw(self, electrodes: Sequence[Electrode], advice: str, size: Size) -> Image.Image:
        """Return the figure as an RGBA image. Each line of `advice` is shrunk to fit."""
        image = Image.new("RGBA", size, self._palette.background)
        advice_top = round((1 - _ADVICE_HEIGHT_SHARE) * image.height)
        head_width = round(_HEAD_WIDTH_SHARE * image.width)
        sites = tuple(_Site(e.label, self._color(e), *e.place) for e in electrodes if e.place)
        image.paste(self._cached_head(sites, (head_width, advice_top)))
        row_height = max(1, advice_top // max(len(electrodes), 4))
        for row, electrode in enumerate(electrodes):
            box = Box(head_width, row * row_height, image.width - head_width, row_height)
            self._draw_row(image, electrode, box)
        lines = advice.split("\n")
        line_px = max(1, (image.height - advice_top) // max(_MIN_ADVICE_LINES, len(lines)))
        for row, line in enumerate(lines):
            mask = self._lettering.line_to_fit(line, (image.width, line_px), round(0.62 * line_px))
            image.paste(self._palette.text, (0, advice_top + row * line_px), mask)
        return image

    def _color(self, electrode: Electrode) -> str:
        return AMBER if electrode.problem else self._palette.feedback

    def _draw_row(self, image: Image.Image, electrode: Electrode, box: Box) -> None:
        """Draw a name, a status and a trace. The status is a word, for the colour-blind."""
        color, caption_width = self._color(electrode), round(0.22 * box.width)
        caption = f"{electrode.label}  {electrode.problem or self._text.good_electrode}"
        font_px = round(min(0.7 * box.height, 0.03 * box.width))
        mask = self._lettering.line_to_fit(caption, (caption_width, box.height), font_px)
        image.paste(color, (box.x, box.y), mask)
        xs = np.linspace(box.x + caption_width, box.x + box.width - 1, len(electrode.trace))
        ys = box.y + box.height / 2 * (1 - np.array(electrode.trace))
        points = np.column_stack([xs, ys]).ravel().tolist()
        ImageDraw.Draw(image).line(points, color if electrode.problem else self._palette.text)

    def _draw_head(self, sites: tuple[_Site, ...], size: Size) -> Image.Image:
        """Draw a head, from above with its nose or from behind, with a disc for each site.

        Positions and radii are in head radii from the head's centre, with y up.
        """
        width, height = (_SUPERSAMPLING * side for side in size)
        image = Image.new("RGBA", (width, height), self._palette.background)
        draw, head_px = ImageDraw.Draw(image), min(width, height) / 2.35
        stroke = max(1, round(head_px / 90))

        def pixel(x: float, y: float) -> tuple[float, float]:
            return width / 2 + head_px * x, height / 2 - head_px * y

        def write(text: str, x: float, y: float, radius: float, color: str) -> None:
            side = max(8, round(2 * radius * head_px))
            mask = self._lettering.label(text, (side, side), round(0.42 * side))
            left, top = pixel(x - radius, y + radius)
            image.paste(color, (round(left), round(top)), mask)

        draw.ellipse([pixel(-1, 1), pixel(1, -1)], outline=_GREY, width=stroke)
        if sites and all(site.y < _REAR_Y for site in sites):
            sites = tuple(s._replace(x=_REAR_ZOOM * s.x, y=_REAR_ZOOM * s.y + 0.85) for s in sites)
            write(self._text.from_behind, 0, 0.62, 0.2, _GREY)
        else:
            draw.line([pixel(-0.12, 0.99), pixel(0, 1.13), pixel(0.12, 0.99)], _GREY, stroke)
        gaps = [math.hypot(a.x - b.x, a.y - b.y) for a, b in itertools.combinations(sites, 2)]
        radius = float(np.clip(0.48 * min(gaps, default=1), *_DISC_RADIUS_RANGE))
        for side, name in ((-1, self._text.left), (1, self._text.right)):
            ear = [pixel(1.04 * side - 0.05, 0.17), pixel(1.04 * side + 0.05, -0.17)]
            draw.ellipse(ear, outline=_GREY, width=stroke)
            write(name, 0.88 * side, 0.85, 0.13, _GREY)
        for label, color, x, y in sites:
            draw.ellipse([pixel(x - radius, y + radius), pixel(x + radius, y - radius)], color)
            write(label, x, y, radius, "#000000")
        return image.reduce(_SUPERSAMPLING)
