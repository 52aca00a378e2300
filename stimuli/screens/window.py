"""The PsychoPy window. Importing this module needs a display."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyglet
from numpy.typing import NDArray
from PIL import Image
from psychopy import logging, visual

from stimuli.codes import pixel_values
from stimuli.errors import UnusableRig
from stimuli.layout import Box, TargetSpec, docked
from stimuli.protocol import GETTING_READY, KEYBOARD_BACK, KEYBOARD_LOST, Scene, WindowSettings
from stimuli.screens.desktop import has_keyboard
from stimuli.screens.fonts import Fonts
from stimuli.screens.headless import Pacer
from stimuli.screens.lettering import Lettering
from stimuli.screens.picture import Color, Painter, rgb
from stimuli.screens.quads import Quads, TextSheet
from stimuli.screens.shared_keyboard import escape_anywhere, focus_returner, keep_on_top

_KEY_NAMES = {
    pyglet.window.key.ESCAPE: "escape",
    pyglet.window.key.SPACE: "space",
    pyglet.window.key.ENTER: "enter",
    pyglet.window.key.NUM_ENTER: "enter",
    pyglet.window.key.BACKSPACE: "backspace",
}


class WindowScreen:
    """With a `pacer`, flips are timed by the clock instead of the vertical sync."""

    def __init__(
        self, keys: Sequence[TargetSpec], appearance: WindowSettings, clock: Callable[[], float]
    ) -> None:
        self._keys, self._appearance, self._clock = keys, appearance, clock
        self.pacer: Pacer | None = None
        self.window: Any = None
        self.missing_glyphs = ""
        self._pressed: list[str] = []
        self._flip_time = 0.0
        self._is_active = self._had_keyboard = True
        self._escaped_elsewhere: Callable[[], bool] | None = None

    def connect(self) -> None:
        appearance = self._appearance
        logging.console.setLevel(logging.CRITICAL)
        screens = pyglet.canvas.get_display().get_screens()
        if appearance.screen >= len(screens):  # PsychoPy would only warn, and use the first
            raise UnusableRig(
                f"display.screen is {appearance.screen}, but this machine has {len(screens)} "
                "screen(s), numbered from 0; plug the screen in, or lower display.screen"
            )
        fonts = Fonts(appearance.font)
        self.missing_glyphs = fonts.prepare(
            "".join([*(k.label for k in self._keys), *appearance.other_text])
        )
        whole = screens[appearance.screen].width, screens[appearance.screen].height
        is_docked = appearance.dock != "none"
        fullscreen, corner = appearance.fullscreen and not is_docked, None
        size = whole if fullscreen else np.minimum(appearance.size_px, whole).tolist()
        if is_docked:
            place = docked(appearance.dock, appearance.dock_share, whole)
            corner, size = place[:2], place[2:]
        if appearance.shares_keyboard:
            self._escaped_elsewhere = escape_anywhere()
        settle_focus = focus_returner() if appearance.returns_focus else self._follow_keyboard
        self.window = visual.Window(
            size=size,
            pos=corner,
            fullscr=fullscreen,
            screen=appearance.screen,
            color=(2 * rgb(appearance.colors.background) - 1).tolist(),
            units="height",
            allowGUI=not (fullscreen or is_docked),
            winType="pyglet",
            checkTiming=False,
            autoLog=False,
            gammaErrorPolicy="ignore",  # we correct our own values, not the display's table
            title="ssvep",
        )
        self.window.winHandle.push_handlers(
            on_key_press=self._on_key, on_text=self._on_text, on_close=self._on_close
        )
        if is_docked:
            keep_on_top(self.window.winHandle)
        width, height = self.window.frameBufferSize  # twice the window's size on Retina
        self._size = int(width), int(height)
        self.painter = Painter(self._keys, appearance, self._size, Lettering(fonts))
        self._sheet, self._notice_sheet = TextSheet(self._size), TextSheet(self._size)
        self._figure_sheet = TextSheet(self._size, in_color=True)
        self.compose(Scene(), False)  # bakes the labels
        self.compose(GETTING_READY, False)
        self.draw(np.empty(0))
        self.window.flip()
        settle_focus()

    def compose(self, scene: Scene, flickering: bool) -> None:
        picture = self.painter.paint(scene, flickering)
        boxes = [cell.box for cell in picture.cells] + [box for box, _ in picture.fills]
        colors = [np.zeros(3)] * len(picture.cells) + [color for _, color in picture.fills]
        self._shapes = Quads(boxes, np.array(colors), self._size)
        self._columns = np.array([cell.column for cell in picture.cells], dtype=np.intp)
        self._inverted = np.array([cell.inverted for cell in picture.cells], dtype=np.float64)
        self.show_dwell(0, 0.0)
        self._texts = [self._lettered(picture.texts, self._sheet)]
        if picture.notice is not None:
            self._texts.append(self._lettered([picture.notice], self._notice_sheet))
        if picture.figure is not None:
            self._texts.append(self._lettered([(*picture.figure, np.ones(3))], self._figure_sheet))

    def show_dwell(self, target: int, share: float) -> None:
        boxes, color = self.painter.dwell_mark(target, share)
        self._dwell = Quads(boxes, np.tile(color, (len(boxes), 1)), self._size)

    def draw(self, light: NDArray[np.float64]) -> None:
        cells = np.abs(self._inverted - light[self._columns])
        values = pixel_values(cells, self._appearance.contrast, self._appearance.gamma)
        self._shapes.colors[: len(cells)] = values[:, None, None] * self.painter.colors["target"]
        self._shapes.draw()
        self._dwell.draw()
        for text in self._texts:
            text.draw()

    def flip(self) -> float:
        if self.pacer is not None:
            pyglet.gl.glFinish()
            self.pacer.wait()
        # PsychoPy's own flip time is on another clock, so read ours in the first callback.
        self.window.callOnFlip(self._stamp)
        self.window.flip()
        return self._flip_time

    def pace_by(self, pacer: Pacer) -> None:
        self.pacer = pacer
        self.window.winHandle.set_vsync(False)

    def pressed(self) -> list[str]:
        handle = self.window.winHandle
        handle.dispatch_events()
        if self._escaped_elsewhere is None:
            has = self._is_active and has_keyboard(handle)
        else:  # keys sent to this window would be lost
            has = not has_keyboard(handle, for_certain=True)
            self._pressed += ["escape"] * self._escaped_elsewhere()
        if has != self._had_keyboard:
            self._had_keyboard = has
            self._pressed.append(KEYBOARD_BACK if has else KEYBOARD_LOST)
        pressed, self._pressed = self._pressed, []
        return pressed

    def close(self) -> None:
        if self.window is not None:
            self.window.close()
            self.window = None

    def _lettered(self, texts: Sequence[tuple[Box, Image.Image, Color]], sheet: TextSheet) -> Quads:
        boxes = [sheet.paste(box, image) for box, image, _ in texts]
        return Quads(boxes, np.array([color for _, _, color in texts]), self._size, sheet)

    def _follow_keyboard(self) -> None:
        handle = self.window.winHandle
        if not has_keyboard(handle):
            with contextlib.suppress(Exception):  # a desktop may refuse, each in its own way
                handle.activate()
        # Another program's grab of the keyboard shows only in these events.
        handle.push_handlers(
            on_activate=lambda: setattr(self, "_is_active", True),
            on_deactivate=lambda: setattr(self, "_is_active", False),
        )

    def _stamp(self) -> None:
        self._flip_time = self._clock()

    def _on_key(self, symbol: int, modifiers: int) -> bool:
        if symbol in _KEY_NAMES:
            self._pressed.append(_KEY_NAMES[symbol])
        return True

    def _on_text(self, text: str) -> bool:
        self._pressed += [char for char in text if char.isprintable() and not char.isspace()]
        return True

    def _on_close(self) -> bool:
        self._pressed.append("escape")
        return True
