"""What the engine and the stimulus process say to each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from stimuli.codes import LuminanceCode
from stimuli.layout import TargetSpec
from stimuli.refresh import Refresh

Pacing = Literal["vsync", "software", "headless"]

# These come among the keys pressed. Without the keyboard, Escape could not stop a flicker.
# Where the keyboard is shared, it is the other program that must have it.
KEYBOARD_LOST, KEYBOARD_BACK = "keyboard lost", "keyboard back"


@dataclass(frozen=True)
class Palette:
    background: str = "#000000"
    target: str = "#ffffff"
    cue: str = "#e03131"
    feedback: str = "#2fd05a"
    text: str = "#f1f3f5"


@dataclass(frozen=True)
class WindowSettings:
    """How the window is placed and drawn. `other_text` is what it may have to show later.

    shares_keyboard: another program has the focus, and Escape is heard wherever it is pressed.
    returns_focus:   the window, once open, gives the focus back to the program that had it.
    """

    screen: int = 0
    fullscreen: bool = False
    size_px: tuple[int, int] = (1280, 720)
    dock: str = "none"
    dock_share: float = 0.6
    text_lines: int = 1
    gamma: float = 1.0
    contrast: float = 1.0
    target_scale: float = 1.0
    colors: Palette = Palette()
    font: str | None = None
    photodiode_patch: bool = False
    other_text: tuple[str, ...] = ()
    shares_keyboard: bool = False
    returns_focus: bool = False


@dataclass(frozen=True)
class Port:
    name: str
    box: str = "generic"
    baud: int | None = None
    pulse_s: float = 0.02


@dataclass(frozen=True)
class StimulusSettings:
    """All that the stimulus process is started with.

    `simulated` sends out each frame's light, and lets an unsynchronised screen be paced by
    the clock, since no person is looking. With `takes_any_rate`, `refresh_hz` is only for a
    screen that is paced by the clock.
    """

    keys: tuple[TargetSpec, ...]
    appearance: WindowSettings
    refresh_hz: float
    pacing: Pacing
    source_id: str
    port: Port | None = None
    simulated: bool = False
    takes_any_rate: bool = False


@dataclass(frozen=True)
class Electrode:
    """One channel while it is fitted. `problem` is empty if it is good.

    place: on a head seen from above, in head radii, with x to the right and y to the nose.
    trace: its last seconds, from -1 to 1.
    """

    label: str
    problem: str
    place: tuple[float, float] | None
    trace: tuple[float, ...]


@dataclass(frozen=True)
class Scene:
    """What is on the screen. A `title` or a `board` shows in place of the targets.

    labels:   replace the keys' own.
    active:   the only targets that flicker; the others are dimmed.
    fixation: a cross in the header to rest the gaze on.
    electrodes: a head and traces in place of the targets, above the `message`.
    warning:  a line along the bottom edge.
    """

    prompt: str = ""
    typed: str | None = None
    title: str = ""
    message: str = ""
    labels: tuple[str, ...] | None = None
    cue: int | None = None
    chosen: int | None = None
    active: tuple[int, ...] | None = None
    fixation: bool = False
    board: LuminanceCode | None = None
    electrodes: tuple[Electrode, ...] = ()
    warning: str = ""


BLANK, GETTING_READY = Scene(title=" "), Scene(title="Getting ready")


@dataclass(frozen=True)
class Marker:
    stream: str
    fields: Mapping[str, object]


@dataclass(frozen=True)
class Step:
    """Show a scene for `duration_s`, and then until there is another step.

    Flicker never outlasts `duration_s`. `marker` and `trigger` go out at the first flip, and
    `end_marker`, with `dropped_frames` added, at the flip that ends the flicker.
    """

    number: int
    scene: Scene
    duration_s: float = 0.0
    flicker: bool = False
    marker: Marker | None = None
    end_marker: Marker | None = None
    trigger: int | None = None


@dataclass(frozen=True)
class Halt:
    """Drop whatever shows or waits, and show this still scene. `Began` answers with `number`."""

    number: int
    scene: Scene


@dataclass(frozen=True)
class StopFlicker:
    step: int


@dataclass(frozen=True)
class ShowDwell:
    """While this step flickers, mark how near a target is to being chosen, from 0 to 1."""

    step: int
    target: int
    share: float


@dataclass(frozen=True)
class MeasureRefresh:
    n_flips: int
    earlier_hz: float | None = None


@dataclass(frozen=True)
class Quit:
    pass


@dataclass(frozen=True)
class Opened:
    """The marker streams can be subscribed to."""


@dataclass(frozen=True)
class Ready:
    refresh: Refresh
    pacing: Pacing


@dataclass(frozen=True)
class Began:
    step: int
    time: float


@dataclass(frozen=True)
class FlickerEnded:
    """`fault` says why this flicker cannot be decoded, dropped frames apart."""

    step: int
    time: float
    n_refreshes: int
    dropped_frames: int
    longest_frame_s: float
    fault: str = ""


@dataclass(frozen=True)
class Marked:
    marker: Marker
    time: float


@dataclass(frozen=True)
class Pressed:
    """`key` is a character, or escape, space, enter or backspace."""

    key: str


@dataclass(frozen=True)
class Warned:
    message: str


@dataclass(frozen=True)
class Failed:
    error: Exception


Command = Step | Halt | StopFlicker | ShowDwell | MeasureRefresh | Quit
Event = Opened | Ready | Began | FlickerEnded | Marked | Pressed | Warned | Failed
