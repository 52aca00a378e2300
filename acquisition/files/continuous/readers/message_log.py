"""Recognise a text file that is a log of messages, and not a table of samples.

mindaffect's hub, muse-player and many scripts write a line for each message, of whatever kind. Such
a file has numbers and commas, and can pass for a damaged table. `csv_recording` asks here first, so
that the user is not told to correct a line that is sound.
"""

import re
from collections import Counter, defaultdict

from acquisition.errors import FileFormatError

_N_LINES, _N_CHARACTERS = 200, 2000  # How much is looked at, from the middle of the file.
_MESSAGE = re.compile(
    r"\s*(\{|\[\s*[\[{]"  # The line is JSON,
    r"|\[[^\]]*\]\s*[^\s,;]"  # or starts with a time or a level in brackets,
    r"|([\d\s:.,T/-]*\s)?[A-Za-z_]\w*[:=]"  # or names its first value, as in `rts:30`,
    r"|[\d\s:.,T/-]*\b(DEBUG|INFO|WARNING|ERROR)\b)"  # or has a logger's level after its time.
)
_NUMBER = re.compile(r"[+-]?[\d.]+(e[+-]?\d+)?", re.IGNORECASE)
_MIN_KIND_SHARE = 0.05  # The share of the lines from which a kind of message is more than an event.


def not_a_table(file_name: str, cause: str) -> FileFormatError:
    """Return the error for a text file that is no table, which says what to convert it to."""
    return FileFormatError(
        f"{file_name}: this is not a table of samples, as {cause}; convert it to XDF, EDF, or a "
        "CSV file with a header and a row for each sample: a `timestamp` column in seconds, a "
        "column for each channel, and a `marker` column"
    )


def refuse_message_log(text: str, file_name: str) -> None:
    """Raise `FileFormatError` if the text is a log. The middle is judged, to pass any preamble."""
    lines = [line for line in text.split("\n") if line.strip() and line.lstrip()[0] not in "#%"]
    first = max(len(lines) // 4, (len(lines) - _N_LINES) // 2)
    lines = [line[:_N_CHARACTERS] for line in lines[first : first + _N_LINES]]
    messages = [line for line in lines if _MESSAGE.match(line)]
    if len(messages) > len(lines) / 2:
        raise not_a_table(file_name, f"its lines are messages, such as {messages[0][:40]!r}")
    if len(kinds := _find_kinds_of_row(lines)) > 1:
        raise not_a_table(file_name, f"it mixes rows of several kinds ({', '.join(kinds[:4])})")


def _find_kinds_of_row(lines: list[str]) -> list[str]:
    """Return a word for each width of row, where a word before the numbers says what a row holds.

    In muse-player's log, `/muse/eeg` comes before four numbers, and `/muse/acc` before three.
    """
    words_by_width: dict[int, Counter[str]] = defaultdict(Counter)
    for line in lines:
        cells = [cell for cell in re.split(r"[\s,;|]+", line) if cell]
        words = [index for index, cell in enumerate(cells) if re.match(r"[\"/]*[^\W\d]", cell)]
        words = [index for index in words if cells[index].lower() not in ("nan", "na", "inf")]
        if words and words[0] < 3:
            n_numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells[words[0] :])
            words_by_width[n_numbers][cells[words[0]][:40]] += 1
    commonest = [words.most_common(1)[0] for width, words in words_by_width.items() if width > 1]
    min_count = max(2, _MIN_KIND_SHARE * len(lines))
    return sorted({word for word, count in commonest if count >= min_count})
