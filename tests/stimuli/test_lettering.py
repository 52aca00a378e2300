import numpy as np
import pytest

from stimuli.errors import UnusableRig
from stimuli.screens.fonts import Fonts
from stimuli.screens.lettering import Lettering


def ink(fonts, text):
    return np.array(Lettering(fonts).label(text, (120, 60), 30))


@pytest.mark.parametrize("pair", ["жщ", "αβ", "אב", "عش", "水火"])
def test_other_scripts_get_their_own_glyphs(pair):
    fonts = Fonts()
    if fonts.prepare(pair):
        pytest.skip(f"no installed font has {pair}")
    assert not np.array_equal(*(ink(fonts, char) for char in pair))  # two boxes would be equal


def test_a_long_label_shrinks_to_fit_and_a_long_text_shows_its_end():
    columns = ink(Fonts(), "incomprehensibilities").any(axis=0)
    assert columns.any()
    assert not columns[[0, 1, -2, -1]].any()
    line = Lettering(Fonts()).line
    start, same, other = (
        line(text, (200, 30), 20, cursor=True)
        for text in ("a" + "x" * 99, "b" + "x" * 99, "x" * 99 + "b")
    )
    assert start == same != other


def test_a_font_that_is_not_there_is_refused():
    with pytest.raises(UnusableRig, match="display.font"):
        Fonts("No Such Family")
