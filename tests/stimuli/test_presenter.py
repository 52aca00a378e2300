import numpy as np
import pytest

from decoding.codebook import Code
from stimuli.layout import TargetSpec
from stimuli.presenter import Presenter
from stimuli.protocol import (
    KEYBOARD_BACK,
    KEYBOARD_LOST,
    FlickerEnded,
    Marker,
    Scene,
    ShowDwell,
    Step,
    StepBegan,
    StopFlicker,
)
from stimuli.refresh import Refresh
from stimuli.screens.headless import Pacer

SINE = Code(7.3, 0.7, "sine")
KEYS = (TargetSpec("a", (SINE,)), TargetSpec("b", (Code(10),)))
FLICKER = Step(
    1, Scene(), 0.5, True, Marker("m", {"event": "onset"}), Marker("m", {"event": "offset"}), 9
)


class FakeScreen:
    """A synchronised screen that misses the refreshes in `missed`. It is the outlets too."""

    def __init__(self, rate=60.0, missed=(), late=(), targets=KEYS):
        self.rate, self.missed, self.late = rate, set(missed), set(late)
        self.tick, self.now = 0, 0.0
        self.shown, self.keys, self.events, self.markers, self.triggers = {}, [], [], [], []
        self.presenter = Presenter(
            self, targets, Refresh(rate), self, self.events.append, self.trigger, lambda: self.now
        )

    def run(self, *steps, frames=60):
        for step in steps:
            self.presenter.accept(step)
        for _ in range(frames):
            self.presenter.frame()
        return self

    def compose(self, scene, flickering):
        self.flickering, self.dwell = flickering, None

    def show_dwell(self, target, share):
        self.dwell = target, share

    def draw(self, light):
        self.light = light

    def flip(self):
        self.tick += 1
        while self.tick in self.missed:
            self.tick += 1
        self.shown[self.tick] = self.light if self.flickering else None
        self.now = (self.tick + 0.6 * (self.tick in self.late)) / self.rate
        return self.now

    def poll_keys(self):
        keys, self.keys = self.keys, []
        return keys

    def trigger(self, code):
        self.triggers.append((self.tick, code))

    def push_marker(self, stream, fields, time):
        self.markers.append((round(time * self.rate), fields))

    def push_frame(self, light, photodiode, time):
        pass

    @property
    def flicker(self):
        return {tick: light for tick, light in self.shown.items() if light is not None}

    @property
    def ended(self):
        return next(event for event in self.events if isinstance(event, FlickerEnded))


@pytest.mark.parametrize("rate", [59.94, 60, 75, 120, 144, 165])
def test_a_trial_is_right_to_the_frame(rate):
    screen = FakeScreen(rate).run(Step(0, Scene(cue=0), 0.2), FLICKER, frames=200)
    onset, n_frames = 1 + round(0.2 * rate), round(0.5 * rate)
    assert list(screen.flicker) == list(range(onset, onset + n_frames))
    shown = [light[0] for light in screen.flicker.values()]
    np.testing.assert_array_equal(shown, SINE.luminance(rate, n_frames))
    assert screen.triggers == [(onset, 9)]
    assert screen.markers == [
        (onset, {"event": "onset"}),
        (onset + n_frames, {"event": "offset", "dropped_frames": 0}),
    ]


def test_dropped_frames_are_counted_and_shift_nothing_after_them():
    screen = FakeScreen(missed=[5, 12, 13, 14]).run(FLICKER)
    code = SINE.luminance(60, 30)
    stale = [tick for tick, light in screen.flicker.items() if light[0] != code[tick - 1]]
    assert stale == [6, 15]  # drawn before the drop could be known
    assert (screen.ended.dropped_frames, screen.ended.n_refreshes) == (4, 30)
    assert screen.ended.longest_frame_s == pytest.approx(4 / 60)


def test_a_late_time_stamp_is_not_a_dropped_frame():
    screen = FakeScreen(late=[5, 9]).run(FLICKER)
    shown = [light[0] for light in screen.flicker.values()]
    np.testing.assert_array_equal(shown, SINE.luminance(60, 30))
    assert screen.ended.dropped_frames == 0


@pytest.mark.parametrize("rate", [75, 120, 1000])
def test_flips_that_speed_up_leave_the_frequencies_alone_and_spoil_the_trial(rate):
    screen = FakeScreen()
    screen.rate = rate
    screen.run(Step(1, Scene(), 1.0, True), frames=1100)
    assert len(screen.flicker) / rate == pytest.approx(1, abs=3 / 60)
    ten_hz = np.array([light[1] for light in screen.flicker.values()])
    assert np.sum(np.diff(ten_hz) < 0) == 10
    assert screen.ended.fault == f"the screen sped up from 60 to {rate} flips a second"


@pytest.mark.parametrize("late", [[], [1], [31]], ids=["none", "onset", "offset"])
def test_a_late_stamp_at_either_end_is_no_speed_up(late):
    screen = FakeScreen(late=late).run(FLICKER)
    shown = [light[0] for light in screen.flicker.values()]
    np.testing.assert_array_equal(shown, SINE.luminance(60, 30))
    assert not screen.ended.fault


def test_nothing_flickers_while_the_window_lacks_the_keyboard():
    screen = FakeScreen().run(FLICKER, frames=10)
    screen.keys = [KEYBOARD_LOST]
    screen.run(frames=10)
    assert max(screen.flicker) == 10
    assert screen.ended.fault == "the window lost the keyboard"
    screen.run(Step(2, Scene(), 0.5, True))
    assert len(screen.flicker) == 11  # a step that was under way shows one still frame
    screen.keys = [KEYBOARD_BACK]
    assert len(screen.run(Step(3, Scene(), 0.5, True)).flicker) == 41


def test_a_decision_stops_the_flicker_at_the_next_flip():
    screen = FakeScreen().run(FLICKER, frames=10).run(StopFlicker(1))
    assert max(screen.flicker) == 10
    assert screen.markers[-1] == (11, {"event": "offset", "dropped_frames": 0})


def test_a_stop_that_comes_late_leaves_the_next_flicker_alone():
    screen = FakeScreen().run(FLICKER, Step(2, Scene(), 0.5, True), frames=35).run(StopFlicker(1))
    assert len(screen.flicker) == 60


def test_escape_blanks_within_a_frame_and_for_good():
    screen = FakeScreen().run(FLICKER, Step(2, Scene(), 1, True), frames=10)
    screen.keys = ["escape"]
    screen.run(frames=1).run(Step(3, Scene(), 1, True))
    assert max(screen.flicker) == 10
    assert [event.step for event in screen.events if isinstance(event, StepBegan)] == [1, -1]
    assert screen.markers[-1][1]["event"] == "offset"


def test_only_active_targets_flicker():
    screen = FakeScreen().run(Step(1, Scene(active=(1,)), 0.5, True))
    assert np.ptp(list(screen.flicker.values()), axis=0).tolist() == [0, 1]


def test_the_pacer_keeps_its_grid_and_skips_what_it_missed():
    now = [3.0]
    pacer = Pacer(50, lambda: now[0], lambda seconds: now.__setitem__(0, now[0] + seconds + 1e-4))
    ticks = []
    for work_s in (0.001, 0.025, 0.047, 0.001):
        now[0] += work_s
        ticks.append(pacer.wait())
    np.testing.assert_allclose(ticks, [3.02, 3.04, 3.10, 3.12])


def test_the_dwell_mark_shows_only_in_its_own_flicker_and_leaves_the_code_alone():
    screen = FakeScreen().run(FLICKER, frames=10).run(ShowDwell(1, 1, 0.5), frames=5)
    assert screen.run(ShowDwell(0, 0, 0.9), frames=5).dwell == (1, 0.5)
    assert screen.run(frames=20).run(ShowDwell(1, 1, 1.0), frames=1).dwell is None
    shown = [light[0] for light in screen.flicker.values()]
    np.testing.assert_array_equal(shown, SINE.luminance(60, 30))
