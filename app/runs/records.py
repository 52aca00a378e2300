"""What a run stores about itself and about each trial."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

from decoding.selection.settings import Gaze

FORMAT_VERSION = 3
TRIALS_STREAM = "ssvep-trials"

TaskName = Literal["calibrate", "spell", "free"]
TrialKind = Literal["cued", "free", "rest", "vep"]


class RunInfo(BaseModel):
    """run.json, written before the first trial.

    release:    the version of ssvep that made it.
    labels:     every column of the recording; `channels` are those decoded from.
    reference:  the columns whose mean is subtracted from those.
    continues:  the folder name of the calibration that this one adds to.
    calibration: the folder names of the calibration that was decoded with.
    prior:      whether the language prior took part in decisions.
    gaze:       what decisions assumed of the gaze; see `decoding.Settings`.
    starts_with: the earlier text that a free session went on with.
    """

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    task: TaskName
    subject: str
    started: str
    simulated: bool
    fs: float
    labels: tuple[str, ...]
    channels: tuple[str, ...]
    reference: tuple[str, ...] = ()
    refresh_hz: float
    pacing: Literal["vsync", "software", "headless", "imported"]
    release: str = ""
    decoder: str = ""
    continues: str | None = None
    calibration: tuple[str, ...] = ()
    prior: bool = False
    gaze: Gaze = "on time"
    starts_with: str = ""

    @property
    def start_time(self) -> datetime:
        return datetime.fromisoformat(self.started).astimezone()


class TrialRecord(BaseModel):
    """One trial, as trials.tsv and the recording's `ssvep-trials` stream hold it.

    Times are on the LSL clock, and `onset_sample` counts from the recording's first sample.
    Rest and VEP periods are numbered apart from trials.

    flicker_s:   how long the flicker really ran.
    decision_ms: from the arrival of the last sample needed to the decision.
    stop_ms:     from that arrival to the flip that ended the flicker, where the decision did.
    trigger_ms:  from the onset marker to the edge in the trigger channel.
    look_start_s: when in the window the gaze came to the selected target.
    lag_ms:      how much later than in the calibration the response was found to come.
    asleep, lapsed: only the key that wakes was flickering; a pending confirmation ran out.
    spoken:      what was handed to the voice.
    prior, suggestions, undoes: what the language model and the editor put in, for replay.
    n_unlearnt:  how many of the trials before it the decoder had yet to learn from, for replay.
    """

    trial: int
    kind: TrialKind
    block: int = 0
    target: int | None = None
    selected: int | None = None
    label: str | None = None
    valid: bool = True
    reason: str = ""
    confidence: float | None = None
    window_s: float | None = None
    start_time: float
    onset_time: float
    end_time: float
    onset_sample: int | None = None
    flicker_s: float
    dropped_frames: int = 0
    longest_frame_ms: float = 0.0
    decision_ms: float | None = None
    stop_ms: float | None = None
    trigger_ms: float | None = None
    look_start_s: float | None = None
    lag_ms: float | None = None
    asleep: bool = False
    lapsed: bool = False
    typed: str = ""
    spoken: str | None = None
    prior: list[float] | None = None
    suggestions: list[str] = []
    undoes: list[int] = []
    n_unlearnt: int = 0

    @property
    def is_trial(self) -> bool:
        return self.kind in ("cued", "free")
