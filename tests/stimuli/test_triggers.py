import os
import queue
import select
import struct
import threading
from types import SimpleNamespace

import pytest
import serial
from serial.tools.list_ports_common import ListPortInfo

from app.config.loader import load_config, override
from stimuli.errors import UnusablePort
from stimuli.protocol import TriggerPort
from stimuli.trigger_ports import BOXES, make_link
from stimuli.triggers import SerialTriggers, TriggerLines

termios = pytest.importorskip("termios", reason="pseudo-terminals are POSIX")


@pytest.fixture
def terminal():
    box_end, port_end = os.openpty()
    yield box_end, os.ttyname(port_end)
    os.close(box_end)
    os.close(port_end)


def received(box_end):
    data = b""
    while select.select([box_end], [], [], 0.2)[0]:
        data += os.read(box_end, 4096)
    return data


@pytest.mark.parametrize(
    ("box", "baud", "start", "pulse"),
    [
        ("generic", 115200, [0], lambda code: [code, 0]),
        ("brainproducts", 9600, [0], lambda code: [code, 0]),
        ("brainproducts-plus", 2000000, [0], lambda code: [code, 0]),
        ("biosemi", 115200, [], lambda code: [code]),
        ("mmbt-s", 9600, [], lambda code: [code]),
        ("mmbt-s-latch", 9600, [0], lambda code: [code, 0]),
        ("neuracle", 115200, [], lambda code: [1, 0xE1, 1, 0, code]),
        ("arduino", 115200, [0], lambda code: [code, 0]),
    ],
)
def test_each_box_gets_every_code_exactly(terminal, monkeypatch, box, baud, start, pulse):
    sleeps = []
    monkeypatch.setattr("stimuli.triggers.time.sleep", sleeps.append)
    codes = [*range(1, 256), 7, 7, 7]
    triggers = SerialTriggers(TriggerPort(terminal[1], box), pytest.fail)
    triggers.connect()
    assert termios.tcgetattr(terminal[0])[5] == getattr(termios, f"B{baud}")
    for code in codes:
        triggers.send(code)
    triggers.close(timeout_s=30)
    assert list(received(terminal[0])) == start + [byte for code in codes for byte in pulse(code)]
    assert sleeps[0] == (2.0 if box == "arduino" else 0.0)
    # Each code is held, and then left low, for a pulse.
    assert sum(sleeps[1:]) >= len(codes) * (0.04 if BOXES[box].latches else 0.028) - 1e-6


def test_a_stuck_port_holds_up_no_caller(terminal, monkeypatch):
    triggers = SerialTriggers(TriggerPort(terminal[1], "biosemi"), pytest.fail)
    triggers.connect()
    release, writers = threading.Event(), set()

    def stuck(link, data):
        writers.add(threading.current_thread())
        release.wait(30)

    monkeypatch.setattr(serial.Serial, "write", stuck)
    for code in range(1, 6):
        triggers.send(code)
    release.set()
    triggers.close(timeout_s=30)
    assert writers
    assert threading.current_thread() not in writers


def test_an_unplugged_port_is_reopened_and_sends_no_stale_code(tmp_path, terminal):
    (box_end, port_end), port, warnings = os.openpty(), tmp_path / "port", queue.SimpleQueue()
    port.symlink_to(os.ttyname(port_end))
    triggers = SerialTriggers(TriggerPort(str(port)), warnings.put)
    triggers.connect()
    port.unlink()
    os.close(box_end)
    os.close(port_end)
    assert "stopped working" in warnings.get(timeout=30)
    triggers.send(1)
    port.symlink_to(terminal[1])
    assert "works again" in warnings.get(timeout=30)
    triggers.send(2)
    triggers.close(timeout_s=30)
    assert list(received(terminal[0])) == [0, 2, 0]
    assert warnings.empty()


def usb_port(device, serial_number, socket=None):
    port = ListPortInfo(device, skip_link_detection=True)
    port.vid, port.pid, port.serial_number = 0x403, 0x6001, serial_number
    port.location = socket
    return port


@pytest.mark.parametrize(
    ("before", "meanwhile", "returned"),
    [
        ([("/dev/old", "box")], ("/dev/old", "another device"), ("box",)),
        (
            [("/dev/old", None, "1"), ("/dev/twin", None, "2")],
            ("/dev/twin", None, "2"),
            (None, "1"),
        ),
    ],
    ids=["its name is taken", "a twin without a serial number"],
)
def test_a_box_is_found_under_a_new_name_and_no_other_device_is_opened(
    terminal, monkeypatch, before, meanwhile, returned
):
    ports = [usb_port(*port) for port in before]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    link = make_link(TriggerPort("/dev/old"), pytest.fail)
    ports[:] = [usb_port(*meanwhile)]
    with pytest.raises(OSError, match="it is unplugged"):
        link.open()
    ports.append(usb_port(terminal[1], *returned))
    link.open()
    link.set_lines(5)
    link.close()
    assert received(terminal[0]) == b"\x05"


@pytest.mark.parametrize(("reply", "switch"), [(b"_xid0", b""), (b"_xid3", b"c10"), (b"", b"")])
def test_a_cedrus_box_is_spoken_to_in_xid(terminal, monkeypatch, reply, switch):
    def answer():
        heard.append(os.read(terminal[0], 3))
        os.write(terminal[0], reply)

    monkeypatch.setattr("stimuli.trigger_ports._REPLY_TIMEOUT_S", 30 if reply else 0.2)
    heard, warnings, box = [], [], threading.Thread(target=answer)
    box.start()
    triggers = SerialTriggers(TriggerPort(terminal[1], "cedrus"), warnings.append)
    triggers.connect()
    box.join()
    assert termios.tcgetattr(terminal[0])[5] == termios.B115200
    triggers.send(251)
    triggers.close(timeout_s=30)
    pulse = b"mh\x00\x00" + b"mh\xfb\x00" + b"mh\x00\x00"
    assert heard[0] + received(terminal[0]) == b"_c1" + switch + b"mp\x14\x00\x00\x00" + pulse
    assert ["No Cedrus box" in warning for warning in warnings] == ([] if reply else [True])


def test_a_parallel_port_on_linux_is_claimed_pulsed_and_released(tmp_path, monkeypatch):
    ppdev, calls = pytest.importorskip("parallel.parallelppdev"), []
    monkeypatch.setattr("fcntl.ioctl", lambda _, *request: calls.append(request))
    (tmp_path / "parport0").touch()
    triggers = SerialTriggers(TriggerPort(str(tmp_path / "parport0"), "parallel"), pytest.fail)
    triggers.connect()
    for code in (1, 255):
        triggers.send(code)
    triggers.close(timeout_s=30)
    assert [call[1][0] for call in calls if call[0] == ppdev.PPWDATA] == [0, 0, 1, 0, 255, 0]
    assert (ppdev.PPDATADIR, struct.pack("i", 0)) in calls
    assert (calls[1], calls[-1]) == ((ppdev.PPCLAIM,), (ppdev.PPRELEASE,))


def test_a_file_that_is_no_parallel_port_is_refused(tmp_path):
    pytest.importorskip("parallel")
    (tmp_path / "parport0").touch()
    with pytest.raises(UnusablePort, match="modprobe ppdev"):
        SerialTriggers(TriggerPort(str(tmp_path / "parport0"), "parallel"), pytest.fail).connect()


@pytest.fixture
def inpout(monkeypatch):
    """Windows with a parallel port at 0x378, in input mode. This gives the list of its writes."""
    registers, writes = {0x378: 9, 0x37A: 0x2C}, []

    def write(address, value):
        writes.append((address, value))
        if address in registers:
            registers[address] = value

    driver = SimpleNamespace(
        IsInpOutDriverOpen=lambda: 1, Out32=write, Inp32=lambda at: registers.get(at, 0xFF)
    )
    monkeypatch.setattr("stimuli.trigger_ports.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr("stimuli.trigger_ports.ctypes.CDLL", lambda *_, **__: driver)
    return writes


@pytest.mark.parametrize("address", [0x378, "0x378"])
def test_a_parallel_port_on_windows_is_made_an_output_and_pulsed(inpout, address):
    config = override(load_config("row8"), triggers={"port": address, "box": "parallel"})
    triggers = SerialTriggers(TriggerPort(config.triggers.port, "parallel"), pytest.fail)
    triggers.connect()
    triggers.send(40)
    triggers.close(timeout_s=30)
    assert inpout == [(0x37A, 0x0C), (0x378, 0), (0x378, 40), (0x378, 0)]


@pytest.mark.parametrize(("address", "n_writes"), [("378", 0), ("LPT1", 0), ("0x278", 2)])
def test_a_wrong_parallel_address_is_refused(inpout, address, n_writes):
    with pytest.raises(UnusablePort, match="Device Manager, such as 0x378"):
        SerialTriggers(TriggerPort(address, "parallel"), pytest.fail).connect()
    assert len(inpout) == n_writes


@pytest.mark.parametrize(
    ("system", "name", "box", "message"),
    [
        ("darwin", "none", "parallel", "macOS has no parallel port"),
        ("linux", "none", "brainproducts", "driver for Windows only"),
        ("win32", "none", "brainproducts", "plug the box in"),
        ("win32", "888", "generic", "set triggers.box to parallel"),
    ],
)
def test_a_box_that_cannot_work_here_says_why(tmp_path, monkeypatch, system, name, box, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("stimuli.trigger_ports.sys", SimpleNamespace(platform=system))
    with pytest.raises(UnusablePort, match=message):
        SerialTriggers(TriggerPort(name, box), pytest.fail).connect()


def test_a_missing_port_and_the_bootloader_rate_are_refused(tmp_path):
    with pytest.raises(UnusablePort, match="correct triggers.port"):
        SerialTriggers(TriggerPort(str(tmp_path / "none")), pytest.fail).connect()
    with pytest.raises(UnusablePort, match="bootloader"):
        SerialTriggers(TriggerPort("COM3", "mmbt-s", baud=1200), pytest.fail)


@pytest.mark.parametrize("mask", [1, 2, 0x0F, 0xF0, 0b1010, 0xFF, 0xFFFF, 0xFF00, 0x0300])
def test_every_code_survives_the_mask(mask):
    wires = TriggerLines(mask)
    arriving = [wires.encode(code) << wires.shift for code in range(1, 256)]
    assert all(word and word & mask == word for word in arriving)
    n_distinct = 2 ** min(8, mask.bit_count()) - 1
    assert len(set(arriving[:n_distinct])) == n_distinct


def test_codes_that_fit_the_low_wires_are_sent_as_they_are():
    assert [TriggerLines().encode(code) for code in (1, 40, 253)] == [1, 40, 253]
    assert [TriggerLines(0x0F).encode(code) for code in (1, 15, 16)] == [1, 15, 1]
