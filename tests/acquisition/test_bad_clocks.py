"""Streams whose declared rate or stamps are wrong. The bench knows when each sample was taken."""

import numpy as np
import pytest

from acquisition.errors import UnusableStream
from acquisition.live.amplifier import StreamDescription
from acquisition.live.epoch import InvalidEpoch, TriggerCode
from acquisition.live.health import StreamHealth, measure_health
from tests.acquisition.fake_amplifier import START, Bench, MuseLsl, OpenBciGui


def worst_ms(bench, n_trials=3):
    return max(bench.error_in_samples() for _ in range(n_trials)) * 1000 / bench.fs


@pytest.mark.parametrize("stamping", ["exact", "chunk", "arrival", "counted"])
@pytest.mark.parametrize("chunk", [16, 125])
def test_a_stream_that_declares_250_hz_and_delivers_256_is_taken_at_256(stamping, chunk):
    bench = Bench(true_fs=256, chunk=chunk, stamping=stamping, jitter_s=0.01)
    health = bench.listen()
    assert bench.acquirer.fs == 256
    assert "decoded at 256 Hz" in health.concerns(256)["sampling rate"][0]
    assert worst_ms(bench) < 6


@pytest.mark.parametrize("stamping", ["exact", "chunk", "counted"])
def test_lost_packets_do_not_pass_for_a_lower_rate(stamping):
    bench = Bench(stamping=stamping, jitter_s=0.004)
    for _ in range(10):
        bench.run(1)
        bench.run(0, lose=True)
    assert measure_health(bench.acquirer).rate_hz() == 250


@pytest.mark.parametrize("seed", range(30))
def test_a_rough_link_does_not_pass_for_another_rate(seed):
    assert Bench(chunk=125, stamping="arrival", jitter_s=0.04, seed=seed).listen().rate_hz() == 250


def test_two_sessions_agree_on_an_odd_rate_but_not_with_a_wrong_one():
    first = StreamHealth(250, 252.53, 0, 0.02, 10).rate_hz()
    assert first == StreamHealth(250, 252.41, 0, 0.02, 10).rate_hz(calibration_hz=first) == 252.5
    assert StreamHealth(250, 255.9, 0, 0.02, 10).rate_hz(calibration_hz=250) == 256
    assert StreamHealth(250, 250.3, 0, 0.02, 10).rate_hz() == 250


def test_the_recording_is_headed_with_the_measured_rate():
    stream = StreamDescription.parse("<info><nominal_srate>250</nominal_srate></info>")
    assert StreamDescription.parse(stream.header(256.0)).fs == 256
    assert "<declared_srate>250.0<" in stream.header(256.0)


class Recording:
    def __init__(self):
        self.offsets = []

    def add_samples(self, values, stamps):
        self.taken, self.stamp = values[-1, 0] + START, stamps[-1]

    def add_clock_offset(self, sender_time, offset_s):
        self.offsets.append(offset_s)


@pytest.mark.parametrize("error_s", [-START, 1.8e9, 0.78], ids=["from zero", "unix", "ahead"])
@pytest.mark.parametrize("chunk", [12, 200])
def test_stamps_on_another_clock_are_placed_by_arrival_live_and_on_disk(error_s, chunk):
    bench, recording = Bench(fs=256, chunk=chunk, jitter_s=0.004), Recording()
    bench.stamp_error = error_s
    assert "placed by when they arrive" in bench.listen().concerns(256)["clock"][0]
    bench.acquirer.record_to(recording)
    assert worst_ms(bench) < 4
    assert recording.stamp + recording.offsets[-1] == pytest.approx(recording.taken, abs=0.004)


@pytest.mark.parametrize("lost_s", [0.05, 0.2, 2])
@pytest.mark.parametrize("transit_s", [0, 0.06])
def test_a_loss_that_counted_stamps_hide_is_caught_at_its_trial(lost_s, transit_s):
    bench = Bench(chunk=10, stamping="counted", jitter_s=0.004)
    bench.transit_s = transit_s
    bench.listen()
    _, epoch = bench.onset()
    bench.run(0.5)
    bench.lose(lost_s)
    with pytest.raises(InvalidEpoch, match="lost"):
        bench.finish(epoch)
    assert worst_ms(bench) < 4
    assert "behind" in bench.acquirer.timeline.timestamp_problem


def test_a_trial_just_after_a_hidden_loss_is_aligned():
    bench = Bench(chunk=10, stamping="counted")
    bench.listen()
    bench.run(2, lose=True)
    bench.run(0.2)
    assert worst_ms(bench) < 4


@pytest.mark.parametrize("true_fs", [250.05, 249.95])
def test_counted_stamps_do_not_drift_with_the_crystal(true_fs):
    bench = Bench(true_fs=true_fs, chunk=50, stamping="counted", jitter_s=0.002)
    bench.transit_s = 0.05
    bench.listen()
    bench.run(200)  # 40 ms of drift
    assert worst_ms(bench) < 12


@pytest.mark.parametrize(("chunk", "jitter_s"), [(10, 0.1), (50, 0.3)])
def test_true_stamps_are_believed_on_a_rough_link_and_one_that_gets_faster(chunk, jitter_s):
    bench = Bench(chunk=chunk, jitter_s=jitter_s)
    bench.transit_s = 0.1
    bench.run(10)
    bench.transit_s = 0
    bench.run(20)
    assert worst_ms(bench) <= 2
    assert not bench.acquirer.timeline.timestamp_problem


def test_muse_lsl_loses_one_trial_to_each_lost_packet():
    bench = MuseLsl()
    bench.listen()
    for wait_s in (20, 0):
        _, epoch = bench.onset()
        bench.run(0.5)
        bench.run(0, lose=True)
        with pytest.raises(InvalidEpoch, match="lost"):
            bench.finish(epoch)
        assert worst_ms(bench) < 8
        bench.run(wait_s)
        assert worst_ms(bench) < 8


@pytest.mark.parametrize("frames_hz", [120, 60, 45, 30])
def test_the_openbci_guis_bursts_are_named_and_aligned(frames_hz):
    bench = OpenBciGui(frames_hz)
    cause, remedy = bench.listen().concerns(250)["bursts"]
    assert "onsets are corrected" in cause
    assert "latency timer" in remedy
    assert worst_ms(bench) < 16
    steady = OpenBciGui(frames_hz, burst=1)
    assert steady.listen().concerns(250) == {}
    assert worst_ms(steady) < 10


def test_a_link_that_stalls_in_a_rhythm_holds_nothing_back():
    bench = Bench(stamping="chunk", jitter_s=0.002)
    for _ in range(10):
        bench.run(0.5, held_until=bench.now + 0.2)
    health = measure_health(bench.acquirer)
    assert (health.hold_back_s, round(health.burst_s, 1)) == (0, 0.2)


@pytest.mark.parametrize("stamping", ["exact", "chunk", "arrival"])
def test_two_second_chunks_are_no_silence(stamping):
    bench = Bench(chunk=500, stamping=stamping, jitter_s=0.004)
    bench.listen()
    assert worst_ms(bench) < 6
    for wait_s, is_silent in ((1.99, False), (2.1, True)):
        bench.now += wait_s
        bench.acquirer.step()
        assert bench.acquirer.is_silent == is_silent


def test_chunks_too_long_for_a_session_are_refused_beforehand():
    with pytest.raises(UnusableStream, match="smaller chunks"):
        StreamHealth(250, 250, 0, 6, 20).require_short_bursts()


@pytest.mark.parametrize(
    ("pulses", "is_ours", "expected_s"),
    [
        ([(-0.1, 0.02, 128), (0.03, 0.02, 5)], True, 0.03),
        ([(-0.1, 0.3, 128), (0.03, 0.02, 5)], True, 0.03),
        ([(-0.1, 0.3, 256), (0.03, 0.02, 5)], True, 0.03),
        ([(-0.12, 0.02, 5), (0.03, 0.02, 5)], True, 0.03),
        ([(0.01, 0.02, 128)], True, None),
        ([(0.01, 0.02, 128), (0.2, 0.02, 5)], False, 0.2),
        ([(0.01, 0.02, 128)], False, 0.01),
    ],
    ids=["pressed", "held", "other byte", "same code", "alone", "outside sender", "outside code"],
)
def test_a_response_button_is_no_onset(pulses, is_ours, expected_s):
    def with_pulses(values):
        since = values[:, 0] + START - onset
        values[:, 1] = sum(code * ((since >= at) & (since < at + s)) for at, s, code in pulses)
        return values

    bench = Bench(trigger_mask=0xFFFF)
    bench.run(3)
    onset, bench.spoil = bench.now + 0.3, with_pulses
    epoch = bench.epoch(onset, from_trigger=True, code=TriggerCode(5, 0xFF, is_ours))
    if expected_s is None:
        with pytest.raises(InvalidEpoch, match="no trigger with code 5"):
            bench.finish(epoch)
    else:
        np.testing.assert_allclose(
            bench.finish(epoch)[0, 0] + START - onset, expected_s, atol=0.005
        )
