"""Every recording that MNE reads, continuous or cut into epochs."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from acquisition.errors import FileFormatError
from acquisition.files.continuous.readers.edf_header import read_signals, refuse_pauses
from acquisition.files.continuous.readers.events_table import with_events_table
from acquisition.files.continuous.readers.mne_opening import bids_sidecars, open_with_mne, reading
from acquisition.files.continuous.readers.mne_values import restore_values
from acquisition.files.continuous.recording import ColumnSettings, Event, Flaw, Recording, as_flaw
from acquisition.files.limits import require_room

log = logging.getLogger(__name__)

_EPOCHS = "epochs"


def read_with_mne(path: Path, wiring: ColumnSettings) -> Recording:
    with reading(path):
        signals = read_signals(path) if path.suffix.lower() in (".edf", ".bdf") else []
        if signals:
            refuse_pauses(path, signals)
        opened = open_with_mne(path, signals)
        is_cut = isinstance(opened, mne.BaseEpochs)
        n_samples = len(opened.events) * len(opened.times) if is_cut else int(opened.n_times)
        require_room(path.name, len(opened.ch_names) * n_samples)
        data = np.concatenate(opened.get_data(), axis=1) if is_cut else opened.get_data()
        restore_values(data, opened, path, signals, wiring)
        described, table = (None, None) if is_cut else bids_sidecars(path)
        if described is None or described.ch_names != opened.ch_names:
            described = opened
        recording = Recording(
            path.name,
            data,
            float(opened.info["sfreq"]),
            tuple(opened.ch_names),
            tuple(described.get_channel_types()),
            bad_rows=tuple(map(opened.ch_names.index, described.info["bads"])),
        )
        if is_cut:
            return _with_epochs(recording, opened)
        recording = _with_annotations(recording, opened.annotations, opened.first_time)
        recording = _with_event_file(recording, path, opened)
    return with_events_table(recording, table) if table else recording


def _with_annotations(
    recording: Recording, annotations: Any, first_s: float, source: str = "annotations"
) -> Recording:
    events, flaws, fs = list(recording.events), list(recording.flaws), recording.fs
    for note in annotations:
        text, start = str(note["description"]), round((note["onset"] - first_s) * fs)
        if flaw := as_flaw(text, start, round(np.nan_to_num(note["duration"]) * fs)):
            flaws.append(flaw)
        else:
            events.append(Event(start, text, source))
    return replace(recording, events=tuple(events), flaws=tuple(flaws))


def _with_epochs(recording: Recording, epochs: Any) -> Recording:
    """An epoch answers to its name, to its number as the field `value`, and to its name's tags."""
    first, length = round(epochs.tmin * recording.fs), len(epochs.times)
    names = {number: name for name, number in epochs.event_id.items()}
    # Numbers that MNE made up, for EEGLAB or for names such as `Stimulus/S  3`, are no codes.
    numbered = not recording.name.lower().endswith(".set") and not any(
        re.fullmatch(r"(.*/)?S? *[\d.]+", name) for name in names.values()
    )
    events = []
    for index, number in enumerate(epochs.events[:, 2].tolist()):
        at, name = index * length - first, names.get(number, str(number))
        fields = {"value" if numbered else "event_id": str(number)}
        if epochs.metadata is not None:
            fields |= {str(key): str(cell) for key, cell in epochs.metadata.iloc[index].items()}
        events.append(Event(at, name, _EPOCHS, fields))
        events += [Event(at, tag, "tags") for tag in name.split("/") if tag != name]
    ignored = {(), ("IGNORED",)}
    if n_dropped := sum(tuple(reasons) not in ignored for reasons in epochs.drop_log):
        log.warning("%s: %d epochs were dropped before it was saved", recording.name, n_dropped)
    joins = range(length, recording.data.shape[1], length)
    return replace(
        recording,
        events=tuple(events),
        flaws=tuple(Flaw(at, at, "its epoch does not cover the whole trial") for at in joins),
        overruling=_EPOCHS,
        epoch=range(first, first + length),
    )


def _with_event_file(recording: Recording, path: Path, raw: Any) -> Recording:
    """Add Neuracle's `evt.bdf` beside `data.bdf`, or MNE's `name-eve.fif` beside `name_raw.fif`."""
    names = []
    if path.name.lower().endswith("data.bdf"):
        names = [f"{path.name[:-8]}evt{path.suffix}"]
    elif (whole := re.sub(r"\.fif(\.gz)?$", "", path.name, flags=re.IGNORECASE)) != path.name:
        stems = (whole, re.sub(r"[-_](raw|eeg)$", "", whole))
        names = [
            f"{stem}{mark}eve.fif{gz}" for stem in stems for gz in ("", ".gz") for mark in "-_"
        ]
    if not (beside := next(filter(Path.is_file, map(path.with_name, names)), None)):
        return recording
    require_room(beside.name, n_bytes=beside.stat().st_size)
    try:
        if beside.suffix.lower() == ".bdf":
            recording = _with_annotations(recording, mne.read_annotations(beside), 0, beside.name)
        else:
            rows = np.asarray(mne.read_events(beside)).tolist()
            listed = (Event(at - raw.first_samp, str(code), beside.name) for at, _, code in rows)
            recording = replace(recording, events=(*listed, *recording.events))
    except Exception as error:
        raise FileFormatError(
            f"{beside.name} cannot be read as events ({error}); copy it again"
        ) from None
    return replace(recording, overruling=beside.name)
