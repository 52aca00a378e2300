"""The phase at which most people respond, which tells close frequencies apart early."""

import numpy as np
from scipy.special import i0

from decoding.arrays import Complexes, Floats
from decoding.auto import tuning
from decoding.auto.experts.lines import Lines


class UsualPhase:
    """Expects the fundamental at the flicker's own phase, one latency later, with either sign."""

    def __init__(self, lines: Lines) -> None:
        pre = lines.pre
        self._fs, self._hz = pre.fs, lines.hz[:, 0, 0]
        # The response's slope leads the flicker's sine by PHASE_RAD; the cosine is what is read.
        at_start = pre.harmonics.phases_rad[:, 0] + tuning.PHASE_RAD - np.pi / 2
        angles = at_start - 2 * np.pi * np.outer(pre.shifts.lags_s, self._hz)
        self._expected = (pre.shifts.signs[:, None] * np.exp(-1j * angles)).astype(np.complex64)

    @staticmethod
    def applies_to(lines: Lines) -> bool:
        """Say whether the design states its phases, and the channels show where to read them."""
        pre = lines.pre
        codes = [code for row in pre.harmonics.codes for code in row]
        is_plain = len(codes) == len(pre.codes) and not any(code.is_checkerboard for code in codes)
        is_stated = np.ptp(pre.harmonics.phases_rad) > 0 and pre.latency_s == pre.delay_s
        return bool(lines.has_pattern and is_plain and is_stated)

    def __call__(self, focal: Complexes, start: int) -> Floats:
        """Return the log density of each phase over a flat one (von Mises), (shifts, targets).

        `focal` is `LineEvidence.focal` of a window that begins `start` samples late.
        """
        focal = focal * np.exp(-2j * np.pi * self._hz * start / self._fs)
        size = np.sqrt(np.abs(focal) ** 2 + 1)  # the phase of a faint line says little
        agreement = (self._expected * (focal / size).astype(np.complex64)).real
        focus = tuning.PHASE_FOCUS
        return np.asarray(focus * agreement - np.log(i0(focus * np.abs(focal) / size)))
