import numpy as np
import pytest

from acquisition.files.continuous.gaps import find_counter_gaps, find_timestamp_gaps

FS = 250


def stamps_on_arrival(rng, burst, jitter_s, n=15_000):
    """Each burst is stamped when it arrives, by a clock that drifts, with one long stall."""
    sent = (np.arange(n) // burst + 1) * burst / FS * (1 + 1e-4)
    stamps = sent + np.repeat(rng.exponential(jitter_s, n), burst)[:n]
    stamps[3000] += 0.6
    return 1.7e9 + np.maximum.accumulate(stamps)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("burst", "jitter_s"), [(1, 0.0), (1, 0.002), (12, 0.01), (120, 0.005)])
def test_jitter_bursts_and_stalls_are_no_gaps_but_a_lost_burst_is(seed, burst, jitter_s):
    rng = np.random.default_rng(seed)
    stamps = stamps_on_arrival(rng, burst, jitter_s)
    assert find_timestamp_gaps(stamps, FS) == []
    at = int(rng.integers(4000, 14_000)) // burst * burst
    found = find_timestamp_gaps(np.delete(stamps, range(at, at + burst)), FS)
    assert any(gap.start <= at <= gap.stop for gap in found)
    assert all(at - 4 * burst <= gap.start <= gap.stop <= at + 6 * burst for gap in found)


def test_a_clock_that_is_set_back_is_a_break():
    stamps = np.r_[np.arange(2000), np.arange(2000)] / FS
    assert [gap.start for gap in find_timestamp_gaps(stamps, FS)] == [2000]


def test_gaps_close_together_are_all_found():
    stamps = np.delete(np.arange(4000) / FS, [1000, *range(1101, 1601), 1700])
    assert [gap.start for gap in find_timestamp_gaps(stamps, FS)] == [1000, 1100, 1199]


@pytest.mark.parametrize("step", [1, 2])
def test_a_counter_may_wrap_round(step):
    counter = np.arange(0, 2000 * step, step) % 256.0
    assert find_counter_gaps(counter) == []
    assert [gap.start for gap in find_counter_gaps(np.delete(counter, [256, 700]))] == [256, 699]


def test_a_packet_number_that_repeats_is_no_counter():
    assert find_counter_gaps(np.arange(2000) // 2 % 100.0) == []
