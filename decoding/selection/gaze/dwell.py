"""Adapt the dwell, which is how long a fixation must last to select, to the subject's glances.

In free selection, a subject who searches the screen glances at targets that they do not want. The
dwell must outlast those glances. `FreeGaze` reports each selection here, and reads the dwell back
before each trial.
"""

from typing import NamedTuple

_INITIAL_DWELL_S = 0.72  # The dwell before any selection, which is cautious.
_MIN_DWELL_S = 0.52  # The shortest dwell, which still outlasts an ordinary glance.
_MAX_DWELL_S = 1.6  # The longest dwell.
_MARGIN_S = 0.24  # How much longer than the longest glance the dwell should be.
_DECAY = 0.92  # The share of a glance's effect on the dwell that outlasts each later selection.
_MAX_HISTORY = 60  # The number of selections that are remembered.


class _Selection(NamedTuple):
    """The dwell with which a selection was made, and the dwell that its glances call for."""

    used_s: float
    needed_s: float


class AdaptiveDwell:
    """A dwell that starts long, and falls for as long as the subject makes no long glance.

    It has a floor. Below that, a glance would select before it could be recognised as a glance,
    and the subject would seem to need an ever shorter dwell. `fixed_s`, if given, overrides the
    adaptation. Selections are identified by `key`, the number of their trial.
    """

    def __init__(self, fixed_s: float | None) -> None:
        self._fixed_s = fixed_s
        initial = _Selection(_INITIAL_DWELL_S, _INITIAL_DWELL_S)
        self._history: dict[int | None, _Selection] = {None: initial}

    @property
    def dwell_s(self) -> float:
        """The dwell for the next trial: the longest that was needed, discounted by its age."""
        by_age = enumerate(reversed(self._history.values()))
        extra_s = max((each.needed_s - _MIN_DWELL_S) * _DECAY**age for age, each in by_age)
        return self._fixed_s or min(_MIN_DWELL_S + max(extra_s, 0), _MAX_DWELL_S)

    def record_selection(self, key: int, longest_glance_s: float) -> None:
        """Note a selection, and the longest glance at any target that came before it."""
        self._history[key] = _Selection(self.dwell_s, longest_glance_s + _MARGIN_S)
        if len(self._history) > _MAX_HISTORY:
            del self._history[next(iter(self._history))]

    def record_undo(self, key: int) -> None:
        """Lengthen the dwell, as an undone selection may have been a glance that outlasted it."""
        if key in self._history:
            used_s, needed_s = self._history[key]
            self._history[key] = _Selection(used_s, max(needed_s, used_s + _MARGIN_S / 2))
