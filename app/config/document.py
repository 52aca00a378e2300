"""Read one YAML config file into plain values, and remember each key's line for error messages.

`loader.py` calls this for each file in a chain of `extends`. The reader accepts what text editors
really save (tabs, no-break spaces, UTF-16), and limits a file's size, depth and number of values.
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

KeyPath = tuple[str | int, ...]  # The keys and list indices that lead to a value.

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_CASE_SENSITIVE_MAPPINGS = {"codes", "options"}  # Their keys are the user's, so they keep capitals.
_LAYOUT_BLANKS = re.compile(r"^[ \t\xa0]+|(?<=[:-])[\t\xa0]+|[\t\xa0]+(?=#|$)", re.MULTILINE)


@dataclass
class Document:
    """One config file as it was read, before validation.

    Attributes
    ----------
    path
        The file.
    values
        Nested dicts and lists of strings and None, with the keys in lower case.
    lines
        The line number, from 1, of each key and list item.
    """

    path: Path
    values: dict[str, object] = field(default_factory=dict)
    lines: dict[KeyPath, int] = field(default_factory=dict)


def read_document(path: Path) -> Document:
    """Read a YAML file that holds a mapping, or raise `BadInput`."""
    text = _LAYOUT_BLANKS.sub(_as_spaces, _read_text(path))
    try:
        _check_depth(text, path)
        root = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        if "nesting depth" in str(error):  # The parser met its own limit while looking ahead.
            raise _too_deep_error(path) from None
        raise _syntax_error(path, error) from None
    if not isinstance(root, yaml.MappingNode):
        raise BadInput(f"{path} holds no `key: value` lines; `ssvep init PRESET` writes a config")
    document = Document(path)
    document.values = _NodeReader(document).read_mapping(root, ())
    return document


def _as_spaces(blanks: re.Match[str]) -> str:
    """Replace tabs and no-break spaces, which YAML does not accept as layout."""
    return blanks[0].replace("\xa0", " ").expandtabs(4)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise BadInput(f"{path} is over the limit of {MAX_BYTES // 1024} KiB; is it a config?")
        return decode_text(content, path)
    except OSError as error:
        raise BadInput(f"{path} cannot be read ({error.strerror}); check the path") from None
    except FileFormatError as error:
        raise BadInput(str(error)) from None


def _check_depth(text: str, path: Path) -> None:
    """Refuse deep nesting from the parser's events, before `yaml.compose` recurses into it."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > MAX_DEPTH:
            raise _too_deep_error(path)


def _too_deep_error(path: Path) -> BadInput:
    return BadInput(f"{path} nests deeper than the limit of {MAX_DEPTH} levels; flatten it")


def _syntax_error(path: Path, error: yaml.YAMLError) -> BadInput:
    mark = getattr(error, "problem_mark", None)
    where = f"{path}, line {mark.line + 1}" if mark else str(path)
    problem = getattr(error, "problem", None) or str(error).splitlines()[0]
    return BadInput(
        f"{where}: not valid YAML ({problem}); check the indentation, and put single quotes "
        "around text that holds any of * # : , [ { \\"
    )


class _NodeReader:
    """Turns YAML nodes into plain values, and fills in the `document`'s line numbers on the way.

    The reader checks the depth and the number of values itself, because YAML aliases can multiply a
    small file or refer to themselves.
    """

    def __init__(self, document: Document) -> None:
        self._path, self._lines = document.path, document.lines
        self._n_values = 0

    def read_mapping(self, node: yaml.MappingNode, key_path: KeyPath) -> dict[str, object]:
        """Return the mapping at `key_path`. Its own keys override any that `<<` merges in."""
        values: dict[str, object] = {}
        merged: dict[str, object] = {}
        keeps_case = bool(key_path) and key_path[-1] in _CASE_SENSITIVE_MAPPINGS
        for key_node, value_node in node.value:
            line = key_node.start_mark.line + 1
            where = f"{self._path}, line {line}"
            if not isinstance(key_node, yaml.ScalarNode):
                raise BadInput(f"{where}: a key must be plain text; remove the brackets")
            key = key_node.value if keeps_case else key_node.value.lower()
            if key in values:
                first = self._lines[(*key_path, key)]
                raise BadInput(f"{where}: duplicate key {key!r} (also on line {first}); keep one")
            self._lines[(*key_path, key)] = line
            value = self._read_value(value_node, (*key_path, key))
            if key == "<<" and isinstance(value, dict):
                merged.update(value)
            else:
                values[key] = value
        return merged | values

    def _read_value(self, node: yaml.Node, key_path: KeyPath) -> object:
        """Return a node's value. `null` or `~` is text if quoted, a label or a list item."""
        self._n_values += 1
        if self._n_values > MAX_VALUES:
            raise BadInput(f"{self._path} holds over the limit of {MAX_VALUES} values; shorten it")
        if len(key_path) > MAX_DEPTH:
            raise _too_deep_error(self._path)
        self._lines.setdefault(key_path, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self.read_mapping(node, key_path)
        if isinstance(node, yaml.SequenceNode):
            return [self._read_value(item, (*key_path, k)) for k, item in enumerate(node.value)]
        if not node.tag.startswith("tag:yaml.org,2002:str"):
            raise BadInput(
                f"{self._path}, line {node.start_mark.line + 1}: YAML tags are not "
                "supported; put quotes around text that starts with !"
            )
        is_label_or_item = key_path[-1] == "label" or isinstance(key_path[-1], int)
        is_text = bool(getattr(node, "style", None)) or (is_label_or_item and node.value != "")
        return None if node.value in _NULLS and not is_text else node.value
