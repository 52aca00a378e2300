"""Automatic capitals for `free.capitalise`: at the start of each sentence, and for the English "I".

The editor keeps the text as it was typed, and passes it through a `Capitaliser` after each edit.
"""

import re

from app.runs.typed_text import common_prefix_length

_SENTENCE_START = re.compile(r"([.!?]\s+|\n)(\w)")
_LONE_I = re.compile(r"(?<=[^\w'.])i(?=[ ',!?\n])")
_BEFORE_TEXT = ". "  # Stands before the text, whose start is then like that of any sentence.


class Capitaliser:
    """A function that returns a text with its automatic capitals.

    The rules are applied only from where the text differs from the last call's, so they cost no
    more as the text grows. `language` is a code such as `en`.
    """

    def __init__(self, language: str) -> None:
        self._is_english = language == "en"
        self._text = self._capitalised = ""

    def __call__(self, text: str) -> str:
        """Return `text` with a capital wherever a rule asks for one."""
        # No rule looks further ahead than one character, or further back than over white space.
        anchor = common_prefix_length(self._text, text) - 2
        while anchor >= 0 and text[anchor].isspace():
            anchor -= 1
        n_kept = len(self._capitalised) - len(self._capitalise_after(self._text, anchor))
        self._capitalised = self._capitalised[:n_kept] + self._capitalise_after(text, anchor)
        self._text = text
        return self._capitalised

    def _capitalise_after(self, text: str, anchor: int) -> str:
        """Return what follows the index `anchor` with its capitals, or all if that is negative."""
        context = _BEFORE_TEXT if anchor < 0 else text[anchor]
        part = context + text[max(anchor + 1, 0) :]
        part = _SENTENCE_START.sub(lambda match: match[1] + match[2].upper(), part)
        if self._is_english:
            part = _LONE_I.sub("I", part)
        return part[len(context) :]
