import pytest

from acquisition.boards.catalogue import BoardLink
from app.config.conversions import board_link_from_config
from app.config.loader import load_config, override
from app.errors import BadInput
from app.session.devices import rig_parts
from app.simulation.session_config import with_virtual_amplifier


def keypad(**sections):
    return override(load_config("keypad12"), **sections)


def test_a_boards_keys_reach_brainflow_and_not_the_virtual_amplifier():
    amplifier = {"board": "MUSE_2", "serial_number": 7, "commands": ["p50"], "reference": "TP9"}
    config = keypad(amplifier=amplifier)
    assert board_link_from_config(config) == BoardLink(
        "muse_2", serial_number="7", commands=("p50",)
    )
    assert config.amplifier.reference == ["TP9"]
    assert with_virtual_amplifier(config).amplifier == keypad().amplifier


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"amplifier": {"board": "cyton", "stream": "obci_eeg1"}}, "both stream and board"),
        ({"amplifier": {"port": "COM3"}}, "set amplifier.board too"),
        (
            {"amplifier": {"board": "cyton", "port": "COM3"}, "triggers": {"port": "COM3"}},
            "own port",
        ),
    ],
)
def test_a_rig_that_contradicts_itself_is_refused(sections, message):
    with pytest.raises(BadInput, match=message):
        rig_parts(keypad(**sections), headless=True, script=None)
