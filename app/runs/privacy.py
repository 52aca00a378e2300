"""What is left of a private run, one with `free.private`, when it is stored or shown.

The text can be read from more than `typed`: from the selected targets, from the suggestions and
the language prior, which follow from the text, and from the EEG, which any decoder turns back into
the selections. So a private run keeps only what tells how well the rig worked. `RunWriter` applies
these functions, and docs/explanation/privacy.md describes the result.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.files.xdf_writer import XdfWriter
from app.config.schema import Config
from app.errors import BadInput
from app.runs.records import RunInfo, TaskName, TrialRecord
from app.runs.summary import Summary

# The fields of a `TrialRecord` that are kept. A new field is withheld until it is listed here.
_KEPT_RECORD_FIELDS = {
    *("trial", "kind", "block", "valid", "reason"),
    *("start_time", "onset_time", "end_time", "flicker_s"),
    *("dropped_frames", "longest_frame_ms", "lost_samples", "decision_ms", "trigger_ms"),
}


class RecordingWithoutEeg(XdfWriter):
    """A recording that has the amplifier's header and the markers, and none of the samples."""

    def add_samples(self, values: NDArray[np.generic], timestamps: NDArray[np.float64]) -> None:
        """Discard the samples."""


def redacted_record(record: TrialRecord) -> TrialRecord:
    """Return a copy of a record with only its times and faults. The rest have their defaults."""
    return TrialRecord(**{name: getattr(record, name) for name in _KEPT_RECORD_FIELDS})


def redacted_info(info: RunInfo) -> RunInfo:
    """Return a run's description without the text that it began with."""
    return info.model_copy(update={"starts_with": ""})


def redacted_config(config: Config, task: TaskName) -> Config:
    """Return a config without the subject's own words, and without any text that is to be written.

    It is for every run of a private writer, calibrations too. Only `spell` keeps its cued text.
    """
    sections: dict[str, object] = {
        "language": config.language.model_copy(update={"words": []}),
        "simulation": config.simulation.model_copy(update={"text": None}),
    }
    if task != "spell":
        sections["spelling"] = config.spelling.model_copy(update={"text": None})
    return config.model_copy(update=sections)


def redacted_summary(summary: Summary) -> Summary:
    """Return a summary without the text, its length and the selections, if its run was private."""
    if not summary.private:
        return summary
    withheld = {"typed": "", "selections": [None] * summary.n_trials, "characters_per_min": None}
    return summary.model_copy(update=withheld)


def refuse_private(folder: Path, info: RunInfo, verb: str) -> None:
    """Raise `BadInput` for a private run, on which the command `verb` has nothing to work."""
    if info.private:
        raise BadInput(
            f"{folder} was written in private, so it holds no EEG or selections to {verb}; "
            f"{verb} a run that was made without free.private"
        )
