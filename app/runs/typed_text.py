"""Store a growing text as its changes, so that a run's size is in proportion to the text's length.

Every marker and trial record of a writing session carries the whole text so far, in its field
`typed`. `RunWriter` encodes those messages with a `TextDeltaCoder`, and `Run` decodes them.
"""

from collections.abc import Mapping
from typing import Any

MAX_PLAIN_LENGTH = 80  # The most characters that are stored as they are, which is easier to read.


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


class TextDeltaCoder:
    """An encoder, or a decoder, of the field `typed` in one stream's messages, in their order.

    A long text is replaced by `typed_edit: [n_kept, added]`, which means: keep `n_kept` characters
    of the stream's previous long text, and append `added`.
    """

    def __init__(self) -> None:
        self._previous = ""

    def encode(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Return a copy of a message's fields, with an edit in place of a long text."""
        encoded, text = dict(fields), fields.get("typed")
        if isinstance(text, str) and len(text) > MAX_PLAIN_LENGTH:
            n_kept = common_prefix_length(self._previous, text)
            self._previous = encoded.pop("typed")
            encoded["typed_edit"] = [n_kept, text[n_kept:]]
        return encoded

    def decode(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Return a copy of a message's fields, with the whole text in place of an edit.

        Where a damaged recording has lost an earlier edit, U+FFFD stands for each lost character.
        """
        decoded = dict(fields)
        if "typed_edit" in decoded:
            n_kept, added = decoded.pop("typed_edit")
            kept = self._previous[:n_kept].ljust(n_kept, "\ufffd")
            decoded["typed"] = self._previous = kept + added
        return decoded
