"""What our BIDS export notes in a recording's sidecar, so that it comes back in with no config."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from acquisition.channels import pick
from acquisition.files.text import read_text
from app.config.schema import Config
from app.data.run_trials import shortest_flicker_s, uneven_flicker
from app.errors import BadInput
from app.runs.run import Run

SOURCE_KEY = "SourceRecordingSHA256"
TRIALS_KEY = "SSVEPTrials"
TARGET_EVENT = "target/{}"

_CONFIG_KEYS: dict[str, Any] = {
    "targets": True,
    "sequences": {"rate_hz"},
    "display": {"refresh_hz"},
    "timing": {"flicker_s"},
    "decoder": {"latency_s"},
}


class ExportedTrials(BaseModel):
    """`flicker_s` is the shortest trial's, and `uneven` says so if others were much longer."""

    model_config = ConfigDict(allow_inf_nan=False)

    config: Config
    channels: tuple[str, ...]
    refresh_hz: float = Field(gt=0)
    flicker_s: float = Field(gt=0, le=600)
    uneven: str | None = None


class Sidecar(BaseModel):
    task: str = Field("", alias="TaskName")
    subject: str = Field(alias="SourceSubject")
    simulated: bool = Field(alias="Simulated")
    trials: ExportedTrials | None = Field(None, alias=TRIALS_KEY)  # early exports lack it


def describe_trials(run: Run, names: list[str]) -> dict[str, Any]:
    """`names` are the export's names for the run's columns."""
    return {
        "config": run.config.model_dump(mode="json", include=_CONFIG_KEYS, exclude_none=True),
        "channels": [names[row] for row in pick(run.info.labels, run.info.channels)],
        "refresh_hz": run.info.refresh_hz,
        "flicker_s": shortest_flicker_s(run),
        "uneven": uneven_flicker(run),
    }


def read_sidecar(recording: Path) -> Sidecar | None:
    """Return None for a recording that is not our export."""
    path = recording.with_suffix(".json")
    if recording.suffix != ".vhdr" or not path.is_file():
        return None
    if SOURCE_KEY not in (text := read_text(path)):
        return None
    try:
        return Sidecar.model_validate_json(text)
    except ValidationError:
        raise BadInput(f"{path} is damaged; export the run again") from None


def is_free_selection(recording: Path) -> bool:
    sidecar = read_sidecar(recording)
    return sidecar is not None and sidecar.task == "free"
