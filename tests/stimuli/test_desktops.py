"""What the window asks of macOS and Windows, against stand-ins for those systems."""

from types import SimpleNamespace

import pytest

from stimuli.errors import UnusableRig
from stimuli.refresh import Refresh
from stimuli.screens import desktop, shared_keyboard


@pytest.mark.parametrize(("macos", "is_kept"), [("13.6.1", False), ("14.0", True), ("", True)])
def test_no_flip_waits_for_a_display_link_before_macos_14(monkeypatch, macos, is_kept):
    monkeypatch.setattr("platform.mac_ver", lambda: (macos, (), ""))
    backend = SimpleNamespace(RefreshEventHandlerMacOS=object)
    desktop.avoid_missing_display_link(backend)
    assert (backend.RefreshEventHandlerMacOS is object) == is_kept


def test_a_docked_window_lies_above_the_macos_dock(monkeypatch):
    levels = []
    monkeypatch.setattr(shared_keyboard, "sys", SimpleNamespace(platform="darwin"))
    shared_keyboard.keep_on_top(SimpleNamespace(_nswindow=SimpleNamespace(setLevel_=levels.append)))
    assert levels == [21]


@pytest.mark.parametrize(
    ("system", "fullscreen", "mode_hz", "own_hz"),
    [
        ("win32", False, 59, 59),
        ("win32", False, 1, None),
        ("win32", True, 59, None),
        ("linux", False, 59, None),
    ],
)
def test_only_a_composited_window_is_compared(monkeypatch, system, fullscreen, mode_hz, own_hz):
    monkeypatch.setattr(desktop, "sys", SimpleNamespace(platform=system))
    screen = SimpleNamespace(get_mode=lambda: SimpleNamespace(rate=mode_hz))
    assert desktop.composited_screen_hz(screen, fullscreen) == own_hz


def test_a_window_that_another_screen_paces_is_refused():
    Refresh(59.94).require_own_rate(59)
    Refresh(144).require_own_rate(None)
    with pytest.raises(UnusableRig, match="drawn at 144 Hz.*its own runs at 60 Hz"):
        Refresh(144).require_own_rate(60)
