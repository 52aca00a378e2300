"""The `ssvep` command."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from app import RELEASE
from app.commands.check import check
from app.commands.demo import demo
from app.commands.evaluate import evaluate
from app.commands.export import export
from app.commands.init import init
from app.commands.replay import replay
from app.commands.report import report
from app.commands.sessions import calibrate, free, spell
from app.commands.start import start
from app.errors import StoppedEarly, exit_status, one_sentence
from app.system.hangup import ending_as_ctrl_c, forgiving_output
from app.system.paths import expanding_paths

COMMANDS = (demo, start, init, check, calibrate, spell, free, evaluate, replay, report, export)

cli = typer.Typer(
    help="A real-time SSVEP speller. Try `ssvep demo` first, or `ssvep start` with a cap on.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in COMMANDS:
    cli.command()(expanding_paths(command))


@cli.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        typer.echo(f"ssvep {RELEASE}")
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 when done or stopped, 2 on bad input, and 1 on a failure while running."""
    atexit.register(
        gc.freeze
    )  # Python's last collection would hold the prompt for most of a second
    with ending_as_ctrl_c(), forgiving_output():
        try:
            # Typer would expand every argument on Windows, the text to spell included.
            cli(arguments, prog_name="ssvep", windows_expand_args=False)
        except StoppedEarly as stop:
            print(f"{str(stop).capitalize()}.", file=sys.stderr)
            sys.exit(0)
        except Exception as error:
            if os.environ.get("SSVEP_DEBUG"):
                raise
            print(f"Error: {one_sentence(error)}", file=sys.stderr)
            sys.exit(exit_status(error))


def main_with_default(arguments: Sequence[str]) -> None:
    """Run the command line; where it starts with a config and no command, run `spell`."""
    names = {command.__name__ for command in COMMANDS}
    if arguments and arguments[0] not in {*names, "--help", "--version"}:
        has_subject = any(word.split("=")[0] == "--subject" for word in arguments)
        arguments = ["spell", *arguments, *([] if has_subject else ["--subject", "anonymous"])]
    main(arguments)
