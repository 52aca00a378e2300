"""Choose a font that has the glyphs of a text."""

import functools
from collections.abc import Iterator
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font
from PIL import ImageFont

from stimuli.errors import UnusableRig

# Matplotlib ships it, so Latin, Greek, Cyrillic, Hebrew and Arabic show on any machine.
_SHIPPED = str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf")


class Fonts:
    def __init__(self, preferred: str | None = None) -> None:
        self._paths = [_SHIPPED] if preferred is None else [_find(preferred), _SHIPPED]
        self._searched: set[str] = set()

    def prepare(self, text: str) -> str:
        """Look through the installed fonts for what this text needs; return what none has.

        It is slow, so it is done before the frame loop starts.
        """
        letters = {char for char in text if char.isprintable() and not char.isspace()}
        lacking = {c for c in letters if not any(_has(path, c) for path in self._paths)}
        while lacking - self._searched:
            covers = {path: {c for c in lacking if _has(path, c)} for path in _installed()}
            best = max(covers, key=lambda path: len(covers[path]), default=None)
            if best is None or not covers[best]:
                break
            self._paths.append(best)
            lacking -= covers[best]
        self._searched |= lacking
        return "".join(sorted(lacking))

    def runs(self, text: str, size_px: int) -> Iterator[tuple[str, ImageFont.FreeTypeFont]]:
        """Split a text into stretches that one font can draw."""
        start, current = 0, self._paths[0]
        for at, char in enumerate(text):
            path = next((path for path in self._paths if _has(path, char)), current)
            if path != current and not char.isspace():
                if at > start:
                    yield text[start:at], _load(current, size_px)
                start, current = at, path
        yield text[start:], _load(current, size_px)


@functools.cache
def _installed() -> list[str]:
    from matplotlib import font_manager  # its first import indexes every font

    def is_plain(path: str) -> tuple[bool, str]:
        name = Path(path).name.lower()
        return any(style in name for style in ("bold", "italic", "oblique", "light")), name

    return sorted(font_manager.findSystemFonts(), key=is_plain)


def _find(name: str) -> str:
    from matplotlib import font_manager

    families = {font.name.casefold(): font.name for font in font_manager.fontManager.ttflist}
    if family := families.get(name.casefold()):
        return str(font_manager.findfont(font_manager.FontProperties([family])))
    if _face(name) is None:
        raise UnusableRig(
            f"display.font {name!r} is neither a font file nor an installed family; "
            "correct it or leave it out"
        )
    return name


@functools.lru_cache(maxsize=16)
def _face(path: str) -> FT2Font | None:
    try:
        face = FT2Font(path)
    except (OSError, RuntimeError):
        return None
    return face if face.scalable else None


@functools.lru_cache(maxsize=65536)
def _has(path: str, char: str) -> bool:
    face = _face(path)
    return face is not None and face.get_char_index(ord(char)) != 0


@functools.lru_cache(maxsize=128)
def _load(path: str, size_px: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(path, max(size_px, 4))
