"""Words and sentences in a text. What looks at a text's end costs the same however long it is."""

import regex

CLOSING_MARKS = tuple(".,!?")
START, END = "<s>", "</s>"
WORD = regex.compile(r"\p{L}[\p{L}\p{M}]*(?:'\p{L}*)?")

Context = tuple[str, str]  # the two words before a place, in lower case

_REACH = 120  # characters that hold a word and its context
_LONGEST_SENTENCE = 1000
_TOKEN = regex.compile(rf"{WORD.pattern}|\d+(?:[.,:]\d+)*|[.!?…\n]")
_BETWEEN_SENTENCES = regex.compile(r"(?<=[.!?…][\"”)]?)(?<!\b(?i:mrs?|ms|dr)\.)\s+|\n")


def current_word(text: str) -> str:
    """Return the word being written: the letters at the end of the text."""
    last = [*WORD.finditer(tail := text[-_REACH:])][-1:]
    return last[0][0] if last and last[0].end() == len(tail) else ""


def context_at(text: str, end: int) -> Context:
    context = START, START
    for token in _TOKEN.findall(text, max(0, end - _REACH), end):
        context = after(context, token)
    return context


def tokens(text: str, start: int, end: int) -> list[tuple[int, str]]:
    """Return each word, number and end of a sentence, after the place where it ends."""
    return [(found.end(), found[0]) for found in _TOKEN.finditer(text, start, end)]


def after(context: Context, token: str) -> Context:
    return (context[1], token.lower()) if token[0].isalnum() else (START, START)


def sentences(text: str) -> list[str]:
    parts = (part.strip() for part in _BETWEEN_SENTENCES.split(text))
    return [part for part in parts if any(map(str.isalnum, part))]


def last_sentence(text: str) -> str:
    """Return the sentence being written, or the one just finished."""
    return "".join(sentences(text[-_LONGEST_SENTENCE:])[-1:])


def ends_sentence(text: str) -> bool:
    """Whether the last character but for a space ended a sentence. "3." may yet become "3.5"."""
    return bool(regex.search(r"(?:\S\s*\n|[.!?…][\"”)]? |\D[.]|[!?…])\Z", text[-4:])) and (
        not regex.search(r"\b(?i:mrs?|ms|dr)\. ?\Z", text[-6:])
    )
