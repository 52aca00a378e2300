import os
import queue
import select
import threading

import pytest
import serial

from stimuli.errors import UnusablePort
from stimuli.protocol import TriggerPort
from stimuli.trigger_ports import BOXES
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


def test_an_unplugged_port_warns_once_and_sending_goes_on():
    box_end, port_end = os.openpty()
    warnings = queue.SimpleQueue()
    triggers = SerialTriggers(TriggerPort(os.ttyname(port_end)), warnings.put)
    triggers.connect()
    os.close(box_end)
    os.close(port_end)
    triggers.send(1)
    assert "stopped working" in warnings.get(timeout=30)
    triggers.send(2)
    triggers.close()
    assert warnings.empty()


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
