"""Rewrite the manual's tables of commands and config keys from the code.

Run this after changing a flag or a key. Each page keeps the text above its mark.
"""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer

from app.cli import cli
from app.config.error_messages import schema_sections

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
MARK = "<!-- The rest is written by scripts/reference.py. -->\n"


def table_row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def config_lines() -> Iterator[str]:
    """Yield a heading and a table of keys for each section of the config."""
    for prefix, model in schema_sections():
        if prefix in ("", "targets.left.", "targets.right."):
            continue
        yield from ["", f"## `{prefix[:-1]}`", "", "| Key | Default | Meaning |", "|---|---|---|"]
        for name, field in model.model_fields.items():
            if (meaning := field.description) is None:
                continue
            default = "required" if field.is_required() else f"`{json.dumps(field.default)}`"
            if get_origin(field.annotation) is Literal:
                choices = ", ".join(f"`{choice}`" for choice in get_args(field.annotation))
                meaning += f" One of {choices}."
            yield table_row(f"`{name}`", default, meaning)


def command_lines() -> Iterator[str]:
    """Yield a heading, a description and a table of arguments for each command."""
    for name, command in typer.main.get_command(cli).commands.items():
        yield from ["", f"## `ssvep {name}`", "", inspect.cleandoc(command.help), ""]
        yield from ["| Argument | Default | Meaning |", "|---|---|---|"]
        for parameter in command.params:
            if parameter.hidden:
                continue
            flags = [flag for flag in parameter.opts + parameter.secondary_opts if flag[0] == "-"]
            usage = " ".join(filter(None, [", ".join(flags), parameter.metavar]))
            default = "required" if parameter.required else ""
            if parameter.default:
                default = f"`{parameter.default}`"
            yield table_row(f"`{usage or parameter.name.upper()}`", default, parameter.help or "")


def pages() -> Iterator[tuple[Path, str]]:
    """Yield each generated page's path, and the text that it should hold."""
    for name, lines in [("config.md", config_lines()), ("commands.md", command_lines())]:
        written_by_hand = (FOLDER / name).read_text(encoding="utf-8").partition(MARK)[0]
        yield FOLDER / name, written_by_hand + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text, encoding="utf-8")
