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
        [], description="The column, marker stream or field that holds the codes, or several."
    )
