"""`ssvep replay`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from app.commands.flags import Json


def replay(
    run: Annotated[Path, Argument(help="A run's folder.")],
    decoder: Annotated[str | None, Option(metavar="NAME", help="Try another decoder.")] = None,
    window: Annotated[
        str | None, Option(metavar="SECONDS|dynamic", help="Try another window.")
    ] = None,
    adapt: Annotated[bool | None, Option(help="Try with or without learning.")] = None,
    json: Json = False,
) -> None:
    """Decode a run again: exactly as it went, or as it would have with other settings."""
    from app.replay import replay_run
    from app.runs.run import Run
    from app.terminal import print_summary, terminal

    changes = {"method": decoder, "window_s": window, "adapt": adapt}
    summary = replay_run(Run.open(run), {k: v for k, v in changes.items() if v is not None})
    for note in summary.notes:
        terminal().print(note, style="yellow")
    print_summary(summary, json)
