"""How the live commands report to the operator, the person who runs the session.

`make_operator` chooses where progress is shown. `reporting` adds to that the summary which
`--json` promises, for a session that is stopped before there is anything to summarise.
"""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from app.commands.flags import SessionFlags
from app.errors import StoppedEarly

if TYPE_CHECKING:
    from app.terminal import TerminalOperator


def make_operator(console: bool) -> "TerminalOperator":
    """Return an operator that prints to the terminal and, with `console`, serves a web page too.

    Use the result as a context manager.
    """
    if console:
        from app.console.operator import ConsoleOperator

        return ConsoleOperator()
    from app.terminal import TerminalOperator

    return TerminalOperator()


@contextlib.contextmanager
def reporting(task: str, subject: str, flags: SessionFlags) -> Iterator["TerminalOperator"]:
    """Yield the operator that `flags` ask for, and cover a stop before the session's first trial.

    Such a stop exits with 0, so with `--json` an empty summary of `task` and `subject` is printed.
    `StoppedEarly` is raised again, for `app.cli` to report.
    """
    from app.runs.summary import Summary
    from app.terminal import print_summary

    try:
        with make_operator(flags.console) as operator:
            yield operator
    except StoppedEarly:
        if flags.json:
            required = [name for name, field in Summary.model_fields.items() if field.is_required()]
            fields: dict[str, object] = dict.fromkeys(required)
            fields.update(task=task, subject=subject, simulated=flags.simulate, ended="stopped")
            fields.update(run_dir="", decoder="", typed="", selections=[], language_prior=False)
            fields.update(n_trials=0, n_invalid=0, duration_s=0, dropped_frames=0)
            print_summary(Summary.model_validate(fields), as_json=True)
        raise
