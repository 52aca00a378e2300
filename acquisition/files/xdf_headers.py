"""Build the XML of an XDF file's stream headers and footers.

A stream header is LSL's `<info>` element, with each channel's label under `desc/channels/channel`.
`XdfWriter` stores these strings in the file. A live stream brings its own header, to which
`with_labels` adds the session's channel labels.
"""

from collections.abc import Sequence
from xml.etree import ElementTree


def eeg_header(name: str, fs: float, labels: Sequence[str], value_format: str = "double64") -> str:
    """Return a stream header for EEG that did not come through LSL, such as imported trials.

    Parameters
    ----------
    name
        The stream's name.
    fs
        The sampling rate in Hz.
    labels
        One label for each channel.
    value_format
        LSL's name for the type of the samples, such as `float32`.
    """
    return with_labels(_stream_header(name, "EEG", len(labels), fs, value_format), labels)


def with_labels(xml: str, labels: Sequence[str]) -> str:
    """Return the stream header `xml` with its channels labelled `labels`, in order.

    If a channel already had a different label, that label is kept in a `stream_label` element.
    """
    info = ElementTree.fromstring(xml)
    channels = _find_or_add(_find_or_add(info, "desc"), "channels")
    while len(channels.findall("channel")) < len(labels):
        ElementTree.SubElement(channels, "channel")
    for channel, label in zip(channels.findall("channel"), labels, strict=False):
        element = _find_or_add(channel, "label")
        if element.text and element.text != label:
            _find_or_add(channel, "stream_label").text = element.text
        element.text = label
    return ElementTree.tostring(info, encoding="unicode")


def _find_or_add(parent: ElementTree.Element, tag: str) -> ElementTree.Element:
    child = parent.find(tag)
    return ElementTree.SubElement(parent, tag) if child is None else child


def marker_header(name: str) -> str:
    """Return the header of a marker stream called `name`: one string channel, at no fixed rate."""
    return _stream_header(name, "Markers", n_channels=1, fs=0, dtype="string")


def _stream_header(name: str, kind: str, n_channels: int, fs: float, dtype: str) -> str:
    """Return the fields that XDF requires. `kind` and `dtype` are LSL's type and channel format."""
    return info_xml(
        name=name, type=kind, channel_count=n_channels, nominal_srate=fs, channel_format=dtype
    )


def info_xml(**fields: object) -> str:
    """Return an `<info>` element that has one child for each keyword, with the value as text."""
    info = ElementTree.Element("info")
    for tag, value in fields.items():
        ElementTree.SubElement(info, tag).text = str(value)
    return ElementTree.tostring(info, encoding="unicode")
