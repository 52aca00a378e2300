"""Escape the text in CSV and TSV files, so that a spreadsheet never runs a cell as a formula."""

import re


def as_text_cell(text: str) -> str:
    """Return `text`, with an apostrophe in front if a spreadsheet could take it for a formula.

    Text that starts with an apostrophe gets one too, so a reader can always strip the first.
    """
    return f"'{text}" if re.match(r"\s*[=+\-@']|[\t\r]", text) else text
