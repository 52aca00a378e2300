"""`ssvep demo`: calibrate and then spell with the virtual participant, in a small window.

The command changes a preset to suit a quick show on any computer, and runs both sessions through
`app.api.Speller`. `--simulate` is accepted, and ignored, because every session command takes it.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from app.commands.flags import Headless, Json, WithConsole, Yes
from app.commands.operators import make_operator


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
        decoder={"target_accuracy": 0.99},  # At the usual 0.95, half of all demos have a typo.
        calibration={"rest_trials": 0},
        timing={"break_s": 2},
        triggers={"port": None},
    )
    folder = data_dir or Path(tempfile.mkdtemp(prefix="ssvep-demo-"))
    with make_operator(console) as operator:
        if not headless and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            operator.note("There is no screen, so the demo runs without a window.")
            headless = True
        speller = partial(Speller, config, "demo", data_dir=folder, simulate=True)
        # `yes` skips the flicker warning, which is shown once, and only if there is a window.
        summary = speller(headless=headless, yes=yes or headless, operator=operator).calibrate()
        if summary.ended == "finished":
            operator.note(f"Calibrated: {summary.accuracy or 0:.0%} right, cross-validated.")
            summary = speller(headless=headless, yes=True, operator=operator).spell()
    print_summary(summary, json)
