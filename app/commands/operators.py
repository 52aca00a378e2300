"""Who a command reports to, and what it prints when it is stopped before its first trial."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from app.errors import StoppedEarly

if TYPE_CHECKING:
    from app.terminal import TerminalOperator


def operator_for(console: bool) -> "TerminalOperator":
    if console:
        from app.console.operator import ConsoleOperator

        return ConsoleOperator()
    from app.terminal import TerminalOperator

    return TerminalOperator()


@contextlib.contextmanager
def summary_if_stopped(task: str, subject: str, simulated: bool, as_json: bool) -> Iterator[None]:
    """With --json, whatever exits with 0 prints a summary. This one has no `run_dir`."""
    from app.runs.summary import Summary
    from app.terminal import print_summary

    try:
        yield
    except StoppedEarly:
        if as_json:
            required = [name for name, field in Summary.model_fields.items() if field.is_required()]
            nothing: dict[str, object] = {
                "run_dir": "",
                "decoder": "",
                "typed": "",
                "selections": [],
            }
            nothing |= dict.fromkeys(("n_trials", "n_invalid", "duration_s", "dropped_frames"), 0)
            known = {"task": task, "subject": subject, "simulated": simulated, "ended": "stopped"}
            fields = {**dict.fromkeys(required), **nothing, **known, "language_prior": False}
            print_summary(Summary.model_validate(fields), as_json)
        raise
