"""The arguments and flags that several commands share, as annotated types.

A command takes one by giving a parameter that type, as in `simulate: Simulate = False`. Typer reads
the flag's name and its help text from the annotation.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ConfigName = Annotated[str, Argument(metavar="CONFIG", help="A YAML file or a preset's name.")]
Subject = Annotated[str, Option("--subject", metavar="ID", help="Who is in the chair.")]
DataDir = Annotated[Path, Option("--data-dir", metavar="DIR", help="Where runs are kept.")]
Simulate = Annotated[bool, Option("--simulate", help="Use the virtual participant.")]
Headless = Annotated[bool, Option("--headless", help="No window; a paced clock in its place.")]
Yes = Annotated[bool, Option("--yes", help="Accept the flicker warning; start without a key.")]
Json = Annotated[bool, Option("--json", help="Only the result on standard output, as JSON.")]
WithConsole = Annotated[bool, Option("--console", help="Serve a live page for the operator.")]
NoCalibration = Annotated[
    bool, Option("--no-calibration", help="Ignore the subject's calibration.")
]
