"""The screen and the amplifier, opened, checked and watched together."""

import contextlib
import math
import threading
from collections.abc import Callable

from acquisition.errors import AcquisitionFailure, UnusableStream
from acquisition.live.acquirer import Acquirer
from acquisition.live.amplifier import Amplifier
from acquisition.live.epoch import Epoch, TriggerCode
from acquisition.live.health import (
    LONGEST_BURST_S,
    StreamHealth,
    as_note,
    measure_health,
    stamp_concern,
)
from acquisition.live.montage import resolve_montage
from acquisition.live.quality import ChannelQuality, assess_channels
from app.config.schema import Config
from app.engine.display import Display
from app.errors import RunFailure
from app.system.clock import local_clock
from stimuli.protocol import MeasureRefresh, Ready, Scene, StimulusSettings
from stimuli.triggers import TriggerLines

_QUALITY_S = 2.0
_START_S = 90.0  # a first import of PsychoPy on a slow machine
_LISTEN_S = (2.5, 5.0, 10.0)  # longer only while the rate is in doubt, or there are bursts
_KEYBOARD_S = 900.0
_POLL_S = 0.02


class Stopped(Exception):
    """The operator pressed Escape."""


class Rig:
    """Entering opens the marker streams; the methods that follow do the rest, in order."""

    acquirer: Acquirer

    def __init__(
        self,
        config: Config,
        stage: StimulusSettings,
        amplifier: Amplifier,
        warn: Callable[[str], None] = lambda message: None,
        bear_display_failure: bool = False,
    ) -> None:
        """With `bear_display_failure`, that failure is not raised before `measure_screen`."""
        self.config, self.amplifier, self.warn = config, amplifier, warn
        self._woken = threading.Event()
        self.display = Display(stage, self.wake)
        self._watched: list[Callable[[], BaseException | None]] = []
        if not bear_display_failure:
            self.watch(lambda: self.display.error)
        self._stack = contextlib.ExitStack()
        self.wires = TriggerLines(config.amplifier.trigger_mask)
        self._timestamp_problem: str | None = (
            None  # what the operator knows, once the stream is judged
        )
        self._health: StreamHealth | None = None
        self._is_measuring = False

    def __enter__(self) -> "Rig":
        with contextlib.ExitStack() as stack:
            stack.callback(lambda: self.amplifier.close())  # it may have been changed by then
            self.amplifier.open()
            stack.callback(self.display.close)
            self.display.start()
            self.require(
                lambda: self.display.is_open or bool(self.display.error),
                _START_S,
                "the stimulus process to start",
            )
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.display.close()  # first, so that the flicker stops whatever else fails
        self._stack.close()

    @property
    def is_only_a_show(self) -> bool:
        """The participant is virtual, and the window is paced by the clock."""
        ready = self.display.ready
        return self.display.stage.simulated and ready is not None and ready.pacing == "software"

    @property
    def is_interrupted(self) -> bool:
        return self.acquirer.is_silent or not self.display.has_keyboard

    @property
    def keyboard_advice(self) -> tuple[str, str]:
        """What the operator, and the window, say while the wrong program has the keyboard."""
        if self.display.stage.appearance.shares_keyboard:
            return "no other program has the keyboard; click one.", "Click where the text is to go."
        return "the window lost the keyboard; click it to go on.", "Click this window to go on."

    def change_amplifier(self, amplifier: Amplifier) -> None:
        """Take another in place of one that has not been connected."""
        self.amplifier.close()
        self.amplifier = amplifier
        amplifier.open()

    def bring_up(self, earlier_hz: float | None, connected: bool = False) -> StreamHealth:
        """Connect, listen and adopt, unless that was done for an earlier session on this rig."""
        if self._health is None:
            if not connected:
                self.connect_amplifier()
            self.start_acquiring()
            health = self.listen()
            self.adopt(health, earlier_hz)
            self._health = health
        return self._health

    def connect_amplifier(self) -> None:
        self.wait(self.amplifier.try_connect, math.inf)  # the amplifier keeps its own deadline

    def start_acquiring(self) -> None:
        stream, amplifier = self.amplifier.description, self.config.amplifier
        montage = resolve_montage(
            stream.n_channels,
            stream.labels,
            None if amplifier.board else amplifier.labels,  # a board's are in its description
            amplifier.channels,
            amplifier.trigger_channel,
            amplifier.photodiode_channel,
            amplifier.reference,
        )
        self.acquirer = Acquirer(
            self.amplifier, stream.fs, montage, local_clock, amplifier.trigger_mask
        )
        self._stack.callback(self.acquirer.close)
        self.acquirer.start()
        self.watch(lambda: self.acquirer.error)

    def listen(self, at_least_s: float = 0.0) -> StreamHealth:
        """Measure the stream's true rate and clock."""
        arrivals = self.acquirer.arrivals

        def span_s() -> float:
            return arrivals[-1][1] - arrivals[0][1] if len(arrivals) > 3 else 0.0

        name = self.amplifier.description.name
        for seconds in (max(seconds, at_least_s) for seconds in _LISTEN_S):
            heard = self.wait(lambda: bool(arrivals), 2 * LONGEST_BURST_S) and self.wait(
                lambda s=seconds: span_s() >= s,  # type: ignore[misc]
                seconds + 4 * LONGEST_BURST_S,
            )
            if not heard or (health := measure_health(self.acquirer)) is None:
                raise AcquisitionFailure(
                    f"stream {name!r} is there but sends no samples, or has stopped; "
                    "switch the amplifier on and start the stream in its app"
                )
            if health.is_plain:
                break
        assert health is not None
        return health

    def adopt(self, health: StreamHealth, earlier_hz: float | None = None) -> None:
        """Work at the stream's true rate and pace. `earlier_hz` is the calibration's rate."""
        health.require_short_bursts()
        health.require_true_rate()
        self.acquirer.tune(health.rate_hz(earlier_hz), health.burst_s, health.held_s)
        self._timestamp_problem = health.timestamp_problem
        if not self.wait(lambda: self.acquirer.is_ready, 10 + 5 * health.burst_s):
            raise UnusableStream(
                "the stream's samples keep no steady pace; restart its app, and check its link "
                "for lost packets"
            )

    def quality(self) -> list[ChannelQuality]:
        channels = self.acquirer.montage.channels
        eeg = self.acquirer.latest(_QUALITY_S)[: len(channels)]
        return assess_channels(eeg, self.acquirer.fs, channels)

    def start_measuring_screen(self, n_flips: int, earlier_hz: float | None = None) -> None:
        """A window is measured once, however many sessions it serves."""
        if not self._is_measuring:
            self._is_measuring = True
            self.watch(lambda: self.display.error)
            self.display.send(MeasureRefresh(n_flips, earlier_hz))

    def measure_screen(self, n_flips: int, earlier_hz: float | None = None) -> Ready:
        self.start_measuring_screen(n_flips, earlier_hz)
        self.require(lambda: self.display.ready is not None, _START_S, "the window to open")
        assert self.display.ready is not None
        return self.display.ready

    def epoch(self, onset_time: float, sent: int) -> Epoch:
        """Return the epoch of the flicker that began then, with this byte as its trigger."""
        triggers, wires = self.config.triggers, self.wires
        code = TriggerCode(sent << wires.shift, wires.bits, is_ours=triggers.port is not None)
        from_trigger = triggers.epochs_from == "channel"
        return Epoch(self.acquirer, onset_time, self.config.display.lag_s, from_trigger, code)

    def await_keyboard(self, timeout_s: float) -> None:
        """Pause while Escape would not reach the window, or keystrokes no other program."""
        self.display.show(Scene(title="Paused", message=self.keyboard_advice[1]))
        limit_s = min(timeout_s, _KEYBOARD_S)
        if not self.wait(lambda: self.display.has_keyboard, limit_s) and limit_s == _KEYBOARD_S:
            raise RunFailure(
                f"the wrong window had the keyboard for {_KEYBOARD_S / 60:.0f} minutes; what "
                "was recorded is kept, so start again, and click where it says if it pauses"
            )

    def watch(self, error: Callable[[], BaseException | None]) -> None:
        """Have every wait raise this error once there is one."""
        self._watched.append(error)

    def unwatch(self, error: Callable[[], BaseException | None]) -> None:
        self._watched.remove(error)

    def request_stop(self) -> None:
        """End the session as Escape does. Any thread may call this."""
        self.display.escaped = True
        self.wake()

    def wake(self) -> None:
        self._woken.set()

    def wait(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        """Wait for a condition. A failure anywhere, or Escape, is raised here."""
        deadline = local_clock() + timeout_s
        while True:
            self._woken.clear()
            self._pass_on_notes()
            if self.display.escaped:
                raise Stopped
            for watched in self._watched:
                if error := watched():
                    raise error
            if condition():
                return True
            if (left_s := deadline - local_clock()) <= 0:
                return False
            self._woken.wait(min(left_s, _POLL_S))

    def require(self, condition: Callable[[], bool], timeout_s: float, awaited: str) -> None:
        if not self.wait(condition, timeout_s):
            raise RunFailure(
                f"waited {timeout_s:.0f} s in vain for {awaited}; close other programs, run "
                "`ssvep check`, and start again"
            )

    def began(self, step: int, timeout_s: float) -> float:
        """Wait for a step's first flip, and return its time."""
        self.require(lambda: step in self.display.began, timeout_s + 10, "the screen to change")
        return self.display.began.pop(step)

    def _pass_on_notes(self) -> None:
        for notes in (self.display.warnings, self.amplifier.notes):
            while not notes.empty():
                self.warn(notes.get())
        if self._timestamp_problem == "" and (doubt := self.acquirer.timeline.doubt):
            self._timestamp_problem = doubt
            self.warn(as_note(stamp_concern(doubt)))
