"""The config's `events` section, which `schema.py` joins into `Config`.

A field's description is its entry in the config reference.
"""

from typing import Annotated

from pydantic import Field

from app.config.fields import Section, Text, one_or_more


class EventsConfig(Section):
    """The `events` section: how to find the trials in a recording made by other software."""

    codes: dict[Text, Text] = Field(
        {},
        description="For recordings made elsewhere: each event code's target label, or `rest`. "
        "A code may be a pattern with `*`, or fields such as `kind=onset target=3`.",
    )
    start: Text | None = Field(
        None,
        description="The code that starts the flicker, where the target's code comes before it.",
    )
    source: Annotated[list[Text], one_or_more] = Field(
        [],
        description="The column, marker stream, field or file beside the recording that holds the "
        "codes, or several.",
    )
    files: dict[Text, Text] = Field(
        {},
        description="For recordings of one target each: each file's target label, or `rest`, by "
        "its name or a pattern with `*`. Left out: a name such as `9Hz.csv` serves.",
    )
    look_s: float | None = Field(
        None,
        gt=0,
        description="How long the subject looks at the target after each code. The look is cut "
        "into trials of `timing.flicker_s`. Left out: one trial, or as long as the code repeats.",
    )
