"""Looking up BrainFlow boards, and finding lost samples from their packet counters."""

import numpy as np
import pytest

from acquisition.boards.catalogue import BoardLink, eeg_boards, find_board
from acquisition.boards.counter import STALE, PacketCounter, counter_for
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


def packets_of(board, firmware, offset):
    """Return each packet's count and samples, as the firmware numbers them."""
    if board == "cyton":
        return [(n % 256, [n]) for n in range(1500)]
    packets, n_samples = [], 0
    for n in range(1500):
        count = n % (100 if firmware == 3 else 101)
        size = 1 if firmware == 2 and count == 0 else 2
        packets.append((count + (offset if size == 2 else 0), range(n_samples, n_samples + size)))
        n_samples += size
    return packets


@pytest.mark.parametrize(
    ("board", "firmware", "offset"),
    [("cyton", None, 0), *(("ganglion", fw, offset) for fw in (2, 3) for offset in (0, 100))],
)
@pytest.mark.parametrize("burst", [1, 2, 25, 90])
def test_an_openbci_counter_places_every_sample_from_the_first(board, firmware, offset, burst):
    rng, packets = np.random.default_rng(burst), packets_of(board, firmware, offset)
    starts = np.flatnonzero(rng.random(1500 // (burst + 1)) < 0.3) * (burst + 1) + 1
    lost = {start + n for start in [1, *starts] for n in range(burst)}
    kept = [packet for n, packet in enumerate(packets) if n not in lost]
    counts = np.array([count for count, samples in kept for _ in samples], float)
    counter, chunks = counter_for(board, firmware, 500), np.sort(rng.integers(0, len(counts), 99))
    n_lost = np.concatenate([counter.count_lost(chunk) for chunk in np.split(counts, chunks)])
    places = np.arange(len(counts)) + np.cumsum(n_lost)
    assert places.tolist() == [sample for _, samples in kept for sample in samples]


def test_a_daisys_repeated_count_costs_one_sample():
    counts = np.array([250, 252, 252, 0, 4, 4, 4, 10], float)
    n_lost = counter_for("cyton_daisy", None, 500).count_lost(counts)
    assert n_lost.tolist() == [0, 0, STALE, 1, 1, STALE, STALE, 2]


def test_a_learnt_counter_survives_the_loss_of_its_highest_count():
    samples = np.delete(np.arange(400), [255, 300])
    n_lost = PacketCounter(500).count_lost((samples % 256).astype(float))
    np.testing.assert_array_equal(np.arange(len(samples)) + np.cumsum(n_lost), samples)
