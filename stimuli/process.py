"""The stimulus process, from its start to its end."""

import contextlib
import gc
import queue
import sys
import time
from dataclasses import replace
from multiprocessing.connection import Connection

import numpy as np
from pylsl import local_clock

from stimuli.codes import resting_luminance
from stimuli.errors import StimulusFailure, UnusableRig
from stimuli.markers import Outlets
from stimuli.presenter import Presenter, Screen
from stimuli.protocol import (
    Began,
    Command,
    Failed,
    Halt,
    MeasureRefresh,
    Opened,
    Pressed,
    Quit,
    Ready,
    Scene,
    ShowDwell,
    Step,
    StimulusSettings,
    StopFlicker,
    Warned,
)
from stimuli.refresh import Refresh, fit_refresh
from stimuli.screens.desktop import declare_dpi_awareness, raise_priority
from stimuli.screens.headless import HeadlessScreen, Pacer
from stimuli.triggers import SerialTriggers

_LINGER_S = 0.3  # for the last markers to reach their subscribers
_WARM_UP_FLIPS = 20
_LONGEST_MEASUREMENT_S = 15


def run_stimulus(stage: StimulusSettings, engine: Connection) -> None:
    """Run until told to quit, or until the engine's end of the pipe closes."""
    declare_dpi_awareness()
    sys.setswitchinterval(0.0005)
    with contextlib.ExitStack() as stack:
        try:
            _Process(stage, engine, stack).run()
        except (EOFError, ConnectionError):
            pass
        except Exception as error:
            with contextlib.suppress(OSError):
                engine.send(Failed(_explained(error)))


def _explained(error: Exception) -> Exception:
    if isinstance(error, UnusableRig | StimulusFailure):
        return error
    return StimulusFailure(
        f"the display failed ({type(error).__name__}: {error}); update the graphics driver, "
        "and run `ssvep check`"
    )


class _Process:
    def __init__(
        self, stage: StimulusSettings, engine: Connection, stack: contextlib.ExitStack
    ) -> None:
        self._stage, self._engine, self._stack = stage, engine, stack
        self._flickers = [flicker for key in stage.keys for flicker in key.flickers]
        self._warnings: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._triggers: SerialTriggers | None = None
        self._early_keys: list[str] = []
        self._is_halted = False

    def run(self) -> None:
        stage = self._stage
        outlets = Outlets(stage.source_id, len(self._flickers) + 1 if stage.simulated else 0)
        outlets.connect()
        self._stack.callback(outlets.close)
        self._stack.callback(time.sleep, _LINGER_S)
        self._engine.send(Opened())
        if stage.port is not None:
            self._triggers = SerialTriggers(stage.port, self._warnings.put)
            self._triggers.connect()
            self._stack.callback(self._triggers.close)
        if stage.pacing == "headless":
            screen: Screen = HeadlessScreen(Pacer(stage.refresh_hz, local_clock))
            raise_priority()
            ready = Ready(Refresh(stage.refresh_hz), "headless") if self._asked() else None
        else:
            screen, ready = self._open_window()
        if ready is None:
            return
        self._engine.send(ready)
        send = self._triggers.send if self._triggers else lambda code: None
        presenter = Presenter(
            screen, stage.keys, ready.refresh, outlets, self._engine.send, send, local_clock
        )
        for key in self._early_keys:
            presenter.press(key)
        gc.collect()
        gc.freeze()  # a collection over PsychoPy's objects would cost several frames
        self._loop(presenter)

    def _loop(self, presenter: Presenter) -> None:
        while True:
            while self._engine.poll():
                command: Command = self._engine.recv()
                if isinstance(command, Quit):
                    presenter.blank()
                    presenter.frame()
                    return
                if isinstance(command, Step | Halt | StopFlicker | ShowDwell):
                    presenter.accept(command)
            presenter.frame()
            if not self._warnings.empty():
                self._engine.send(Warned(self._warnings.get()))

    def _asked(self, screen: Screen | None = None) -> MeasureRefresh | None:
        """Wait for the word to measure, which comes once the engine has stopped working hard."""
        while True:
            while not self._engine.poll(0.02):
                if screen is not None:
                    self._poll_keys(screen)
            command = self._engine.recv()
            if not isinstance(command, Halt):
                return command if isinstance(command, MeasureRefresh) else None
            if screen is not None:
                screen.compose(command.scene, False)
                screen.draw(resting_luminance(self._flickers))
                screen.flip()
            self._is_halted = True
            self._engine.send(Began(command.number, local_clock()))

    def _poll_keys(self, screen: Screen) -> None:
        """Until there is a presenter, Escape goes to the engine, and the rest waits for it."""
        for key in screen.pressed():
            if key == "escape" or self._is_halted:
                self._engine.send(Pressed(key))
            if key != "space":  # consent comes after the warning
                self._early_keys.append(key)

    def _open_window(self) -> tuple[Screen, Ready | None]:
        stage = self._stage
        try:
            from stimuli.screens.window import WindowScreen
        except Exception as error:
            raise StimulusFailure(
                f"no window can be opened ({type(error).__name__}: {error}); connect a screen "
                "with OpenGL, or run with --headless"
            ) from None
        screen = WindowScreen(stage.keys, stage.appearance, local_clock)
        self._stack.callback(screen.close)
        screen.connect()
        raise_priority()  # not sooner, since the imports would starve the engine
        if screen.missing_glyphs:
            self._warnings.put(
                f"No installed font has {screen.missing_glyphs}; install one, or set display.font."
            )
        if (order := self._asked(screen)) is None:
            return screen, None
        if stage.pacing == "vsync":
            refresh = replace(self._measure(screen, order.n_flips), earlier_hz=order.earlier_hz)
            try:
                expected_hz = refresh.code_hz if stage.takes_any_rate else stage.refresh_hz
                refresh.require(expected_hz, self._flickers)
                return screen, Ready(refresh, "vsync")
            except UnusableRig:
                if not stage.simulated:
                    raise
        screen.pace_by(Pacer(stage.refresh_hz, local_clock))
        return screen, Ready(Refresh(stage.refresh_hz), "software")

    def _measure(self, screen: Screen, n_flips: int) -> Refresh:
        """Time flips with every target drawn as in a trial, though none flickers."""
        screen.compose(Scene(prompt="Measuring the screen"), flickering=True)
        light, rng = resting_luminance(self._flickers), np.random.default_rng(0)
        deadline, times = local_clock() + _LONGEST_MEASUREMENT_S, list[float]()
        while len(times) < _WARM_UP_FLIPS + 10 or (
            len(times) < _WARM_UP_FLIPS + n_flips and local_clock() < deadline
        ):
            # Steady drawing can pass for a refresh rate; only a synchronised flip absorbs this.
            until = local_clock() + rng.choice([0, 0.35]) / self._stage.refresh_hz
            while local_clock() < until:
                pass
            self._poll_keys(screen)
            screen.draw(light)
            times.append(screen.flip())
        return fit_refresh(times[_WARM_UP_FLIPS:])
