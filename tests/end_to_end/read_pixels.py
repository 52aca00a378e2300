"""Run the real frame loop in a real window, and print what each frame held, as JSON."""

import json
import sys
from functools import partial

from pyglet import gl

from app.config.conversions import stimulus_settings_from_config
from app.config.loader import load_config
from stimuli.markers import Outlets
from stimuli.presenter import Presenter
from stimuli.protocol import Scene, Step
from stimuli.refresh import Refresh
from stimuli.screens.window import WindowScreen


class ReadingScreen(WindowScreen):
    """Its clock ticks once per flip, so a slow machine drops no frame."""

    now, frames = 0.0, ()

    def flip(self):
        patches = [patch for place in self.painter.layout.places for patch in place.patches]
        corners = [self.pixel(patch.x + 1, patch.y + 1) for patch in patches]
        faces = [self.pixel(*map(int, place.face.centre)) for place in self.painter.layout.places]
        self.frames += ({"corners": corners, "centres": faces},)
        self.now += 1 / config.display.refresh_hz
        return super().flip()

    def pixel(self, x, y):
        rgba = (gl.GLubyte * 4)()
        gl.glReadBuffer(gl.GL_BACK)
        gl.glReadPixels(
            x, int(self.window.size[1]) - 1 - y, 1, 1, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, rgba
        )
        return list(rgba)[:3]


results = []
for path in sys.argv[1:]:
    config = load_config(path)
    stage = stimulus_settings_from_config(config, "test", headless=False, simulated=False)
    screen = ReadingScreen(stage.targets, stage.window_settings, lambda: screen.now)  # noqa: B023
    screen.connect()
    refresh = Refresh(config.display.refresh_hz)
    clock = partial(getattr, screen, "now")
    presenter = Presenter(screen, stage.targets, refresh, Outlets("test"), id, id, clock)
    presenter.accept(Step(0, Scene(cue=1)))
    presenter.accept(Step(1, Scene(), 1.0, flicker=True))
    presenter.accept(Step(2, Scene(chosen=0)))
    for _ in range(round(refresh.code_hz) + 2):
        presenter.frame()
    screen.close()
    results.append(screen.frames)
print(json.dumps(results))
