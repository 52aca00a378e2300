"""summary.json: how a run went."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean, median
from typing import Literal

from pydantic import BaseModel

from app.config.conversions import codebook_from_config
from app.config.schema import Config
from app.runs.records import FORMAT_VERSION, RunInfo, TaskName, TrialRecord
from decoding.metrics import itr_bits_per_min, partial_accuracies

Ending = Literal["finished", "stopped", "failed", "interrupted"]


class Summary(BaseModel):
    """After calibration, `accuracy` and `mean_window_s` are cross-validated and ITR is null.

    ended: `stopped` by the operator, `failed` with a message in `notes`, or `interrupted`
    by a crash that left no summary.
    """

    format_version: int = FORMAT_VERSION
    run_dir: str
    task: TaskName
    subject: str
    simulated: bool
    ended: Ending
    decoder: str
    language_prior: bool
    n_trials: int
    n_invalid: int
    selections: list[int | None]
    typed: str
    accuracy: float | None
    partial_accuracies: dict[str, float] = {}
    itr_bits_per_min: float | None
    characters_per_min: float | None
    duration_s: float
    mean_window_s: float | None
    decision_ms: float | None
    dropped_frames: int
    lag_ms: float | None = None
    advice: str = ""
    notes: list[str] = []


def summarise(
    folder: Path,
    info: RunInfo,
    config: Config,
    records: Sequence[TrialRecord],
    ended: Ending,
    notes: Sequence[str] = (),
) -> Summary:
    trials = [record for record in records if record.is_trial]
    scored = [t for t in trials if t.valid and t.kind == "cued" and info.task != "calibrate"]
    # Invalid trials and pauses are in it: this is the time that really passed.
    duration_s = trials[-1].end_time - trials[0].start_time if trials else 0.0
    typed = trials[-1].typed if trials else info.starts_with
    n_written = len(typed) - len(info.starts_with)
    accuracy = itr = None
    partial: dict[str, float] = {}
    if scored:
        accuracy = fmean(trial.selected == trial.target for trial in scored)
        itr = itr_bits_per_min(len(config.targets), accuracy, duration_s / len(scored))
        if pairs := [(t.target, t.selected) for t in scored if t.selected is not None]:
            true, chosen = zip(*pairs, strict=True)
            partial = partial_accuracies(codebook_from_config(config), true, chosen)
    windows = [t.window_s for t in trials if t.window_s is not None and t.selected is not None]
    delays = [trial.decision_ms for trial in trials if trial.decision_ms is not None]
    return Summary(
        run_dir=str(folder.absolute()),
        task=info.task,
        subject=info.subject,
        simulated=info.simulated,
        ended=ended,
        decoder=info.decoder,
        language_prior=info.prior,
        n_trials=len(trials),
        n_invalid=sum(not trial.valid for trial in trials),
        selections=[trial.selected for trial in trials],
        typed=typed,
        accuracy=accuracy,
        partial_accuracies=partial,
        itr_bits_per_min=itr,
        characters_per_min=60 * n_written / duration_s if n_written > 0 else None,
        duration_s=duration_s,
        mean_window_s=fmean(windows) if windows else None,
        decision_ms=median(delays) if delays else None,
        dropped_frames=sum(trial.dropped_frames for trial in trials),
        lag_ms=next((t.lag_ms for t in reversed(trials) if t.lag_ms is not None), None),
        notes=list(dict.fromkeys(notes)),
    )
