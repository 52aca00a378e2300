"""What a decoder knows about the targets: how each one flickers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Waveform = Literal["square", "sine", "triangle", "reversal"]


@dataclass(frozen=True)
class Code:
    """One flicker. With c = frac(f t + phase / 2 pi), and t = 0 at onset, its luminance is

    - square: 1 while c < duty, else 0;
    - sine: (1 + sin(2 pi c)) / 2;
    - triangle: 1 - |2 c - 1|;
    - reversal: a checkerboard that swaps each time c wraps, so f counts reversals a second.
    """

    frequency_hz: float
    phase_rad: float = 0.0
    waveform: Waveform = "square"
    duty: float = 0.5


@dataclass(frozen=True)
class Codebook:
    """Each target's codes: one, or a (left, right) pair for a half-field target.

    `refresh_hz` is the rate of the screen that showed them, where known.
    """

    targets: tuple[tuple[Code, ...], ...]
    refresh_hz: float | None = None

    @classmethod
    def from_frequencies(
        cls, frequencies_hz: Iterable[float], phases_rad: Iterable[float] | None = None
    ) -> "Codebook":
        """Describe plain square-wave targets."""
        frequencies = [float(frequency) for frequency in frequencies_hz]
        phases = [0.0] * len(frequencies) if phases_rad is None else map(float, phases_rad)
        return cls(tuple((Code(f, p),) for f, p in zip(frequencies, phases, strict=True)))

    def __len__(self) -> int:
        return len(self.targets)
