"""Learn how long a writer's look must last to be no mere glance."""

_FIRST_S, _LEAST_S, _MOST_S = 0.72, 0.52, 1.6
_MARGIN_S = 0.24  # past the longest glance
_FADING = 0.92  # of what a glance added, with each later selection
_N_REMEMBERED = 60


class Pace:
    """The dwell starts cautious, and falls for as long as the writer makes no long glance.

    It has a floor above an ordinary glance. Below that, a glance would select before it could be
    seen to be one, and the writer would seem ever more direct.
    """

    def __init__(self, fixed_s: float | None) -> None:
        self._fixed_s = fixed_s
        # Per selection: the dwell that it was made with, and the dwell that it asks for.
        self._selections: dict[int | None, tuple[float, float]] = {None: (_FIRST_S, _FIRST_S)}

    @property
    def dwell_s(self) -> float:
        newest_first = reversed(self._selections.values())
        extra_s = max((s - _LEAST_S) * _FADING**age for age, (_, s) in enumerate(newest_first))
        return self._fixed_s or min(_LEAST_S + max(extra_s, 0), _MOST_S)

    def selected(self, key: int, longest_glance_s: float) -> None:
        self._selections[key] = self.dwell_s, longest_glance_s + _MARGIN_S
        if len(self._selections) > _N_REMEMBERED:
            del self._selections[next(iter(self._selections))]

    def undone(self, key: int) -> None:
        """A selection that was taken back may have been a glance that outlasted the dwell."""
        if key in self._selections:
            dwell_s, asked_s = self._selections[key]
            self._selections[key] = dwell_s, max(asked_s, dwell_s + _MARGIN_S / 2)
