"""What the engine hands to the console's process, and what it gets back."""

from dataclasses import dataclass, field
from typing import Any, Literal

from decoding.arrays import Floats

Request = Literal["pause", "resume", "stop"]


@dataclass(frozen=True)
class Snapshot:
    """`facts` go to the page as they are. `eeg` is the last few seconds, (channels, samples)."""

    facts: dict[str, Any] = field(default_factory=dict)
    eeg: Floats | None = None
    fs: float = 0.0
    channels: tuple[str, ...] = ()
