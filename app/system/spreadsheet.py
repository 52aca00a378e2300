"""Keep users' text from being run by a spreadsheet."""

import re


def as_text_cell(text: str) -> str:
    """Put an apostrophe before what would be taken for a formula."""
    return f"'{text}" if re.match(r"\s*[=+\-@']|[\t\r]", text) else text
