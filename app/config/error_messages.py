"""Turn pydantic's validation errors into one message: file, line, key, fault and a likely remedy.

`loader.py` calls `describe_error` when a config is invalid. The same walk over the schema that
finds a misplaced key also serves the config reference.
"""

import difflib
import re
from collections.abc import Iterable, Iterator
from typing import get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from app.config.document import Document, KeyPath
from app.config.schema import MAX_TARGETS, Config

# These keys take a word or a number, and pydantic's own message would name only one of the two.
_WORD_OR_NUMBER: dict[KeyPath, str] = {
    ("decoder", "window_s"): "should be 'dynamic' or 0.1 to 30 seconds",
    ("free", "dwell_s"): "should be 'auto' or 0.2 to 10 seconds",
    ("calibration", "blocks"): "should be 'auto' or a whole number from 1 to 100",
}


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return " (did you mean 'x'?)" for the `known` name closest to `word`, or "" if none is close.

    A name that only adds a suffix, as `cue_s` does to `cue`, comes first.
    """
    names = list(known)
    close = [name for name in names if name.startswith(f"{word}_")]
    close += difflib.get_close_matches(word.lower(), names, n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def describe_error(error: ValidationError, chain: list[Document]) -> str:
    """Return "file, line N: key: fault" for one of a config's errors.

    `chain` holds the config's files, from the named file to the last that it extends, and is empty
    for a config changed in code. An unknown key is reported before any other error, since a
    misspelt key also makes the right key missing.
    """
    errors = error.errors()
    details = next((each for each in errors if each["type"] == "extra_forbidden"), errors[0])
    key_path = _key_path(details)
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key_path)
    parts = _file_and_line(key_path, chain), key.lstrip("."), _describe_fault(details, key_path)
    return ": ".join(filter(None, parts))


def schema_sections(
    model: type[BaseModel] = Config, prefix: str = ""
) -> Iterator[tuple[str, type[BaseModel]]]:
    """Yield `model` and each model nested in it, as pairs like (`display.colors.`, its model)."""
    yield prefix, model
    for name, field in model.model_fields.items():
        for inner in _models_in(field.annotation):
            yield from schema_sections(inner, f"{prefix}{name}.")


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    """Yield the pydantic models in a type, such as `Target` in `list[Target]`."""
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _key_path(details: ErrorDetails) -> KeyPath:
    """Return an error's key, less the union members that pydantic adds (`constrained-float`)."""
    if details["type"] == "extra_forbidden":
        return details["loc"]
    return tuple(p for p in details["loc"] if isinstance(p, int) or not re.search(r"[-\[]", p))


def _file_and_line(key_path: KeyPath, chain: list[Document]) -> str:
    """Return where the key is written, or else where its nearest enclosing key is."""
    for length in range(len(key_path), 0, -1):
        for document in chain:
            if line := document.lines.get(key_path[:length]):
                return f"{document.path}, line {line}"
    return str(chain[0].path) if chain else ""


def _describe_fault(details: ErrorDetails, key_path: KeyPath) -> str:
    kind, given = details["type"], details["input"]
    if kind == "extra_forbidden":
        return _describe_unknown_key(key_path)
    if key_path == ("targets",) and kind in {"too_long", "too_short"}:
        return f"there are {len(given)}, and the limits are 2 to {MAX_TARGETS} targets"
    if kind == "missing":
        remedy = "list them, or add `extends: PRESET`" if key_path == ("targets",) else "add it"
        return f"missing; {remedy}"
    if kind == "value_error":  # One of the schema's own validators wrote this message.
        return details["msg"].removeprefix("Value error, ")
    if given is None:
        return "has no value; give one, in quotes if it starts with #"
    return _describe_wrong_value(details, key_path)


def _describe_wrong_value(details: ErrorDetails, key_path: KeyPath) -> str:
    kind, given, hint = details["type"], details["input"], ""
    expected = details["msg"].replace("Input should be", "should be").split(", unable")[0]
    if kind == "model_type":
        expected = "should hold indented `key: value` lines"
    elif kind in {"list_type", "tuple_type"}:
        expected = "should be a list in brackets, such as [a, b]"
    elif kind == "literal_error":
        hint = did_you_mean(str(given), re.findall(r"'([^']+)'", expected))
    elif isinstance(given, str) and re.fullmatch(r"-?\d+,\d+", given):
        hint = f" (did you mean {given.replace(',', '.')}?)"
    return f"{_WORD_OR_NUMBER.get(key_path, expected)}, not {given!r:.60}{hint}"


def _describe_unknown_key(key_path: KeyPath) -> str:
    """Guess the slip: the wrong section, a decimal comma, a missing space, or a misspelling."""
    key, models = str(key_path[-1]), dict(schema_sections())
    for other_prefix, model in models.items():
        if key in model.model_fields:
            return f"unknown key (did you mean {other_prefix + key!r}? check the indentation)"
    if key.isdigit():
        return "unknown key; write decimals with a point, not a comma"
    if ":" in key:
        return "unknown key; put a space after the colon"
    prefix = "".join(f"{part}." for part in key_path[:-1] if isinstance(part, str))
    allowed = [*models[prefix].model_fields, *([] if prefix else ["extends"])]
    return f"unknown key{did_you_mean(key, allowed) or '; the keys here are ' + ', '.join(allowed)}"
