"""The frame loop: look up luminances, draw, flip, poll."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from stimuli.codes import luminance_table, resting_luminance
from stimuli.layout import TargetSpec
from stimuli.markers import Outlets
from stimuli.protocol import (
    BLANK,
    GETTING_READY,
    KEYBOARD_BACK,
    KEYBOARD_LOST,
    Began,
    Event,
    FlickerEnded,
    Halt,
    Marked,
    Marker,
    Pressed,
    Scene,
    ShowDwell,
    Step,
    StopFlicker,
)
from stimuli.refresh import Refresh

_EARLY_STAMP = 0.25  # of a period: how much sooner than the onset's a flip's stamp may come
_EXTRA_FLIPS = 0.01  # of the refreshes, and two more for late stamps at either end


class Screen(Protocol):
    def compose(self, scene: Scene, flickering: bool) -> None: ...
    def show_dwell(self, target: int, share: float) -> None: ...
    def draw(self, light: NDArray[np.float64]) -> None: ...
    def flip(self) -> float: ...
    def pressed(self) -> list[str]: ...
    def close(self) -> None: ...


@dataclass
class _Showing:
    step: Step
    table: NDArray[np.float64]  # no rows unless it flickers
    began: float | None = None
    last_flip: float = 0.0
    n_flips: int = 0
    longest_frame_s: float = 0.0
    stopped: bool = False
    fault: str = ""


class Presenter:
    """Shows steps in turn. Call `frame` once per refresh."""

    def __init__(
        self,
        screen: Screen,
        keys: Sequence[TargetSpec],
        refresh: Refresh,
        outlets: Outlets,
        emit: Callable[[Event], None],
        trigger: Callable[[int], None],
        clock: Callable[[], float],
    ) -> None:
        self._screen, self._refresh, self._outlets = screen, refresh, outlets
        self._emit, self._trigger, self._clock = emit, trigger, clock
        self._flickers = [flicker for key in keys for flicker in key.flickers]
        self._owners = np.array([k for k, key in enumerate(keys) for _ in key.flickers])
        self._resting = resting_luminance(self._flickers)
        self._waiting: deque[_Showing] = deque()
        self._showing = self._prepared(Step(-1, GETTING_READY))
        self._screen.compose(self._showing.step.scene, False)
        self._flicker: _Showing | None = None
        self._escaped = False
        self._has_keyboard = True

    def accept(self, command: Step | Halt | StopFlicker | ShowDwell) -> None:
        if isinstance(command, Halt):
            self._cut_to(Step(command.number, command.scene))
        elif isinstance(command, ShowDwell):
            if self._flicker and self._flicker.step.number == command.step:
                self._screen.show_dwell(command.target, command.share)
        elif isinstance(command, StopFlicker):
            for showing in (self._showing, *self._waiting):
                showing.stopped |= showing.step.number == command.step
        elif not self._escaped:
            self._waiting.append(self._prepared(command))

    def blank(self) -> None:
        """Stop whatever is showing at the next frame, for good."""
        self._cut_to(Step(-1, BLANK))
        self._escaped = True

    def press(self, key: str) -> None:
        if key == "escape":
            self.blank()
        elif key in (KEYBOARD_LOST, KEYBOARD_BACK):
            self._has_keyboard = key == KEYBOARD_BACK
        self._emit(Pressed(key))

    def frame(self) -> None:
        for key in self._screen.pressed():
            self.press(key)
        # A scene with no active target flashes only the photodiode's patch.
        if self._flicker and not self._has_keyboard and self._flicker.step.scene.active != ():
            self._flicker.stopped, self._flicker.fault = True, "the window lost the keyboard"

        index = self._coming_refresh(self._showing)
        over = self._showing.stopped or index >= self._n_refreshes(self._showing.step)
        ended = self._flicker if over else None
        if over and self._waiting:
            self._showing, index = self._waiting.popleft(), 0
            self._flicker = self._showing if self._showing.step.flicker else None
            self._screen.compose(self._showing.step.scene, self._flicker is not None)
        elif ended:
            self._flicker = None
            self._screen.compose(self._showing.step.scene, False)

        light = self._flicker.table[index] if self._flicker else self._resting
        self._screen.draw(light)
        self._after_flip(self._screen.flip(), light, ended)

    def _cut_to(self, still: Step) -> None:
        self._waiting.clear()
        self._waiting.append(self._prepared(still))
        self._showing.stopped = True

    def _after_flip(self, time: float, light: NDArray[np.float64], ended: _Showing | None) -> None:
        showing, is_first = self._showing, self._showing.began is None
        if is_first and showing.step.trigger is not None:
            self._trigger(showing.step.trigger)
        if ended:
            self._end_flicker(ended, time)
        if is_first:
            showing.began = showing.last_flip = time
            self._mark(showing.step.marker, time)
            self._emit(Began(showing.step.number, time))
        if self._flicker or ended:
            self._outlets.show(light, self._flicker is not None, time)
        showing.longest_frame_s = max(showing.longest_frame_s, time - showing.last_flip)
        showing.last_flip = time
        showing.n_flips += 1

    def _coming_refresh(self, showing: _Showing) -> int:
        """Count refreshes since onset by the clock: neither lost nor extra flips shift a code."""
        if showing.began is None:
            return 0
        elapsed = (
            max(self._clock(), showing.last_flip) - showing.began
        ) * self._refresh.measured_hz
        by_clock = math.floor(elapsed + _EARLY_STAMP) + 1
        # The flips may lead by one, as they do when the onset's stamp came late.
        return by_clock + (showing.n_flips > by_clock)

    def _end_flicker(self, flicker: _Showing, time: float) -> None:
        began = time if flicker.began is None else flicker.began
        n_refreshes = round((time - began) * self._refresh.measured_hz)
        dropped = max(0, n_refreshes - flicker.n_flips)
        if marker := flicker.step.end_marker:
            self._mark(Marker(marker.stream, {**marker.fields, "dropped_frames": dropped}), time)
        longest_s = max(flicker.longest_frame_s, time - flicker.last_flip)
        fault = flicker.fault
        if flicker.n_flips > (1 + _EXTRA_FLIPS) * n_refreshes + 2:
            fault = (
                f"the screen sped up from {self._refresh.code_hz:g} to "
                f"{flicker.n_flips / max(time - began, 1e-3):.0f} flips a second"
            )
        self._emit(FlickerEnded(flicker.step.number, time, n_refreshes, dropped, longest_s, fault))

    def _mark(self, marker: Marker | None, time: float) -> None:
        if marker is not None:
            self._outlets.mark(marker.stream, marker.fields, time)
            self._emit(Marked(marker, time))

    def _n_refreshes(self, step: Step) -> int:
        return round(step.duration_s * self._refresh.code_hz)

    def _prepared(self, step: Step) -> _Showing:
        """Compute the luminances when a step arrives, ahead of its onset."""
        n_frames = max(1, self._n_refreshes(step)) if step.flicker else 0
        table = np.tile(self._resting, (n_frames, 1))
        if step.scene.board is not None:
            table[:, 0] = step.scene.board.luminance(self._refresh.code_hz, n_frames)
        elif step.flicker:
            active = step.scene.active
            moving = np.isin(self._owners, self._owners if active is None else active)
            codes = luminance_table(self._flickers, self._refresh.code_hz, n_frames)
            table[:, moving] = codes[:, moving]
        return _Showing(step, table)
