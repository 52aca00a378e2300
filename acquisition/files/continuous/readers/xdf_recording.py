"""Read an XDF file from LabRecorder or a similar recorder as a `Recording`.

`formats.read_recording` calls `read_xdf`. A run's own recording is not read here, but by
`app.runs`. An XDF file holds any number of LSL streams. This module chooses the EEG's stream, and
turns the markers of every marker stream into events on the EEG's samples. If the amplifier's app
was restarted, the EEG is in several streams of one name, its *segments*, which are joined.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acquisition.errors import FileFormatError
from acquisition.files.continuous import gaps, lost_samples
from acquisition.files.continuous.readers.xdf_clock import samples_at, to_recorder_clock
from acquisition.files.continuous.recording import BadSpan, ColumnSettings, Event, Recording
from acquisition.files.xdf_loader import load_streams
from acquisition.loss.skips import insert_lost_rows, insert_lost_timestamps

SSVEP_ONSET_CODE = "ssvep target {}"  # The code given to ssvep's onset marker, by target.

_SSVEP_MARKERS = "ssvep-markers"  # The stream of a session's trials, which any recorder can store.
_MAX_RATE_HZ = 1e6  # The declared rate from which a header is taken to be damaged.
_MAX_RATE_ERROR = 0.02  # The fraction by which the measured rate may differ from the declared one.
_DROPPED_FRAMES = "dropped frames"  # The code that ssvep's report of dropped frames gets.
_RESTARTED = "the amplifier was restarted"


class _Marker(NamedTuple):
    """A marker's time in seconds on the recorder's clock, its text, and its source's name."""

    time: float
    code: str
    source: str


class _Stream:
    """One of pyxdf's streams, which must have samples, with its header parsed.

    Attributes
    ----------
    name, content_type
        The stream's LSL name, and its type, such as `EEG`.
    fs
        The declared sampling rate in Hz, or 0 if the stream is irregular or the rate is absurd.
    is_text
        Whether the samples are strings.
    samples, timestamps
        The values, (samples, channels), and their times in seconds on the recorder's clock.
    labels, types
        One for each channel. All are empty strings unless the header describes every channel.
    """

    def __init__(self, stream: dict[str, Any]) -> None:
        info, self.samples = stream["info"], stream["time_series"]
        keys = ("time_stamps", "clock_times", "clock_values")
        self.timestamps = to_recorder_clock(*(np.asarray(stream[key], np.float64) for key in keys))
        self.name, self.content_type = _child_text(info, "name"), _child_text(info, "type")
        declared_hz = float(_child_text(info, "nominal_srate") or 0)
        self.fs = declared_hz if 0 < declared_hz < _MAX_RATE_HZ else 0.0
        self.is_text = _child_text(info, "channel_format") == "string"
        channels = _children(_children(_children(info, "desc")[0], "channels")[0], "channel")
        if len(channels) != len(self.samples[0]):
            channels = [None] * len(self.samples[0])
        self.labels = tuple(_child_text(channel, "label") for channel in channels)
        self.types = tuple(_child_text(channel, "type") for channel in channels)

    def __str__(self) -> str:
        kind = "text" if self.is_text else f"{self.fs:g} Hz"
        return f"{self.name!r}, {kind}, {len(self.timestamps)} samples"

    def restore_lost_rows(self) -> None:
        """Put in a row of NaN for each sample that a counter or the timestamps skip, if few do."""
        samples = np.asarray(self.samples)
        counters = samples.T[lost_samples.counter_columns(self.labels)]
        marks_own_losses = np.isnan(samples).all(axis=1).any()
        timestamps = None if marks_own_losses else self.timestamps
        if (n_skipped := lost_samples.count_lost(counters, timestamps, self.fs)).any():
            self.samples = insert_lost_rows(samples, n_skipped)
            self.timestamps = insert_lost_timestamps(self.timestamps, n_skipped, self.fs)

    def values_for(self, labels: tuple[str, ...]) -> Any:
        """Return the values, (channels, samples), for the stream's `labels` in any order."""
        values = np.asarray(self.samples).T
        if self.labels == labels:
            return values
        alphabetical_rank = np.argsort(np.argsort(labels))
        return values[np.argsort(self.labels)[alphabetical_rank]]


def read_xdf(path: Path, settings: ColumnSettings) -> Recording:
    """Read an XDF file's EEG and markers. Raise `FileFormatError` if the EEG's stream is unclear.

    If the EEG's timing cannot be trusted, the recording gets an `error`. Its markers are then put
    a second apart, only so that their codes can be listed. ssvep reports dropped frames when a
    flicker ends, so the 0.1 s before such a marker becomes a bad span, which drops that trial.
    """
    streams = [_Stream(stream) for stream in load_streams(path) if len(stream["time_stamps"])]
    segments = _choose_eeg(streams, settings.stream, path.name)
    for segment in segments:
        segment.restore_lost_rows()
    fs, labels = segments[0].fs, segments[0].labels
    markers = sorted(_read_markers(streams))
    error = _find_timing_error(segments, [] if settings.trigger_channel else markers)
    bad_spans: list[BadSpan] = []
    if error:
        events = [Event(i * round(fs + 1), m.code, m.source) for i, m in enumerate(markers)]
    else:
        events, bad_spans = _place_markers(markers, segments)
    for sample in (event.sample for event in events if event.code == _DROPPED_FRAMES):
        bad_spans.append(BadSpan(sample - round(0.1 * fs), sample, "the screen dropped frames"))
    return Recording(
        name=path.name,
        data=np.concatenate([s.values_for(labels) for s in segments], axis=1, dtype=np.float64),
        fs=fs,
        labels=labels if all(labels) else None,
        types=segments[0].types,
        events=tuple(event for event in events if event.code != _DROPPED_FRAMES),
        bad_spans=tuple(bad_spans),
        error=error,
        timestamps=None if error else np.concatenate([s.timestamps for s in segments]),
    )


def _place_markers(
    markers: list[_Marker], segments: list[_Stream]
) -> tuple[list[Event], list[BadSpan]]:
    """Return an event for each of the sorted markers, and the gaps in and between the segments.

    Samples are counted through the joined segments. A marker that falls where there is no EEG is
    put on the next sample, with a `drop_reason`.
    """
    events, bad_spans, offset, fs = [], [], 0, segments[0].fs
    times = np.array([marker.time for marker in markers])
    splits = np.searchsorted(times, [segment.timestamps[0] - 0.5 / fs for segment in segments[1:]])
    for segment, (first, stop) in zip(segments, pairwise([0, *splits, len(times)]), strict=True):
        timestamps = segment.timestamps
        for gap in gaps.find_timestamp_gaps(timestamps, fs):
            bad_spans.append(BadSpan(offset + gap.start, offset + gap.stop, gap.reason))
        if offset:
            bad_spans.append(BadSpan(offset, offset, _RESTARTED))
        samples = samples_at(times[first:stop], timestamps, fs)
        for (time, code, source), sample in zip(markers[first:stop], samples, strict=True):
            reason = ""
            if sample is None or sample >= len(timestamps):
                sample = int(np.searchsorted(timestamps, time))
                is_before_all = segment is segments[0] and time <= timestamps[0]
                is_after_all = segment is segments[-1] and time >= timestamps[-1]
                reason = gaps.NOT_COVERED if is_before_all or is_after_all else _RESTARTED
                if timestamps[0] < time < timestamps[-1]:
                    reason = gaps.SAMPLES_LOST
                    bad_spans.append(BadSpan(offset + sample, offset + sample, reason))
            events.append(Event(offset + sample, code, source, drop_reason=reason))
        offset += len(timestamps)
    return events, bad_spans


def _choose_eeg(streams: list[_Stream], wanted: str | None, file_name: str) -> list[_Stream]:
    """Return the EEG's segments in order of time. Usually there is only one.

    The candidates are the regular numeric streams, called `wanted` if the config names one. Those
    of the type EEG are preferred. Failing those, and a name, any that is fast enough will do.
    Several candidates must share their name, rate and channels, and must not overlap in time.
    """
    found = [s for s in streams if s.fs > 0 and not s.is_text and (not wanted or s.name == wanted)]
    typed_as_eeg = [stream for stream in found if stream.content_type.lower() == "eeg"]
    found = typed_as_eeg or [stream for stream in found if wanted or stream.fs >= gaps.MIN_RATE_HZ]
    found.sort(key=lambda stream: stream.timestamps[0])
    share_name = len({stream.name for stream in found}) == 1
    share_format = len({(stream.fs, *sorted(stream.labels)) for stream in found}) == 1
    if share_name and share_format and _are_consecutive(found):
        return found
    listing = "; ".join(map(str, found or streams)) or "none"
    if found:
        remedy = "name one in amplifier.stream"
        if share_name:
            cause = "they overlap in time" if share_format else "their rates or channels differ"
            remedy = f"{cause}, so they cannot be joined; record with one of them only"
        raise FileFormatError(
            f"{file_name} has {len(found)} streams that could be the EEG ({listing}); {remedy}"
        )
    called = f"called {wanted!r} " if wanted else ""
    remedy = "correct amplifier.stream" if wanted else "check that the amplifier was recorded"
    raise FileFormatError(
        f"{file_name} has no EEG stream {called}with samples (its streams: {listing}); {remedy}"
    )


def _are_consecutive(streams: list[_Stream]) -> bool:
    """Return whether no two of the streams overlap in time."""
    spans = sorted((stream.timestamps[0], stream.timestamps[-1]) for stream in streams)
    return all(end < next_start for (_, end), (next_start, _) in pairwise(spans))


def _find_timing_error(segments: list[_Stream], markers: list[_Marker]) -> str | None:
    """Return why the EEG's rate or the sorted markers' clock is unusable, with the remedy, or None.

    The rate is measured on the longest segment. Markers that all miss the EEG are on another clock,
    as when muse-lsl timestamps its EEG with the Unix time.
    """
    longest = max(segments, key=lambda segment: len(segment.timestamps))
    fs, measured_hz = longest.fs, gaps.measure_rate(longest.timestamps)
    timestamps = np.concatenate([segment.timestamps for segment in segments])
    stream = f"stream {longest.name!r}"
    if fs < gaps.MIN_RATE_HZ:
        return f"{stream} is sampled at {fs:g} Hz, too slowly for SSVEP; choose the EEG's stream"
    if not np.isfinite(timestamps).all() or not abs(measured_hz / fs - 1) <= _MAX_RATE_ERROR:
        return (
            f"{stream} declares {fs:g} Hz, but its time stamps show {measured_hz:.4g} Hz, so "
            "flicker frequencies cannot be measured in it; check the rate in the amplifier's app, "
            "and that its link loses no samples"
        )
    if markers and (markers[0].time > timestamps[-1] or markers[-1].time < timestamps[0]):
        return (
            f"no marker falls within {stream}, so they are on different clocks; record with LSL "
            "time stamps (`muselsl stream --lsltime`), or set amplifier.trigger_channel"
        )
    return None


def _read_markers(streams: list[_Stream]) -> Iterator[_Marker]:
    """Yield the markers of every stream of text, and of every irregular stream of one number.

    Streams of one name are one source if they are consecutive, as after a restart, and are numbered
    otherwise. Each further channel of a stream is a source of its own. Of ssvep's own streams, only
    the one that marks trials is read.
    """
    streams_by_name = defaultdict(list)
    for stream in streams:
        holds_markers = stream.is_text or (stream.fs == 0 and len(stream.labels) == 1)
        is_ignored = stream.name.startswith("ssvep-") and stream.name != _SSVEP_MARKERS
        if holds_markers and not is_ignored:
            streams_by_name[stream.name].append(stream)
    for name, group in streams_by_name.items():
        is_one_source = _are_consecutive(group)
        for number, stream in enumerate(group, start=1):
            stream_name = name if is_one_source else f"{name} {number}"
            for time, sample in zip(stream.timestamps, stream.samples, strict=True):
                for channel, text in enumerate(map(str, sample)):
                    source = f"{stream_name} channel {channel + 1}" if channel else stream_name
                    code = _ssvep_marker_to_code(text) if name == _SSVEP_MARKERS else text
                    if code and np.isfinite(time):
                        yield _Marker(float(time), code, source)


def _ssvep_marker_to_code(marker: str) -> str:
    """Return the code for a cued onset or for dropped frames, and nothing for other events."""
    try:
        fields = dict(json.loads(marker))
    except (ValueError, TypeError, RecursionError):
        return marker
    if fields.get("event") == "onset" and fields.get("target") is not None:
        return SSVEP_ONSET_CODE.format(fields["target"])
    return _DROPPED_FRAMES if fields.get("dropped_frames") else ""


def _children(element: Any, tag: str) -> list[Any]:
    """Return the children called `tag` in pyxdf's form of XML, or `[None]` if there are none.

    pyxdf gives an element as a dict of lists of children, as its text, or as None if it is empty.
    """
    children = element.get(tag) if isinstance(element, dict) else None
    return children or [None]


def _child_text(element: Any, tag: str) -> str:
    return str(_children(element, tag)[0] or "").strip()
