"""Notice when a writer's calibration may have become too bad for them to ask for a new one.

There are two signs. The decoder may find that its calibration no longer fits the EEG. Or nothing
may be selected for a long time, which is also how a rest looks. Neither is proof, so what follows
is only a short test, and each test that changes nothing makes the next one wait twice as long.
"""

import math

from app.runs.records import TrialRecord
from app.tasks.editor import Editor

_MIN_STALE_S = 30.0  # How long the calibration must not fit, which outlasts a cough or a touch.
_MAX_DOUBLINGS = 3  # The waits grow to eight times their first length.


class CalibrationWatch:
    """Says when a test of the calibration is due, from the trials of free writing.

    `max_silence_s` is the first wait with no selection. With 0, a test is never due.

    Attributes
    ----------
    is_due : bool
        Whether a test has fallen due in the present run.
    is_stale : bool
        Whether it did so because the calibration does not fit, and so not because of a rest.
    """

    def __init__(self, max_silence_s: float) -> None:
        self._max_silence_s = max_silence_s
        self._n_tests = 0
        self.restart()

    def restart(self) -> None:
        """Begin to watch a new run."""
        self.is_due = self.is_stale = False
        self._silent_since = self._stale_since = math.inf

    def forget_tests(self) -> None:
        """Go back to the shortest waits, since the subject has a new calibration."""
        self._n_tests = 0

    def observe(self, record: TrialRecord, is_stale: bool, editor: Editor) -> bool:
        """Take a finished trial, and return `is_due`.

        `is_stale` says that the calibration does not fit the recent EEG. While the subject has
        paused the `editor`, they want no flicker, so neither sign counts. While a stare holds it,
        the decoder evidently reads the gaze, so the lack of selections does not count.
        """
        now, is_paused = record.end_time, editor.paused
        is_silent = record.selected is None and not (is_paused or editor.is_held)
        self._silent_since = min(self._silent_since, now) if is_silent else now
        self._stale_since = min(self._stale_since, now) if is_stale and not is_paused else now
        factor = 2 ** min(self._n_tests, _MAX_DOUBLINGS)
        is_long_silent = now - self._silent_since >= factor * self._max_silence_s
        is_long_stale = now - self._stale_since >= factor * _MIN_STALE_S
        if self._max_silence_s and (is_long_silent or is_long_stale):
            self.is_due, self.is_stale = True, is_long_stale
            self._n_tests += 1
        return self.is_due
