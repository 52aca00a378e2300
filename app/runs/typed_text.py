"""Store a growing text as its changes, so that a run's size is in proportion to the text's length.

Every marker and trial record of a writing session carries the whole text so far, in its field
`typed`. `RunWriter` encodes those messages with a `TextDeltaCoder`, and `Run` decodes them.
Decoded texts are `SharedText`s, so that a day's records do not each hold a copy of the day's text.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

MAX_PLAIN_LENGTH = 80  # The most characters that are stored as they are, which is easier to read.
_MAX_ENDING_LENGTH = 200  # The most characters that a `SharedText` holds of its own.


def common_prefix_length(one: str, other: str) -> int:
    """Return the length of the longest prefix that two texts have in common.

    Edits are usually near the end, so the search goes back from there in doubling steps, and turns
    into a bisection once it has found a prefix that matches.
    """
    low, high, step = 0, min(len(one), len(other)), 1
    while low < high:
        length = max(high - step + 1, (low + high + 1) // 2)
        if one.startswith(other[:length]):
            low = length
        else:
            high, step = length - 1, 2 * step
    return low


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class SharedText:
    """A text that is the first `n_shared` characters of `base`, and then `ending`.

    Many successive versions of a text share one `base`. `str` gives the text, which it also equals.
    """

    base: str = ""
    n_shared: int = 0
    ending: str = ""

    def __str__(self) -> str:
        return self.base[: self.n_shared] + self.ending

    def __repr__(self) -> str:
        return repr(str(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, str | SharedText) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def edited(self, n_kept: int, added: str) -> "SharedText":
        """Return the first `n_kept` characters and `added`. U+FFFD stands for any that it lacks."""
        n_shared = min(self.n_shared, n_kept)
        ending = self.ending[: n_kept - n_shared].ljust(n_kept - n_shared, "\ufffd") + added
        if len(ending) <= _MAX_ENDING_LENGTH:
            return SharedText(self.base, n_shared, ending)
        return SharedText(self.base[:n_shared] + ending, n_shared + len(ending))


class TextDeltaCoder:
    """An encoder, or a decoder, of the field `typed` in one stream's messages, in their order.

    A long text is replaced by `typed_edit: [n_kept, added]`, which means: keep `n_kept` characters
    of the stream's previous long text, and append `added`.
    """

    def __init__(self) -> None:
        self._previous = ""
        self._decoded = SharedText()

    def encode(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Return a copy of a message's fields, with an edit in place of a long text."""
        encoded, text = dict(fields), fields.get("typed")
        if isinstance(text, str) and len(text) > MAX_PLAIN_LENGTH:
            n_kept = common_prefix_length(self._previous, text)
            self._previous = encoded.pop("typed")
            encoded["typed_edit"] = [n_kept, text[n_kept:]]
        return encoded

    def decode(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Return a copy of a message's fields, with a `SharedText` in place of an edit.

        Where a damaged recording has lost an earlier edit, U+FFFD stands for each lost character.
        """
        decoded = dict(fields)
        if "typed_edit" in decoded:
            decoded["typed"] = self._decoded = self._decoded.edited(*decoded.pop("typed_edit"))
        return decoded
