"""BrainFlow's real OpenBCI drivers, against boards that are emulated byte by byte."""

import contextlib
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from acquisition.boards.catalogue import BoardLink, find_board
from acquisition.boards.headset import Headset
from acquisition.boards.openbci import NotReady, complete_link
from acquisition.errors import AcquisitionFailure
from acquisition.live.amplifier import StreamLost
from app.system.children import ChildProcess
from tests.end_to_end.rigs import wait_for

if sys.platform == "win32":
    pytest.skip("an emulated board needs a pseudo-terminal", allow_module_level=True)

from tests.acquisition.emulated_cyton import Cyton
from tests.acquisition.emulated_dongle import random_loss
from tests.acquisition.emulated_ganglion import ADDRESS, Ganglion

EEG = np.random.default_rng(0).normal(0, 20, (1500, 16))
STRANGER = "c0:00:00:00:00:01"


@contextlib.contextmanager
def connected(board, emulator, timeout_s=60, **link):
    link = BoardLink(board, emulator.port, **link)
    headset = Headset(find_board(board), link, timeout_s, ChildProcess)
    with emulator, contextlib.closing(headset):
        headset.open()
        wait_for(headset.try_connect)
        yield headset


def read(headset, n_samples):
    """Pull, and reconnect if the driver has gone, until this many samples have come."""
    chunks, deadline = [], time.monotonic() + 60
    while sum(map(len, chunks)) < n_samples:
        assert time.monotonic() < deadline
        try:
            chunks.append(headset.pull(0.05)[0])
        except StreamLost:
            headset.reconnect()
    return np.concatenate(chunks)[:n_samples]


def assert_in_place(received, sent, lost_samples, atol):
    expected = sent[: len(received)].copy()
    lost_samples = [sample for sample in lost_samples if sample < len(expected)]
    expected[lost_samples] = np.nan
    assert len(lost_samples) > 20
    np.testing.assert_allclose(received[:, : sent.shape[1]], expected, atol=atol)


def cyton_that_carries_a_daisy_and_is_unplugged():
    cyton = Cyton(EEG, has_daisy=True, is_lost=random_loss(0.05, burst=3), speed=16)
    with connected("cyton", cyton) as headset:
        first = read(headset, 700)
        assert_in_place(first, EEG[:, :8], cyton.lost, atol=0.02)
        cyton.is_plugged_in = False
        headset._driver._process.kill()
        with pytest.raises(StreamLost):
            wait_for(lambda: headset.pull(0) is None)
        wait_for(lambda: not Path(cyton.port).exists())
        cyton.is_plugged_in = True
        np.testing.assert_array_equal(read(headset, 700), first)


def cyton_whose_daisy_a_command_revives():
    with connected("cyton", Cyton(EEG, has_daisy=True, speed=16), commands=("~6",)) as headset:
        np.testing.assert_allclose(read(headset, 100)[:, :8], EEG[:100, :8], atol=0.02)


def daisy():
    cyton = Cyton(EEG, has_daisy=True, is_lost=random_loss(0.05, seed=1), speed=16)
    means = (EEG + np.vstack([EEG[0], EEG[:-1]])) / 2
    with connected("cyton_daisy", cyton) as headset:
        received, sent = read(headset, 700), np.hstack([means[1::2, :8], means[::2, 8:]])
        assert_in_place(received, sent, [packet // 2 for packet in cyton.lost], atol=0.02)
    assert {packet % 2 for packet in cyton.lost} == {0, 1}


def daisy_that_is_not_there():
    with pytest.raises(AcquisitionFailure, match="finds no Daisy.*amplifier.board to cyton$"):
        connected("cyton_daisy", Cyton(EEG), timeout_s=0.1).__enter__()


def ganglion():
    ganglion = Ganglion(EEG[:, :4], is_lost=random_loss(0.05, burst=2), speed=16)
    ganglion.is_connected = True  # A driver that died has left it so.
    with connected("ganglion", ganglion) as headset:
        received = read(headset, 1400)
        lost = [2 * packet + half for packet in ganglion.lost for half in (0, 1)]
        assert_in_place(received, EEG[:, :4], lost, atol=0.2)
        assert "lost packets" in headset.notes.get_nowait()
        assert headset._link.mac_address == ADDRESS


def ganglion_that_is_switched_off_beside_another():
    ganglion = Ganglion(EEG[:, :4])
    ganglion.is_on, ganglion.neighbours = False, [STRANGER]
    with ganglion, pytest.raises(NotReady, match=f"{ADDRESS} is not to be heard, only {STRANGER}"):
        complete_link(find_board("ganglion"), BoardLink("ganglion", ganglion.port, ADDRESS))


def ganglion_with_firmware_2():
    ganglion = Ganglion(EEG[:, :4], firmware=2, speed=16)
    ganglion.is_lost = lambda packets: np.isin(packets, [30, 100, 101, 250])
    with connected("ganglion", ganglion, commands=("n",)) as headset:
        errors = read(headset, 1000)[:, :4] - EEG[:1000, :4]
    assert np.flatnonzero(np.isnan(errors[:, 0])).tolist() == [59, 60, 199, 200, 201, 497, 498]
    # It sends differences, so a loss leaves an offset until the next whole sample.
    assert np.abs(errors[np.r_[:59, 402:497, 603:1000]]).max() < 0.5
    assert np.ptp(errors[61:199], axis=0).max() < 0.5


SCENARIOS = [
    cyton_that_carries_a_daisy_and_is_unplugged,
    cyton_whose_daisy_a_command_revives,
    daisy,
    daisy_that_is_not_there,
    ganglion,
    ganglion_that_is_switched_off_beside_another,
    ganglion_with_firmware_2,
]


@pytest.fixture(scope="module")
def outcomes():
    """Run the scenarios side by side, since BrainFlow spends most of each in fixed waits."""
    with ThreadPoolExecutor(len(SCENARIOS)) as pool:
        return {scenario: pool.submit(scenario) for scenario in SCENARIOS}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_through_the_real_driver(outcomes, scenario):
    outcomes[scenario].result()
