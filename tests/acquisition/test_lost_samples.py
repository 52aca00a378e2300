"""Short gaps are filled from the past alone, and the samples after them keep their places."""

import numpy as np
import pytest

from acquisition.live.amplifier import StreamDescription
from acquisition.live.edges import TriggerDecoder
from acquisition.live.epoch import InvalidEpoch
from acquisition.loss.filling import fill_gaps
from acquisition.loss.restorer import Chunk, RowRestorer
from acquisition.loss.skips import count_skipped
from tests.acquisition.fake_amplifier import START, Bench

FS = 250


def raw_eeg(rng, fs=FS, seconds=3):
    """Three channels of 5 µV of slow waves, on an offset, a drift and 300 µV of hum."""
    times, hz = np.arange(seconds * fs) / fs, rng.uniform(1, 30, (60, 1, 1))
    waves = np.sin(2 * np.pi * (hz * times + rng.random((60, 3, 1)))).sum(axis=0) * 5 / 30**0.5
    return waves + 50_000 + 40 * times + 300 * np.sin(2 * np.pi * 50.03 * times + [[0], [1], [2]])


def losing(eeg, samples):
    eeg = eeg.copy()
    eeg[:, samples] = np.nan
    return eeg


@pytest.mark.parametrize("fs", [FS, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_one_sample_in_twenty_is_filled_through_offset_and_hum(fs, seed):
    rng = np.random.default_rng(seed)
    eeg, is_lost = raw_eeg(rng, fs), rng.random(3 * fs) < 0.05
    errors = fill_gaps(losing(eeg, is_lost), 2 * fs, 3 * fs, fs) - eeg[:, 2 * fs :]
    assert not errors[:, ~is_lost[2 * fs :]].any()
    assert np.sqrt(np.mean(errors[:, is_lost[2 * fs :]] ** 2)) < 2  # A line would be 150 µV out.


@pytest.mark.parametrize("seed", range(5))
def test_no_later_sample_changes_what_was_filled(seed):
    rng = np.random.default_rng(seed)
    eeg = losing(raw_eeg(rng), np.repeat(rng.random(250) < 0.1, 3))
    whole = fill_gaps(eeg, 500, 750, FS)
    assert np.isfinite(whole).all()
    for stop in rng.integers(501, 750, 6):
        altered = np.hstack([eeg[:, :stop], rng.normal(size=(3, 750 - stop))])
        np.testing.assert_array_equal(fill_gaps(eeg, 500, stop, FS), whole[:, : stop - 500])
        np.testing.assert_array_equal(
            fill_gaps(altered, 500, 750, FS)[:, : stop - 500], whole[:, : stop - 500]
        )


@pytest.mark.parametrize(
    ("lost", "n_usable"),
    [
        (range(600, 625), 250),
        (range(600, 626), 125),
        (range(480, 510), 5),
        (range(500, 750, 2), 82),
    ],
    ids=["longest", "too long", "begun earlier", "too many"],
)
def test_an_epoch_ends_where_too_much_is_lost(lost, n_usable):
    filled = fill_gaps(losing(raw_eeg(np.random.default_rng(0)), lost), 500, 750, FS)
    assert np.isfinite(filled[:, :n_usable]).all()
    assert np.isnan(filled[:, n_usable:]).all()


def test_a_dead_channel_and_a_flat_one_do_not_keep_the_third_from_being_filled():
    eeg = raw_eeg(np.random.default_rng(0))
    eeg[0], eeg[1] = np.nan, 7
    filled = fill_gaps(losing(eeg, [600]), 500, 750, FS)
    np.testing.assert_allclose(filled, eeg[:, 500:], atol=2)


class LossyBench(Bench):
    """It loses `share` of its samples, or with `whole_chunks` of its chunks, and sends no NaN."""

    share, whole_chunks = 0.0, False

    def pull(self, timeout_s):
        values, stamps = super().pull(timeout_s)
        is_kept = self._rng.random(1 if self.whole_chunks else len(stamps)) >= self.share
        is_kept = np.broadcast_to(is_kept, len(stamps))
        return values[is_kept], stamps[is_kept]

    def worst_error_in_samples(self):
        """Run a trial. Return the worst misplacement of a real sample, and the number filled."""
        time, epoch = self.onset()
        self.finish(epoch)
        (taken,) = self.acquirer.buffer.read(epoch.onset_sample, epoch.onset_sample + FS)
        assert epoch.n_filled == np.isnan(taken).sum()
        return np.nanmax(np.abs((taken + START - time) * FS - np.arange(FS))), epoch.n_filled


@pytest.mark.parametrize(
    ("stream", "whole_chunks"),
    [
        ({"chunk": 12, "jitter_s": 0.01}, False),
        ({"chunk": 125}, False),
        ({"chunk": 10, "offset": -86_400.0}, True),
        ({"chunk": 10, "stamping": "chunk", "jitter_s": 0.002}, True),
        ({"chunk": 9, "stamping": "arrival", "jitter_s": 0.002}, True),
    ],
    ids=["exact", "exact in bursts", "another clock", "chunks", "on arrival"],
)
def test_a_stream_that_skips_five_percent_keeps_its_rate_its_clock_and_its_phase(
    stream, whole_chunks
):
    bench = LossyBench(**stream)
    bench.share, bench.whole_chunks = 0.05, whole_chunks
    health = bench.listen()
    health.require_true_rate()
    errors, n_filled = zip(*(bench.worst_error_in_samples() for _ in range(8)), strict=True)
    assert (health.rate_hz(), bench.acquirer.timeline.n_gaps) == (FS, 0)
    assert max(errors) <= 1
    assert sum(n_filled) > 30


def test_losses_that_the_jitter_hides_are_made_up_for_from_the_third_on():
    bench = LossyBench(chunk=2, stamping="chunk", jitter_s=0.005)
    bench.listen()
    for _ in range(10):
        bench.run(2)
        bench.lose(1 / FS)
    bench.run(1.5)
    assert bench.acquirer.buffer.n_written == bench.n_taken - 2
    assert bench.worst_error_in_samples()[0] <= 1


def test_losses_that_pass_for_a_low_rate_spoil_a_trial_rather_than_shift_it():
    def lose_some(values):
        bench.lose(rng.binomial(10, 0.05) / FS)
        return values

    bench, rng = Bench(chunk=10, stamping="chunk", jitter_s=0.012), np.random.default_rng(0)
    bench.spoil, n_invalid = lose_some, 0
    assert bench.listen().rate_hz() < 249
    for _ in range(12):
        time, epoch = bench.onset()
        try:
            assert abs(bench.finish(epoch)[0, 0] + START - time) < 0.03
        except InvalidEpoch:
            n_invalid += 1
    assert n_invalid > 6


@pytest.mark.parametrize("delay_s", [0.004, 0.012, 0.04])
@pytest.mark.parametrize("stamping", ["chunk", "arrival"])
def test_a_computer_that_is_busy_now_and_then_gets_no_rows(stamping, delay_s):
    bench = Bench(chunk=10, stamping=stamping, jitter_s=0.001)
    bench.listen()
    for bench.transit_s in [delay_s, 0] * 4:
        bench.run(1.2)
    assert bench.acquirer.buffer.n_written == bench.n_sent


@pytest.mark.parametrize("step_s", [0.004, 0.01, 0.1])
@pytest.mark.parametrize("stamping", ["exact", "chunk"])
def test_a_step_of_the_senders_clock_gets_no_rows(stamping, step_s):
    bench = Bench(chunk=10, stamping=stamping, jitter_s=0.001)
    bench.listen()
    bench.stamp_error = step_s
    bench.run(2)
    assert bench.acquirer.buffer.n_written == bench.n_sent


def test_a_late_chunk_is_no_loss_though_it_is_late_by_whole_periods():
    delays_s = np.array([0, 0.001, 0.003, 0.001, 0.009, 0.002, 0.001])
    assert not count_skipped(np.arange(3500) / FS + np.repeat(delays_s, 500), FS).any()


def test_a_file_gets_rows_for_its_first_losses_too_once_a_third_proves_them():
    jitter_s = np.random.default_rng(0).uniform(0, 0.0005, 2000)
    stamps = np.arange(2000) / FS + jitter_s
    assert not count_skipped(np.delete(stamps, [500, 900]), FS).any()
    n_skipped = count_skipped(np.delete(stamps, [500, 900, 1300]), FS)
    assert np.repeat(np.arange(1997), n_skipped).tolist() == [500, 899, 1298]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("chunk", "jitter_s"), [(1, 0.0003), (1, 0.003), (12, 0.01), (125, 0.02)])
def test_jitter_and_stalls_are_no_loss(seed, chunk, jitter_s):
    rng, n_chunks = np.random.default_rng(seed), 4000 // chunk
    arrivals = np.arange(n_chunks) * chunk / FS + rng.exponential(jitter_s, n_chunks)
    arrivals[rng.integers(n_chunks, size=5)] += rng.uniform(0.01, 0.1, 5)
    stamps = np.maximum.accumulate(arrivals)[:, None] - np.arange(chunk)[::-1] / FS
    assert not count_skipped(stamps.ravel(), FS).any()


def test_integers_come_out_unchanged_as_floats_and_are_recorded_as_such():
    samples = np.delete(np.arange(20), 12)
    chunk = Chunk((2**31 - 20 + samples[:, None]).astype(np.int32), samples / FS, 1.0)
    ((values, stamps, _),) = RowRestorer().push(chunk, FS)
    np.testing.assert_array_equal(values[:, 0], losing(2.0**31 - 20 + np.arange(20)[None], 12)[0])
    np.testing.assert_allclose(stamps, np.arange(20) / FS)
    xml = "<info><nominal_srate>250</nominal_srate><channel_format>int32</channel_format></info>"
    header = StreamDescription.parse(xml).header(250.0)
    assert "<channel_format>double64<" in header
    assert "<declared_format>int32<" in header


def test_int64_values_that_no_float_holds_are_recorded_as_they_came():
    chunk = Chunk(2**62 + np.arange(20)[:, None], np.arange(20) / FS, 1.0)
    ((values, _, _),) = RowRestorer().push(chunk, FS)
    assert (values.dtype, values.tolist()) == (np.int64, chunk.values.tolist())
    xml = "<info><nominal_srate>250</nominal_srate><channel_format>int64</channel_format></info>"
    assert StreamDescription.parse(xml).header(250.0) == xml


@pytest.mark.parametrize("chunk", [1, 7, 100])
def test_a_lost_sample_does_not_split_a_trigger_but_a_long_blank_ends_it(chunk):
    channel, decoder = np.zeros(100), TriggerDecoder(FS)
    channel[10:20], channel[14], channel[40:81], channel[41:80] = 5, np.nan, 6, np.nan
    edges = [edge for at in range(0, 100, chunk) for edge in decoder.feed(channel[at : at + chunk])]
    assert edges == [(10, 5), (40, 6), (80, 6)]


def test_a_trigger_that_began_in_a_gap_times_no_onset():
    def lose_its_start(values):
        since_s = values[:, 0] + START - time
        values[:, 1] = 7 * ((since_s >= 0.05) & (since_s < 0.15))
        values[(since_s >= 0.04) & (since_s < 0.1)] = np.nan
        return values

    bench = Bench()
    bench.listen()
    time, epoch = bench.onset(from_trigger=True)
    bench.spoil = lose_its_start
    with pytest.raises(InvalidEpoch, match="just as its trigger came"):
        bench.finish(epoch)
