"""`ssvep replay`: decode a recorded run again, and print the summary that results.

Each flag that is given replaces one key of the run's `decoder` section. `app.replay` does the work.
"""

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
    from app.runs.privacy import refuse_private
    from app.runs.run import Run
    from app.terminal import plain_console, print_summary

    flags = {"method": decoder, "window_s": window, "adapt": adapt}
    decoder_changes = {key: value for key, value in flags.items() if value is not None}
    opened = Run.open(run)
    refuse_private(opened.folder, opened.info, "replay")
    summary = replay_run(opened, decoder_changes)
    for note in summary.notes:
        plain_console().print(note, style="yellow")
    print_summary(summary, json)
