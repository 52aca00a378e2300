"""The `sequences` section: code-modulated flicker for the targets that have none of their own."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from acquisition.errors import FileFormatError
from acquisition.files.epoch_file import read_codes
from app.config.fields import FilePath, Frequency, Luminances, Section, choice, luminance_text
from app.config.targets import PERIODIC_KEYS, Target
from stimuli.layout import TargetSpec, positions
from stimuli.sequences import LENGTHS, Family, candidates, usual_length
from stimuli.spacing import Responses, closeness, far_apart, lay_out

_MOST_CHARACTERS = 250_000  # so that a run's config stays under the size that can be read
_NO_GOLD = 255


class SequencesConfig(Section):
    family: Annotated[Family | None, choice] = Field(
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
        description="In place of `family`: an `.npz` file whose `codes` the targets take in order.",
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
        lengths = [n for n in LENGTHS if (self.family, n) != ("gold", _NO_GOLD)]
        if self.family in ("gold", "m-sequence") and self.length not in (None, *lengths):
            raise ValueError(
                f"no {self.family} code has length {self.length}; "
                f"use one of {', '.join(map(str, lengths))}"
            )
        return self

    def marked(self, targets: object) -> object:
        """Before validation: give the targets that await a sequence an empty one."""
        if not (self.family or self.file) or not isinstance(targets, list):
            return targets
        return [
            {key: value for key, value in keys.items() if key not in PERIODIC_KEYS}
            | {"sequence": ()}
            if isinstance(keys, dict) and keys.get("sequence") is None
            else keys
            for keys in targets
        ]

    def filled(self, targets: list[Target], refresh_hz: float) -> list[Target]:
        """After validation: give those their sequences, and every sequence its rate."""
        rate_hz, made = self.rate_hz or refresh_hz, {}
        if waiting := [k for k, target in enumerate(targets) if target.sequence == ()]:
            made = dict(zip(waiting, self._make(targets, len(waiting), rate_hz), strict=True))
        targets = [
            target if target.sequence is None else target.at_rate(rate_hz, made.get(k))
            for k, target in enumerate(targets)
        ]
        if sum(len(luminance_text(t.sequence or ())) for t in targets) > _MOST_CHARACTERS:
            raise ValueError(
                f"the sequences pass the limit of {_MOST_CHARACTERS} characters in all; "
                "shorten them, or use sequences.family gold"
            )
        return targets

    def _make(self, targets: list[Target], count: int, rate_hz: float) -> Sequence[Luminances]:
        if self.family is None:
            return _from_file(Path(self.file or ""), count, rate_hz)
        length = self.length or usual_length(self.family, len(targets), rate_hz)
        keys = tuple(TargetSpec("", (), target.position, target.size) for target in targets)
        own = tuple(target.sequence or () for target in targets)
        return _generated(self.family, length, self.modulated, rate_hz, keys, own)


def _from_file(path: Path, count: int, rate_hz: float) -> Sequence[Luminances]:
    try:
        sequences, refresh_hz = read_codes(path)
    except OSError as error:
        raise ValueError(
            f"{path} cannot be read ({error.strerror}); correct sequences.file"
        ) from None
    except FileFormatError as error:
        raise ValueError(f"sequences.file: {error}") from None
    if len(sequences) < count:
        raise ValueError(
            f"{path.name} holds {len(sequences)} codes for {count} targets; list fewer"
        )
    if refresh_hz and round(refresh_hz) != round(rate_hz):
        raise ValueError(
            f"the codes of {path.name} are for {refresh_hz:g} Hz; set sequences.rate_hz to that"
        )
    return sequences[:count]


@lru_cache(maxsize=8)
def _generated(
    family: Family,
    length: int,
    modulated: bool,
    rate_hz: float,
    keys: tuple[TargetSpec, ...],
    own: tuple[Luminances, ...],
) -> list[Luminances]:
    """Return a sequence for each key whose `own` is empty."""
    taken = [sequence for sequence in own if sequence]
    fresh = map(tuple, candidates(family, length, rate_hz, modulated).astype(float).tolist())
    pool = list(dict.fromkeys([*taken, *fresh]))
    if len(pool) < len(keys):
        raise ValueError(
            f"{family} codes of length {length} are too few for {len(keys)} targets; "
            "raise sequences.length"
        )
    n_distinct = len(set(taken))
    picks = far_apart(Responses(pool, rate_hz), len(keys) - len(taken), n_distinct)
    chosen = [*taken, *(pool[at] for at in picks)]
    responses = Responses(chosen, rate_hz)
    confusions = np.array([responses.confusions(at) for at in range(len(chosen))])
    fixed_first = sorted(range(len(keys)), key=lambda k: not own[k])
    centres, sizes = np.array(positions(keys), float), np.array([key.size for key in keys])
    near = closeness(centres[fixed_first], sizes[fixed_first])
    return [chosen[at] for at in lay_out(confusions, near, len(taken))[len(taken) :]]
