"""Turn a scene into a picture: coloured rectangles and images of text, placed in pixels.

This is where the look of cues, feedback, labels and the header is decided. The look of a patch
itself belongs to its `Texture`. The window calls `Painter.paint` whenever the scene changes, and
then draws the picture for every frame. Nothing here needs a window or OpenGL.
"""

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageColor

from stimuli.codes import Floats, default_texture
from stimuli.geometry import Box, Size, border_bars, cross_bars
from stimuli.layout import TargetSpec, arrange
from stimuli.protocol import Scene, WindowSettings
from stimuli.screens.electrode_view import AMBER, ElectrodeFigure
from stimuli.screens.fonts import Fonts
from stimuli.screens.lettering import Lettering
from stimuli.screens.wrapping import Wrapper
from stimuli.textures import Cell

_STILL_LEVEL = 0.73  # The pixel value of a still patch: a flicker's mean on an ordinary screen.
_INACTIVE_LEVEL = 0.3  # The pixel value of a target that cannot be selected now.


class Overlay(NamedTuple):
    """An image that fills a box, multiplied by an RGB colour from 0 to 1."""

    box: Box
    image: Image.Image
    color: Floats


@dataclass
class Picture:
    """What to draw for one scene. The fields are drawn in this order.

    Attributes
    ----------
    cells
        The flickering rectangles, as (patch, cell). `patch` indexes a frame's luminances.
    fills
        Rectangles of a constant RGB colour.
    texts
        Masks of labels and lines.
    notice, figure
        The mask of a notice, or the electrode figure in colour, in place of the targets.
    """

    cells: list[tuple[int, Cell]] = field(default_factory=list)
    fills: list[tuple[Box, Floats]] = field(default_factory=list)
    texts: list[Overlay] = field(default_factory=list)
    notice: Overlay | None = None
    figure: Overlay | None = None

    def fill(self, boxes: Iterable[Box], color: Floats) -> None:
        """Add rectangles of one colour, over those that are there."""
        self.fills += [(box, color) for box in boxes]


class Painter:
    """Paints the scenes of these targets, for a window that is `size_px` wide and high.

    `settings` gives the colours and sizes, and text is rendered in `fonts`. The span of a cross and
    the thickness of a border are shares of the shorter side of the box that they mark.

    Attributes
    ----------
    layout
        Where everything goes.
    colors
        The palette as RGB from 0 to 1, by the names of its fields.
    """

    def __init__(
        self, targets: Sequence[TargetSpec], settings: WindowSettings, size_px: Size, fonts: Fonts
    ) -> None:
        lettering = Lettering(fonts)
        self.layout = arrange(targets, size_px, settings.target_scale, settings.text_lines)
        self.colors = {name: rgb(value) for name, value in vars(settings.colors).items()}
        self._targets, self._settings, self._lettering = targets, settings, lettering
        self._electrode_figure = ElectrodeFigure(lettering, settings.colors, settings.text)
        self._cached_line = functools.lru_cache(maxsize=16)(lettering.line)
        self._cached_label = functools.lru_cache(maxsize=512)(self._label)
        row, n_rows = self.layout.typed_lines[0], settings.text_lines
        self._typed_font_px = round((0.62 if n_rows == 1 else 0.74) * row.height)
        width_of = functools.partial(lettering.width, font_px=self._typed_font_px)
        self._wrapper = Wrapper(width_of, row.width - self._typed_font_px, n_rows)
        self._target_cells: list[list[tuple[int, Cell]]] = []  # These are as in `Picture.cells`.
        patch_indices = itertools.count()
        for target, place in zip(targets, self.layout.places, strict=True):
            patches = zip(target.textures, place.patches, patch_indices, strict=False)
            cells = [(k, cell) for texture, box, k in patches for cell in texture.cells(box)]
            self._target_cells.append(cells)

    def paint(self, scene: Scene, flickering: bool) -> Picture:
        """Return the picture of a scene, during a flicker or between flickers."""
        picture, layout, area = Picture(), self.layout, self.layout.target_area
        if scene.electrodes:  # The figure also takes the room of the typed text.
            box = area._replace(y=layout.typed.y, height=area.y + area.height - layout.typed.y)
            image = self._electrode_figure.draw(scene.electrodes, scene.message, box.size)
            picture.figure = Overlay(box, image, rgb("white"))
        elif scene.title:
            font_px = layout.notice_font_px
            mask = self._lettering.notice(scene.title, scene.message, area.size, font_px)
            picture.notice = Overlay(area, mask, self.colors["text"])
        elif scene.board is not None:
            board = Box.around(area.centre, 0.8 * min(area.size), 0.8 * min(area.size))
            picture.cells += [(0, cell) for cell in default_texture(scene.board).cells(board)]
            picture.fill(cross_bars(board, span_share=0.08), self.colors["cue"])
        else:
            for index, target in enumerate(self._targets):
                self._paint_patches(picture, scene, index, flickering)
                self._paint_marks(picture, scene, index, flickering)
                text = target.label if scene.labels is None else scene.labels[index]
                picture.texts.append(self._cached_label(index, text, scene.chosen == index))
        self._paint_header(picture, scene)
        if scene.warning:
            box = layout.warning
            mask = self._lettering.line_to_fit(scene.warning, box.size, round(0.85 * box.height))
            picture.texts.append(Overlay(box, mask, rgb(AMBER)))
        if self._settings.photodiode_patch:
            picture.fill([layout.photodiode], rgb("white" if flickering else "black"))
        return picture

    def dwell_mark(self, target: int, share: float) -> tuple[list[Box], Floats]:
        """Return two dim bars, above and below a target, `share` of its width, and their colour."""
        face = self.layout.places[target].face
        thickness = max(2, round(0.05 * min(face.size)))
        middles_y = face.y - 1.5 * thickness, face.y + face.height + 1.5 * thickness
        bars = [Box.around((face.centre[0], y), share * face.width, thickness) for y in middles_y]
        return bars if share > 0 else [], self._faded("feedback", 0.7)

    def _paint_header(self, picture: Picture, scene: Scene) -> None:
        """Add the prompt, and under it a fixation cross or the typed text with its cursor."""
        prompt, rows = self.layout.prompt, self.layout.typed_lines
        mask = self._cached_line(scene.prompt, prompt.size, round(0.6 * prompt.height))
        picture.texts.append(Overlay(prompt, mask, self._faded("text", 0.72)))
        if scene.fixation:
            picture.fill(cross_bars(self.layout.typed, span_share=0.6), self.colors["text"])
        elif scene.typed is not None:
            picture.fill([self.layout.typed], self._faded("text", 0.12))
            lines = self._wrapper.last_lines(scene.typed) if len(rows) > 1 else [scene.typed]
            for row, line in zip(rows, lines, strict=False):
                is_last = row == rows[len(lines) - 1]
                mask = self._cached_line(line, row.size, self._typed_font_px, cursor=is_last)
                picture.texts.append(Overlay(row, mask, self.colors["text"]))

    def _paint_patches(self, picture: Picture, scene: Scene, index: int, flickering: bool) -> None:
        """Add a target's cells, or while they do not show, a flat colour for the target's state."""
        patches = self.layout.places[index].patches
        is_active = scene.active is None or index in scene.active
        if is_active and (flickering or self._targets[index].textures[0].is_drawn_at_rest):
            picture.cells += self._target_cells[index]
        elif scene.cue == index:
            picture.fill(patches, self.colors["cue"])
        elif scene.chosen == index:
            picture.fill(patches, self._faded("feedback", 0.18))
        else:
            level = _STILL_LEVEL if is_active else _INACTIVE_LEVEL
            picture.fill(patches, level * self.colors["target"])

    def _paint_marks(self, picture: Picture, scene: Scene, index: int, flickering: bool) -> None:
        """Add a target's selection or fixation cross, and its border if it is cued or selected."""
        target, face = self._targets[index], self.layout.places[index].face
        if scene.chosen == index:
            span_share = 0.36 if target.is_pair else 0.62
            picture.fill(cross_bars(face, span_share), self.colors["feedback"])
        elif target.has_fixation_cross:
            cross_color = target.textures[0].cross_color(self._settings.colors.cue)
            picture.fill(cross_bars(face, span_share=0.22), rgb(cross_color))
        if index in (scene.cue, scene.chosen):
            color = self.colors["cue" if scene.cue == index else "feedback"]
            picture.fill(border_bars(face, thickness_share=0.025 if flickering else 0.06), color)

    def _label(self, index: int, text: str, is_chosen: bool) -> Overlay:
        """Return a target's label: below it, or on it, in a corner if a cross has the centre."""
        target, box = self._targets[index], self.layout.places[index].label
        render = functools.partial(self._lettering.label, text, box.size)
        if target.has_fixation_cross:
            return Overlay(box, render(round(0.64 * box.height)), self._faded("text", 0.72))
        if is_chosen:
            mask = render(round(0.34 * box.height), in_corner=True)
            return Overlay(box, mask, self.colors["text"])
        font_share = 0.46 if box.width > 2 * box.height else 0.56
        return Overlay(box, render(round(font_share * box.height)), np.zeros(3))

    def _faded(self, name: str, opacity: float) -> Floats:
        """Return the palette's colour of this name, blended with the background."""
        return np.asarray((1 - opacity) * self.colors["background"] + opacity * self.colors[name])


def rgb(color: str) -> Floats:
    """Return red, green and blue from 0 to 1, for a colour's name or hexadecimal code."""
    return np.array([part / 255 for part in ImageColor.getrgb(color)[:3]])
