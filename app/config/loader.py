"""Turn a preset's name or a YAML file into a validated `Config`, and back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from app.config.document import Document, read_document
from app.config.presets import preset_names, preset_path
from app.config.problems import did_you_mean, explain
from app.config.schema import Config
from app.errors import BadInput

MAX_EXTENDS = 8

_FILE_KEYS = (
    ("decoder", "pool_files"),
    ("simulation", "epochs"),
    ("sequences", "file"),
    ("display", "font"),
)


def load_config(source: str | Path) -> Config:
    """Load a YAML file or a preset, with everything it extends."""
    chain = _read_chain(str(source))
    values: dict[str, Any] = {}
    for document in reversed(chain):
        values = _merged(values, _anchored(document))
    return _validated(values, chain)


def override(config: Config, **sections: Mapping[str, object]) -> Config:
    """Return the config with some keys replaced, as in `override(c, timing={"cue_s": 1})`."""
    # Defaults stay defaults: a trigger mask is applied to a file only if it was asked for.
    return _validated(_merged(config.model_dump(exclude_unset=True), sections), [])


def dump_config(config: Config) -> str:
    """Return YAML that needs no other file and loads as the same config."""
    return yaml.safe_dump(
        config.model_dump(mode="json"), sort_keys=False, allow_unicode=True, default_flow_style=None
    )


def _validated(values: dict[str, Any], chain: list[Document]) -> Config:
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        raise BadInput(explain(error, chain)) from None


def _read_chain(source: str) -> list[Document]:
    """Return the named file first, then each one it extends."""
    chain = [read_document(_locate(source, None))]
    while (parent := chain[-1].values.pop("extends", None)) is not None:
        child = chain[-1].path
        if not isinstance(parent, str):
            raise BadInput(f"{child}: extends takes one preset or file, as in `extends: keypad12`")
        path = _locate(parent, child)
        if any(path.samefile(document.path) for document in chain):
            loop = " -> ".join(file.name for file in [*(d.path for d in chain), path])
            raise BadInput(f"{child}: extends goes in a loop ({loop}); remove one link")
        if len(chain) > MAX_EXTENDS:
            raise BadInput(f"{source}: extends passes the limit of {MAX_EXTENDS} files; merge some")
        chain.append(read_document(path))
    return chain


def _locate(name: str, named_in: Path | None) -> Path:
    if preset := preset_path(name):
        return preset
    path = _relative_to(name, named_in.parent if named_in else Path())
    try:
        if path.is_file():
            return path
    except OSError:
        pass
    where = f"{named_in}: extends: " if named_in else ""
    raise BadInput(
        f"{where}{name!r} is neither a file nor a preset{did_you_mean(name, preset_names())}; "
        f"the presets are {', '.join(preset_names())}"
    )


def _relative_to(name: str, folder: Path) -> Path:
    # A config written on Windows should work elsewhere too.
    path = Path(name.replace("\\", "/"))
    return folder / (path.expanduser() if path.parts[:1] == ("~",) else path)


def _anchored(document: Document) -> dict[str, Any]:
    """Make file names absolute, so that they mean the same wherever the config is used."""

    def absolute(name: object) -> object:
        if isinstance(name, list):
            return [absolute(item) for item in name]
        if not isinstance(name, str) or not name:
            return name
        return str(_relative_to(name, document.path.parent).absolute())

    values: dict[str, Any] = document.values
    for section, key in _FILE_KEYS:
        if isinstance(keys := values.get(section), dict) and key in keys:
            is_family = key == "font" and not Path(str(keys[key])).suffix
            keys[key] = keys[key] if is_family else absolute(keys[key])
    return values


def _merged(
    base: Mapping[str, Any], changes: Mapping[str, Any], top: bool = True
) -> dict[str, Any]:
    """Mappings merge key by key; anything else, lists included, is replaced whole."""
    merged = dict(base)
    for key, value in changes.items():
        if top and value is None and key in Config.model_fields:
            continue  # a section whose keys are all commented out
        below = merged.get(key)
        both = isinstance(below, dict) and isinstance(value, Mapping)
        merged[key] = _merged(merged[key], value, top=False) if both else value
    return merged
