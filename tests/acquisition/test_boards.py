"""Looking up BrainFlow boards, and finding lost samples from their packet counters."""

import numpy as np
import pytest

from acquisition.boards.catalogue import BoardLink, eeg_boards, find_board
from acquisition.boards.counter import PacketCounter
from acquisition.errors import UnusableStream


def test_rate_and_names_come_from_brainflow():
    for spelling in ("cyton_daisy", "CYTON_DAISY_BOARD", "Cyton-Daisy"):
        daisy = find_board(spelling)
        assert (daisy.id, daisy.fs, daisy.n_eeg, daisy.labels[6]) == (2, 125, 16, "O1")
    assert find_board("ganglion").labels[:4] == ("E1", "E2", "E3", "E4")
    assert find_board("ganglion", ("O1", "Oz", "O2", "POz")).labels[1] == "Oz"
    unicorn = find_board("unicorn")
    assert (unicorn.labels[-1], unicorn.rows[-1]) == ("counter", 15)


def test_every_eeg_board_has_a_name_for_each_column():
    boards = [find_board(name) for name in eeg_boards()]
    assert len(boards) > 50
    assert [b.name for b in boards if len(set(b.labels)) != len(b.rows) or b.fs <= 0] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("cytn",), "no EEG board 'cytn'.*one of cyton"),
        (("emotibit",), "no EEG board"),
        (("cyton", ("O1", "O2")), "2 labels but a cyton has 8 EEG inputs"),
    ],
)
def test_a_board_that_cannot_be_is_refused(arguments, message):
    with pytest.raises(UnusableStream, match=message):
        find_board(*arguments)


@pytest.mark.parametrize(
    ("link", "is_identified"),
    [
        (BoardLink("cyton", port="COM3"), True),
        (BoardLink("muse_2"), False),
        (BoardLink("muse_2_bled", port="COM3"), False),
        (BoardLink("muse_2", serial_number="Muse-7E45"), True),
    ],
)
def test_a_board_is_looked_for_again_only_if_no_other_could_answer(link, is_identified):
    assert find_board(link.board).is_identified_by(link) == is_identified


@pytest.mark.parametrize(
    ("step", "per_packet", "wrap", "first"),
    [(1, 1, 256, 0), (2, 1, 256, 1), (1, 12, 65536, 65300), (1, 1, 2**40, 5)],
    ids=["cyton", "daisy", "muse", "no wrap"],
)
@pytest.mark.parametrize("seed", range(5))
def test_the_counter_restores_each_samples_place(step, per_packet, wrap, first, seed):
    rng = np.random.default_rng(seed)
    packets = np.flatnonzero((rng.random(1500) > 0.05) | (np.arange(1500) < 300))
    samples = (per_packet * packets[:, None] + np.arange(per_packet)).ravel()
    counts = ((first + step * (samples // per_packet)) % wrap).astype(float)
    counter, chunks = PacketCounter(500), np.split(counts, np.sort(rng.integers(0, 1500, 99)))
    lost = np.concatenate([counter.count_lost(chunk) for chunk in chunks])
    np.testing.assert_array_equal(np.arange(len(lost)) + np.cumsum(lost), samples)


@pytest.mark.parametrize(
    "counts",
    [
        np.zeros(999),
        np.arange(999) % 100,
        np.tile([0, *np.repeat(np.arange(101, 201), 2)], 5),
        np.random.default_rng(0).integers(0, 256, 999),
    ],
    ids=["constant", "wraps at 100", "ganglion", "noise"],
)
def test_a_counter_that_is_not_understood_invents_no_loss(counts):
    assert not PacketCounter(500).count_lost(counts.astype(float)).any()
