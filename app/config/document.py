"""Read one YAML file as people save it, within limits, remembering each key's line.

Every scalar stays a string until the schema gives it a type, so `NO` and `007` can be labels.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from acquisition.errors import FileFormatError
from acquisition.files.text import decode_text
from app.errors import BadInput

MAX_BYTES = 512 * 1024
MAX_DEPTH = 10
MAX_VALUES = 50_000

KeyPath = tuple[str | int, ...]

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_CASE_SENSITIVE = {"codes", "options"}
_BLANKS = re.compile(r"^[ \t\xa0]+|(?<=[:-])[\t\xa0]+|[\t\xa0]+(?=#|$)", re.MULTILINE)


@dataclass
class Document:
    path: Path
    values: dict[str, object] = field(default_factory=dict)
    lines: dict[KeyPath, int] = field(default_factory=dict)


def read_document(path: Path) -> Document:
    text = _BLANKS.sub(lambda blank: blank[0].replace("\xa0", " ").expandtabs(4), _read(path))
    try:
        _check_depth(text, path)
        root = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        if "nesting depth" in str(error):  # the parser's own limit, met while looking ahead
            raise _too_deep(path) from None
        raise BadInput(_syntax_message(path, error)) from None
    if not isinstance(root, yaml.MappingNode):
        raise BadInput(f"{path} holds no `key: value` lines; `ssvep init PRESET` writes a config")
    document = Document(path)
    document.values = _Walker(document).mapping(root, ())
    return document


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BadInput(f"{path} cannot be read ({error.strerror}); check the path") from None
    if len(raw) > MAX_BYTES:
        raise BadInput(f"{path} is over the limit of {MAX_BYTES // 1024} KiB; is it a config?")
    try:
        return decode_text(raw, path)
    except FileFormatError as error:
        raise BadInput(str(error)) from None


def _check_depth(text: str, path: Path) -> None:
    """Stop at the limit while parsing, since composing recurses."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _too_deep(path)


def _too_deep(path: Path) -> BadInput:
    return BadInput(f"{path} nests deeper than the limit of {MAX_DEPTH} levels; flatten it")


def _syntax_message(path: Path, error: yaml.YAMLError) -> str:
    mark = getattr(error, "problem_mark", None)
    where = f"{path}, line {mark.line + 1}" if mark else str(path)
    problem = getattr(error, "problem", None) or str(error).splitlines()[0]
    return (
        f"{where}: not valid YAML ({problem}); check the indentation, and put single quotes "
        "around text that holds any of * # : , [ { \\"
    )


class _Walker:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._n_values = 0

    def mapping(self, node: yaml.MappingNode, at: KeyPath) -> dict[str, object]:
        values: dict[str, object] = {}
        merged: dict[str, object] = {}
        for key_node, value_node in node.value:
            line = key_node.start_mark.line + 1
            where = f"{self._document.path}, line {line}"
            if not isinstance(key_node, yaml.ScalarNode):
                raise BadInput(f"{where}: a key must be plain text; remove the brackets")
            key = key_node.value if at and at[-1] in _CASE_SENSITIVE else key_node.value.lower()
            if key in values:
                first = self._document.lines[(*at, key)]
                raise BadInput(f"{where}: duplicate key {key!r} (also on line {first}); keep one")
            self._document.lines[(*at, key)] = line
            value = self._value(value_node, (*at, key))
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                values[key] = value
        return merged | values

    def _value(self, node: yaml.Node, at: KeyPath) -> object:
        # Aliases can multiply a small file, or refer to themselves.
        self._n_values += 1
        if self._n_values > MAX_VALUES:
            raise BadInput(
                f"{self._document.path} holds over the limit of {MAX_VALUES} values; shorten it"
            )
        if len(at) > MAX_DEPTH:
            raise _too_deep(self._document.path)
        self._document.lines.setdefault(at, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, at)
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, (*at, index)) for index, item in enumerate(node.value)]
        if not node.tag.startswith("tag:yaml.org,2002:str"):
            raise BadInput(
                f"{self._document.path}, line {node.start_mark.line + 1}: YAML tags are not "
                "supported; put quotes around text that starts with !"
            )
        always_text = node.value and (at[-1] == "label" or isinstance(at[-1], int))
        quoted = bool(getattr(node, "style", None))
        return None if node.value in _NULLS and not (quoted or always_text) else node.value
