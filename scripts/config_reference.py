"""Rewrite the tables of docs/config.md from the schema. Run it after changing a key."""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from app.config.problems import sections

PAGE = Path(__file__).resolve().parents[1] / "docs" / "config.md"
MARK = "<!-- The rest is written by scripts/config_reference.py. -->\n"


def tables() -> str:
    models, lines = dict(sections()), []
    for prefix, model in models.items():
        if prefix in ("", "targets.left.", "targets.right."):
            continue
        lines += ["", f"## `{prefix[:-1]}`", "", "| Key | Default | Meaning |", "|---|---|---|"]
        for name, field in model.model_fields.items():
            if field.description is None:
                continue
            default = "required" if field.is_required() else f"`{json.dumps(field.default)}`"
            choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
            listed = f" One of {', '.join(f'`{choice}`' for choice in choices)}." * bool(choices)
            lines.append(f"| `{name}` | {default} | {field.description}{listed} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + tables()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
