"""Keep a private run's text from leaving the session by any way but the person's own outputs.

`ssvep start` keeps one rig open for several runs, and only some of them are private. So `Session`
calls `route_outputs` at the start of every run. `app.runs.privacy` decides what is stored.
"""

from collections.abc import Callable, Mapping
from typing import Protocol, runtime_checkable

from app.engine.operator import Operator
from app.runs.writer import RunWriter
from app.session.window.rig import WindowRig

_OPEN_STREAM_WARNING = (
    "The amplifier's own program sends the EEG over LSL, and whoever receives it could work out "
    "the text; keep this computer off shared networks, or connect with amplifier.board."
)


@runtime_checkable
class _PublishesEeg(Protocol):
    """An amplifier whose EEG this program puts on LSL, which is a BrainFlow headset."""

    is_published: bool


@runtime_checkable
class _ReadsMarkers(Protocol):
    """An amplifier that learns from the markers what the screen shows: the virtual participant."""

    def tell_marker(self, timestamp: float, fields: Mapping[str, object]) -> None: ...


def route_outputs(
    rig: WindowRig, writer: RunWriter, operator: Operator, warn: Callable[[str], None]
) -> None:
    """Send the window's markers to `writer`, and tell all that publishes if the run is private.

    The window then withholds the markers' content, `operator` shows no text, and a headset's EEG is
    not published. Another program's stream cannot be stopped, so `warn` is called with a warning.
    """
    amplifier, is_private = rig.amplifier, writer.info.private
    rig.window.is_private = operator.is_private = is_private
    if isinstance(amplifier, _PublishesEeg):
        amplifier.is_published = not is_private
    elif is_private and not writer.info.simulated:
        warn(_OPEN_STREAM_WARNING)
    participant = amplifier if is_private and isinstance(amplifier, _ReadsMarkers) else None

    def on_marker(stream: str, fields: Mapping[str, object], timestamp: float) -> None:
        if participant is not None:
            participant.tell_marker(timestamp, fields)
        writer.add_marker(stream, fields, timestamp)

    rig.window.on_marker = on_marker
