"""The operator's console: its real server on loopback, in front of a made-up rig."""

import contextlib
import http.client
import json
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest

from app.console.operator import ConsoleOperator
from app.console.signal_view import page_state
from app.console.snapshot import Snapshot
from app.console.tally import Tally
from app.runs.records import TrialRecord
from tests.app.fake_console_rig import EEG, fake_rig
from tests.end_to_end.rigs import wait_for


@pytest.fixture(scope="module")
def operator():
    with ConsoleOperator() as operator:
        yield operator


def ask(operator, name, method="GET", path=None, **headers):
    address = urlsplit(operator.address)
    link = http.client.HTTPConnection(address.hostname, address.port, timeout=60)
    with contextlib.closing(link):
        link.request(method, (address.path if path is None else path) + name, headers=headers)
        answer = link.getresponse()
        return answer.status, answer.read().decode()


def test_the_page_gets_the_eeg_the_evidence_and_the_notes(operator):
    operator.follow(fake_rig(), SimpleNamespace(probabilities=np.eye(12)[4]))
    operator.note("<b>Oz</b> is loose")
    wait_for(lambda: "loose" in (text := ask(operator, "state")[1]) and "traces" in text)
    state = json.loads(ask(operator, "state")[1])
    assert state["hz"][np.argmax(state["decibels"])] == 12
    assert state["labels"][np.argmax(state["evidence"])] == "5"
    assert state["notes"] == ["<b>Oz</b> is loose"]
    assert operator.address.startswith("http://127.0.0.1:")
    assert all(ask(operator, name)[0] == 200 for name in ("", "console.js", "console.css"))


@pytest.mark.parametrize(("method", "name"), [("GET", "state"), ("GET", ""), ("POST", "pause")])
@pytest.mark.parametrize(
    "wrong",
    [
        {"path": "/"},
        {"path": "/%C3%A9/"},
        {"Host": "lab.example"},
        {"Origin": "http://lab.example"},
    ],
)
def test_no_other_token_host_or_origin_is_answered(operator, method, name, wrong):
    assert ask(operator, name, method, **wrong)[0] == 403
    assert not operator.is_paused


def test_pause_resume_and_stop_reach_the_session(operator):
    operator.follow(rig := fake_rig())
    ask(operator, "pause", "POST")
    wait_for(lambda: operator.is_paused)
    ask(operator, "resume", "POST")
    wait_for(lambda: not operator.is_paused)
    assert (ask(operator, "stop")[0], rig.stop_requested.is_set()) == (404, False)
    ask(operator, "stop", "POST")
    wait_for(rig.stop_requested.is_set)


def test_bad_channels_are_named_and_leave_the_view_valid_json():
    eeg = EEG.copy()
    eeg[0], eeg[2] = np.nan, 187_500
    view = page_state(Snapshot({}, eeg, 250, ("O1", "Oz", "O2")))
    assert [each["problem"] is None for each in view["channels"]] == [False, True, False]
    assert json.loads(json.dumps(view, allow_nan=False)) == view


def test_accuracy_and_rate_count_selections():
    tally = Tally()
    for trial, selected in enumerate([0, 1, None, 0]):
        times = {"start_time": 3 * trial, "onset_time": 3 * trial, "end_time": 3 * trial + 3}
        record = TrialRecord(
            trial=trial,
            kind="cued",
            block=0,
            target=0,
            selected=selected,
            valid=True,
            flicker_s=1,
            **times,
        )
        tally.add(record, "1", trial + 1, 4)
    assert (tally.state["accuracy"], tally.state["per_minute"]) == pytest.approx((2 / 3, 15))
