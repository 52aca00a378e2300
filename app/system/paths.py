"""Expand `~` and wildcards in the command line's paths, since Windows' shells do not.

Only paths are expanded, so that an argument such as `--text "*"` arrives as it was typed.
"""

import functools
import glob
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from app.errors import BadInput

_TEXT_PATH_ARGUMENTS = ("config", "preset")  # These are `str`, since they may also name a preset.


def expanding_paths(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command's function so that its path arguments arrive expanded.

    A list of paths takes every match. A single path that matches several raises `BadInput`.
    """

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        command(**{name: _expand_argument(name, value) for name, value in arguments.items()})

    return wrapper


def _expand_argument(name: str, value: Any) -> Any:
    if isinstance(value, list) and all(isinstance(item, Path) for item in value):
        return [Path(match) for item in value for match in _matching_paths(str(item))]
    is_text_path = name in _TEXT_PATH_ARGUMENTS and isinstance(value, str)
    if not (is_text_path or isinstance(value, Path)):
        return value
    first, *others = _matching_paths(str(value))
    if others:
        span = f"from {first} to {others[-1]}"
        raise BadInput(f"{value} matches {1 + len(others)} paths, {span}; name one")
    return type(value)(first)


def _matching_paths(pattern: str) -> list[str]:
    """Expand a pattern. A name that exists, or a pattern that matches nothing, stays as it is."""
    if not os.path.lexists(pattern):
        pattern = os.path.expanduser(pattern)  # noqa: PTH111  (pathlib raises for an unknown user.)
    if os.path.lexists(pattern):
        return [pattern]
    return sorted(glob.glob(pattern, recursive=True)) or [pattern]  # noqa: PTH207
