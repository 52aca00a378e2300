"""`ssvep export`: write runs to a BIDS data set, or one run's trials to an epoch file.

This file checks the flags and says what was written. The writing, and the naming of BIDS subjects
and files, is done by `app.export.bids` and `app.export.epochs`. An epoch file can join a pool: the
other subjects' calibrations that a decoder starts from, as listed in `decoder.pool_files`.
"""

from pathlib import Path
from typing import Annotated

import typer

from app.errors import BadInput


def export(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Folders of runs.")],
    bids: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Add the runs to this BIDS data set.")
    ] = None,
    epochs: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Write one run's trials, for a pool.")
    ] = None,
) -> None:
    """Export runs to BIDS, or to an epoch file. Nothing is overwritten."""
    from app.runs.privacy import refuse_private
    from app.runs.run import Run

    if bids is None and epochs is None:
        raise BadInput("say where to export to: --bids DIR, or --epochs FILE.npz")
    if epochs is not None and len(runs) > 1:
        raise BadInput("an epoch file holds one run; export each to its own file")
    opened_runs = [Run.open(folder) for folder in runs]
    if all(run.info.private for run in opened_runs):
        refuse_private(opened_runs[0].folder, opened_runs[0].info, "export")
    for run in [run for run in opened_runs if run.info.private]:
        typer.echo(f"Left out {run.folder}, which was written in private")
        opened_runs.remove(run)
    if epochs is not None:
        from app.export.epochs import export_epochs

        typer.echo(f"Wrote {export_epochs(opened_runs[0], epochs)} trials to {epochs}")
    if bids is not None:
        from app.export.bids import export_bids

        while opened_runs:  # Popping each run keeps only one recording in memory.
            header_path, is_new = export_bids(opened_runs.pop(0), bids)
            typer.echo(f"Wrote {header_path}" if is_new else f"Already exported as {header_path}")
