"""The operator who has a console as well as a terminal."""

import contextlib
import threading
from collections import deque

from app.config.conversions import codebook_from_config
from app.console.server import serve
from app.console.snapshot import Request, Snapshot
from app.console.tally import Tally
from app.engine.rig import Rig
from app.errors import RunFailure
from app.runs.records import TrialRecord
from app.system.children import Child
from app.terminal import TerminalOperator
from decoding.selection.selector import Selector

_EVERY_S, _SHOWN_S = 0.1, 4.0
_START_S, _END_S = 60.0, 1.0
_N_NOTES = 8


class ConsoleOperator(TerminalOperator):
    """A thread of its own copies the session's state to the server, so only it can be held up."""

    address: str

    def __init__(self) -> None:
        super().__init__()
        self._rig: Rig | None = None
        self._selector: Selector | None = None
        self._status, self._tally = "Starting", Tally()
        self._notes: deque[str] = deque(maxlen=_N_NOTES)
        self._closing = threading.Event()
        self._stop_asked = False
        self._feeder = threading.Thread(target=self._feed, name="console", daemon=True)

    def __enter__(self) -> "ConsoleOperator":
        self._server = Child(serve)
        with contextlib.suppress(EOFError):
            if self._server.pipe.poll(_START_S):
                self.address = self._server.pipe.recv()
                super().note(f"The console is at {self.address}")
                self._feeder.start()
                return self
        self._server.stop(0)
        raise RunFailure("the console's server did not start; leave out --console")

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._feeder.join(_END_S)
        self._server.stop(_END_S)
        super().__exit__()

    def follow(self, rig: Rig, selector: Selector | None = None) -> None:
        self._rig, self._selector, self._tally = rig, selector, Tally()

    def status(self, text: str) -> None:
        super().status(text)
        self._status = text

    def note(self, text: str) -> None:
        super().note(text)
        if text not in self._notes:
            self._notes.appendleft(text)

    def trial(self, record: TrialRecord, cued: str | None, done: int, total: int | None) -> None:
        super().trial(record, cued, done, total)
        self._tally.add(record, cued, done, total)

    def _feed(self) -> None:
        pipe = self._server.pipe
        try:
            while not self._closing.is_set():
                pipe.send(self._snapshot())
                if pipe.poll(_EVERY_S):
                    self._obey(pipe.recv())
                if self._stop_asked and self._rig:
                    self._rig.display.escaped = True
                    self._rig.wake()
        except (EOFError, OSError):
            self.is_paused = False  # nobody could resume
            if not self._closing.is_set():
                self.note("The console has ended; the session goes on without it.")

    def _obey(self, request: Request) -> None:
        self.is_paused = request == "pause"
        self._stop_asked |= request == "stop"

    def _snapshot(self) -> Snapshot:
        rig, selector = self._rig, self._selector
        facts = {"status": self._status, "paused": self.is_paused, "notes": list(self._notes)}
        facts |= self._tally.facts
        if rig is None or not hasattr(rig, "acquirer"):
            return Snapshot(facts)
        acquirer = rig.acquirer
        facts |= {
            "silent": acquirer.is_silent,
            "labels": rig.config.labels,
            "targets_hz": codebook_from_config(rig.config).frequencies_hz,
            "evidence": selector.probabilities.round(3).tolist() if selector else [],
        }
        channels = tuple(acquirer.montage.channels)
        return Snapshot(facts, acquirer.latest(_SHOWN_S)[: len(channels)], acquirer.fs, channels)
