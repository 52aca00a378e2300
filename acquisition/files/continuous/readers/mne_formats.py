"""Read any file that MNE reads, whether continuous or cut into epochs, as a `Recording`.

That covers EDF, BDF, GDF, FIF, BrainVision, EEGLAB and Neuroscan, among others. `formats` calls
`read_with_mne` for every suffix that has no reader of our own. `mne_opening` opens the file, and
`mne_values` restores its units. This module gathers the events: from annotations, from epochs, or
from a file of events beside the recording.
"""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from acquisition.errors import FileFormatError
from acquisition.files.continuous.readers import mne_opening
from acquisition.files.continuous.readers.edf_header import read_edf_signals, refuse_pauses
from acquisition.files.continuous.readers.events_table import with_events_table
from acquisition.files.continuous.readers.mne_values import restore_values
from acquisition.files.continuous.recording import BadSpan, ColumnSettings, Event, Recording
from acquisition.files.limits import check_size

log = logging.getLogger(__name__)

_EPOCHS_SOURCE = "epochs"  # The name of the source that holds one event for each epoch.


def read_with_mne(path: Path, settings: ColumnSettings) -> Recording:
    """Read a file through MNE, or raise `FileFormatError`. Epochs are laid end to end.

    In a BIDS data set, the channel types, the bad channels and the events come from the sidecars.
    `settings` says which columns hold event codes, which must not be scaled as EEG is.
    """
    with mne_opening.explain_mne_errors(path):
        edf_signals = read_edf_signals(path) if path.suffix.lower() in (".edf", ".bdf") else []
        if edf_signals:
            refuse_pauses(path, edf_signals)
        inst = mne_opening.open_raw_or_epochs(path, edf_signals)
        is_epochs = isinstance(inst, mne.BaseEpochs)
        n_samples = len(inst.events) * len(inst.times) if is_epochs else int(inst.n_times)
        check_size(path.name, len(inst.ch_names) * n_samples)
        data = np.concatenate(inst.get_data(), axis=1) if is_epochs else inst.get_data()
        restore_values(data, inst, path, edf_signals, settings)
        bids_raw, events_table = (None, None) if is_epochs else mne_opening.read_bids_sidecars(path)
        channel_metadata = inst
        if bids_raw is not None and bids_raw.ch_names == inst.ch_names:
            channel_metadata = bids_raw
        fs, labels = float(inst.info["sfreq"]), tuple(inst.ch_names)
        types = tuple(channel_metadata.get_channel_types())
        bad_columns = tuple(map(labels.index, channel_metadata.info["bads"]))
        recording = Recording(path.name, data, fs, labels, types, bad_columns=bad_columns)
        if is_epochs:
            return _with_epoch_events(recording, inst)
        recording = _with_annotations(recording, inst.annotations, inst.first_time)
        if event_file := _find_event_file(path):
            recording = _with_event_file(recording, event_file, inst.first_samp)
    return with_events_table(recording, events_table) if events_table else recording


def _with_annotations(
    recording: Recording, annotations: Any, first_time_s: float, source: str = "annotations"
) -> Recording:
    """Return the recording with MNE's annotations added, as events of `source` or as bad spans.

    `first_time_s` is the time of the recording's first sample, on the annotations' clock.
    """
    events, bad_spans, fs = list(recording.events), list(recording.bad_spans), recording.fs
    for annotation in annotations:
        text, duration_s = str(annotation["description"]), np.nan_to_num(annotation["duration"])
        start = round((annotation["onset"] - first_time_s) * fs)
        if bad_span := BadSpan.from_annotation(text, start, round(duration_s * fs)):
            bad_spans.append(bad_span)
        else:
            events.append(Event(start, text, source))
    return replace(recording, events=tuple(events), bad_spans=tuple(bad_spans))


def _with_epoch_events(recording: Recording, epochs: Any) -> Recording:
    """Return the recording with an event at time 0 of each of MNE's `epochs`, and a gap between.

    An event's code is the epoch's name, and its fields are the epoch's metadata and number. Each
    part of a name such as `left/8Hz` is an event too, in the source `tags`.

    The number is the field `value`, which plain codes match. But MNE makes the numbers up for an
    EEGLAB file, and for names that are numbers themselves, such as `Stimulus/S  3`. They could then
    be mistaken for codes, so the field is called `event_id`, which is used only if it is named.
    """
    first_sample, length = round(epochs.tmin * recording.fs), len(epochs.times)
    names = {number: name for name, number in epochs.event_id.items()}
    has_numeric_names = any(re.fullmatch(r"(.*/)?S? *[\d.]+", name) for name in names.values())
    are_made_up = has_numeric_names or recording.name.lower().endswith(".set")
    events = []
    for index, (_, _, number) in enumerate(epochs.events.tolist()):
        sample, name = index * length - first_sample, names.get(number, str(number))
        fields = {"event_id" if are_made_up else "value": str(number)}
        if epochs.metadata is not None:
            fields.update({str(k): str(cell) for k, cell in epochs.metadata.iloc[index].items()})
        events.append(Event(sample, name, _EPOCHS_SOURCE, fields))
        events += [Event(sample, tag, "tags") for tag in name.split("/") if tag != name]
    if n_dropped := sum(tuple(reasons) not in {(), ("IGNORED",)} for reasons in epochs.drop_log):
        log.warning("%s: %d epochs were dropped before it was saved", recording.name, n_dropped)
    joins = range(length, recording.data.shape[1], length)
    gaps = [BadSpan(join, join, "its epoch does not cover the whole trial") for join in joins]
    recording = recording.with_priority_events(_EPOCHS_SOURCE, events, gaps)
    return replace(recording, epoch_span=range(first_sample, first_sample + length))


def _find_event_file(path: Path) -> Path | None:
    """Find Neuracle's `evt.bdf` beside `data.bdf`, or MNE's `x-eve.fif` beside `x_raw.fif`."""
    names = []
    stem = re.sub(r"\.fif(\.gz)?$", "", path.name, flags=re.IGNORECASE)
    if path.name.lower().endswith("data.bdf"):
        names = [f"{path.name[: -len('data.bdf')]}evt{path.suffix}"]
    elif stem != path.name:
        endings = ("-eve.fif", "_eve.fif", "-eve.fif.gz", "_eve.fif.gz")
        names = [s + end for s in (stem, re.sub(r"[-_](raw|eeg)$", "", stem)) for end in endings]
    return next(filter(Path.is_file, map(path.with_name, names)), None)


def _with_event_file(recording: Recording, path: Path, first_sample: int) -> Recording:
    """Return the recording with the events in the BDF or FIF file `path` as its priority source.

    `first_sample` is the number that FIF events give to the recording's first sample.
    """
    check_size(path.name, n_bytes=path.stat().st_size)
    try:
        if path.suffix.lower() == ".bdf":
            recording = _with_annotations(recording, mne.read_annotations(path), 0, path.name)
            return replace(recording, priority_source=path.name)
        rows = np.asarray(mne.read_events(path)).tolist()
        events = [Event(sample - first_sample, str(code), path.name) for sample, _, code in rows]
        return recording.with_priority_events(path.name, events)
    except Exception as error:
        message = f"{path.name} cannot be read as events ({error}); copy it again"
        raise FileFormatError(message) from None
