"""An amplifier whose own app streams over LSL: find its stream, pull from it, and find it again.

`Inlet` implements the `Amplifier` interface, and every call to liblsl has a deadline. After a
stream is lost, only what seems the same source is accepted back, since another stream of the same
name could be someone else's EEG. Each `info` here is a pylsl `StreamInfo`.
"""

import contextlib
import math
import queue
import time
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pylsl
from numpy.typing import NDArray
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from acquisition.errors import AcquisitionFailure, UnusableStream
from acquisition.live.amplifier import StreamDescription, StreamLost
from acquisition.live.streams import eeg_candidates, is_same_source, is_signal, list_found

_RESOLVE_S = 1.0  # How long one search for streams takes. In under 0.5 s, liblsl can miss one.
_OPEN_TIMEOUT_S = 5.0  # How long each step of opening a stream may take.
_BACKLOG_S = 60  # How much signal liblsl keeps that has not been pulled yet.
_MAX_CHUNK_SAMPLES = 1024  # The most samples that one pull returns.
_MAX_OVERLAP_S = 0.5  # How long before its old stream ends a restarting app may open the new one.
_REOPEN_AFTER_S = 10.0  # How long our stream may be listed but silent before it is opened afresh.


class Inlet:
    """The receiver of one LSL stream of EEG.

    It gives raw timestamps, because liblsl's own recovery and dejittering would both hide lost
    samples.

    Parameters
    ----------
    name
        The stream's name, or None to take the only stream of EEG that there is.
    timeout_s
        How long `try_connect` may find nothing, from its first call, before it raises an error.

    Attributes
    ----------
    new_id_after_s
        After this much silence, a lone stream of our name on our computer is taken even if it has
        another source ID, since some apps make one up at each launch. It is infinite at first.
    """

    description: StreamDescription

    def __init__(self, name: str | None, timeout_s: float) -> None:
        self._name, self._timeout_s = name, timeout_s
        self._inlet: Any = None  # This is pylsl's inlet while the stream is open.
        self._info: Any = None  # This identifies the stream that was opened last.
        self._resolver: Any = None  # This lists streams in the background while ours is silent.
        self._list_complete_time = self.new_id_after_s = math.inf
        self._noted_uids: set[str] = set()  # These are the streams that the operator was told of.
        self._rival_ids: dict[
            str, str
        ] = {}  # The source IDs of those that ran beside ours, by UID.
        self._deadline, self._last_arrival = math.inf, -math.inf
        self._last_wall_time = -math.inf  # This is `_last_arrival` by the wall clock.
        self._listed_since = math.inf  # Our stream has been listed, but silent, since this time.
        self.notes: queue.SimpleQueue[str] = queue.SimpleQueue()

    def open(self) -> None:
        """Do nothing: the amplifier's own app sends the stream, so there is nothing to start."""

    def try_connect(self) -> bool:
        """Search once for the stream, open it if it is there, and return whether it was.

        Raises `AcquisitionFailure` if the time is up or the stream does not answer, and
        `UnusableStream` if several streams match or the one that does holds no signal.
        """
        self._deadline = min(self._deadline, time.monotonic() + self._timeout_s)
        visible = pylsl.resolve_streams(_RESOLVE_S)
        if not (matches := eeg_candidates(visible, self._name)):
            if time.monotonic() < self._deadline:
                return False
            wanted = f"named {self._name!r}" if self._name else "of EEG"
            raise AcquisitionFailure(
                f"no LSL stream {wanted} appeared in {self._timeout_s:g} s ({list_found(visible)});"
                " start the amplifier's LSL app, check amplifier.stream and the firewall, "
                "or try --simulate"
            )
        if len(matches) > 1:
            listing = list_found(matches)
            remedy = "rename or stop all but one" if self._name else "set amplifier.stream to one"
            raise UnusableStream(f"several streams could be the EEG ({listing}); {remedy}")
        if not is_signal(matches[0]):
            raise UnusableStream(
                f"stream {matches[0].name()!r} has no numeric samples at a regular rate; "
                f"set amplifier.stream to the EEG ({list_found(visible)})"
            )
        try:
            self._open_stream(matches[0], expected=None)
        except (LostError, LslTimeoutError):
            raise AcquisitionFailure(
                f"stream {matches[0].name()!r} is listed but does not answer; restart its app, "
                "and let TCP and UDP ports 16571 to 16604 through the firewall"
            ) from None
        return True

    def reconnect(self) -> bool:
        """Open the same source's stream if it has come back, and return whether it has.

        The search runs in the background, so that samples which were only late need not wait for
        it. The operator gets a note about each other stream of the same name.

        A stream that stays listed but silent is opened afresh. Its sender may have dropped the
        connection unheard, as it does while this computer sleeps, and liblsl would wait for ever.
        """
        now = pylsl.local_clock()
        if self._resolver is None:
            self._resolver = pylsl.ContinuousResolver(forget_after=2 * _RESOLVE_S)
            self._list_complete_time = now + _RESOLVE_S
        if now < self._list_complete_time:  # Until then, any stream may seem to be the only one.
            return False
        listed = self._resolver.results()
        is_listed = any(info.uid() == self._info.uid() for info in listed)
        self._listed_since = min(self._listed_since, now) if is_listed else math.inf
        is_connected = self._inlet is not None and now - self._listed_since < _REOPEN_AFTER_S
        kind = self._info.name(), self._info.type()
        namesakes = [info for info in listed if (info.name(), info.type()) == kind]
        for info in namesakes:
            is_open = info.uid() == self._info.uid() and is_connected
            if is_open or info.uid() in self._rival_ids:
                continue
            with contextlib.suppress(LostError, LslTimeoutError):
                is_new_source = not is_same_source(info, self._info)
                if self._continues_our_stream(info, namesakes):
                    self._open_stream(info, expected=self.description)
                    if is_new_source:
                        self.notes.put(f"Stream {info.name()!r} is back with a new source ID.")
                    return True
                self._note_refusal(info)
        return False

    def pull(self, timeout_s: float) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Return what arrives within `timeout_s`: (samples, columns), and the raw timestamps.

        Raises `StreamLost` if the sender has gone.
        """
        if self._inlet is None:
            time.sleep(timeout_s)
            raise StreamLost
        try:
            chunk, timestamps = self._inlet.pull_chunk(timeout_s, _MAX_CHUNK_SAMPLES, min_samples=1)
        except LostError:
            self._inlet = None
            raise StreamLost from None
        if len(timestamps):
            self._resolver = None
            self._note_arrival()
        return chunk, timestamps

    def clock_offset(self) -> float | None:
        """Return liblsl's latest measure of the local clock less the sender's, if it has one."""
        try:
            return None if self._inlet is None else float(self._inlet.time_correction(0.0))
        except (LostError, LslTimeoutError):
            return None

    def close(self) -> None:
        """Close the stream, and end any search for it."""
        self._inlet = self._resolver = None

    def _continues_our_stream(self, info: Any, namesakes: list[Any]) -> bool:
        """Return whether one of the listed `namesakes` comes from the amplifier that was connected.

        The source ID is not enough, because every OpenBCI GUI has the same one. But an app cannot
        have run beside itself, so the new stream must have begun after the old one's last sample,
        and the old one must be gone. That sample's age includes any time for which this computer
        slept, which only the wall clock is sure to count.
        """
        ours = self._info
        if info.uid() == ours.uid():
            return True
        neighbours = [other.uid() for other in namesakes if other.hostname() == ours.hostname()]
        if info.uid() not in neighbours:
            return False
        has_only_stalled = self._inlet is not None and ours.uid() in neighbours
        may_have_new_id = (
            len(neighbours) == 1
            and info.source_id() not in self._rival_ids.values()
            and self._silence_s > self.new_id_after_s
        )
        may_be_ours = not has_only_stalled and (is_same_source(info, ours) or may_have_new_id)
        if not may_be_ours and info.uid() in self._noted_uids:  # Its age has been asked for once.
            return False
        offset_s = pylsl.StreamInlet(info, recover=False).time_correction(_OPEN_TIMEOUT_S)
        if pylsl.local_clock() - (info.created_at() + offset_s) > self._silence_s + _MAX_OVERLAP_S:
            self._rival_ids[info.uid()] = info.source_id()
            return False
        return may_be_ours

    @property
    def _silence_s(self) -> float:
        by_lsl_clock_s = float(pylsl.local_clock() - self._last_arrival)
        return max(by_lsl_clock_s, time.time() - self._last_wall_time)

    def _note_refusal(self, info: Any) -> None:
        if info.uid() not in self._noted_uids:
            self._noted_uids.add(info.uid())
            self.notes.put(
                f"Another stream named {info.name()!r}, on {info.hostname()}, is not the "
                "amplifier that this session began with, so it is not used for now."
            )

    def _open_stream(self, info: Any, expected: StreamDescription | None) -> None:
        """Subscribe to a stream. After a loss, it must have the format of the `expected` one."""
        inlet = pylsl.StreamInlet(info, max_buflen=_BACKLOG_S, recover=False, as_numpy=True)
        description = StreamDescription.parse(inlet.info(_OPEN_TIMEOUT_S).as_xml())
        if expected is not None and _sample_format(description) != _sample_format(expected):
            raise AcquisitionFailure(
                f"stream {description.name!r} came back with other channels or another rate; "
                "restore its settings, and restart its app"
            )
        inlet.time_correction(_OPEN_TIMEOUT_S)  # Only the first measurement takes any time.
        inlet.open_stream(_OPEN_TIMEOUT_S)
        if self._info is None or info.uid() != self._info.uid():
            self._note_arrival()
        self._inlet, self._info, self.description = inlet, info, description
        self._listed_since = math.inf

    def _note_arrival(self) -> None:
        self._last_arrival, self._last_wall_time = pylsl.local_clock(), time.time()
        self._listed_since = math.inf


def _sample_format(description: StreamDescription) -> tuple[object, ...]:
    """Return all that must stay the same for a stream to go on in one recording."""
    value_type = ElementTree.fromstring(description.xml).findtext("channel_format")
    return description.fs, description.n_channels, description.labels, value_type
