"""Break the typed text into lines, at a cost that does not grow with the text.

The painter asks for the last few lines after every selection, between two frames.
"""

import re
from collections.abc import Callable

_MAX_CHARACTERS = 2000  # The most characters to wrap, which is more than any window shows.
_TOKEN = re.compile(r"[^ \n]+ ?| |\n")  # A word with its space, a lone space, or a line break.


class Wrapper:
    """Wraps a changing text, and remembers where its lines start so that earlier lines stay put.

    Parameters
    ----------
    width_of
        Returns the width of a string.
    width
        The width of a line, in the same unit.
    n_lines
        How many lines are shown.
    """

    def __init__(self, width_of: Callable[[str], float], width: float, n_lines: int) -> None:
        self._width_of, self._width, self._n_lines = width_of, width, n_lines
        self._text, self._line_starts = "", [0]

    def last_lines(self, text: str) -> list[str]:
        """Return the last `n_lines` lines of the text, wrapping again only from where it changed.

        Wrapping starts afresh if the change is far from the end, or too few known lines are left.
        """
        starts = self._line_starts
        while starts and not text.startswith(self._text[: starts[-1]]):
            starts.pop()
        del starts[-1:]  # A shortened word may now fit on the line before.
        is_far_from_end = not starts or len(text) - starts[-1] > _MAX_CHARACTERS
        if is_far_from_end or (starts[0] > 0 and len(starts) <= self._n_lines):
            starts[:] = [max(0, len(text) - _MAX_CHARACTERS)]
        self._text = text
        self._wrap_remainder()
        shown = starts[-self._n_lines :]
        ends = [*shown[1:], len(text)]
        return [text[start:end].rstrip("\n") for start, end in zip(shown, ends, strict=True)]

    def _wrap_remainder(self) -> None:
        """Find the line starts after the last known one. A word wider than a line is split."""
        used_width = 0.0
        for token in _TOKEN.finditer(self._text, self._line_starts[-1]):
            if token[0] == "\n":
                self._line_starts.append(token.end())
                used_width = 0.0
                continue
            is_too_long = self._width_of(token[0]) > self._width
            for index, part in enumerate(token[0] if is_too_long else [token[0]], token.start()):
                if used_width and used_width + self._width_of(part) > self._width:
                    self._line_starts.append(index)
                    used_width = 0.0
                used_width += self._width_of(part)
