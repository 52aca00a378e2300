"""Say what is wrong with a config: the file, the line, the key and a likely correction."""

import difflib
import re
from collections.abc import Iterable, Iterator
from typing import get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from app.config.document import Document, KeyPath
from app.config.schema import MAX_TARGETS, Config

_WORD_OR_NUMBER: dict[KeyPath, str] = {
    ("decoder", "window_s"): "should be 'dynamic' or 0.1 to 30 seconds",
    ("free", "dwell_s"): "should be 'auto' or 0.2 to 10 seconds",
    ("calibration", "blocks"): "should be 'auto' or a whole number from 1 to 100",
}


def did_you_mean(word: str, known: Iterable[str]) -> str:
    names = list(known)
    close = [name for name in names if name.startswith(f"{word}_")]
    close += difflib.get_close_matches(word.lower(), names, n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def explain(error: ValidationError, chain: list[Document]) -> str:
    # A misspelt key also makes the right one missing; the misspelling is the cause.
    first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
    at = _key_path(first)
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in at).lstrip(".")
    return ": ".join(part for part in (_place(at, chain), key, _problem(first, at)) if part)


def sections(
    model: type[BaseModel] = Config, at: str = ""
) -> Iterator[tuple[str, type[BaseModel]]]:
    """Yield each mapping of the schema with its dotted prefix."""
    yield at, model
    for name, field in model.model_fields.items():
        for inner in _models_in(field.annotation):
            yield from sections(inner, f"{at}{name}.")


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _key_path(details: ErrorDetails) -> KeyPath:
    if details["type"] == "extra_forbidden":
        return details["loc"]
    # Pydantic adds the member of a union that it tried, such as `constrained-float`.
    return tuple(p for p in details["loc"] if isinstance(p, int) or not re.search(r"[-\[]", p))


def _place(at: KeyPath, chain: list[Document]) -> str:
    for length in range(len(at), 0, -1):
        for document in chain:
            if line := document.lines.get(at[:length]):
                return f"{document.path}, line {line}"
    return str(chain[0].path) if chain else ""


def _problem(details: ErrorDetails, at: KeyPath) -> str:
    kind, given = details["type"], details["input"]
    if kind == "extra_forbidden":
        return _unknown_key(at)
    if at == ("targets",) and kind in {"too_long", "too_short"}:
        return f"there are {len(given)}, and the limits are 2 to {MAX_TARGETS} targets"
    if kind == "missing":
        remedy = "list them, or add `extends: PRESET`" if at == ("targets",) else "add it"
        return f"missing; {remedy}"
    if kind == "value_error":
        return details["msg"].removeprefix("Value error, ")
    if given is None:
        return "has no value; give one, in quotes if it starts with #"
    return _wrong_value(details, at)


def _wrong_value(details: ErrorDetails, at: KeyPath) -> str:
    given = details["input"]
    wanted = details["msg"].replace("Input should be", "should be").split(", unable")[0]
    hint = ""
    if details["type"] == "model_type":
        wanted = "should hold indented `key: value` lines"
    elif details["type"] in {"list_type", "tuple_type"}:
        wanted = "should be a list in brackets, such as [a, b]"
    elif details["type"] == "literal_error":
        hint = did_you_mean(str(given), re.findall(r"'([^']+)'", wanted))
    elif isinstance(given, str) and re.fullmatch(r"-?\d+,\d+", given):
        hint = f" (did you mean {given.replace(',', '.')}?)"
    wanted = _WORD_OR_NUMBER.get(at, wanted)
    return f"{wanted}, not {given!r:.60}{hint}"


def _unknown_key(at: KeyPath) -> str:
    key = str(at[-1])
    prefix = "".join(f"{part}." for part in at[:-1] if isinstance(part, str))
    models = dict(sections())
    here = [*models[prefix].model_fields, *([] if prefix else ["extends"])]
    homes = [f"{home}{key}" for home, model in models.items() if key in model.model_fields]
    if homes:
        return f"unknown key (did you mean {homes[0]!r}? check the indentation)"
    if key.isdigit():
        return "unknown key; write decimals with a point, not a comma"
    if ":" in key:
        return "unknown key; put a space after the colon"
    return f"unknown key{did_you_mean(key, here) or '; the keys here are ' + ', '.join(here)}"
