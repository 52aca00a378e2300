"""Open a run's folder, however its session ended.

Replay, reports, export, evaluation and the search for a calibration all read runs through `Run`.
The recording, recording.xdf, is the primary record: the EEG, the markers and the trials' records
all come from it, and a summary that a crash left unwritten is computed from it.
"""

import contextlib
import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from acquisition.channels import channel_indices, rereferenced
from acquisition.files.xdf_loader import load_streams
from acquisition.files.xdf_writer import EEG_STREAM_ID
from acquisition.loss.filling import fill_gaps, find_lost
from app.config.loader import load_config
from app.config.schema import Config
from app.errors import BadInput
from app.runs.records import FORMAT_VERSION, TRIALS_STREAM, RunInfo, TrialRecord
from app.runs.summary import Summary, summarise
from app.runs.typed_text import TextDeltaCoder
from decoding.arrays import Floats
from stimuli.markers import BASELINE_STREAM, MARKER_STREAM

log = logging.getLogger(__name__)

T = TypeVar("T")
XdfStream = dict[str, Any]  # One stream of a recording, in pyxdf's layout.

_MIN_HOLE_S = 0.1  # The least step between timestamps that can be a lost chunk of the file.
_FIRST_FILLING_FORMAT = 4  # The first format of run whose session filled short gaps.


@dataclass(frozen=True)
class Run:
    """A stored run. Make one with `Run.open`; the recording is read when it is first needed.

    Attributes
    ----------
    folder
        The run's folder.
    info
        The content of its run.json.
    config
        The config that the session ran with.
    """

    folder: Path
    info: RunInfo
    config: Config

    @classmethod
    def open(cls, path: Path) -> "Run":
        """Open a run, given its folder or any file in it.

        Raises `BadInput` if it is not a run, is damaged, or comes from a newer release.
        """
        folder = path.parent if path.is_file() and is_run(path.parent) else path
        return cls(folder, _read_info(folder), load_config(folder / "config.yaml"))

    @cached_property
    def samples(self) -> NDArray[Any]:
        """Every column of `info.labels`, (columns, samples), as the amplifier sent them."""
        return _eeg_rows(load_streams(self.folder / "recording.xdf"), len(self.info.labels))

    @cached_property
    def eeg(self) -> Floats:
        """The channels that were decoded, less their reference, (channels, samples)."""
        n_channels = len(self.info.channels)
        rows = _eeg_rows(self._streams, n_channels + len(self.info.reference))
        return rereferenced(rows, n_channels)

    @cached_property
    def timestamps(self) -> Floats:
        """Each sample's timestamp in seconds, moved to the markers' clock but not dejittered."""
        stream = _eeg_stream(self._streams)
        raw = np.asarray(stream.get("time_stamps", ()), dtype=np.float64)
        if not len(stream.get("clock_times", ())):
            return raw
        times, offsets_s = np.asarray(stream["clock_times"]), np.asarray(stream["clock_values"])
        order = np.argsort(times)
        return np.asarray(raw + np.interp(raw, times[order], offsets_s[order]))

    @cached_property
    def markers(self) -> list[tuple[float, dict[str, Any]]]:
        """The time and the fields of every marker in order, those of rest and VEP periods too."""
        markers = self._read_messages(MARKER_STREAM, dict)
        markers += self._read_messages(BASELINE_STREAM, dict)
        return sorted(markers, key=lambda time_and_fields: time_and_fields[0])

    @cached_property
    def records(self) -> list[TrialRecord]:
        """The record of every finished trial, rest period and VEP period, in order."""
        messages = self._read_messages(TRIALS_STREAM, TrialRecord.model_validate)
        return [record for _, record in messages]

    @property
    def trials(self) -> list[TrialRecord]:
        """The records of the cued and free trials alone, valid or not."""
        return [record for record in self.records if record.is_trial]

    @cached_property
    def summary(self) -> Summary:
        """The stored summary or, if a crash left none, one that is computed from the recording."""
        try:
            stored = Summary.model_validate_json((self.folder / "summary.json").read_bytes())
        except (OSError, ValidationError):
            return summarise(self.folder, self.info, self.config, self.records, "interrupted")
        return stored.model_copy(update={"run_dir": str(self.folder.absolute())})

    def epoch(self, record: TrialRecord, n_samples: int) -> Floats | None:
        """Return `eeg` from a trial's onset on, (channels, n_samples), or None if it is incomplete.

        Short gaps are filled just as the session filled them, if its release did.
        """
        if (start := record.onset_sample) is None or start < 0:
            return None
        if (stop := start + n_samples) > self._n_intact_samples:
            return None
        eeg = self.eeg[:, start:stop]
        if self.info.format_version >= _FIRST_FILLING_FORMAT:
            eeg = fill_gaps(self.eeg, start, stop, self.info.fs)
        is_complete = eeg.shape[1] == n_samples and not find_lost(eeg).any()
        return np.ascontiguousarray(eeg) if is_complete else None

    @cached_property
    def _n_intact_samples(self) -> float:
        """The number of samples before the first damaged part of the file, or infinity.

        Onsets are stored as counts of samples, so those after the damage would be wrong. Damage
        shows as fewer samples than the file's footer states, and lies at a hole in the timestamps.
        """
        try:
            footer = _eeg_stream(self._streams)["footer"]
            n_lost = int(footer["info"]["sample_count"][0]) - len(self.timestamps)
        except (LookupError, TypeError, ValueError):
            return np.inf
        if n_lost <= 0:
            return np.inf
        message = "%s: the recording is damaged, so the trials after that are left out"
        log.warning(message, self.folder)
        holes = np.flatnonzero(np.diff(self.timestamps) > _MIN_HOLE_S)
        return int(holes[0]) + 1 if len(holes) else np.inf

    @cached_property
    def _streams(self) -> list[XdfStream]:
        """The recording's streams, with only the decoded and reference columns of the EEG."""
        columns = channel_indices(self.info.labels, [*self.info.channels, *self.info.reference])
        return load_streams(self.folder / "recording.xdf", columns)

    def _read_messages(self, name: str, parse: Callable[[Any], T]) -> list[tuple[float, T]]:
        """Return the time and `parse(fields)` of each undamaged JSON message of a named stream."""
        texts = [
            (float(time), sample[0])
            for stream in self._streams
            if stream["info"]["name"] == [name] and stream["info"]["stream_id"] != EEG_STREAM_ID
            for time, sample in zip(stream["time_stamps"], stream["time_series"], strict=True)
        ]
        coder, messages = TextDeltaCoder(), []
        for time, text in texts:
            with contextlib.suppress(ValueError, TypeError):
                messages.append((time, parse(coder.decode(json.loads(text)))))
        if n_damaged := len(texts) - len(messages):
            log.warning("%s: left out %d damaged entries of %s", self.folder, n_damaged, name)
        return messages


def _eeg_stream(streams: list[XdfStream]) -> XdfStream:
    """Return the amplifier's stream, or an empty dictionary if the file ends before its header."""
    return next((stream for stream in streams if stream["info"]["stream_id"] == EEG_STREAM_ID), {})


def _eeg_rows(streams: list[XdfStream], n_columns: int) -> NDArray[Any]:
    """Return the amplifier's values as (n_columns, samples), even if there are no samples."""
    stream = _eeg_stream(streams)
    if not len(stream.get("time_stamps", ())):
        return np.empty((n_columns, 0))
    return np.asarray(stream["time_series"]).T


def is_run(folder: Path) -> bool:
    """Return whether a folder is a run's, which it is if it holds a run.json."""
    return (folder / "run.json").is_file()


def _read_info(folder: Path) -> RunInfo:
    """Read run.json, or raise `BadInput` if it is missing, damaged or of a newer format."""
    path = folder / "run.json"
    try:
        fields = json.loads(path.read_bytes())
        version = int(fields["format_version"])
        if version <= FORMAT_VERSION:
            info = RunInfo.model_validate(fields)
            datetime.fromisoformat(info.started)  # This only checks that the date can be read.
            return info
    except OSError:
        remedy = "give a folder like DATA_DIR/sub-ID/<time>-<task>"
        raise BadInput(f"{folder} is not a run (it holds no run.json); {remedy}") from None
    except (ValueError, KeyError, TypeError, OverflowError):
        raise BadInput(f"{path} is damaged; restore it from a copy") from None
    raise BadInput(f"{folder} has format {version}, from a newer release; upgrade ssvep to open it")
