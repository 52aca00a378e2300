import pytest

from acquisition.boards.catalogue import BoardLink
from app.config.conversions import board_link_from_config
from app.config.loader import load_config, override
from app.errors import BadInput
from app.session.devices import make_real_amplifier, make_stimulus
from app.simulation.session_config import with_virtual_amplifier
from stimuli.protocol import KEYBOARD_BACK, KEYBOARD_LOST, KeyPressed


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
        make_real_amplifier(keypad(**sections))


def test_the_window_turns_keys_into_the_requests_that_the_engine_knows():
    window = make_stimulus(keypad(), headless=True, simulated=False)
    window._handle_event(KeyPressed(KEYBOARD_LOST))
    assert window.interruption.subject_message == "Click this window to go on."
    for key in (KEYBOARD_BACK, "space", "a", "escape"):
        window._handle_event(KeyPressed(key))
    assert (window.interruption, window.n_continue_requests) == (None, 1)
    assert window.is_stop_requested
    assert list(window.keys) == ["space", "a", "escape"]
