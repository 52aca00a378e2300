"""`ssvep report`: have `app.report` write a run's report.html again, and print its path."""

from pathlib import Path
from typing import Annotated

import typer


def report(run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]) -> None:
    """Write the run's report.html again, from its recording."""
    from app.report.page import write_report
    from app.runs.run import Run

    typer.echo(write_report(Run.open(run)))
