"""The check of the disk, which warns before it is full and says what is not being stored.

No state of the disk pauses the trials. What the recording does when space runs out is decided in
`acquisition.files.xdf_spool`. The disk is asked only by the recording's own thread, since a stalled
one would block any other.
"""

from collections.abc import Callable

from acquisition.files.xdf_writer import XdfWriter
from app import catalogue
from app.engine.faults.fault import Fault

# The hours of recording that are left when the operator is warned. A writer may go on all day.
WRITING_WARNINGS_H, EXPERIMENT_WARNINGS_H = (12.0, 4.0, 1.0, 0.25), (1.0, 0.25)


class DiskCheck:
    """A `FaultCheck` of the disk that `recording` writes to.

    `warn` is called once as the time left falls below each of `warnings_h`, in hours.
    """

    def __init__(
        self, recording: XdfWriter, warn: Callable[[str], None], warnings_h: tuple[float, ...]
    ) -> None:
        self._recording, self._warn, self._warnings_h = recording, warn, warnings_h

    def __call__(self) -> Fault | None:
        """Warn if that is due, and return the fault if anything is not being stored."""
        recording = self._recording
        hours = recording.hours_left
        if any(hours < limit_h for limit_h in self._warnings_h):
            self._warnings_h = tuple(limit_h for limit_h in self._warnings_h if limit_h <= hours)
            time_left = f"{hours:.1f} hours" if hours >= 1 else f"{60 * hours:.0f} minutes"
            self._warn(
                f"The disk has room for about {time_left} more of this recording, at "
                f"{3600 * recording.bytes_per_s / 1e6:.0f} MB an hour; free some space on it."
            )
        if not recording.outlasts_faults:
            return None
        if problem := recording.disk_problem:
            note = (
                f"the disk {problem}, so the text and the recording wait in memory; free some "
                "space on it, or connect it again, before the session ends."
            )
            return Fault(note, catalogue.DISK_FAILED(), pauses=False)
        if recording.has_dropped_eeg:
            note = "the disk took no EEG for too long, so the rest of this run's EEG is not stored."
            return Fault(note, catalogue.EEG_NOT_STORED(), pauses=False, needs_help=False)
        if recording.is_holding_eeg:
            note = (
                "the disk is nearly full, so its last space is kept for the text, and the EEG "
                "waits in memory; free some space on it before the session ends."
            )
            return Fault(note, catalogue.DISK_NEARLY_FULL(), pauses=False, needs_help=False)
        return None
