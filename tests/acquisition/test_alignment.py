"""Epochs start at their onset, and long losses spoil only their trial, on a fake clock."""

import numpy as np
import pytest

from acquisition.errors import UnusableStream
from acquisition.live.epoch import InvalidEpoch
from acquisition.live.health import measure_health
from tests.acquisition.fake_amplifier import START, Bench

STREAMS = {
    "exact": {},
    "one sample at a time": {"chunk": 1, "stamping": "arrival", "jitter_s": 0.003},
    "chunks": {"chunk": 12, "stamping": "chunk", "jitter_s": 0.008},
    "small bursts": {"fs": 300, "chunk": 9, "stamping": "arrival", "jitter_s": 0.004},
    "half-second bursts": {"chunk": 125, "stamping": "arrival", "jitter_s": 0.004},
    "125 Hz": {"fs": 125, "chunk": 60, "stamping": "chunk", "jitter_s": 0.004},
    "2 kHz": {"fs": 2000, "chunk": 64},
    "another clock": {"offset": -86_400.0},
}
each_stream = pytest.mark.parametrize("stream", STREAMS.values(), ids=STREAMS)


def settled(**stream):
    bench = Bench(**stream)
    bench.run(4)
    return bench


@each_stream
@pytest.mark.parametrize("seed", range(3))
def test_epochs_start_within_a_sample_of_the_onset(stream, seed):
    bench = settled(**stream, seed=seed)
    assert max(bench.error_in_samples() for _ in range(8)) <= 1
    assert bench.acquirer.timeline.n_gaps == 0


@pytest.mark.parametrize("stamping", ["chunk", "arrival"])
def test_a_fast_clock_in_bursts_is_followed_for_thirty_minutes(stamping):
    bench = settled(fs=256, true_fs=256.05, chunk=128, stamping=stamping, jitter_s=0.01)
    for _ in range(6):
        bench.run(300)
        assert bench.error_in_samples() <= 1
    assert bench.acquirer.timeline.n_gaps == 0


@pytest.mark.parametrize("seed", range(10))
def test_rough_bursts_make_no_false_gap(seed):
    bench = Bench(chunk=125, stamping="arrival", jitter_s=0.04, seed=seed)
    bench.run(60)
    assert bench.acquirer.timeline.n_gaps == 0


def test_a_rate_one_percent_off_makes_no_false_gap():
    bench = settled(true_fs=252.5)
    assert max(bench.error_in_samples() for _ in range(20)) <= 1
    assert bench.acquirer.timeline.n_gaps == 0


@each_stream
@pytest.mark.parametrize("stall_s", [0.1, 0.9, 3.0])
def test_a_delay_that_catches_up_is_no_gap(stream, stall_s):
    bench = settled(**stream)
    time, epoch = bench.onset()
    bench.run(stall_s, held_until=bench.now + stall_s)
    assert abs(bench.finish(epoch)[0, 0] + START - time) * bench.fs <= 1
    assert bench.acquirer.timeline.n_gaps == 0


@each_stream
@pytest.mark.parametrize("seed", range(3))
def test_lost_samples_spoil_their_trial_and_not_the_next(stream, seed):
    bench = settled(**stream, seed=seed)
    _, epoch = bench.onset()
    bench.run(0.5)
    bench.lose(0.2)
    with pytest.raises(InvalidEpoch, match="lost"):
        bench.finish(epoch)
    assert bench.error_in_samples() <= 1
    assert bench.acquirer.timeline.n_gaps == 1


@each_stream
def test_a_loss_just_before_a_trial_does_not_shift_it(stream):
    bench = settled(**stream)
    bench.lose(0.2)
    bench.run(0.5)
    assert bench.error_in_samples() <= 1


@each_stream
@pytest.mark.parametrize("lasting", [True, False], ids=["for good", "for one chunk"])
@pytest.mark.parametrize("step_s", [0.1, 0.7, 100.0])
def test_time_stepping_back_spoils_one_trial(stream, lasting, step_s):
    bench = settled(**stream)
    _, epoch = bench.onset()
    bench.run(0.5)
    bench.stamp_error = -step_s
    bench.run(0)
    bench.stamp_error *= lasting
    with pytest.raises(InvalidEpoch, match="jumped"):
        bench.finish(epoch)
    bench.run(0.5)
    assert max(bench.error_in_samples() for _ in range(4)) <= 1


def test_samples_sent_twice_spoil_one_trial():
    bench = settled()
    _, epoch = bench.onset()
    bench.run(0.5)
    bench.lose(-0.2)
    with pytest.raises(InvalidEpoch):
        bench.finish(epoch)
    bench.run(0.5)
    assert bench.error_in_samples() <= 1


def test_a_long_run_of_nan_spoils_only_the_trial_that_holds_it():
    bench = settled()
    _, epoch = bench.onset()
    bench.run(0.3)
    bench.spoil = lambda values: values * np.nan
    bench.run(0.12)
    bench.spoil = lambda values: values
    with pytest.raises(InvalidEpoch, match="NaN"):
        bench.finish(epoch)
    assert bench.error_in_samples() <= 1


def test_a_marker_waits_for_its_samples():
    bench = settled()
    _, epoch = bench.onset()
    bench.run(0.9)
    assert epoch.read(250) is None
    bench.run(0.2)
    assert epoch.read(250).shape == (1, 250)


@pytest.mark.parametrize("dies", [False, True], ids=["silent", "restarted on another clock"])
def test_an_amplifier_that_stops_is_noticed_in_two_seconds_and_may_return(dies):
    bench = settled()
    _, epoch = bench.onset()
    bench.is_dead = dies
    bench.run(1.9, lose=True)
    assert not bench.acquirer.is_ready
    with pytest.raises(InvalidEpoch, match="silent"):
        epoch.read(250)
    bench.has_restarted, bench.offset = dies, 500.0 * dies
    bench.run(0.1, lose=True)
    while not bench.acquirer.is_ready:
        bench.run(0)
    assert bench.error_in_samples() <= 1


def test_the_display_lag_is_added_to_a_marker():
    bench = settled()
    time, epoch = bench.onset(lag_s=0.04)
    assert bench.finish(epoch)[0, 0] == pytest.approx(time - START + 0.04, abs=1.5 / 250)


def test_the_trigger_channel_overrules_a_late_marker_and_lag_is_added():
    bench = settled()
    time, epoch = bench.onset(from_trigger=True, lag_s=0.02)
    edge = time - START + 0.08

    def with_pulse(values):
        values[:, 1] = 7 * ((values[:, 0] >= edge) & (values[:, 0] < edge + 0.02))
        return values

    bench.spoil = with_pulse
    assert bench.finish(epoch)[0, 0] == pytest.approx(edge + 0.02, abs=1 / 250)
    with pytest.raises(InvalidEpoch, match="no trigger"):
        bench.finish(bench.onset(from_trigger=True)[1])


@pytest.mark.parametrize("stamping", ["exact", "chunk", "arrival"])
@pytest.mark.parametrize("chunk", [1, 62])
def test_half_the_declared_rate_is_refused(stamping, chunk):
    bench = settled(true_fs=125, chunk=chunk, stamping=stamping, jitter_s=0.01)
    with pytest.raises(UnusableStream, match="declares 250 Hz but delivers 12[456] Hz"):
        measure_health(bench.acquirer).require_true_rate()


@each_stream
def test_an_honest_stream_passes(stream):
    health = measure_health(settled(**stream).acquirer)
    assert health.rate_hz() == health.declared_hz
    assert set(health.concerns(health.rate_hz())) <= {"bursts"}
    assert health.hold_back_s == 0
