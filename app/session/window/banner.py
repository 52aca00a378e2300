"""The queue of warnings for the line along the window's bottom edge.

A full-screen window hides the terminal, so a session repeats its warnings there. `WindowStimulus`
advances the banner before each still scene, and adds its text to every scene.
"""

from collections import deque
from collections.abc import Callable

_MIN_SHOWN_S = 8.0  # How long each warning stays, so that it can be read.
_MAX_WAITING = 12  # The length of the queue. More warnings would be stale by their turn.
_REPEAT_AFTER_S = 120.0  # How soon a warning may recur, so that it does not crowd out the others.


class Banner:
    """Shows warnings one at a time. `clock` returns the time in seconds.

    Attributes
    ----------
    text : str
        The warning to show now, which is empty if there is none.
    standing : str
        A warning about a fault that lasts, which shows whenever no other does.
    """

    def __init__(self, clock: Callable[[], float]) -> None:
        self.text = self.standing = ""
        self._shows_standing = False
        self._clock, self._shown_since = clock, 0.0
        self._waiting: deque[str] = deque(maxlen=_MAX_WAITING)
        self._last_queued: dict[str, float] = {}

    def add(self, text: str) -> None:
        """Queue a warning, unless it was queued lately. Any thread may call this."""
        now = self._clock()
        recent = {
            old: time for old, time in self._last_queued.items() if now - time <= _REPEAT_AFTER_S
        }
        if text not in recent:
            recent[text] = now
            self._waiting.append(text)
        self._last_queued = recent

    def clear(self) -> None:
        """Drop the warning that shows and those that wait, but not the standing one."""
        self._waiting.clear()
        self.text = ""

    def advance(self) -> None:
        """Move on to the next warning, or the standing one, once the present one has been read."""
        now = self._clock()
        if not self.text or self._shows_standing or now - self._shown_since >= _MIN_SHOWN_S:
            self._shows_standing = not self._waiting
            self.text = self._waiting.popleft() if self._waiting else self.standing
            self._shown_since = now
