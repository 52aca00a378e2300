"""How each target flickers. The screen, the simulator and the decoders all take it from here."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, NoReturn, cast

import numpy as np

from decoding.arrays import Floats
from decoding.errors import DecoderRefusal

Waveform = Literal["square", "sine", "triangle", "reversal"]

_RATE_TOLERANCE = 0.02
_N_SHOWN = 16
NO_FREQUENCIES = (
    "this decoder needs frequencies, and these targets show sequences; "
    "use `auto`, or `etrca` with two blocks"
)


@dataclass(frozen=True)
class Code:
    """One periodic flicker. With c = frac(f t + phase / 2 pi), and t = 0 at onset, its luminance is

    - square: 1 while c < duty, else 0;
    - sine: (1 + sin(2 pi c)) / 2;
    - triangle: 1 - |2 c - 1|;
    - reversal: a checkerboard that swaps each time c wraps, so f counts reversals a second.
    """

    frequency_hz: float
    phase_rad: float = 0.0
    waveform: Waveform = "square"
    duty: float = 0.5

    @property
    def is_checkerboard(self) -> bool:
        return self.waveform == "reversal"

    @property
    def period_s(self) -> float:
        return 1 / self.frequency_hz

    @property
    def identity(self) -> tuple[object, ...]:
        """Equal for two codes that show the same frames."""
        degrees = round(math.degrees(self.phase_rad), 6) % 360
        return round(self.frequency_hz, 6), degrees, self.shape

    @property
    def shape(self) -> tuple[Waveform, float | None]:
        return self.waveform, self.duty if self.waveform == "square" else None

    def objection_to(self, refresh_hz: float) -> str | None:
        """Say why a screen of this rate cannot show it, and what to do."""
        if self.frequency_hz < refresh_hz / 2:
            return None
        return (
            f"flickers at {self.frequency_hz:g} Hz, which is not under half the {refresh_hz:g} Hz "
            "refresh rate; lower its frequency_hz, or use a faster screen and raise "
            "display.refresh_hz"
        )

    def luminance(self, refresh_hz: float, n_frames: int) -> Floats:
        """Return the luminance at each refresh since onset; of a board, that of its first cell.

        This is the refresh-rate approximation of Wang et al. 2010.
        """
        exact = self.frequency_hz * np.arange(n_frames) / refresh_hz + self.phase_rad / math.tau
        # Many frames land exactly on an edge. Rounding keeps float error from deciding them.
        cycles = np.round(exact, 9)
        fraction = np.round(cycles % 1, 9)
        match self.waveform:
            case "square":
                values = fraction < round(self.duty, 9)
            case "sine":
                values = (1 + np.sin(math.tau * fraction)) / 2
            case "triangle":
                values = 1 - np.abs(2 * fraction - 1)
            case "reversal":
                values = np.floor(cycles) % 2 == 0
        return np.asarray(values, dtype=np.float64)

    def __str__(self) -> str:
        duty = f" {self.duty:.0%}" if self.waveform == "square" and self.duty != 0.5 else ""
        degrees = math.degrees(self.phase_rad)
        return f"{self.frequency_hz:g} Hz {self.waveform}{duty} at {degrees:g} degrees"


@dataclass(frozen=True)
class SequenceCode:
    """Any flicker: one cycle of luminances from 0 to 1, shown at `rate_hz` and then repeated."""

    luminances: tuple[float, ...]
    rate_hz: float = 60.0

    is_checkerboard: ClassVar = False
    shape: ClassVar = "sequence", None

    @property
    def frequency_hz(self) -> NoReturn:
        """Refuse whichever decoder asks, a user's own too."""
        raise DecoderRefusal(NO_FREQUENCIES)

    @property
    def period_s(self) -> float:
        return len(self.luminances) / self.rate_hz

    @cached_property
    def identity(self) -> tuple[object, ...]:
        """Equal for two codes that show the same frames, whatever rate they are written for."""
        values = np.round(self.luminances, 4)
        n = len(values)
        cycles = (k for k in range(1, n + 1) if n % k == 0 and (values[k:] == values[:-k]).all())
        values = values[: next(cycles)]
        held = math.gcd(len(values), *(np.flatnonzero(np.diff(values)) + 1).tolist())
        # 59.94 Hz is a 60 Hz screen. Steps of 5 % keep apart any two that are sold.
        rate = round(math.log(self.rate_hz / held / 60, 1.05))
        return tuple(values[::held].tolist()), rate

    def objection_to(self, refresh_hz: float) -> str | None:
        """Say why a screen of this rate cannot show it, and what to do."""
        n_held = max(round(refresh_hz / self.rate_hz), 1)
        if abs(refresh_hz / n_held / self.rate_hz - 1) <= _RATE_TOLERANCE:
            return None
        return (
            f"takes {self.rate_hz:g} steps a second, and the {refresh_hz:g} Hz refresh rate is no "
            f"whole multiple of that; set the screen to {self.rate_hz:g} or {2 * self.rate_hz:g} "
            f"Hz, or set sequences.rate_hz to {refresh_hz / n_held:.5g}"
        )

    def cycle(self, refresh_hz: float) -> Floats:
        """Return one cycle, frame by frame, on a screen that suits the code."""
        n_held = max(round(refresh_hz / self.rate_hz), 1)
        return np.repeat(np.asarray(self.luminances, dtype=np.float64), n_held)

    def luminance(self, refresh_hz: float, n_frames: int) -> Floats:
        """Return the luminance at each refresh since onset."""
        return np.resize(self.cycle(refresh_hz), n_frames)

    def __str__(self) -> str:
        first = self.luminances[:_N_SHOWN]
        text = ("" if set(first) <= {0, 1} else " ").join(f"{value:.3g}" for value in first)
        more = "..." * (len(self.luminances) > _N_SHOWN)
        return f"the sequence {text}{more} of {len(self.luminances)} steps at {self.rate_hz:g} Hz"


AnyCode = Code | SequenceCode


@dataclass(frozen=True)
class Codebook:
    """Each target's codes: one, or a (left, right) pair for a half-field target.

    `refresh_hz` is the rate of the screen that showed them, where known.
    """

    targets: tuple[tuple[AnyCode, ...], ...]
    refresh_hz: float | None = None

    @classmethod
    def from_frequencies(
        cls, frequencies_hz: Iterable[float], phases_rad: Iterable[float] | None = None
    ) -> "Codebook":
        """Describe plain square-wave targets."""
        frequencies = [float(frequency) for frequency in frequencies_hz]
        phases = [0.0] * len(frequencies) if phases_rad is None else map(float, phases_rad)
        return cls(tuple((Code(f, p),) for f, p in zip(frequencies, phases, strict=True)))

    @classmethod
    def from_sequences(cls, sequences: Iterable[Iterable[float]], refresh_hz: float) -> "Codebook":
        """Describe targets by one cycle of each one's luminance, frame by frame."""
        codes = (SequenceCode(tuple(map(float, each)), float(refresh_hz)) for each in sequences)
        return cls(tuple((code,) for code in codes), float(refresh_hz))

    @cached_property
    def sequences(self) -> tuple[SequenceCode, ...]:
        """The codes that have no frequency: none, or one for each target."""
        return tuple(c for codes in self.targets for c in codes if isinstance(c, SequenceCode))

    @property
    def periodic(self) -> tuple[tuple[Code, ...], ...]:
        """`targets`, for a decoder that needs their frequencies."""
        if self.sequences:
            raise DecoderRefusal(NO_FREQUENCIES)
        return cast(tuple[tuple[Code, ...], ...], self.targets)

    @property
    def frequencies_hz(self) -> list[float]:
        """The distinct frequencies in ascending order. Sequences have none."""
        periodic = () if self.sequences else self.periodic
        return sorted({code.frequency_hz for codes in periodic for code in codes})

    def __len__(self) -> int:
        return len(self.targets)
