"""Connect a session to the operator's web console.

With `--console`, a command reports to a `ConsoleOperator` in place of a plain `TerminalOperator`.
It starts the web server's process, sends it snapshots of the session, and applies the Pause, Resume
and Stop commands that come back.
"""

import contextlib
import threading
from collections import deque

from app.config.conversions import codebook_from_config
from app.console.server import serve
from app.console.snapshot import Command, Snapshot
from app.console.tally import Tally
from app.engine.rig import Rig
from app.errors import RunFailure
from app.runs.privacy import redacted_record
from app.runs.records import TrialRecord
from app.system.children import ChildProcess
from app.terminal import TerminalOperator
from decoding.selection.selector import Selector

_SNAPSHOT_INTERVAL_S = 0.1
_SNAPSHOT_EEG_S = 4.0  # The length of EEG in each snapshot. The page's heading states it too.
_START_TIMEOUT_S = 60.0  # How long the server may take to start, on a slow machine.
_STOP_TIMEOUT_S = 1.0  # How long the thread and the server may each take to end.
_MAX_NOTES = 8  # The number of recent notes on the page.


class ConsoleOperator(TerminalOperator):
    """An operator who is shown the session on a web page as well as in the terminal.

    Use it as a context manager. Only a background thread talks to the server, so a slow server or
    browser can never hold the session up. If the server dies, the session goes on without it.

    Attributes
    ----------
    address
        The page's URL, with its token. It is set on entering the context.
    """

    address: str

    def __init__(self) -> None:
        super().__init__()
        self._rig: Rig | None = None
        self._selector: Selector | None = None
        self._status, self._tally = "Starting", Tally()
        self._notes: deque[str] = deque(maxlen=_MAX_NOTES)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._exchange_messages, name="console", daemon=True)

    def __enter__(self) -> "ConsoleOperator":
        self._server = ChildProcess(serve)
        with contextlib.suppress(EOFError):
            if self._server.pipe.poll(_START_TIMEOUT_S):
                self.address = self._server.pipe.recv()
                super().note(f"The console is at {self.address}")
                self._thread.start()
                return self
        self._server.stop(0)
        raise RunFailure("the console's server did not start; leave out --console")

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(_STOP_TIMEOUT_S)
        self._server.stop(_STOP_TIMEOUT_S)
        super().__exit__()

    def follow(self, rig: Rig, selector: Selector | None = None) -> None:
        """Show this rig's EEG and this selector's evidence, and start the figures afresh."""
        self._rig, self._selector, self._tally = rig, selector, Tally()

    def status(self, text: str) -> None:
        """Show what the session is doing, as the page's headline too."""
        super().status(text)
        self._status = text

    def note(self, text: str) -> None:
        """Show a warning or remark. The page lists it unless it is there already."""
        super().note(text)
        if text not in self._notes:
            self._notes.appendleft(text)

    def trial(self, record: TrialRecord, cued: str | None, done: int, total: int | None) -> None:
        """Show a finished trial, with its cue's label, as number `done` of `total`."""
        super().trial(record, cued, done, total)
        self._tally.add(redacted_record(record) if self.is_private else record, cued, done, total)

    def _exchange_messages(self) -> None:
        """Send snapshots and apply commands, on the background thread, until the context exits.

        A Stop is remembered, because it may come before there is a rig to stop.
        """
        pipe, stop_requested = self._server.pipe, False
        try:
            while not self._closing.is_set():
                pipe.send(self._take_snapshot())
                if pipe.poll(_SNAPSHOT_INTERVAL_S):
                    command: Command = pipe.recv()
                    self.is_paused = command == "pause"
                    stop_requested = stop_requested or command == "stop"
                if stop_requested and self._rig:
                    self._rig.request_stop()
        except (EOFError, OSError):
            self.is_paused = False  # Without the page, nobody could resume.
            if not self._closing.is_set():
                self.note("The console has ended; the session goes on without it.")

    def _take_snapshot(self) -> Snapshot:
        rig, selector = self._rig, None if self.is_private else self._selector
        state = {"status": self._status, "paused": self.is_paused, "notes": list(self._notes)}
        state.update(self._tally.state, private=self.is_private)
        if rig is None or not hasattr(rig, "acquirer"):  # The amplifier is not connected yet.
            return Snapshot(state)
        state["silent"] = rig.acquirer.is_silent
        state["labels"] = rig.config.labels
        state["targets_hz"] = codebook_from_config(rig.config).frequencies_hz
        state["evidence"] = selector.probabilities.round(3).tolist() if selector else []
        channels = tuple(rig.acquirer.montage.channels)
        eeg = rig.acquirer.latest(_SNAPSHOT_EEG_S)[: len(channels)]
        return Snapshot(state, eeg, rig.acquirer.fs, channels)
