"""The base class and the field types that the config's sections share.

Each type is a pydantic annotation that accepts what people write in YAML, such as a ratio or a
colour's name, and stores one canonical form.
"""

import re
import unicodedata
from fractions import Fraction
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

_COLOR_NAMES = {
    "black": "#000000",
    "white": "#ffffff",
    "grey": "#808080",
    "gray": "#808080",
    "red": "#e03131",
    "green": "#2fd05a",
    "blue": "#339af0",
    "yellow": "#ffd43b",
    "orange": "#ff922b",
}


class Section(BaseModel):
    """The base of every config section: immutable, and refusing unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Unpickle a section. Keys that are newer than the pickle get their defaults."""
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            if name not in self.__dict__:
                self.__dict__[name] = field.get_default(call_default_factory=True)


def _compose_accents(text: str) -> str:
    """Make each accented letter one code point, since some editors save it as two."""
    return unicodedata.normalize("NFC", text)


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _parse_color(text: str) -> str:
    """Return a colour, given by name or in hexadecimal, as `#rrggbb` in lower case."""
    color = _COLOR_NAMES.get(text.lower(), text.lower())
    if not re.fullmatch(r"#[0-9a-f]{6}", color):
        raise ValueError(f'write a colour as "#rrggbb", in quotes, or as {", ".join(_COLOR_NAMES)}')
    return color


def _parse_ratio(value: object) -> object:
    """Turn a ratio such as `120/17` into a float, and leave any other value to pydantic."""
    if isinstance(value, str) and re.fullmatch(r"\d{1,6}/[1-9]\d{0,5}", value):
        return float(Fraction(value))
    return value


# The first of these accepts a word in any letter case, and the second a lone item for a list.
case_insensitive = BeforeValidator(_lower_case)
one_or_more = BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value)
Text = Annotated[str, Field(min_length=1), AfterValidator(_compose_accents)]
FilePath = Annotated[str, Field(min_length=1)]
Color = Annotated[str, AfterValidator(_parse_color)]
Frequency = Annotated[float, Field(gt=0), BeforeValidator(_parse_ratio)]
Seconds = Annotated[float, Field(ge=0, le=600)]
