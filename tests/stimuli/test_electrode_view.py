import numpy as np
import pytest
from PIL import ImageColor

from decoding.codebook import Code
from stimuli.layout import TargetSpec
from stimuli.protocol import Electrode, Halt, Scene, Step, StepBegan, WindowSettings
from stimuli.screens.electrode_view import AMBER
from stimuli.screens.fonts import Fonts
from stimuli.screens.picture import Painter
from tests.stimuli.test_presenter import FLICKER, FakeScreen


def painter(size):
    return Painter([TargetSpec("a", (Code(10),))], WindowSettings(), size, Fonts())


def test_a_bad_left_electrode_is_amber_on_the_left_of_the_head():
    sites = Electrode("O1", "noisy", (-0.3, -0.7), (0, 0)), Electrode("O2", "", (0.3, -0.7), (0, 0))
    image = painter((800, 450)).paint(Scene(electrodes=sites), False).figure.image
    head = np.array(image.convert("RGB"))[:, : image.width // 3]
    bad, good = (
        np.nonzero((head == ImageColor.getrgb(color)).all(axis=-1))[1]
        for color in (AMBER, WindowSettings().colors.feedback)
    )
    assert bad.max() < good.min()


@pytest.mark.parametrize("size", [(160, 120), (800, 450)])
def test_a_crowded_cap_and_a_warning_fit_any_window(size):
    sites = tuple(Electrode(f"E{k}", "flat", None, (0, 1)) for k in range(128))
    scene = Scene(electrodes=sites, message="advice\n" * 6, warning="a warning " * 30)
    picture = painter(size).paint(scene, False)
    figure, (edge, ink, _) = picture.figure.box, picture.texts[-1]
    assert figure.y + figure.height <= edge.y < edge.y + edge.height <= size[1]
    assert ink.getbbox()


def test_a_halt_stops_the_flicker_at_once_and_later_steps_still_show():
    screen = FakeScreen().run(FLICKER, Step(2, Scene(), 1, True), frames=5)
    screen.run(Halt(3, Scene(title="Failed")), frames=5).run(Step(4, Scene()), frames=5)
    assert len(screen.flicker) == 5
    assert screen.markers[-1][1]["event"] == "offset"
    assert [event.step for event in screen.events if isinstance(event, StepBegan)] == [1, 3, 4]
