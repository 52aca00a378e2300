"""XDF files from LabRecorder and the like: one EEG stream, and every marker stream."""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acquisition.errors import FileFormatError
from acquisition.files.continuous.gaps import LOST, measured_rate, stamp_gaps
from acquisition.files.continuous.readers.xdf_clock import Times, on_recorder_clock, samples_at
from acquisition.files.continuous.recording import (
    LOWEST_RATE_HZ,
    NOT_COVERED,
    ColumnSettings,
    Event,
    Flaw,
    Recording,
)
from acquisition.files.xdf_loader import load_streams

Stream = dict[str, Any]

OWN_ONSET = "ssvep target {}"  # our own onset marker, in a file that another recorder wrote

_HIGHEST_RATE_HZ = 1e6
_RATE_TOLERANCE = 0.02
_DROPPED_FRAMES = "dropped frames"
_RESTARTED = "the amplifier was restarted"


class _Marker(NamedTuple):
    time: float
    code: str
    source: str


def read_xdf(path: Path, wiring: ColumnSettings) -> Recording:
    streams = [stream for stream in load_streams(path) if len(stream["time_stamps"])]
    for stream in streams:
        stream["stamps"] = _stamps(stream)
    parts = _eeg_streams(streams, wiring.stream, path.name)
    fs, labels = _rate(parts[0]), _labels(parts[0])
    markers = sorted(_markers(streams))
    times = np.array([] if wiring.trigger_channel else [marker.time for marker in markers])
    fault = _fault(parts, times)
    events: list[Event] = []
    flaws: list[Flaw] = []
    placed = [(round(fs + 1) * index, "") for index in range(len(markers))]  # only to be listed
    if not fault:
        placed, flaws = _place(np.array([marker.time for marker in markers]), parts, fs)
    for (_, code, source), (sample, lost) in zip(markers, placed, strict=True):
        if code == _DROPPED_FRAMES:
            flaws.append(Flaw(sample - round(0.1 * fs), sample, "the screen dropped frames"))
        else:
            events.append(Event(sample, code, source, fault=lost))
    return Recording(
        name=path.name,
        data=np.concatenate([_columns(part, labels) for part in parts], axis=1, dtype=np.float64),
        fs=fs,
        labels=labels if all(labels) else None,
        types=tuple(_text(channel, "type") for channel in _channels(parts[0])),
        events=tuple(events),
        flaws=tuple(flaws),
        fault=fault,
    )


def _place(
    times: Times, parts: list[Stream], fs: float
) -> tuple[list[tuple[int, str]], list[Flaw]]:
    """Return each marker's sample, with a reason if it has none of its own, and the breaks."""
    placed, flaws, offset = [], [], 0
    splits = np.searchsorted(times, [part["stamps"][0] - 0.5 / fs for part in parts[1:]])
    for part, own in zip(parts, np.split(times, splits), strict=True):
        stamps = part["stamps"]
        flaws += [Flaw(a + offset, b + offset, why) for a, b, why in stamp_gaps(stamps, fs)]
        flaws += [Flaw(offset, offset, _RESTARTED)] * bool(offset)
        for time, sample in zip(own, samples_at(own, stamps, fs), strict=True):
            lost = ""
            if sample is None or sample >= len(stamps):
                sample = int(np.searchsorted(stamps, time))
                lost = LOST if stamps[0] < time < stamps[-1] else _RESTARTED
                if (time <= stamps[0] and not offset) or (time >= stamps[-1] and part is parts[-1]):
                    lost = NOT_COVERED
                flaws += [Flaw(offset + sample, offset + sample, LOST)] * (lost == LOST)
            placed.append((offset + sample, lost))
        offset += len(stamps)
    return placed, flaws


def _eeg_streams(streams: list[Stream], wanted: str | None, name: str) -> list[Stream]:
    """Return the EEG's stream, or the streams that follow each other if its app was restarted."""
    found = [stream for stream in streams if _rate(stream) > 0 and not _is_text(stream)]
    if wanted:
        found = [stream for stream in found if _text(stream["info"], "name") == wanted]
    typed = [stream for stream in found if _text(stream["info"], "type").lower() == "eeg"]
    found = typed or [stream for stream in found if wanted or _rate(stream) >= LOWEST_RATE_HZ]
    found.sort(key=lambda stream: stream["stamps"][0])
    n_names = len({_text(stream["info"], "name") for stream in found})
    alike = len({(_rate(stream), *sorted(_labels(stream))) for stream in found}) == 1
    if n_names == 1 and alike and _follow_each_other(found):
        return found
    listing = "; ".join(map(_describe, found or streams)) or "none"
    if found:
        remedy = "name one in amplifier.stream"
        if n_names == 1:
            cause = "they overlap in time" if alike else "their rates or channels differ"
            remedy = f"{cause}, so they cannot be joined; record with one of them only"
        raise FileFormatError(
            f"{name} has {len(found)} streams that could be the EEG ({listing}); {remedy}"
        )
    raise FileFormatError(
        f"{name} has no EEG stream {f'called {wanted!r} ' if wanted else ''}with samples "
        f"(its streams: {listing}); "
        + ("correct amplifier.stream" if wanted else "check that the amplifier was recorded")
    )


def _follow_each_other(streams: list[Stream]) -> bool:
    spans = sorted((stream["stamps"][0], stream["stamps"][-1]) for stream in streams)
    return all(one[1] < other[0] for one, other in pairwise(spans))


def _columns(stream: Stream, labels: tuple[str, ...]) -> Any:
    own, values = _labels(stream), np.asarray(stream["time_series"]).T
    return values if own == labels else values[np.argsort(own)[np.argsort(np.argsort(labels))]]


def _fault(parts: list[Stream], marker_times: Times) -> str | None:
    eeg = max(parts, key=lambda part: len(part["stamps"]))
    fs, rate = _rate(eeg), measured_rate(eeg["stamps"])
    stamps = np.concatenate([part["stamps"] for part in parts])
    stream = f"stream {_text(eeg['info'], 'name')!r}"
    if fs < LOWEST_RATE_HZ:
        return f"{stream} is sampled at {fs:g} Hz, too slowly for SSVEP; choose the EEG's stream"
    if not np.isfinite(stamps).all() or not abs(rate / fs - 1) <= _RATE_TOLERANCE:
        return (
            f"{stream} declares {fs:g} Hz, but its time stamps show {rate:.4g} Hz, so flicker "
            "frequencies cannot be measured in it; check the rate in the amplifier's app, and "
            "that its link loses no samples"
        )
    if len(marker_times) and (marker_times[0] > stamps[-1] or marker_times[-1] < stamps[0]):
        return (
            f"no marker falls within {stream}, so they are on different clocks; record with LSL "
            "time stamps (muse-lsl: --lsltime), or set amplifier.trigger_channel"
        )
    return None


def _markers(streams: list[Stream]) -> Iterator[_Marker]:
    """Streams of one name are one source only if each follows the last. So is each channel."""
    namesakes = defaultdict(list)
    for stream in streams:
        name = _text(stream["info"], "name")
        is_signal = not _is_text(stream) and (_rate(stream) or len(_channels(stream)) != 1)
        if not is_signal and (name == "ssvep-markers" or not name.startswith("ssvep-")):
            namesakes[name].append(stream)
    for name, own in namesakes.items():
        read, is_one = _own_code if name == "ssvep-markers" else str, _follow_each_other(own)
        for number, stream in enumerate(own, start=1):
            title = name if is_one else f"{name} {number}"
            for time, sample in zip(stream["stamps"], stream["time_series"], strict=True):
                for channel, value in enumerate(sample):
                    source = f"{title} channel {channel + 1}" if channel else title
                    if np.isfinite(time) and (code := read(str(value))):
                        yield _Marker(float(time), code, source)


def _own_code(marker: str) -> str:
    """Reduce one of our own markers, as another recorder stored it, to a code or to nothing."""
    try:
        fields = dict(json.loads(marker))
    except (ValueError, TypeError, RecursionError):
        return marker
    if fields.get("event") == "onset" and fields.get("target") is not None:
        return OWN_ONSET.format(fields["target"])
    return _DROPPED_FRAMES if fields.get("dropped_frames") else ""


def _stamps(stream: Stream) -> Times:
    keys = ("time_stamps", "clock_times", "clock_values")
    return on_recorder_clock(*(np.asarray(stream[key], dtype=np.float64) for key in keys))


def _labels(stream: Stream) -> tuple[str, ...]:
    return tuple(_text(channel, "label") for channel in _channels(stream))


def _channels(stream: Stream) -> list[Any]:
    node, count = stream["info"], len(stream["time_series"][0])
    for tag in ("desc", "channels"):
        node = (node.get(tag) or [None])[0]
        node = node if isinstance(node, dict) else {}
    channels = node.get("channel") or []
    return list(channels) if len(channels) == count else [None] * count


def _text(node: Any, tag: str) -> str:
    values = node.get(tag) if isinstance(node, dict) else None
    return str(values[0] or "").strip() if values else ""


def _rate(stream: Stream) -> float:
    rate = float(_text(stream["info"], "nominal_srate") or 0)
    return rate if 0 < rate < _HIGHEST_RATE_HZ else 0.0


def _is_text(stream: Stream) -> bool:
    return _text(stream["info"], "channel_format") == "string"


def _describe(stream: Stream) -> str:
    kind = "text" if _is_text(stream) else f"{_rate(stream):g} Hz"
    return f"{_text(stream['info'], 'name')!r}, {kind}, {len(stream['time_stamps'])} samples"
