import pickle

import numpy as np

from app.simulation.head import Head
from decoding.codebook import Code
from stimuli.layout import TargetSpec, resting_frame
from stimuli.protocol import Scene, Step, WindowSettings
from stimuli.screens.fonts import Fonts
from stimuli.screens.picture import Painter
from stimuli.textures import Cell, Checkerboard, PlainPatch, Texture
from tests.stimuli.test_presenter import FakeScreen


class Stripes(Texture):
    """A texture that the package knows nothing of."""

    resting_luminance = 1.0
    is_drawn_at_rest = has_label_below = is_pattern_reversal = True

    def cells(self, patch):
        width = patch.width // 4
        boxes = [patch._replace(x=patch.x + k * width, width=width) for k in range(4)]
        return [Cell(box, *((0.8, 0.2) if k % 2 else (0.2, 0.8))) for k, box in enumerate(boxes)]

    def cross_color(self, cue_color):
        return "#0000ff"


TARGETS = TargetSpec("plain", (Code(8),)), TargetSpec("striped", (Code(10),), texture=Stripes())


def test_a_code_has_a_texture_unless_its_target_carries_another():
    flash, reversal = Code(8), Code(9, waveform="reversal")
    assert TargetSpec("a", (flash, reversal)).textures == (PlainPatch(), Checkerboard())
    assert TargetSpec("a", (reversal,), texture=PlainPatch()).textures == (PlainPatch(),)
    assert resting_frame(pickle.loads(pickle.dumps(TARGETS))).tolist() == [0.5, 1.0]


def test_a_new_texture_is_laid_out_and_painted():
    painter = Painter(TARGETS, WindowSettings(), (800, 450), Fonts())
    plain, striped = painter.layout.places
    assert plain.label == plain.face
    assert striped.label.y == striped.face.y + striped.face.height
    stripes = [(1, cell) for cell in Stripes().cells(striped.face)]
    assert painter.paint(Scene(), flickering=True).cells == [(0, Cell(plain.face)), *stripes]
    still = painter.paint(Scene(), flickering=False)
    assert still.cells == stripes
    assert [color.tolist() for _, color in still.fills[1:]] == [[0, 0, 1]] * 2


def test_the_frame_loop_rests_a_new_texture_where_it_asks():
    screen = FakeScreen(targets=TARGETS).run(Step(1, Scene()), frames=2)
    assert screen.light.tolist() == [0.5, 1.0]


def test_the_virtual_participant_sees_a_new_texture_as_it_declares_itself():
    def eeg(texture):
        head = Head(
            [TargetSpec(label, (Code(10),), texture=texture) for label in "ab"], ["Oz"], 250
        )
        head.look_at(0)
        return head.respond(np.random.default_rng(0).random((100, 2)))

    np.testing.assert_array_equal(eeg(Stripes()), eeg(Checkerboard()))
    assert not np.allclose(eeg(Stripes()), eeg(PlainPatch()))
