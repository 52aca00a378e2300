"""`ssvep demo`."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from app.commands.flags import Headless, Json, WithConsole, Yes
from app.commands.operators import operator_for


def demo(
    preset: Annotated[str, Argument(help="A preset's name or a YAML file.")] = "speller40",
    data_dir: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where runs are kept; by default a new temporary folder."),
    ] = None,
    headless: Headless = False,
    yes: Yes = False,
    json: Json = False,
    simulate: Annotated[bool, Option("--simulate", hidden=True)] = True,
    console: WithConsole = False,
) -> None:
    """Calibrate and spell with the virtual participant. It needs no hardware."""
    from app.api import Speller, load_config, override
    from app.terminal import print_summary

    config = override(
        load_config(preset),
        display={"fullscreen": False, "size_px": (960, 540), "pacing": "software"},
        decoder={"target_accuracy": 0.99},  # at the usual 0.95, half of all demos have a typo
        calibration={"rest_trials": 0},
        timing={"break_s": 2},
        triggers={"port": None},
    )
    folder = data_dir or Path(tempfile.mkdtemp(prefix="ssvep-demo-"))
    with operator_for(console) as operator:
        if not headless and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            operator.note("There is no screen, so the demo runs without a window.")
            headless = True

        def speller(yes: bool) -> Speller:
            flags = {"simulate": True, "headless": headless, "yes": yes}
            return Speller(config, "demo", data_dir=folder, operator=operator, **flags)

        # Without a window nothing flickers; and one warning serves both parts.
        summary = speller(yes or headless).calibrate()
        if summary.ended == "finished":
            operator.note(f"Calibrated: {summary.accuracy or 0:.0%} right, cross-validated.")
            summary = speller(yes=True).spell()
    print_summary(summary, json)
