"""What periodic codes have beside their frames: a frequency, and its harmonics."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from decoding.arrays import Floats
from decoding.codebook import Code, Codebook

CodeT = TypeVar("CodeT")


def by_side(targets: Sequence[tuple[CodeT, ...]]) -> list[tuple[CodeT, ...]]:
    """Return codes as (targets, sides): one column, or two for left/right pairs."""
    n_sides = max(map(len, targets))
    return [(codes[0], codes[-1])[:n_sides] for codes in targets]


class Harmonics:
    """`codes`, `frequencies_hz` and `phases_rad` are (targets, sides). Sequences have no sides."""

    def __init__(self, codebook: Codebook, fs: float, latency_s: float) -> None:
        self.codes: Sequence[tuple[Code, ...]] = (
            [()] * len(codebook) if codebook.sequences else by_side(codebook.periodic)
        )
        self.frequencies_hz = np.array([[code.frequency_hz for code in row] for row in self.codes])
        self.phases_rad = np.array([[code.phase_rad for code in row] for row in self.codes])
        self._fs, self._latency_s = fs, latency_s

    def angles(self, n: int, n_harmonics: int) -> tuple[Floats, Floats]:
        """Return h (2 pi f t + phase) over the window, (targets, sides, harmonics, n), and h f."""
        t = self._latency_s + np.arange(n) / self._fs
        orders = np.arange(1, n_harmonics + 1)
        cycle = 2 * np.pi * self.frequencies_hz[..., None] * t + self.phases_rad[..., None]
        return cycle[:, :, None] * orders[:, None], self.frequencies_hz[..., None] * orders
