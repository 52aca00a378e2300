"""Turn a scene into coloured rectangles and baked text. It needs no window."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from stimuli.layout import Box, TargetSpec, arrange
from stimuli.protocol import Scene, WindowSettings
from stimuli.screens.electrode_view import AMBER, FittingFigure
from stimuli.screens.lettering import Lettering
from stimuli.screens.wrapping import Wrapper

Color = NDArray[np.float64]

_CHECKS = 10
_STILL = 0.73  # the pixel value of a flicker's mean light on an ordinary screen
_DIMMED = 0.3


class Cell(NamedTuple):
    """A rectangle that follows flicker number `column`, or its opposite."""

    box: Box
    column: int
    inverted: bool = False


@dataclass
class Picture:
    """Drawn in this order: cells, fills, texts, and then a notice or a figure in colour."""

    cells: list[Cell] = field(default_factory=list)
    fills: list[tuple[Box, Color]] = field(default_factory=list)
    texts: list[tuple[Box, Image.Image, Color]] = field(default_factory=list)
    notice: tuple[Box, Image.Image, Color] | None = None
    figure: tuple[Box, Image.Image] | None = None


class Painter:
    def __init__(
        self,
        keys: Sequence[TargetSpec],
        appearance: WindowSettings,
        size_px: tuple[int, int],
        lettering: Lettering,
    ) -> None:
        self.layout = arrange(keys, size_px, appearance.target_scale, appearance.text_lines)
        self._keys, self._appearance, self._lettering = keys, appearance, lettering
        self._fitting = FittingFigure(lettering, appearance.colors)
        self._line = functools.lru_cache(maxsize=16)(lettering.line)
        row, n_rows = self.layout.typed_lines[0], appearance.text_lines
        self._typed_px = round((0.62 if n_rows == 1 else 0.74) * row.height)
        width_of = functools.partial(lettering.width, size_px=self._typed_px)
        self._wrapper = Wrapper(width_of, row.width - self._typed_px, n_rows)
        self.colors = {name: rgb(value) for name, value in vars(appearance.colors).items()}
        self._cells: list[list[Cell]] = []
        columns = iter(range(2 * len(keys)))
        for key, place in zip(keys, self.layout.places, strict=True):
            parts = zip(key.flickers, place.patches, strict=True)
            cells = [_cells(box, next(columns), f.is_checkerboard) for f, box in parts]
            self._cells.append([cell for part in cells for cell in part])

    def paint(self, scene: Scene, flickering: bool) -> Picture:
        picture, layout = Picture(), self.layout
        if scene.electrodes:
            top = layout.typed.y  # nothing is typed meanwhile
            box = layout.stage._replace(y=top, height=layout.stage.y + layout.stage.height - top)
            picture.figure = box, self._fitting.draw(scene.electrodes, scene.message, box[2:])
        elif scene.title:
            size_px = round(0.42 * layout.line_height)
            image = self._lettering.notice(scene.title, scene.message, layout.stage[2:], size_px)
            picture.notice = layout.stage, image, self.colors["text"]
        elif scene.board is not None:
            side = 0.8 * min(layout.stage[2:])
            board = Box.around(layout.stage.centre, side, side)
            picture.cells += _cells(board, 0, checked=True)
            picture.fills += _cross(board, 0.08, self.colors["cue"])
        else:
            for target in range(len(self._keys)):
                self._paint_key(picture, scene, target, flickering)
        self._paint_header(picture, scene)
        if scene.warning:
            edge = layout.warning
            image = self._lettering.line_to_fit(scene.warning, edge[2:], round(0.85 * edge.height))
            picture.texts.append((edge, image, rgb(AMBER)))
        if self._appearance.photodiode_patch:
            picture.fills.append((layout.photodiode, np.full(3, float(flickering))))
        return picture

    def dwell_mark(self, target: int, share: float) -> tuple[list[Box], Color]:
        """Return two dim bars that grow along a key's edges, clear of its flicker."""
        face = self.layout.places[target].face
        thick = max(2, round(0.05 * min(face[2:])))
        rows = face.y - 1.5 * thick, face.y + face.height + 1.5 * thick
        bars = [Box.around((face.centre[0], y), share * face.width, thick) for y in rows]
        return bars if share > 0 else [], self._towards("feedback", 0.7)

    def _paint_header(self, picture: Picture, scene: Scene) -> None:
        prompt, typed = self.layout.prompt, self.layout.typed
        image = self._line(scene.prompt, prompt[2:], round(0.6 * prompt.height))
        picture.texts.append((prompt, image, self._towards("text", 0.72)))
        if scene.fixation:
            picture.fills += _cross(typed, 0.6, self.colors["text"])
        elif scene.typed is not None:
            picture.fills.append((typed, self._towards("text", 0.12)))
            rows = self.layout.typed_lines
            lines = self._wrapper.last_lines(scene.typed) if rows[1:] else [scene.typed]
            for at, (row, line) in enumerate(zip(rows, lines, strict=False), 1):
                image = self._line(line, row[2:], self._typed_px, at == len(lines))
                picture.texts.append((row, image, self.colors["text"]))

    def _paint_key(self, picture: Picture, scene: Scene, target: int, flickering: bool) -> None:
        key, place = self._keys[target], self.layout.places[target]
        label = key.label if scene.labels is None else scene.labels[target]
        active = scene.active is None or target in scene.active
        chosen, cued = scene.chosen == target, scene.cue == target
        is_board = key.flickers[0].is_checkerboard
        if active and (flickering or is_board):
            picture.cells += self._cells[target]
        else:
            still = self.colors["target"] * (_STILL if active else _DIMMED)
            still = self._towards("feedback", 0.18) if chosen else still
            still = self.colors["cue"] if cued else still
            picture.fills += [(patch, still) for patch in place.patches]

        if chosen:
            picture.fills += _cross(
                place.face, 0.62 if len(key.flickers) == 1 else 0.36, self.colors["feedback"]
            )
        elif key.has_fixation_cross:
            picture.fills += _cross(
                place.face, 0.22, self.colors["cue"] if is_board else np.ones(3)
            )
        if chosen or cued:
            color = self.colors["cue" if cued else "feedback"]
            picture.fills += _frame(place.face, 0.025 if flickering else 0.06, color)

        picture.texts.append(self._label(label, place.label, key.has_fixation_cross, chosen))

    def _label(
        self, text: str, box: Box, is_caption: bool, chosen: bool
    ) -> tuple[Box, Image.Image, Color]:
        if is_caption:
            image = self._lettering.label(text, box[2:], round(0.64 * box.height))
            return box, image, self._towards("text", 0.72)
        if chosen:  # beside the cross, so that the writer sees what it was without looking away
            image = self._lettering.label(text, box[2:], round(0.34 * box.height), corner=True)
            return box, image, self.colors["text"]
        share = 0.46 if box.width > 2 * box.height else 0.56
        return box, self._lettering.label(text, box[2:], round(share * box.height)), np.zeros(3)

    def _towards(self, name: str, share: float) -> Color:
        return np.asarray((1 - share) * self.colors["background"] + share * self.colors[name])


def rgb(color: str) -> Color:
    return np.array([part / 255 for part in ImageColor.getrgb(color)[:3]])


def _cells(box: Box, column: int, checked: bool) -> list[Cell]:
    if not checked:
        return [Cell(box, column)]
    xs = np.linspace(box.x, box.x + box.width, _CHECKS + 1).round().astype(int).tolist()
    ys = np.linspace(box.y, box.y + box.height, _CHECKS + 1).round().astype(int).tolist()
    return [
        Cell(Box(xs[i], ys[j], xs[i + 1] - xs[i], ys[j + 1] - ys[j]), column, (i + j) % 2 == 1)
        for i in range(_CHECKS)
        for j in range(_CHECKS)
    ]


def _cross(box: Box, share: float, color: Color) -> list[tuple[Box, Color]]:
    # Even lengths keep the two bars centred on each other.
    arm = 2 * max(2, round(share * min(box[2:]) / 2))
    bar = 2 * max(1, round(arm / 11))
    centre = round(box.centre[0]), round(box.centre[1])
    return [(Box.around(centre, arm, bar), color), (Box.around(centre, bar, arm), color)]


def _frame(box: Box, share: float, color: Color) -> list[tuple[Box, Color]]:
    """Just outside the box, so that it hides none of the flicker."""
    t = max(2, round(share * min(box[2:])))
    x, y, width, height = box
    sides = [Box(x - t, top, width + 2 * t, t) for top in (y - t, y + height)]
    sides += [Box(left, y, t, height) for left in (x - t, x + width)]
    return [(side, color) for side in sides]
