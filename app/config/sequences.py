"""The config's `sequences` section, which gives targets code-modulated flicker (c-VEP).

A sequence is one cycle of luminances, shown by a target in place of a frequency. `Config`
applies this section in two steps. Before validation, `add_placeholders` marks the targets that
lack a sequence. Afterwards, when positions are known, `fill_placeholders` makes the sequences.
"""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from acquisition.errors import FileFormatError
from acquisition.files.epoch_file import read_sequences
from acquisition.files.sequence_text import Orientation, read_sequence_text
from app.config.fields import FilePath, Frequency, Section, case_insensitive
from app.config.targets import PERIODIC_KEYS, Luminances, Target, luminance_text
from stimuli.layout import TargetSpec, target_centres
from stimuli.sequence_choice import ModelResponses, assign_sequences, choose_sequences, closeness
from stimuli.sequences import M_SEQUENCE_LENGTHS, Family, candidate_sequences, default_length

_MAX_CHARACTERS = 250_000  # The size of all sequences as text, so a saved config can be read back.
_LENGTH_WITHOUT_GOLD_CODES = 255
_BINARY_SUFFIXES = (".npz", ".npy", ".mat")  # The last two are told to be saved as `.npz`.


class SequencesConfig(Section):
    """The `sequences` section: the family or the file from which the targets get their codes."""

    family: Annotated[Family | None, case_insensitive] = Field(
        None,
        description="`gold`, `m-sequence` or `burst`. Every target without a `sequence` gets one, "
        "in place of its frequency.",
    )
    modulated: bool = Field(
        False, description="Send each step as a light and a dark one, so that no flash is long."
    )
    length: int | None = Field(
        None,
        ge=31,
        le=1023,
        description="Steps in a cycle, before modulation. Left out: as few as the targets need.",
    )
    file: FilePath | None = Field(
        None,
        description="In place of `family`: a text file of codes, or an `.npz` file with `codes`. "
        "The targets take them in order.",
    )
    codes_in: Annotated[Orientation | None, case_insensitive] = Field(
        None,
        description="Whether a text file's codes are its `rows` or its `columns`. "
        "Left out: as its shape shows.",
    )
    rate_hz: Annotated[Frequency, Field(ge=10, le=1000)] | None = Field(
        None,
        description="Steps a second. The refresh rate must be a whole multiple. "
        "Left out: one step a frame.",
    )

    @model_validator(mode="after")
    def _can_be_made(self) -> "SequencesConfig":
        if self.family and self.file:
            raise ValueError("give either family or file; `family: null` removes a preset's")
        if self.family == "burst" and self.modulated:
            raise ValueError("bursts cannot be modulated; set modulated to false")
        lengths = list(M_SEQUENCE_LENGTHS)
        if self.family == "gold":
            lengths.remove(_LENGTH_WITHOUT_GOLD_CODES)
        if self.family in ("gold", "m-sequence") and self.length not in (None, *lengths):
            known = ", ".join(map(str, lengths))
            raise ValueError(f"no {self.family} code has length {self.length}; use one of {known}")
        return self

    def add_placeholders(self, targets: object) -> object:
        """Give an empty sequence, in place of its frequency, to each target that needs one made.

        `targets` is the config's list before validation, which is returned as it is if it is
        malformed or this section makes no sequences.
        """
        if not (self.family or self.file) or not isinstance(targets, list):
            return targets
        return [_with_placeholder(target) for target in targets]

    def fill_placeholders(self, targets: list[Target], refresh_hz: float) -> list[Target]:
        """Return validated targets with each empty sequence made, and every sequence's rate set.

        The screen's `refresh_hz` is the rate unless `rate_hz` gives another.
        """
        rate_hz = self.rate_hz or refresh_hz
        empty = [index for index, target in enumerate(targets) if target.sequence == ()]
        sequences = self._make_sequences(targets, len(empty), rate_hz) if empty else []
        made = dict(zip(empty, sequences, strict=True))
        targets = [
            target if target.sequence is None else target.at_rate(rate_hz, made.get(index))
            for index, target in enumerate(targets)
        ]
        if sum(len(luminance_text(each.sequence or ())) for each in targets) > _MAX_CHARACTERS:
            raise ValueError(
                f"the sequences pass the limit of {_MAX_CHARACTERS} characters in all; "
                "shorten them, or use sequences.family gold"
            )
        return targets

    marked, filled = add_placeholders, fill_placeholders  # These older names were released.

    def _make_sequences(
        self, targets: list[Target], count: int, rate_hz: float
    ) -> Sequence[Luminances]:
        """Return sequences for the `count` targets that have a placeholder, in order."""
        if self.family is None:
            return _read_sequences(Path(self.file or ""), count, rate_hz, self.codes_in)
        length = self.length or default_length(self.family, len(targets), rate_hz)
        layout = tuple(TargetSpec("", (), target.position, target.size) for target in targets)
        given = tuple(target.sequence or () for target in targets)
        return _generate_sequences(self.family, length, self.modulated, rate_hz, layout, given)


def _with_placeholder(target: object) -> object:
    if not isinstance(target, dict) or target.get("sequence") is not None:
        return target
    return {key: target[key] for key in target if key not in PERIODIC_KEYS} | {"sequence": ()}


def _read_sequences(
    path: Path, count: int, rate_hz: float, codes_in: Orientation | None
) -> Sequence[Luminances]:
    """Return the first `count` codes of a file. One that states a rate must state `rate_hz`."""
    try:
        if path.suffix.lower() in _BINARY_SUFFIXES:
            codes, refresh_hz = read_sequences(path)
        else:
            codes, refresh_hz = read_sequence_text(path, count, codes_in), None
    except OSError as error:
        message = f"{path} cannot be read ({error.strerror}); correct sequences.file"
        raise ValueError(message) from None
    except FileFormatError as error:
        raise ValueError(f"sequences.file: {error}") from None
    if len(codes) < count:
        raise ValueError(f"{path.name} holds {len(codes)} codes for {count} targets; list fewer")
    if refresh_hz and round(refresh_hz) != round(rate_hz):
        raise ValueError(
            f"the codes of {path.name} are for {refresh_hz:g} Hz; set sequences.rate_hz to that"
        )
    return codes[:count]


@lru_cache(maxsize=8)
def _generate_sequences(
    family: Family,
    length: int,
    modulated: bool,
    rate_hz: float,
    layout: tuple[TargetSpec, ...],
    given: tuple[Luminances, ...],
) -> list[Luminances]:
    """Return a sequence for each target whose entry in `given` is empty.

    The family's sequences whose predicted responses differ most are chosen, and then arranged so
    that neighbours on the screen are the least alike. `layout` gives each target's position and
    size. The result is cached because every `override` validates the config again.
    """
    fixed = [sequence for sequence in given if sequence]
    members = candidate_sequences(family, length, rate_hz, modulated).astype(float).tolist()
    distinct = list(dict.fromkeys([*fixed, *map(tuple, members)]))
    if len(distinct) < len(layout):
        raise ValueError(
            f"{family} codes of length {length} are too few for {len(layout)} targets; "
            "raise sequences.length"
        )
    n_needed, n_taken = len(layout) - len(fixed), len(set(fixed))
    picks = choose_sequences(ModelResponses(distinct, rate_hz), n_needed, n_taken)
    chosen = [*fixed, *(distinct[index] for index in picks)]
    responses = ModelResponses(chosen, rate_hz)
    confusions = np.array([responses.confusions(index) for index in range(len(chosen))])
    fixed_first = sorted(range(len(layout)), key=lambda index: not given[index])
    centres = np.array(target_centres(layout), float)[fixed_first]
    sizes = np.array([spec.size for spec in layout])[fixed_first]
    order = assign_sequences(confusions, closeness(centres, sizes), len(fixed))
    return [chosen[index] for index in order[len(fixed) :]]
