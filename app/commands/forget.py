"""`ssvep forget`: show what is kept about a subject, and remove it once that is confirmed.

`app.forget` finds and removes the data. This file lists it, asks, and reports.
"""

import sys
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from app.commands.flags import Json
from app.errors import BadInput, RunFailure
from app.runs.folders import DEFAULT_DATA_DIR, same_subject, subject_id

if TYPE_CHECKING:
    from rich.console import Console

    from app.forget.inventory import Inventory

_BEYOND_REACH = (
    "Copies elsewhere are not removed: exports, backups, other data folders, what other programs "
    "recorded or were typed into, and pooled trials of runs that were deleted by hand."
)


def forget(
    name: Annotated[str | None, Argument(metavar="[ID]", help="The subject.")] = None,
    subject: Annotated[str | None, Option(metavar="ID", help="The subject, as a flag.")] = None,
    data_dir: Annotated[
        Path, Option(metavar="DIR", help="Where runs are kept.")
    ] = DEFAULT_DATA_DIR,
    yes: Annotated[bool, Option("--yes", help="Remove it without asking.")] = False,
    json: Json = False,
) -> None:
    """Show what is kept about a subject, and remove it for good once you confirm."""
    from app.forget.inventory import take_inventory
    from app.forget.removal import remove, require_no_session
    from app.terminal import plain_console

    inventory = take_inventory(data_dir, _one_subject(name, subject))
    console = plain_console(stderr=json)
    if not inventory.folders:
        for sentence in inventory.left:
            console.print(sentence, style="yellow")
        raise BadInput(
            f"{data_dir.absolute()} has no subject {inventory.subject}; check the ID and --data-dir"
        )
    _print_inventory(inventory, data_dir, console)
    can_ask = bool(sys.stdin and sys.stdin.isatty())
    if can_ask and not yes:
        require_no_session(inventory)
    is_confirmed = yes or (can_ask and _confirms(console))
    failures = remove(inventory) if is_confirmed else []
    for sentence in failures:
        console.print(sentence, style="red")
    if json:
        print(_as_json(inventory, is_confirmed and not failures, failures))
    if failures:
        raise RunFailure(f"some of {inventory.subject}'s data is still there; see the lines above")
    if is_confirmed:
        exception = ", except as said above" if inventory.left else ""
        console.print(f"What was kept about {inventory.subject} has been removed{exception}.")
    else:
        console.print("Nothing was removed." if can_ask else "Nothing was removed; add --yes.")


def _one_subject(*given: str | None) -> str:
    """Return the subject's ID, which is given as the argument, as the flag, or alike as both."""
    ids = [subject_id(each) for each in given if each is not None]
    if not ids or not same_subject(ids[0], ids[-1]):
        raise BadInput("name one subject to forget, as in `ssvep forget --subject S01`")
    return ids[0]


def _print_inventory(inventory: "Inventory", data_dir: Path, console: "Console") -> None:
    from rich.filesize import decimal

    rows = [(item.path, f"{item.holds}, {decimal(item.n_bytes)}") for item in inventory.items]
    for each in inventory.borrowed:
        parts = [f"{each.n_trials} trials"] if each.members else []
        parts += ["the VEP"] if each.has_vep else []
        rows.append((each.path, f"{' and '.join(parts)}; that run may then replay differently"))
    rows = rows or [(folder, "folder") for folder in inventory.folders]
    names = [str(path.relative_to(data_dir)) for path, _ in rows]
    width = max(map(len, names))
    console.print(f"Kept about {inventory.subject} in {data_dir.absolute()}:", style="bold")
    for name, (_, holds) in zip(names, rows, strict=True):
        console.print(f"  {name:{width}}  {holds}")
    for sentence in inventory.left:
        console.print(sentence, style="yellow")
    console.print(_BEYOND_REACH)


def _confirms(console: "Console") -> bool:
    try:
        answer = console.input("This cannot be undone. Type yes to remove it all: ")
    except EOFError:
        return False
    return answer.strip().lower() in ("y", "yes")


def _as_json(inventory: "Inventory", is_removed: bool, failures: list[str]) -> str:
    fields = {
        "subject": inventory.subject,
        "items": [
            {"path": str(item.path.absolute()), "holds": item.holds, "bytes": item.n_bytes}
            for item in inventory.items
        ],
        "in_other_runs": [
            {"path": str(each.path.absolute()), "n_trials": each.n_trials, "vep": each.has_vep}
            for each in inventory.borrowed
        ],
        "left": [*inventory.left, _BEYOND_REACH],
        "removed": is_removed,
        "failures": failures,
    }
    return dumps(fields, indent=2)
