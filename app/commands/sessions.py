"""`ssvep calibrate`, `ssvep spell` and `ssvep free`: the commands that run one live session.

Each loads the config, applies the flags that override its keys, calls the method of
`app.api.Speller` that has the command's name, and prints the summary. `calibrate --from` runs no
session, and imports recordings instead. The shared flags are described in `flags.py`.

`app.api` is imported only after the config has loaded, so that a mistake in it is reported at once.
"""

from pathlib import Path
from typing import Annotated

from typer import Option

from app.commands import flags
from app.commands.operators import reporting
from app.errors import BadInput
from app.runs.folders import DEFAULT_DATA_DIR, subject_id


def calibrate(
    config: flags.ConfigName,
    subject: flags.Subject,
    blocks: Annotated[int | None, Option(help="Instead of calibration.blocks.")] = None,
    resume: Annotated[
        bool, Option("--continue", help="Finish the last calibration, or add a block to it.")
    ] = False,
    recordings: Annotated[
        list[Path] | None,
        Option("--from", metavar="FILE", help="Take the trials from a recording; may be repeated."),
    ] = None,
    data_dir: flags.DataDir = DEFAULT_DATA_DIR,
    simulate: flags.Simulate = False,
    headless: flags.Headless = False,
    yes: flags.Yes = False,
    json: flags.Json = False,
    console: flags.WithConsole = False,
) -> None:
    """Record cued blocks, then say how well this person will do."""
    from app.config.loader import load_config, override

    subject, loaded = subject_id(subject), load_config(config)
    if blocks is not None:
        loaded = override(loaded, calibration={"blocks": blocks})
    from app.api import Speller
    from app.session.importing import import_calibration
    from app.terminal import print_summary

    if recordings:
        if resume or simulate:
            raise BadInput("--from records nothing; leave out --continue and --simulate")
        print_summary(import_calibration(loaded, subject, data_dir, recordings, blocks), json)
        return
    with reporting("calibrate", subject, simulate, json, console) as operator:
        switches = {"simulate": simulate, "headless": headless, "yes": yes}
        speller = Speller(loaded, subject, data_dir=data_dir, operator=operator, **switches)
        summary = speller.calibrate(resume=resume)
    print_summary(summary, json)


def spell(
    config: flags.ConfigName,
    subject: flags.Subject,
    text: Annotated[str | None, Option(metavar="T", help="Instead of spelling.text.")] = None,
    repeat_until_hit: Annotated[
        bool | None, Option(help="Cue a target again until it is selected.", show_default=False)
    ] = None,
    no_calibration: flags.NoCalibration = False,
    data_dir: flags.DataDir = DEFAULT_DATA_DIR,
    simulate: flags.Simulate = False,
    headless: flags.Headless = False,
    yes: flags.Yes = False,
    json: flags.Json = False,
    console: flags.WithConsole = False,
) -> None:
    """Cue a text, and give feedback on each selection."""
    from app.config.loader import load_config, override

    subject, loaded = subject_id(subject), load_config(config)
    if repeat_until_hit is not None:
        loaded = override(loaded, spelling={"repeat_until_hit": repeat_until_hit})
    from app.api import Speller
    from app.terminal import print_summary

    with reporting("spell", subject, simulate, json, console) as operator:
        switches = {"simulate": simulate, "headless": headless, "yes": yes}
        speller = Speller(loaded, subject, data_dir=data_dir, operator=operator, **switches)
        summary = speller.spell(text, use_calibration=not no_calibration)
    print_summary(summary, json)


def free(
    config: flags.ConfigName,
    subject: flags.Subject,
    max_seconds: Annotated[
        float | None, Option(metavar="S", min=0, help="Start no trial after this long.")
    ] = None,
    text: Annotated[
        str | None, Option(metavar="T", help="What the virtual participant writes.")
    ] = None,
    resume: Annotated[bool, Option("--continue", help="Go on with the last text.")] = False,
    learn: Annotated[
        Path | None, Option(metavar="FILE", help="Learn words from the person's own writing.")
    ] = None,
    no_calibration: flags.NoCalibration = False,
    data_dir: flags.DataDir = DEFAULT_DATA_DIR,
    simulate: flags.Simulate = False,
    headless: flags.Headless = False,
    yes: flags.Yes = False,
    json: flags.Json = False,
    console: flags.WithConsole = False,
) -> None:
    """Let the person write or command freely."""
    if text is not None and not simulate:
        raise BadInput("--text is what the virtual participant writes; add --simulate or drop it")
    from app.config.loader import load_config, override

    subject, loaded = subject_id(subject), load_config(config)
    if text is not None:
        loaded = override(loaded, simulation={"text": text})
    from app.api import Speller
    from app.terminal import print_summary

    with reporting("free", subject, simulate, json, console) as operator:
        switches = {"simulate": simulate, "headless": headless, "yes": yes}
        speller = Speller(loaded, subject, data_dir=data_dir, operator=operator, **switches)
        summary = speller.free(
            max_seconds=max_seconds, use_calibration=not no_calibration, resume=resume, learn=learn
        )
    print_summary(summary, json)
