"""The interface between the engine and a source of live EEG.

An LSL `Inlet`, a BrainFlow `Headset` and the virtual participant each implement `Amplifier`. To add
another kind of source, implement it too, and choose it in `app/session/devices.py`.
"""

import queue
from dataclasses import dataclass
from typing import Any, Protocol
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

# The format in which integers are recorded, with the same values and NaN. None can do so for int64.
_FLOAT_FORMATS = {"int8": "float32", "int16": "float32", "int32": "double64"}


class StreamLost(Exception):
    """The connection to the amplifier is gone. `Amplifier.reconnect` may bring it back."""


@dataclass(frozen=True)
class StreamDescription:
    """What a stream declares about itself.

    Attributes
    ----------
    name
        The stream's name.
    fs
        The declared sampling rate in Hz, which may not be the true one.
    n_channels
        The number of columns, whether they hold EEG or not.
    labels
        The label of each column, or None unless the stream names them all.
    xml
        The whole description, as LSL's `<info>` document.
    """

    name: str
    fs: float
    n_channels: int
    labels: tuple[str, ...] | None
    xml: str

    @classmethod
    def parse(cls, xml: str) -> "StreamDescription":
        """Read a description from LSL's `<info>` document."""
        info = ElementTree.fromstring(xml)
        n_channels = int(info.findtext("channel_count", "0"))
        channels = info.findall("desc/channels/channel")
        labels = tuple(channel.findtext("label", "").strip() for channel in channels)
        names_all = len(labels) == n_channels and all(labels)
        fs = float(info.findtext("nominal_srate", "0"))
        return cls(info.findtext("name", ""), fs, n_channels, labels if names_all else None, xml)

    def header(self, fs: float) -> str:
        """Return the stream's XML header for a recording whose measured rate is `fs` Hz.

        If the declared rate differs, it is kept in the header as `desc/declared_srate`. Integers
        of up to 32 bits are recorded as floats, so that a lost sample can be NaN, and their format
        is kept as `desc/declared_format`.
        """
        info, declared = ElementTree.fromstring(self.xml), {}
        if fs != self.fs:
            declared["declared_srate"] = repr(self.fs)
            for rate in info.findall("nominal_srate"):
                rate.text = repr(fs)
        for value_format in info.findall("channel_format"):
            if value_format.text in _FLOAT_FORMATS:
                declared["declared_format"] = value_format.text
                value_format.text = _FLOAT_FORMATS[value_format.text]
        if not declared:
            return self.xml
        if (desc := info.find("desc")) is None:
            desc = ElementTree.SubElement(info, "desc")
        for tag, text in declared.items():
            ElementTree.SubElement(desc, tag).text = text
        return ElementTree.tostring(info, encoding="unicode")


class Amplifier(Protocol):
    """A source of live EEG. No method may block for long.

    The engine calls `open`, and then `try_connect` until that succeeds. From then on the
    acquisition thread calls `pull`, `clock_offset` and `reconnect`, until the engine calls `close`.

    Attributes
    ----------
    description
        The stream's rate and columns. It exists once `try_connect` has succeeded.
    notes
        Sentences for the operator, which any thread may add. The engine takes and shows them.
    marks_own_losses
        Optional, and False if it is absent. Whether `pull` gives a row of NaN for each lost sample.
        Otherwise losses are looked for in the timestamps.
    """

    description: StreamDescription
    notes: queue.SimpleQueue[str]

    def open(self) -> None:
        """Start whatever can get ready while the stimulus window opens."""

    def try_connect(self) -> bool:
        """Look for the amplifier once, and return whether it is now connected.

        When the time allowed for the search is up, raise an error that gives the remedy.
        """

    def reconnect(self) -> bool:
        """Look once for an amplifier that was lost or fell silent, and return whether it is back.

        Only the same device may be connected, since another would carry someone else's EEG.
        """

    def pull(self, timeout_s: float) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Return new samples, (samples, columns), and their timestamps on the sender's clock.

        Return as soon as there are any samples, or with empty arrays after `timeout_s`. Raise
        `StreamLost` if the connection is gone.
        """

    def clock_offset(self) -> float | None:
        """Return the seconds to add to a timestamp to put it on the local LSL clock, if known."""

    def close(self) -> None:
        """Release the amplifier, whether or not it was ever connected."""
