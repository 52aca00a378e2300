"""A run's events as BIDS lists them: one row each, and a key to the rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from acquisition.files.continuous.gaps import stamp_gaps
from acquisition.files.continuous.readers.xdf_clock import samples_at
from app.data.bids_sidecar import TARGET_EVENT
from app.runs.records import TrialRecord
from app.runs.run import Run
from decoding.arrays import to_samples

# Each kind of event that is no cued trial: its code and its meaning. Target k has code k + 1.
_KINDS = {
    "free": (901, "Flicker onset in free selection, where the person chose what to look at."),
    "rest": (902, "Flicker onset while the person looked at no target."),
    "vep": (903, "Start of slow pattern reversal, for the transient VEP."),
    "cue": (904, "A target was cued."),
    "selection": (905, "The selection was shown."),
    "BAD_invalid_trial": (911, "A trial that was not used; see reason."),
    "BAD_gap": (912, "Samples were lost here. Those on either side are stored next to each other."),
    "BAD_missing_values": (913, "The amplifier sent NaN in place of samples."),
    "EDGE boundary": (914, "Two imported trials join here; they were not recorded in one piece."),
}
_DETAILS = {
    "trial": "The trial's number. Rest and VEP periods are numbered apart.",
    "target": "The cued target, from 0. The levels of trial_type give its label and flicker.",
    "selected": "The selected target, from 0.",
    "window_s": "The seconds of EEG that the selection was made from.",
    "dropped_frames": "The frames that the screen dropped during the flicker.",
    "reason": "Why the trial was not used.",
}
COLUMNS = ("onset", "duration", "trial_type", "value", "sample", *_DETAILS)


@dataclass(frozen=True)
class BidsEvent:
    sample: int
    n_samples: int
    trial_type: str
    value: int
    details: dict[str, Any] = field(default_factory=dict)

    def row(self, fs: float) -> dict[str, Any]:
        times = {"onset": self.sample / fs, "duration": self.n_samples / fs, "sample": self.sample}
        return times | {"trial_type": self.trial_type, "value": self.value} | self.details


def events_of(run: Run) -> list[BidsEvent]:
    """Return the events that lie within the recording, in order."""
    events = [event for record in run.records for event in _trial_events(run, record)]
    shown = [pair for pair in run.markers if pair[1].get("event") in ("cue", "selection")]
    times = np.array([time for time, _ in shown]) + run.config.display.lag_s
    placed = samples_at(times, run.stamps, run.info.fs)
    for (_, fields), time, sample in zip(shown, times, placed, strict=True):
        kind = fields["event"]
        which = "target" if kind == "cue" else "selected"
        details = {"trial": fields.get("trial"), which: fields.get("target")}
        events.append(_event(kind, _nearest(run, time) if sample is None else sample, 0, details))
    for gap in stamp_gaps(run.stamps, run.info.fs):
        events.append(_event("BAD_gap", gap.start, gap.stop - gap.start))
    if run.info.pacing == "imported":
        events += [
            _event("EDGE boundary", r.onset_sample, 0) for r in run.records if r.onset_sample
        ]
    missing = ~np.isfinite(run.eeg).all(axis=0)
    for start, stop in np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2):
        events.append(_event("BAD_missing_values", int(start), int(stop - start)))
    n_samples = run.eeg.shape[1]
    return [
        BidsEvent(
            e.sample, min(e.n_samples, n_samples - e.sample), e.trial_type, e.value, e.details
        )
        for e in sorted(events, key=lambda event: event.sample)
        if 0 <= e.sample < n_samples
    ]


def describe_events(run: Run) -> dict[str, Any]:
    """Return events.json. Labels stand here and not in the table, where they could be formulas."""
    levels = {
        _target_name(index): f"Flicker onset, cued to {target.label!r}: "
        + " on the left, and on the right ".join(map(str, target.codes))
        + "."
        for index, target in enumerate(run.config.targets)
    }
    levels |= {kind: meaning for kind, (_, meaning) in _KINDS.items()}
    return {
        "trial_type": {"Description": "What happened.", "Levels": levels},
        "value": {"Description": "The event's code in the marker file. Target k has k + 1."},
        "sample": {"Description": "The event's sample, from 0."},
        **{column: {"Description": meaning} for column, meaning in _DETAILS.items()},
        "StimulusPresentation": {
            "SoftwareName": "ssvep",
            "ScreenRefreshRate": run.info.refresh_hz,
        },
    }


def _trial_events(run: Run, record: TrialRecord) -> list[BidsEvent]:
    sample, fs = record.onset_sample, run.info.fs
    if sample is None:
        sample = _nearest(run, record.onset_time + run.config.display.lag_s)
    length = to_samples(record.flicker_s, fs)
    details = {column: getattr(record, column) for column in _DETAILS}
    if record.kind == "cued" and record.target is not None:
        onset = BidsEvent(sample, length, _target_name(record.target), record.target + 1, details)
    else:
        onset = _event(record.kind, sample, length, details)
    if record.valid:
        return [onset]
    length += to_samples(run.config.decoder.latency_s, fs)
    why = {"trial": record.trial, "reason": record.reason}
    return [onset, _event("BAD_invalid_trial", sample, length, why)]


def _event(kind: str, sample: int, length: int, details: dict[str, Any] | None = None) -> BidsEvent:
    return BidsEvent(sample, length, kind, _KINDS[kind][0], details or {})


def _target_name(index: int) -> str:
    return TARGET_EVENT.format(index)


def _nearest(run: Run, time: float) -> int:
    return int(np.searchsorted(np.maximum.accumulate(run.stamps), time - 0.5 / run.info.fs))
