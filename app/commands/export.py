"""`ssvep export`."""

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
    from app.runs.run import Run

    if bids is None and epochs is None:
        raise BadInput("say where to export to: --bids DIR, or --epochs FILE.npz")
    if epochs is not None and len(runs) > 1:
        raise BadInput("an epoch file holds one run; export each to its own file")
    opened = [Run.open(folder) for folder in runs]
    if epochs is not None:
        from app.export.epochs import export_epochs

        typer.echo(f"Wrote {export_epochs(opened[0], epochs)} trials to {epochs}")
    if bids is not None:
        from app.export.bids import export_bids

        while opened:  # one recording in memory at a time
            header, added = export_bids(opened.pop(0), bids)
            typer.echo(f"Wrote {header}" if added else f"Already exported as {header}")
