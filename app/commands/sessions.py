"""`ssvep calibrate`, `ssvep spell` and `ssvep free`: the commands that run one live session.

Each loads the config, applies the flags that override its keys, calls the method of
`app.api.Speller` that has the command's name, and prints the summary. `calibrate --from` runs no
session, and imports recordings instead. The shared flags are described in `flags.py`.

`app.api` is imported only after the config has loaded, so that a mistake in it is reported at once.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, echo

from app.commands.flags import (
    ConfigName,
    NoCalibration,
    Private,
    SessionFlags,
    Subject,
    with_session_flags,
)
from app.commands.operators import reporting
from app.errors import BadInput
from app.runs.folders import subject_id

if TYPE_CHECKING:
    from app.api import Speller, Summary
    from app.config.schema import Config

    SessionMethod = Callable[[Speller], Summary]


@with_session_flags
def calibrate(
    flags: SessionFlags,
    config: ConfigName,
    subject: Subject,
    blocks: Annotated[int | None, Option(help="Instead of calibration.blocks.")] = None,
    resume: Annotated[
        bool, Option("--continue", help="Finish the last calibration, or add a block to it.")
    ] = False,
    recordings: Annotated[
        list[Path] | None,
        Option("--from", metavar="FILE", help="Take the trials from a recording; may be repeated."),
    ] = None,
) -> None:
    """Record cued blocks, then say how well this person will do."""
    from app.config.loader import load_config, override

    subject, loaded = subject_id(subject), load_config(config)
    if blocks is not None:
        loaded = override(loaded, calibration={"blocks": blocks})
    if not recordings:
        _run_session("calibrate", loaded, subject, flags, lambda s: s.calibrate(resume=resume))
        return
    if resume or flags.simulate:
        raise BadInput("--from records nothing; leave out --continue and --simulate")
    from app.session.importing import import_calibration
    from app.terminal import print_summary

    summary = import_calibration(loaded, subject, flags.data_dir, recordings, blocks)
    for note in summary.notes:
        echo(note, err=flags.json)
    print_summary(summary, flags.json)


@with_session_flags
def spell(
    flags: SessionFlags,
    config: ConfigName,
    subject: Subject,
    text: Annotated[str | None, Option(metavar="T", help="Instead of spelling.text.")] = None,
    repeat_until_hit: Annotated[
        bool | None, Option(help="Cue a target again until it is selected.", show_default=False)
    ] = None,
    no_calibration: NoCalibration = False,
) -> None:
    """Cue a text, and give feedback on each selection."""
    from app.config.loader import load_config, override

    subject, loaded = subject_id(subject), load_config(config)
    if repeat_until_hit is not None:
        loaded = override(loaded, spelling={"repeat_until_hit": repeat_until_hit})

    def run(speller: "Speller") -> "Summary":
        return speller.spell(text, use_calibration=not no_calibration)

    _run_session("spell", loaded, subject, flags, run)


@with_session_flags
def free(
    flags: SessionFlags,
    config: ConfigName,
    subject: Subject,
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
    no_calibration: NoCalibration = False,
    private: Private = None,
) -> None:
    """Let the person write or command freely."""
    if text is not None and not flags.simulate:
        raise BadInput("--text is what the virtual participant writes; add --simulate or drop it")
    from app.config.loader import load_config, override

    subject, loaded = subject_id(subject), load_config(config)
    if text is not None:
        loaded = override(loaded, simulation={"text": text})

    def run(speller: "Speller") -> "Summary":
        return speller.free(
            max_seconds=max_seconds,
            use_calibration=not no_calibration,
            resume=resume,
            learn=learn,
            private=private,
        )

    _run_session("free", loaded, subject, flags, run)


def _run_session(
    task: str, config: "Config", subject: str, flags: SessionFlags, run: "SessionMethod"
) -> None:
    """Make a `Speller`, `run` one session on it, and print the summary."""
    from app.api import Speller
    from app.terminal import print_summary

    switches = {"simulate": flags.simulate, "headless": flags.headless, "yes": flags.yes}
    with reporting(task, subject, flags) as operator:
        speller = Speller(config, subject, data_dir=flags.data_dir, operator=operator, **switches)
        summary = run(speller)
    print_summary(summary, flags.json)
