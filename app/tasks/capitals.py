"""Automatic capitals for `free.capitalise`: at the start of each sentence, and for the English "I".

The editor keeps the text as it was typed, and passes the whole text through a `Capitaliser`
whenever the text is read.
"""

import re

_EDITABLE_CHARACTERS = 200  # The end of the text that edits are likely to reach.
_WORD_END = re.compile(r"\w\w(?= )")  # No rule looks across this, so the text can be split here.


class Capitaliser:
    """A function that returns a text with its automatic capitals.

    The capitalised start of a long text is cached, so a call costs no more as the text grows.
    `language` is a code such as `en`.
    """

    def __init__(self, language: str) -> None:
        self._is_english = language == "en"
        self._prefix = self._capitalised_prefix = ""

    def __call__(self, text: str) -> str:
        """Return `text` with a capital wherever a rule asks for one."""
        if not text.startswith(f"{self._prefix} "):
            self._prefix = self._capitalised_prefix = ""
        if len(text) - len(self._prefix) > 3 * _EDITABLE_CHARACTERS:
            word_end = _WORD_END.search(text, len(text) - 2 * _EDITABLE_CHARACTERS)
            if word_end:
                self._capitalised_prefix += self._capitalise_after_prefix(text[: word_end.end()])
                self._prefix = text[: word_end.end()]
        return self._capitalised_prefix + self._capitalise_after_prefix(text)

    def _capitalise_after_prefix(self, text: str) -> str:
        """Return only the part of `text` that follows the cached prefix, with its capitals."""
        sentence_start = r"[.!?]\s+|\n" if self._prefix else r"^\s*|[.!?]\s+|\n"
        tail = text[len(self._prefix) :]
        tail = re.sub(rf"({sentence_start})(\w)", lambda match: match[1] + match[2].upper(), tail)
        return re.sub(r"(?<![\w'.])i(?=[ ',!?\n])", "I", tail) if self._is_english else tail
