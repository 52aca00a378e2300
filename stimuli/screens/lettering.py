"""Render text into masks: greyscale images of opacity, from 0 to 255, each the size of its box.

The painter gives each mask a colour. Rendering happens between two frames, so `label`,
`line_to_fit` and `width` cache their results. The painter caches `line`, and `notice` is not
cached. Throughout, `size` is a mask's width and height, and `font_px` the font size, in pixels.

`stimuli.screens.fonts` chooses each character's font. It takes the first that has the character:
`display.font` if that is set, then DejaVu Sans, then installed fonts that `Fonts.prepare` added.
"""

import functools
import unicodedata

from PIL import Image, ImageDraw, features

from stimuli.geometry import Size
from stimuli.screens.fonts import Fonts

_BASELINE = 0.36  # The baseline's drop below a line's middle, in font sizes, to centre capitals.
_MIN_FONT_PX = 9
_MAX_LINE_CHARACTERS = 200  # This is more than fit, and it bounds the time to render a line.


class Lettering:
    """Renders labels, lines and notices. One instance and its caches last as long as the window."""

    def __init__(self, fonts: Fonts) -> None:
        self._fonts = fonts

    @functools.lru_cache(maxsize=512)  # noqa: B019
    def label(self, text: str, size: Size, font_px: int, in_corner: bool = False) -> Image.Image:
        """Centre a text in the mask, or in its top left corner, on two lines or shrunk to fit."""
        mask = Image.new("L", size)
        width, height = (0.42 * size[0], 0.46 * size[1]) if in_corner else size

        def largest_font_px(lines: list[str]) -> int:
            widest = max(1, *(self.width(line, font_px) for line in lines))
            tallest_px = 0.38 * height if len(lines) > 1 else font_px
            return int(min(font_px, tallest_px, font_px * 0.88 * width / widest))

        lines = max([text], _split_in_two(text), key=largest_font_px)
        font_px = largest_font_px(lines)
        for row, line in enumerate(lines):
            middle_y = height / 2 + 1.15 * font_px * (row - (len(lines) - 1) / 2)
            self._draw(mask, line, (width - self.width(line, font_px)) / 2, middle_y, font_px)
        return mask

    def line(self, text: str, size: Size, font_px: int, cursor: bool = False) -> Image.Image:
        """Render one line from the left, or from the right for a right-to-left script.

        A text that is too long shows its start, or with a `cursor` after it, its end.
        """
        mask, padding = Image.new("L", size), 0.4 * font_px
        text = text.replace("\n", " ¶ ")
        text = text[-_MAX_LINE_CHARACTERS:] if cursor else text[:_MAX_LINE_CHARACTERS]
        text_width, is_reversed = self.width(text, font_px), _is_right_to_left(text)
        indent = min(padding, mask.width - padding - text_width) if cursor else padding
        x = mask.width - indent - text_width if is_reversed else indent
        self._draw(mask, text, x, mask.height / 2, font_px)
        if cursor:
            left = x - 0.12 * font_px if is_reversed else x + text_width + 0.06 * font_px
            top, bottom = (mask.height / 2 + side * 0.55 * font_px for side in (-1, 1))
            ImageDraw.Draw(mask).rectangle((left, top, left + 0.05 * font_px, bottom), fill=150)
        return mask

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def line_to_fit(self, text: str, size: Size, font_px: int) -> Image.Image:
        """Render one line from the left, and shrink a long text for as long as it stays legible."""
        mask, font_px = Image.new("L", size), max(1, font_px)
        shrunk_px = int(font_px * (mask.width - font_px) / max(1, self.width(text, font_px)))
        self._draw(mask, text, 0, mask.height / 2, min(font_px, max(_MIN_FONT_PX, shrunk_px)))
        return mask

    def notice(self, title: str, message: str, size: Size, font_px: int) -> Image.Image:
        """Centre a larger title over the message's wrapped paragraphs.

        `font_px` is the message's size. The text is shrunk until its height fits, or until that
        size is `_MIN_FONT_PX` or less. What still does not fit is cut off.
        """
        mask, title_px = Image.new("L", size), round(1.6 * font_px)
        width = min(0.92 * mask.width, 40 * font_px)
        lines = [(line, title_px, 255) for line in self._wrap(title, width, title_px)]
        for paragraph in message.split("\n"):
            lines.append(("", font_px // 2, 0))
            lines += [(line, font_px, 215) for line in self._wrap(paragraph, width, font_px)]
        y = (mask.height - sum(1.4 * line_px for _, line_px, _ in lines)) * 0.4
        if y < 0 and font_px > _MIN_FONT_PX:
            return self.notice(title, message, size, int(0.85 * font_px))
        for line, line_px, opacity in lines:
            x = (mask.width - self.width(line, line_px)) / 2
            self._draw(mask, line, x, y + 0.7 * line_px, line_px, opacity)
            y += 1.4 * line_px
        return mask

    @functools.lru_cache(maxsize=2048)  # noqa: B019
    def width(self, text: str, font_px: int) -> float:
        """Return the width of a text on one line, in pixels."""
        return sum(font.getlength(run) for run, font in self._fonts.runs(_shape(text), font_px))

    def _wrap(self, text: str, width: float, font_px: int) -> list[str]:
        """Break a text at its spaces into lines no wider than `width`."""
        lines: list[str] = []
        for word in text.split():
            if lines and self.width(f"{lines[-1]} {word}", font_px) <= width:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        return lines

    def _draw(
        self, mask: Image.Image, text: str, x: float, y: float, font_px: int, opacity: int = 255
    ) -> None:
        """Draw one line into a mask, with its left end at `x` and its middle at `y`."""
        draw = ImageDraw.Draw(mask)
        for run, font in self._fonts.runs(_shape(text), font_px):
            draw.text((x, y + _BASELINE * font_px), run, fill=opacity, font=font, anchor="ls")
            x += font.getlength(run)


def _split_in_two(text: str) -> list[str]:
    """Split a text at the space nearest its middle, if it has a space."""
    spaces = [index for index, char in enumerate(text) if char == " "]
    split = min(spaces, key=lambda index: abs(2 * index - len(text)), default=None)
    return [text] if split is None else [text[:split], text[split + 1 :]]


def _is_right_to_left(text: str) -> bool:
    """Return whether the first character that has a direction of its own is right-to-left."""
    directions = map(unicodedata.bidirectional, text)
    return next((each for each in directions if each in {"L", "R", "AL"}), "L") != "L"


def _shape(text: str) -> str:
    """Join and order the letters of right-to-left text, if Pillow has no layout engine for it."""
    text = text.replace("\n", " ")
    if features.check("raqm") or not any(map(_is_right_to_left, text)):
        return text
    from arabic_reshaper import reshape  # Both packages come with PsychoPy.
    from bidi.algorithm import get_display

    return str(get_display(reshape(text)))
