"""Remove what an `Inventory` lists, and nothing else."""

import contextlib
import stat
import sys
from pathlib import Path

from app.errors import BadInput, RunFailure
from app.forget.borrowed import READ_ERRORS, take_out
from app.forget.inventory import Inventory, is_link
from app.runs.in_use import is_in_use


def require_no_session(inventory: Inventory) -> None:
    """Raise `BadInput` if a session is recording the subject, even one newer than the inventory."""
    for folder in inventory.folders:
        with contextlib.suppress(OSError):
            if running := next(filter(is_in_use, folder.iterdir()), None):
                raise BadInput(
                    f"a session is recording {running}, so nothing was removed; end it first"
                )


def remove(inventory: Inventory) -> list[str]:
    """Remove the subject's data, and return a sentence on each part that could not be removed.

    Other subjects' runs come first. Their copies are recognised by the subject's own recordings, so
    if the command is interrupted, running it again still finds them.
    """
    require_no_session(inventory)
    failures = []
    for borrowed in inventory.borrowed:
        try:
            take_out(borrowed)
        except (RunFailure, *READ_ERRORS):
            failures.append(f"{borrowed.path} cannot be rewritten; have its owner delete it.")
    for folder in inventory.folders:
        with contextlib.suppress(OSError):
            _make_writable(folder)
    for item in inventory.items:
        failures += _remove_tree(item.path)
    for folder in inventory.folders:
        try:
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()
        except OSError as error:
            failures.append(_failure(folder, error))
    return failures


def _remove_tree(path: Path) -> list[str]:
    """Remove a file, link or folder, even if it is read-only. Return a sentence on each failure."""
    try:
        with contextlib.suppress(OSError):
            _make_writable(path)
        if is_link(path) or not path.is_dir():
            path.unlink()
            return []
        failures = [failure for child in list(path.iterdir()) for failure in _remove_tree(child)]
        if not failures:
            path.rmdir()
    except FileNotFoundError:
        return []
    except OSError as error:
        return [_failure(path, error)]
    return failures


def _make_writable(path: Path) -> None:
    """Lift what would prevent removal: a folder's lack of rights, or Windows' read-only mark."""
    if not is_link(path) and (path.is_dir() or sys.platform == "win32"):
        path.chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IRWXU)


def _failure(path: Path, error: OSError) -> str:
    remedy = "close any program that has it open, or remove it as its owner"
    return f"{path} cannot be removed ({error.strerror}); {remedy}."
