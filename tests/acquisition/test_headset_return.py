"""A headset's refusals and returns, with a scripted driver and on an injected clock."""

import contextlib
from multiprocessing import Pipe
from types import SimpleNamespace

import numpy as np
import pytest
from serial.tools.list_ports_common import ListPortInfo

from acquisition.boards import driver, openbci
from acquisition.boards.catalogue import BoardLink, find_board, import_brainflow
from acquisition.boards.driver import Packet, Refused, Started
from acquisition.boards.headset import Headset
from acquisition.errors import AcquisitionFailure, UnusableStream
from acquisition.live.amplifier import StreamLost


class Drivers:
    """Starts no process. Each driver sends `answer`, which is raised instead if it is an error."""

    def __init__(self):
        self.now, self.answer, self.ports, self.links = 0.0, Started(250), [], []

    def spawn(self, _, board, link):
        if isinstance(self.answer, Exception):
            raise self.answer
        self.links.append(link)
        pipe, self.pipe = Pipe()
        if self.answer:
            self.pipe.send(self.answer)
        return SimpleNamespace(pipe=pipe, stop=lambda timeout_s: pipe.close())

    def headset(self, board="cyton", port="COM3"):
        headset = Headset(find_board(board), BoardLink(board, port), 10, self.spawn)
        headset.open()
        return headset

    def is_back_within(self, headset, duration_s, step_s=0.5):
        for _ in range(round(duration_s / step_s)):
            self.now += step_s
            with contextlib.suppress(StreamLost):
                headset.pull(0)
            if headset.reconnect():
                return True
        return False


@pytest.fixture
def drivers(monkeypatch):
    drivers = Drivers()
    clock = SimpleNamespace(monotonic=lambda: drivers.now, sleep=lambda _: None)
    monkeypatch.setattr("acquisition.boards.headset.time", clock)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: drivers.ports)
    return drivers


def usb_port(device, serial_number, socket=None):
    port = ListPortInfo(device, skip_link_detection=True)
    port.vid, port.pid, port.serial_number = 0x403, 0x6015, serial_number
    port.location = socket
    return port


@pytest.mark.parametrize(
    "answer",
    [
        Refused("BOARD_NOT_READY_ERROR"),
        Refused("INVALID_ARGUMENTS_ERROR"),
        Started(500),
        OSError("out of memory"),
        None,
    ],
    ids=["switched off", "rejected", "another rate", "no process", "driver hangs"],
)
def test_a_headset_is_taken_back_after_a_day_away(drivers, answer):
    headset = drivers.headset()
    assert headset.try_connect()
    drivers.answer = answer
    assert not drivers.is_back_within(headset, 86_400, step_s=600)
    assert headset.notes.qsize() <= 1
    drivers.answer = Started(250)
    assert drivers.is_back_within(headset, 40)
    values = np.zeros((2, len(find_board("cyton").labels)))
    values[:, -1] = 7, 9
    drivers.pipe.send(Packet(values, 100.0))
    received, timestamps = headset.pull(0)
    np.testing.assert_array_equal(received[:, -1], [7, np.nan, 9])
    np.testing.assert_allclose(timestamps, [99.992, 99.996, 100])


def test_a_short_silence_keeps_the_driver(drivers):
    headset = drivers.headset()
    assert headset.try_connect()
    assert not drivers.is_back_within(headset, 2.5)
    assert len(drivers.links) == 1


def test_a_dongle_is_followed_to_its_new_port_and_no_other_is_opened(drivers):
    drivers.ports = [usb_port("COM3", "ours")]
    headset = drivers.headset()
    assert headset.try_connect()
    drivers.ports = [usb_port("COM3", "a neighbour's")]
    assert not drivers.is_back_within(headset, 60)
    drivers.ports.append(usb_port("COM7", "ours"))
    assert drivers.is_back_within(headset, 5)
    assert [link.port for link in drivers.links] == ["COM3", "COM7"]


def test_a_ganglion_returns_by_its_own_dongle_and_address(drivers):
    twin = usb_port("COM4", "1", socket="1-2")  # Both dongles have the same serial number.
    drivers.ports, drivers.answer = [usb_port("COM3", "1", "1-1"), twin], Started(200, "aa", 3)
    headset = drivers.headset("ganglion")
    assert headset.try_connect()
    drivers.ports = [twin]
    assert not drivers.is_back_within(headset, 60)
    drivers.ports.append(usb_port("COM7", "1", "1-1"))
    assert drivers.is_back_within(headset, 5)
    assert [(k.port, k.mac_address) for k in drivers.links] == [("COM3", ""), ("COM7", "aa")]


def test_a_headset_that_cannot_be_told_from_others_is_not_replaced(drivers):
    headset = drivers.headset("muse_2", port="")
    assert headset.try_connect()
    assert not drivers.is_back_within(headset, 60)
    assert (len(drivers.links), headset.notes.qsize()) == (1, 1)


@pytest.mark.parametrize(
    ("board", "code", "error", "message"),
    [
        ("unicorn", "UNSUPPORTED_BOARD_ERROR", UnusableStream, "no driver for the unicorn on this"),
        ("brainbit", "UNSUPPORTED_BOARD_ERROR", UnusableStream, "use brainbit_bled"),
        ("cyton", "BOARD_NOT_READY_ERROR", AcquisitionFailure, "dongle's to GPIO 6"),
        ("muse_s", "BOARD_NOT_READY_ERROR", AcquisitionFailure, "muse_s_athena"),
    ],
)
def test_each_refusal_has_its_own_remedy(drivers, board, code, error, message):
    drivers.answer = Refused(code)
    headset = drivers.headset(board)
    if error is AcquisitionFailure:  # A board that may yet be switched on is waited for.
        assert not headset.try_connect()
        drivers.now += 11
    with pytest.raises(error, match=message):
        headset.try_connect()


@pytest.mark.parametrize(
    ("refused_call", "code"),
    [("prepare_session", "UNSUPPORTED_BOARD_ERROR"), ("config_board", "INVALID_ARGUMENTS_ERROR")],
)
def test_a_driver_that_takes_no_commands_is_not_called_missing(monkeypatch, refused_call, code):
    def refuse(*_):
        raise brainflow.BrainFlowError("", brainflow.BrainFlowExitCodes.UNSUPPORTED_BOARD_ERROR)

    brainflow, (engine_end, driver_end) = import_brainflow(), Pipe()
    monkeypatch.setattr(brainflow.BoardShim, refused_call, refuse)
    driver.run_driver(find_board("synthetic"), BoardLink("synthetic", commands=("x",)), driver_end)
    assert engine_end.recv() == Refused(code)


def test_the_boards_that_remedies_name_exist():
    assert (find_board("muse_s_athena").id, find_board("brainbit_bled").id) == (67, 18)


@pytest.mark.parametrize(("given", "used"), [("", "fw:auto"), ("fw:2", "fw:2")])
def test_a_ganglion_on_bluetooth_has_its_firmware_detected(given, used):
    board, link = find_board("ganglion_native"), BoardLink("ganglion_native", other_info=given)
    assert openbci.complete_link(board, link).other_info == used
    shim = SimpleNamespace(config_board={"get_firmware_version": "2"}.get)
    assert openbci.configure(shim, board, link) == 2


@pytest.mark.parametrize(("system", "periods"), [("win32", [1]), ("linux", [])])
def test_the_driver_asks_windows_for_a_fine_timer(monkeypatch, system, periods):
    asked = []
    windll = SimpleNamespace(winmm=SimpleNamespace(timeBeginPeriod=asked.append))
    monkeypatch.setattr(driver, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(driver, "ctypes", SimpleNamespace(windll=windll))
    driver.sharpen_timer()
    assert asked == periods


@pytest.mark.parametrize(
    ("board", "commands", "expected"),
    [("cyton", ("v", "1"), "v1c"), ("cyton_daisy_wifi", ("1",), "1C"), ("muse_2", ("v",), "v")],
)
def test_a_cyton_is_told_how_many_inputs_to_use(board, commands, expected):
    sent = []
    shim = SimpleNamespace(config_board=lambda command: sent.append(command) or "")
    openbci.configure(shim, find_board(board), BoardLink(board, commands=commands))
    assert "".join(sent) == expected


def test_no_ganglion_is_connected_while_two_are_waiting(monkeypatch):
    heard = [("aa", b"\x09Ganglion-1"), ("bb", b"\x09Ganglion-2"), ("cc", b"\x09A watch")]
    monkeypatch.setattr(openbci, "_scan", lambda port: heard)
    board, link = find_board("ganglion"), BoardLink("ganglion", "COM3", mac_address="AA")
    with pytest.raises(openbci.NotReady, match=r"2 Ganglions are waiting \(aa, bb\)"):
        openbci.complete_link(board, link)
    del heard[1]
    assert openbci.complete_link(board, link).mac_address == "aa"
