"""Write one run as a BIDS data set of its own, through mne-bids."""

import json
import warnings
from datetime import datetime, timezone
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pybv  # type: ignore[import-untyped]
from mne_bids import BIDSPath, write_raw_bids
from scipy.signal import welch

from acquisition.channels import pick
from acquisition.files.continuous.columns import Role, role_of
from app.data.bids_sidecar import SOURCE_KEY, TRIALS_KEY, describe_trials
from app.export.events import COLUMNS, BidsEvent, describe_events, events_of
from app.export.tables import table_text
from app.runs.run import Run

_TASKS = {
    "calibrate": "Look at each cued flickering target; no selection is made.",
    "spell": "Look at each cued flickering target; the selection is shown after each trial.",
    "free": "Select flickering targets at will by looking at them.",
}
_LARGEST_IN_VOLTS = 1e-3  # no EEG changes so little from sample to sample in microvolts


def write_recording(run: Run, root: Path, subject: str, number: int, digest: str) -> Path:
    """Write a data set into `root`/bids, with scratch files beside it. Return its .vhdr file."""
    events = events_of(run)
    where = BIDSPath(subject, task=run.info.task, run=number, datatype="eeg", root=root / "bids")
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")  # pybv warns of every column that is not in microvolts
        written = write_raw_bids(_as_raw(run, events, root), where)
    header = Path(written.fpath)
    stem = header.name.removesuffix("_eeg.vhdr")
    table = header.with_name(f"{stem}_events.tsv")
    if events:
        rows = [event.row(run.info.fs) for event in events]
        table.write_bytes(table_text(COLUMNS, rows).encode())
        _update_json(table.with_suffix(".json"), describe_events(run))
    _update_json(header.with_suffix(".json"), _sidecar(run, events) | {SOURCE_KEY: digest})
    about = {
        "Name": "SSVEP selections",
        "Authors": [],  # in place of the made-up names that mne-bids fills in
        "GeneratedBy": [{"Name": "ssvep", "Version": version("ssvep")}],
    }
    _update_json(root / "bids" / "dataset_description.json", about)
    return header


def _as_raw(run: Run, events: list[BidsEvent], folder: Path) -> Any:
    """Go through a BrainVision file of our own, which mne-bids then copies.

    Its own conversion rescales every value, which would round EEG and corrupt trigger words.
    """
    types = _channel_types(run)
    is_eeg = np.array(types) == "eeg"
    data = run.samples.astype(np.float64)
    unit = _eeg_unit(run)
    data[is_eeg] *= 1.0 if unit == "V" else 1e-6
    data[np.isinf(data)] = np.nan
    names = _unique_names(run.info.labels)
    pybv.write_brainvision(
        data=data,
        sfreq=run.info.fs,
        ch_names=names,
        fname_base="source",
        folder_out=folder,
        events=[_marker(event) for event in events] or None,
        resolution=1.0,
        unit=[unit if eeg else "n/a" for eeg in is_eeg],
        meas_date=datetime.fromisoformat(run.info.started).astimezone(timezone.utc),
    )
    raw = mne.io.read_raw_brainvision(folder / "source.vhdr", eog=(), misc=())
    raw.set_annotations(None)
    raw.set_channel_types(dict(zip(raw.ch_names, types, strict=True)), on_unit_change="ignore")
    raw.info["line_freq"] = _mains_hz(run)
    return raw


def _marker(event: BidsEvent) -> dict[str, Any]:
    when = {"onset": event.sample, "duration": max(event.n_samples, 1)}
    if event.trial_type.startswith(("BAD", "EDGE")):
        return when | {"type": "Comment", "description": event.trial_type}
    return when | {"type": "Stimulus", "description": event.value}


def _channel_types(run: Run) -> list[str]:
    labels, amplifier = run.info.labels, run.config.amplifier
    types = [{Role.EEG: "eeg", Role.MARKER: "stim"}.get(role_of(label), "misc") for label in labels]
    for kind, named in (
        ("stim", amplifier.trigger_channel),
        ("misc", amplifier.photodiode_channel),
    ):
        if named in labels:
            types[labels.index(named)] = kind
    for row in pick(labels, run.info.channels):
        types[row] = "eeg"
    return types


def _unique_names(labels: tuple[str, ...]) -> list[str]:
    """Return names that a table can hold, and that no spreadsheet takes for a formula."""
    names: list[str] = []
    for column, label in enumerate(labels, start=1):
        name = " ".join(label.replace('"', "").split()).lstrip("=+-@ ") or f"column {column}"
        while name in names or name == "n/a":
            name = f"{name} {column}"
        names.append(name)
    return names


def _eeg_unit(run: Run) -> str:
    """Judge by the size, since some amplifiers say microvolts and send volts."""
    steps = np.abs(np.diff(run.eeg[:, :100_000]))
    steps = steps[np.isfinite(steps) & (steps > 0)]
    return "V" if steps.size and np.median(steps) < _LARGEST_IN_VOLTS else "µV"


def _mains_hz(run: Run) -> float | None:
    """Return 50 or 60 where one of them clearly stands out of the recording."""
    fs = run.info.fs
    if fs <= 122 or run.eeg.shape[1] < 2 * fs:
        return None
    hz, power = welch(
        np.nan_to_num(run.eeg[:, : round(120 * fs)], posinf=0, neginf=0), fs, nperseg=round(2 * fs)
    )
    power = np.median(power, axis=0)
    floor = np.median(power[(hz > 45) & (hz < 65)])
    at_50, at_60 = (max(power[np.abs(hz - line) < 0.6].max(), floor) for line in (50, 60))
    return 50.0 if at_50 > 5 * at_60 else 60.0 if at_60 > 5 * at_50 else None


def _sidecar(run: Run, events: list[BidsEvent]) -> dict[str, Any]:
    has_gaps = any(event.trial_type in ("BAD_gap", "EDGE boundary") for event in events)
    simulated = " SIMULATED: the EEG is a virtual participant's." if run.info.simulated else ""
    return {
        "TaskDescription": _TASKS[run.info.task] + simulated,
        "Manufacturer": "n/a",  # mne-bids infers Brain Products from the file format
        "RecordingType": "discontinuous" if has_gaps else "continuous",
        "Simulated": run.info.simulated,
        "SourceSubject": run.info.subject,
        TRIALS_KEY: describe_trials(run, _unique_names(run.info.labels)),
    }


def _update_json(path: Path, fields: dict[str, Any]) -> None:
    known = json.loads(path.read_bytes()) if path.exists() else {}
    path.write_bytes((json.dumps(known | fields, indent=2, ensure_ascii=False) + "\n").encode())
