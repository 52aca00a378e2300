"""The messages that pass over the pipe between the session and the console's server process.

The session (`operator`) sends a `Snapshot` several times a second. The server sends back a
`Command` when the operator presses a button.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

from decoding.arrays import Floats

Command = Literal["pause", "resume", "stop"]


@dataclass(frozen=True)
class Snapshot:
    """The state of the session at one moment.

    Attributes
    ----------
    state
        Values that go to the page unchanged, as JSON: the status, notes, evidence and running
        figures. `page/console.js` reads them by key.
    eeg
        The last few seconds of raw EEG, (channels, samples). None before the amplifier connects.
    fs
        The sampling rate of `eeg`, in Hz.
    channels
        The label of each row of `eeg`.
    """

    state: dict[str, Any] = field(default_factory=dict)
    eeg: Floats | None = None
    fs: float = 0.0
    channels: tuple[str, ...] = ()
