"""Which stream is taken, at first and after a loss. This is real LSL, on loopback."""

import time
import uuid

import pylsl
import pytest

from acquisition.live.amplifier import StreamLost
from acquisition.live.inlet import Inlet


def outlet(name, source_id="openbcigui", kind="EEG", n_channels=2):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, kind, n_channels, 250, "float32", source_id))


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def arriving_sender(inlet, *senders):
    """Have each sender push its own number, and return the one that arrives."""
    for number, sender in enumerate(senders):
        sender.push_sample([number, number])
    return inlet.pull(10)[0][0, 0]


def is_lost(inlet):
    try:
        inlet.pull(0.01)
    except StreamLost:
        return True
    return False


def has_rejected(inlet, n_streams):
    assert not inlet.reconnect()
    return inlet.notes.qsize() == n_streams


@pytest.fixture
def name():
    return f"obci-{uuid.uuid4().hex[:6]}"


def test_only_the_same_source_is_resumed(name):
    senders = {"ours": outlet(name)}
    until((inlet := Inlet(name, 30)).try_connect)
    assert arriving_sender(inlet, senders["ours"]) == 0

    senders["while ours stalls"] = outlet(name)
    until(lambda: has_rejected(inlet, 1))
    senders["before ours is lost"] = outlet(name)
    time.sleep(0.7)
    assert arriving_sender(inlet, *senders.values()) == 0

    del senders["ours"]
    until(lambda: is_lost(inlet))
    senders["another device"] = outlet(name, "other")
    until(lambda: has_rejected(inlet, 3))

    restarted = outlet(name)
    until(inlet.reconnect)
    assert arriving_sender(inlet, restarted, *senders.values()) == 0
    assert "is not the amplifier that this session began with" in inlet.notes.get()


def test_a_lone_stream_with_a_new_source_id_is_taken_only_when_that_is_allowed(name):
    senders = {"ours": outlet(name, "launch-1")}
    until((inlet := Inlet(name, 30)).try_connect)
    senders.clear()
    until(lambda: is_lost(inlet))
    restarted = outlet(name, "")
    until(lambda: has_rejected(inlet, 1))
    inlet.new_id_after_s = 3600
    assert not inlet.reconnect()
    inlet.new_id_after_s = 0
    until(inlet.reconnect)
    assert arriving_sender(inlet, restarted) == 0


def test_a_second_copy_of_a_hung_app_is_taken_once_the_first_is_closed(name, monkeypatch):
    monkeypatch.setattr("acquisition.live.inlet._REOPEN_AFTER_S", 3600)
    monkeypatch.setattr("acquisition.live.inlet._MAX_OVERLAP_S", 0.01)
    senders = {"hung": outlet(name)}
    until((inlet := Inlet(name, 30)).try_connect)
    time.sleep(0.1)
    senders["second copy"] = outlet(name)
    until(lambda: has_rejected(inlet, 1))
    inlet._listed_since -= 3600
    assert inlet.reconnect()  # This opens the hung stream afresh, which is no sign of life.
    del senders["hung"]
    until(lambda: is_lost(inlet))
    until(inlet.reconnect)
    assert arriving_sender(inlet, senders["second copy"]) == 0


def test_the_eeg_is_found_among_sensors_of_the_same_name(name):
    senders = [outlet(name, "Muse00", kind, n) for kind, n in (("PPG", 3), ("EEG", 5), ("ACC", 3))]
    until((inlet := Inlet(name, 30)).try_connect)
    assert inlet.description.n_channels == 5
    assert [sender.have_consumers() for sender in senders] == [False, True, False]


def test_an_app_that_draws_a_new_uuid_is_known_again_even_after_this_computer_slept(name):
    senders = [outlet(name, str(uuid.uuid4()))]
    until((inlet := Inlet(name, 30)).try_connect)
    senders.clear()
    until(lambda: is_lost(inlet))
    restarted = outlet(name, str(uuid.uuid4()))
    inlet._last_arrival += 3600  # The LSL clock stood still while the app was restarted.
    inlet._last_wall_time -= 60
    until(inlet.reconnect)
    assert arriving_sender(inlet, restarted) == 0


def test_a_stream_that_is_listed_but_stays_silent_is_opened_afresh(name, monkeypatch):
    monkeypatch.setattr("acquisition.live.inlet._REOPEN_AFTER_S", 0.2)
    sender = outlet(name)
    until((inlet := Inlet(name, 30)).try_connect)
    inlet._inlet.close_stream()  # The sender drops the connection, and no error says so.
    until(inlet.reconnect)
    assert arriving_sender(inlet, sender) == 0
