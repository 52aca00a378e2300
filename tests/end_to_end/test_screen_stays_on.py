"""The screen is kept on, with a desktop's service, with X11 alone, and with neither."""

import contextlib
import sys
import time

import pytest

from stimuli.screens.awake import staying_awake
from tests.end_to_end.rigs import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these are Linux's desktops")


@pytest.fixture(autouse=True)
def no_desktop(monkeypatch):
    for name in ("DBUS_SESSION_BUS_ADDRESS", "WAYLAND_DISPLAY", "DISPLAY"):
        monkeypatch.delenv(name, raising=False)


def test_x11_does_not_blank_meanwhile_and_does_afterwards(display, monkeypatch):
    from Xlib import X
    from Xlib.display import Display
    from Xlib.ext.screensaver import StateOn

    monkeypatch.setenv("DISPLAY", display["DISPLAY"])
    with contextlib.closing(Display()) as server:

        def is_blank():
            return server.screen().root.screensaver_query_info().state == StateOn

        server.set_screen_saver(2, 0, X.PreferBlanking, X.AllowExposures)
        server.force_screen_saver(X.ScreenSaverActive)
        assert is_blank()
        with staying_awake(pytest.fail):
            wait_for(lambda: not is_blank(), 10)
            time.sleep(2.5)
            assert not is_blank()
        wait_for(is_blank, 10)


def test_the_desktop_is_asked_and_then_released(monkeypatch):
    from wakepy.dbus_adapters.jeepney import JeepneyDBusAdapter

    calls = []
    answer = lambda adapter, call: calls.append(call.method.name) or (7,)  # noqa: E731
    monkeypatch.setattr(JeepneyDBusAdapter, "process", answer)
    with staying_awake(pytest.fail):
        assert calls == ["Inhibit"]
    assert [name.lower() for name in calls] == ["inhibit", "uninhibit"]


def test_with_nobody_to_ask_one_warning_gives_the_remedy():
    warnings = []
    with staying_awake(warnings.append):
        pass
    assert len(warnings) == 1
    assert "turn the screen saver" in warnings[0]
