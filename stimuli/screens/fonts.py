"""Find fonts that have the glyphs of a text, in any script.

The window makes one `Fonts` when it opens, and `lettering` asks it which font draws which part of
each text. A font is named by the path of its file.
"""

import functools
from collections.abc import Iterator
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font
from PIL import ImageFont

from stimuli.errors import UnusableRig

# The font that Matplotlib ships, with Latin, Greek, Cyrillic, Hebrew and Arabic on any machine.
_FALLBACK = str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf")


class Fonts:
    """Fonts in order of preference. `preferred` is a family's name or a file, to come first."""

    def __init__(self, preferred: str | None = None) -> None:
        self._paths = [_FALLBACK] if preferred is None else [_find_font(preferred), _FALLBACK]
        self._not_in_any_font: set[str] = set()

    def prepare(self, text: str) -> str:
        """Add installed fonts until they cover a text, and return the characters that none has.

        The font that adds the most characters is taken first. In a tie it is the earliest of
        `_system_fonts`, so a regular style wins over a bold or italic one.

        The search is slow, so call this before the frame loop starts.
        """
        letters = {char for char in text if char.isprintable() and not char.isspace()}
        missing = {c for c in letters if not any(_has_glyph(path, c) for path in self._paths)}
        while missing - self._not_in_any_font:
            glyphs = {path: {c for c in missing if _has_glyph(path, c)} for path in _system_fonts()}
            best = max(glyphs, key=lambda path: len(glyphs[path]), default=None)
            if best is None or not glyphs[best]:
                break
            self._paths.append(best)
            missing -= glyphs[best]
        self._not_in_any_font.update(missing)
        return "".join(sorted(missing))

    def runs(self, text: str, size_px: int) -> Iterator[tuple[str, ImageFont.FreeTypeFont]]:
        """Split a text into runs that one font can draw, and yield each run with its font."""
        start, current = 0, self._paths[0]
        for index, char in enumerate(text):
            path = next((path for path in self._paths if _has_glyph(path, char)), current)
            if path != current and not char.isspace():
                if index > start:
                    yield text[start:index], _load_font(current, size_px)
                start, current = index, path
        yield text[start:], _load_font(current, size_px)


@functools.cache
def _system_fonts() -> list[str]:
    """Return the path of every installed font, with the regular styles first."""
    from matplotlib import font_manager  # Its first import indexes every font.

    def regular_first(path: str) -> tuple[bool, str]:
        name = Path(path).name.lower()
        return any(style in name for style in ("bold", "italic", "oblique", "light")), name

    return sorted(font_manager.findSystemFonts(), key=regular_first)


def _find_font(name: str) -> str:
    """Return the path of the font that `display.font` names, or raise `UnusableRig`."""
    from matplotlib import font_manager

    families = {font.name.casefold(): font.name for font in font_manager.fontManager.ttflist}
    if family := families.get(name.casefold()):
        return str(font_manager.findfont(font_manager.FontProperties([family])))
    if _open_face(name) is None:
        raise UnusableRig(
            f"display.font {name!r} is neither a font file nor an installed family; "
            "correct it or leave it out"
        )
    return name


@functools.lru_cache(maxsize=16)
def _open_face(path: str) -> FT2Font | None:
    """Open a font file, or return None if it cannot be read or has only fixed sizes."""
    try:
        face = FT2Font(path)
    except (OSError, RuntimeError):
        return None
    return face if face.scalable else None


@functools.lru_cache(maxsize=65536)
def _has_glyph(path: str, char: str) -> bool:
    face = _open_face(path)
    return face is not None and face.get_char_index(ord(char)) != 0


@functools.lru_cache(maxsize=128)
def _load_font(path: str, size_px: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(path, max(size_px, 4))
