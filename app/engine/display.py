"""The engine's end of the stimulus process."""

import contextlib
import itertools
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from app.engine.banner import Banner
from app.system.children import Child
from stimuli.errors import StimulusFailure
from stimuli.protocol import (
    BLANK,
    KEYBOARD_BACK,
    KEYBOARD_LOST,
    Began,
    Command,
    Event,
    Failed,
    FlickerEnded,
    Halt,
    Marked,
    Opened,
    Pressed,
    Quit,
    Ready,
    Scene,
    Step,
    StimulusSettings,
    Warned,
)

_QUIT_S = 3.0
_POLL_S = 0.005


class Display:
    """A thread keeps the attributes current, and calls `wake` whenever one changes."""

    def __init__(self, stage: StimulusSettings, wake: Callable[[], None]) -> None:
        self.stage, self._wake = stage, wake
        self.is_open = self.escaped = False
        self.has_keyboard = True
        self.n_spaces = 0
        self.keys: deque[str] = deque(maxlen=256)
        self.banner = Banner(time.monotonic)
        self.ready: Ready | None = None
        self.began: dict[int, float] = {}
        self.ended: dict[int, FlickerEnded] = {}
        self.warnings: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.error: Exception | None = None
        self.on_marker: Callable[[Marked], None] = lambda marked: None
        self._numbers = itertools.count()
        self._sending = threading.Lock()
        self._child: Child | None = None
        self._listener = threading.Thread(target=self._listen, name="display", daemon=True)

    def start(self) -> None:
        from stimuli.process import run_stimulus  # it loads liblsl

        self._child = Child(run_stimulus, self.stage)
        self._pipe = self._child.pipe
        self._listener.start()

    def show(self, scene: Scene, duration_s: float = 0.0, **details: Any) -> int:
        """Queue a step and return its number. `details` are the other fields of `Step`."""
        if not details.get("flicker"):  # new text takes time to bake, which would delay an onset
            self.banner.advance()
        scene = replace(scene, warning=self.banner.text)
        step = Step(next(self._numbers), scene, duration_s, **details)
        self.send(step)
        return step.number

    def halt(self, scene: Scene = BLANK, timeout_s: float = _QUIT_S) -> bool:
        """Cut to a still scene, and say whether it shows. A window that does not obey is closed."""
        if self._child is None:
            return False
        number, deadline = next(self._numbers), time.monotonic() + timeout_s
        self.send(Halt(number, scene))
        while self.began.pop(number, None) is None:
            if self.error or time.monotonic() > deadline:
                self.close()
                return False
            time.sleep(_POLL_S)
        return True

    def send(self, command: Command) -> None:
        # A broken pipe is reported by the listener.
        with self._sending, contextlib.suppress(OSError):
            self._pipe.send(command)

    def close(self) -> None:
        if self._child is None:
            return
        self.send(Quit())
        self._child.end(_QUIT_S if self.ready else 0.2)
        self._listener.join(_QUIT_S)
        self._pipe.close()
        self._child = None

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                self._note(self._pipe.recv())
                self._wake()
        self.error = self.error or StimulusFailure(
            "the stimulus process ended unexpectedly; what was recorded is kept, so run "
            "`ssvep check` and start again"
        )
        self._wake()

    def _note(self, event: Event) -> None:
        match event:
            case Opened():
                self.is_open = True
            case Ready():
                self.ready = event
            case Began():
                self.began[event.step] = event.time
            case FlickerEnded():
                self.ended[event.step] = event
            case Marked():
                self.on_marker(event)
            case Pressed():
                self.escaped |= event.key == "escape"
                self.n_spaces += event.key == "space"
                if event.key in (KEYBOARD_LOST, KEYBOARD_BACK):
                    self.has_keyboard = event.key == KEYBOARD_BACK
                else:
                    self.keys.append(event.key)
            case Warned():
                self.warnings.put(event.message)
            case Failed():
                self.error = event.error
