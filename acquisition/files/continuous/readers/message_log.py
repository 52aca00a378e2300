"""Recognise a text file that is a log of messages, and not a table of samples.

mindaffect's hub, muse-player and many scripts write a line for each message, of whatever kind. Such
a file has numbers and commas, and can pass for a damaged table. `csv_recording` asks here first, so
that the user is not told to correct a line that is sound.
"""

import re
from collections import defaultdict

from acquisition.errors import FileFormatError

CONVERT_A_LOG = (
    "convert it to XDF, EDF, or a CSV file with a header and a row for each sample: a `timestamp` "
    "column in seconds, a column for each channel, and a `marker` column"
)

_N_LINES, _N_CHARACTERS = 200, 2000  # How much is looked at, from the middle of the file.
_MESSAGE = re.compile(
    r"\s*(\{|\[\s*[\[{]"  # The line is JSON,
    r"|\[[^\]]*\]\s*[^\s,;]"  # or starts with a time or a level in brackets,
    r"|(\d[\d:.T/-]*\s+){0,2}[A-Za-z_]\w*[:=]"  # or names its first value, as in `rts:30`,
    r"|(\d[\d:.,T/-]*[\s-]+){0,2}(DEBUG|INFO|WARNING|ERROR)\b)"  # or has a logger's level.
)
_NUMBER = re.compile(r"[+-]?[\d.]+(e[+-]?\d+)?", re.IGNORECASE)
_MIN_KIND_SHARE = 0.05  # The share of the lines from which a kind of message is more than an event.


def not_a_table(file_name: str, cause: str) -> FileFormatError:
    """Return the error for a text file that is no table, which says what to convert it to."""
    message = f"{file_name}: this is not a table of samples, as {cause}; {CONVERT_A_LOG}"
    return FileFormatError(message)


def refuse_message_log(text: str, file_name: str) -> None:
    """Raise `FileFormatError` if the text is a log. The middle is judged, to pass any preamble."""
    lines = [line for line in text.split("\n") if line.strip() and line.lstrip()[0] not in "#%"]
    first = max(len(lines) // 4, (len(lines) - _N_LINES) // 2)
    lines = [line[:_N_CHARACTERS] for line in lines[first : first + _N_LINES]]
    messages = [line for line in lines if _MESSAGE.match(line)]
    if len(messages) > len(lines) / 2:
        raise not_a_table(file_name, f"its lines are messages, such as {messages[0][:40]!r}")
    if kinds := _find_kinds_of_row(lines):
        raise not_a_table(file_name, f"it mixes rows of several kinds ({', '.join(kinds[:4])})")


def _find_kinds_of_row(lines: list[str]) -> list[str]:
    """Return the words that say what each row holds, or nothing if the rows are of one kind.

    In muse-player's log, `/muse/eeg` comes before four numbers, and `/muse/acc` before three.
    """
    widths_by_word: dict[str, list[int]] = defaultdict(list)
    for line in lines:
        cells = [cell for cell in re.split(r"[\s,;|]+", line) if cell]
        words = [index for index, cell in enumerate(cells) if re.match(r"[\"/]*[^\W\d]", cell)]
        words = [index for index in words if cells[index].lower() not in ("nan", "na", "inf")]
        if words and words[0] < 3:
            n_numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells[words[0] :])
            widths_by_word[cells[words[0]][:40]].append(n_numbers)
    min_count = max(2, _MIN_KIND_SHARE * len(lines))
    kinds = {word: set(each) for word, each in widths_by_word.items() if len(each) >= min_count}
    if any(len(widths) > 1 for widths in kinds.values()):  # The word does not decide the width.
        return []
    kinds = {word: widths for word, widths in kinds.items() if max(widths) > 1}
    return sorted(kinds) if len(set(map(max, kinds.values()))) > 1 else []
