"""What the window asks of macOS and Windows, against stand-ins for those systems."""

from functools import partial
from types import SimpleNamespace

import pytest

from stimuli.errors import UnusableRig
from stimuli.refresh import Refresh
from stimuli.screens import desktop, shared_keyboard


@pytest.mark.parametrize(
    ("system", "kernel", "is_kept"),
    [("darwin", "22.6.0", False), ("darwin", "23.0.0", True), ("linux", "6.1.0", True)],
)
def test_no_flip_waits_for_a_display_link_before_macos_14(monkeypatch, system, kernel, is_kept):
    monkeypatch.setattr(desktop, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr("platform.release", lambda: kernel)
    backend = SimpleNamespace(RefreshEventHandlerMacOS=object)
    desktop.avoid_missing_display_link(backend)
    assert (backend.RefreshEventHandlerMacOS is object) == is_kept


def test_a_docked_window_lies_above_the_macos_dock(monkeypatch):
    levels = []
    monkeypatch.setattr(shared_keyboard, "sys", SimpleNamespace(platform="darwin"))
    shared_keyboard.keep_on_top(SimpleNamespace(_nswindow=SimpleNamespace(setLevel_=levels.append)))
    assert levels == [21]


@pytest.mark.parametrize(
    ("system", "fullscreen", "rates_hz", "own_hz"),
    [
        ("win32", False, [144, 59], 59),
        ("win32", False, [144, 1], None),
        ("win32", False, [120], None),  # A laptop's dynamic rate need not be its mode's.
        ("win32", True, [144, 59], None),
        ("linux", False, [144, 59], None),
    ],
)
def test_only_a_composited_window_is_compared(monkeypatch, system, fullscreen, rates_hz, own_hz):
    monkeypatch.setattr(desktop, "sys", SimpleNamespace(platform=system))
    screens = [SimpleNamespace(get_mode=partial(SimpleNamespace, rate=hz)) for hz in rates_hz]
    assert desktop.composited_screen_hz(screens, len(screens) - 1, fullscreen) == own_hz


@pytest.mark.parametrize(("flips_hz", "own_hz"), [(144, 60), (120, 60), (60, 144), (60, 75)])
def test_a_window_that_another_screen_paces_is_refused(flips_hz, own_hz):
    with pytest.raises(UnusableRig, match=f"drawn at {flips_hz} Hz.*its own runs at {own_hz} Hz"):
        Refresh(flips_hz).require_own_rate(own_hz)
    for harmless_hz in (None, flips_hz - 1, 2 * flips_hz):
        Refresh(flips_hz).require_own_rate(harmless_hz)
