"""Where a virtual subject's eyes go on the way to a target, and how long that takes.

`Attention` decides which target is wanted, and `Eyes` draws the fixations that lead there. The
config's `simulation.gaze` names one of `STYLES`. All times are in seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

Range = tuple[float, float]


class Fixation(NamedTuple):
    """From `time` on, the gaze is on this target, or on none. A list ends on the intended one."""

    time: float
    target: int | None


@dataclass(frozen=True)
class GazeStyle:
    """A subject's habits of gaze. The values are plausible, not measured.

    Each duration is drawn uniformly from its range.

    Attributes
    ----------
    linger_s
        How long the gaze stays on a selected target, and how long it takes to react to a cue.
    p_late, late_s
        The probability that a cue is followed late, and by how much.
    p_read_text, reading_s
        The probability that the typed text is read before a search, and for how long.
    max_glances, glance_s
        The most other targets that a search passes, and the time on each, or on a suggested word.
    p_overlook
        The probability that the suggestions go unread.
    """

    linger_s: Range
    p_late: float
    p_read_text: float
    max_glances: int
    p_overlook: float
    glance_s: Range = (0.2, 0.3)
    reading_s: Range = (0.3, 1.0)
    late_s: Range = (0.1, 0.25)


STYLES = {
    "novice": GazeStyle((0.3, 0.5), 0.15, 0.3, 5, 0.35, (0.2, 0.45), (0.5, 1.5)),
    "ordinary": GazeStyle((0.25, 0.45), 0.05, 0.15, 3, 0.2),
    "practised": GazeStyle((0.2, 0.35), 0.02, 0.05, 1, 0.1),
    "ideal": GazeStyle((0, 0), 0, 0, 0, 0, (0, 0)),
}


class Eyes:
    """Draws random fixations in one style, on a screen of `n_targets` targets."""

    def __init__(self, style: GazeStyle, n_targets: int, rng: np.random.Generator) -> None:
        self._style, self._n_targets, self._rng = style, n_targets, rng

    def notice_suggestions(self) -> bool:
        """Draw whether the subject reads the suggestions this time."""
        return bool(self._rng.random() >= self._style.p_overlook)

    def follow_cue(self, time: float, previous: int | None, cued: int) -> list[Fixation]:
        """Return the fixations after a cue at `time`: on the `previous` target, then the cued."""
        late_s = self._rng.uniform(*self._style.late_s)
        is_late = self._rng.random() < self._style.p_late
        arrival = time + self._rng.uniform(*self._style.linger_s) + (late_s if is_late else 0)
        return [Fixation(time, previous), Fixation(arrival, cued)]

    def search(
        self, time: float, previous: int | None, wanted: int | None, slots: Sequence[int | None]
    ) -> list[Fixation]:
        """Return the fixations from one selection to the next target.

        Parameters
        ----------
        time, previous
            When the last selection was made, and its target.
        wanted
            The target to end on, or None to look away.
        slots
            The target, or None, of each glance that reading the suggestions takes, in order.
            Reading stops at `wanted`.
        """
        style, rng = self._style, self._rng
        stops: list[tuple[int | None, Range]] = [(previous, style.linger_s)]
        if rng.random() < style.p_read_text:
            stops.append((None, style.reading_s))
        if wanted in slots:
            passed = list(slots[: slots.index(wanted)])
        else:
            shuffled = rng.permutation(self._n_targets).tolist()
            others = [target for target in shuffled if target not in (wanted, previous)]
            n_glances = rng.integers(style.max_glances + 1)
            passed = [] if wanted is None else [*slots, *others[:n_glances]]
        fixations = []
        for target, range_s in [*stops, *((each, style.glance_s) for each in passed)]:
            fixations.append(Fixation(time, target))
            time += rng.uniform(*range_s)
        return [*fixations, Fixation(time, wanted)]


def relative_to_onset(fixations: Sequence[Fixation], onset: float) -> list[Fixation]:
    """Return the fixations in seconds since `onset`, starting with the one under way at time 0."""
    earlier = [fixation.target for fixation in fixations if fixation.time <= onset]
    later = [Fixation(time - onset, target) for time, target in fixations if time > onset]
    return [Fixation(0.0, earlier[-1] if earlier else None), *later]
