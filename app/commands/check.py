"""`ssvep check`: test the rig, print a line for each finding, and exit with 1 if any failed.

The tests themselves are in `app.check`. With `--watch`, the command shows the quality of each
channel live instead. The flags that have no help text here are described in `flags.py`.
"""

import dataclasses
import itertools
import json as jsonlib
import math
from typing import Annotated

from typer import Exit, Option

from app.commands.flags import ConfigName, DataDir, Headless, Json, Simulate, WithConsole, Yes
from app.commands.operators import make_operator
from app.runs.folders import DEFAULT_DATA_DIR


def check(
    config: ConfigName,
    watch: Annotated[
        bool, Option("--watch", help="Show each channel's quality live, for fitting electrodes.")
    ] = False,
    max_seconds: Annotated[
        float | None, Option(metavar="S", min=0, help="End --watch after this long.")
    ] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    simulate: Simulate = False,
    headless: Headless = False,
    yes: Yes = False,
    json: Json = False,
    console: WithConsole = False,
) -> None:
    """Test the screen, amplifier, signal and triggers. No target flickers."""
    from app.config.loader import load_config

    loaded_config = load_config(config)
    from app.check.findings import judge_disk, worst_status
    from app.check.inspection import inspect_rig, open_rig
    from app.check.views import print_finding, show_faults, watch_electrodes
    from app.terminal import plain_console

    output, findings = plain_console(stderr=json), []
    with (
        make_operator(console) as operator,
        open_rig(loaded_config, simulate, headless=headless or watch) as rig,
    ):
        operator.follow(rig)
        if watch:
            watch_electrodes(output, rig, math.inf if max_seconds is None else max_seconds)
            return
        for finding in itertools.chain(inspect_rig(rig), [judge_disk(data_dir)]):
            findings.append(finding)
            print_finding(output, finding)
        if not (yes or json):  # With either flag, nobody may be there to close the window.
            show_faults(rig.window, findings)
    status = worst_status(findings)
    if json:
        checks = [dataclasses.asdict(finding) for finding in findings]
        print(jsonlib.dumps({"status": status, "simulated": simulate, "checks": checks}, indent=2))
    raise Exit(1 if status == "fail" else 0)
