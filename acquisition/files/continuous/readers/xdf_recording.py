"""XDF files from LabRecorder and the like: one EEG stream, and every marker stream."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import FileFormatError
from acquisition.files.continuous.events import OWN_ONSET
from acquisition.files.continuous.gaps import LOST, measured_rate, stamp_gaps
from acquisition.files.continuous.readers.xdf_clock import Times, on_recorder_clock, samples_at
from acquisition.files.continuous.recording import Event, Flaw, Recording, Wiring
from acquisition.files.xdf_loader import load_streams

Stream = dict[str, Any]

_LOWEST_RATE_HZ = 40
_RATE_TOLERANCE = 0.02
_DROPPED_FRAMES = "dropped frames"


def read_xdf(path: Path, wiring: Wiring) -> Recording:
    streams = load_streams(path)
    eeg = _eeg_stream(streams, wiring.stream, path.name)
    fs, stamps = _rate(eeg), _stamps(eeg)
    data = np.asarray(eeg["time_series"], dtype=np.float64).T
    markers = sorted(marker for stream in streams for marker in _markers(stream))
    times = np.array([time for time, _ in markers])
    fault = _fault(eeg, stamps, times if not wiring.trigger_channel else times[:0])
    placed = [None] * len(times) if fault else samples_at(times, stamps, fs)
    events, flaws = [], [] if fault else stamp_gaps(stamps, fs)
    for (time, code), sample in zip(markers, placed, strict=True):
        if sample is None:
            nearest = min(int(np.searchsorted(stamps, time)), len(stamps) - 1)
            inside = stamps[0] < time < stamps[-1]
            sample = nearest + (0 if inside else round((time - stamps[nearest]) * fs))
            flaws += [Flaw(sample, sample + 1, LOST)] * int(inside)
        if code == _DROPPED_FRAMES:
            flaws.append(Flaw(sample - round(0.1 * fs), sample, "the screen dropped frames"))
        else:
            events.append(Event(sample, code))
    channels = _channels(eeg, len(data))
    labels = tuple(_text(channel, "label") for channel in channels)
    return Recording(
        name=path.name,
        data=data,
        fs=fs,
        labels=labels if all(labels) else None,
        types=tuple(_text(channel, "type") for channel in channels),
        events=tuple(events),
        flaws=tuple(flaws),
        fault=fault,
    )


def _eeg_stream(streams: list[Stream], wanted: str | None, name: str) -> Stream:
    signals = [s for s in streams if _rate(s) > 0 and not _is_text(s) and len(s["time_stamps"])]
    if wanted:
        found = [stream for stream in signals if _text(stream["info"], "name") == wanted]
    else:
        found = [stream for stream in signals if _text(stream["info"], "type").lower() == "eeg"]
        found = found or [stream for stream in signals if _rate(stream) >= _LOWEST_RATE_HZ]
    if len(found) == 1:
        return found[0]
    listing = "; ".join(map(_describe, found or streams)) or "none"
    if found:
        raise FileFormatError(
            f"{name} has {len(found)} streams that could be the EEG ({listing}); "
            + ("record with one of them only" if wanted else "name one in amplifier.stream")
        )
    raise FileFormatError(
        f"{name} has no EEG stream {f'called {wanted!r} ' if wanted else ''}with samples "
        f"(its streams: {listing}); "
        + ("correct amplifier.stream" if wanted else "check that the amplifier was recorded")
    )


def _fault(eeg: Stream, stamps: Times, marker_times: Times) -> str | None:
    fs, rate = _rate(eeg), measured_rate(stamps)
    stream = f"stream {_text(eeg['info'], 'name')!r}"
    if fs < _LOWEST_RATE_HZ:
        return f"{stream} is sampled at {fs:g} Hz, too slowly for SSVEP; choose the EEG's stream"
    if not np.isfinite(stamps).all() or abs(rate / fs - 1) > _RATE_TOLERANCE:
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


def _markers(stream: Stream) -> list[tuple[float, str]]:
    name = _text(stream["info"], "name")
    is_markers = _is_text(stream) or not _rate(stream)
    if not is_markers or (name.startswith("ssvep-") and name != "ssvep-markers"):
        return []
    if not _is_text(stream) and _text(stream["info"], "channel_count") != "1":
        return []  # an irregular signal, such as gaze
    read = _own_code if name == "ssvep-markers" else str
    pairs = zip(_stamps(stream), stream["time_series"], strict=True)
    codes = [(float(time), read(str(sample[0]))) for time, sample in pairs if np.isfinite(time)]
    return [(time, code) for time, code in codes if code]


def _own_code(marker: str) -> str:
    """Reduce one of our own markers, as another recorder stored it, to a code or to nothing."""
    try:
        fields = dict(json.loads(marker))
    except (ValueError, TypeError):
        return marker
    if fields.get("event") == "onset" and fields.get("target") is not None:
        return OWN_ONSET.format(fields["target"])
    return _DROPPED_FRAMES if fields.get("dropped_frames") else ""


def _stamps(stream: Stream) -> Times:
    keys = ("time_stamps", "clock_times", "clock_values")
    return on_recorder_clock(*(np.asarray(stream[key], dtype=np.float64) for key in keys))


def _channels(stream: Stream, count: int) -> list[Any]:
    node = stream["info"]
    for tag in ("desc", "channels"):
        node = (node.get(tag) or [None])[0]
        node = node if isinstance(node, dict) else {}
    channels = node.get("channel") or []
    return list(channels) if len(channels) == count else [None] * count


def _text(node: Any, tag: str) -> str:
    values = node.get(tag) if isinstance(node, dict) else None
    return str(values[0] or "").strip() if values else ""


def _rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _is_text(stream: Stream) -> bool:
    return _text(stream["info"], "channel_format") == "string"


def _describe(stream: Stream) -> str:
    kind = "text" if _is_text(stream) else f"{_rate(stream):g} Hz"
    return f"{_text(stream['info'], 'name')!r}, {kind}, {len(stream['time_stamps'])} samples"
