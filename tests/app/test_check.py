import numpy as np
import pytest

from acquisition.live.edges import Edge
from acquisition.live.epoch import OnsetTrigger
from acquisition.live.health import StreamHealth
from app.check.findings import judge_disk, judge_lag, judge_screen, judge_stream, judge_triggers
from app.check.probe import count_strays, photodiode_lags_s
from stimuli.protocol import Ready
from stimuli.refresh import Refresh


@pytest.mark.parametrize("polarity", [1, -1])
def test_lag_is_measured_between_samples_however_the_diode_is_wired(polarity):
    onsets = 100 + 160.0 * np.arange(12)
    since = (np.arange(2300)[:, None] - onsets - 7.4).clip(-0.5, 62.5)
    light = ((since + 0.5).clip(0, 1) - (since - 61.5).clip(0, 1)).sum(axis=1)
    noisy = 500 + polarity * 80 * light + np.random.default_rng(0).normal(0, 1, 2300)
    np.testing.assert_allclose(photodiode_lags_s(noisy, onsets, 250), [7.4 / 250] * 12, atol=0.0008)


def test_a_lag_is_put_in_its_own_key_and_jitter_or_darkness_is_reported():
    steady = np.full(12, 0.031)
    assert "display.lag_s to 0.031" in judge_lag(steady, 12, 0).remedy
    assert judge_lag(steady, 12, 0.03).status == "pass"
    assert judge_lag(steady + [0, 0.016] * 6, 12, 0.039).status == "warn"
    assert judge_lag(steady[:5], 12, 0.03).status == "fail"


def test_triggers_must_all_arrive_with_their_codes():
    one, two, three = (OnsetTrigger(0, code, code / 1000) for code in (1, 2, 3))
    assert judge_triggers([1, 2], [one, two]).status == "pass"
    assert judge_triggers([1, 2], [one, three]).detail == "code 2 arrived as 3"
    assert judge_triggers([1, 2], [one]).status == "fail"


def test_a_trigger_that_we_did_not_send_never_passes():
    sent, arrived = [1, 1], [OnsetTrigger(100, 1, 0.002), OnsetTrigger(262, 1, 0.002)]
    assert judge_triggers(sent, arrived, "port").status == "pass"
    assert judge_triggers(sent, arrived, "elsewhere").status == "warn"
    assert judge_triggers(sent, [], "elsewhere").status == "fail"
    assert judge_triggers(sent, arrived, "simulation beside port").status == "warn"
    assert "simulated" in judge_triggers(sent, arrived, "simulation").detail
    ours = [Edge(sample, 1) for sample in (20, 100, 105, 262)]  # One is earlier, one a bounce.
    assert count_strays(ours, arrived, 0.02, 250) == 0
    assert count_strays([*ours, Edge(180, 1), Edge(424, 1)], arrived, 0.02, 250) == 2
    assert judge_triggers(sent, arrived, "port", n_strays=2).status == "warn"


@pytest.mark.parametrize(
    ("health", "statuses"),
    [
        (StreamHealth(256, 256.05, 0.01, 0.02, 4), ["pass", "pass"]),
        (StreamHealth(250, 247, 0.01, 0.02, 4), ["warn", "pass"]),
        (StreamHealth(250, 125, 0.01, 0.02, 4), ["fail", "pass"]),
        (
            StreamHealth(250, 250, -1.8e9, 0.5, 4, timestamp_problem="are ahead"),
            ["pass", "warn", "warn"],
        ),
        (StreamHealth(250, 250, 0.4, 6, 30), ["pass", "warn", "fail"]),
    ],
)
def test_stream_findings(health, statuses):
    findings = judge_stream(health)
    assert [finding.status for finding in findings] == statuses
    assert all(finding.remedy for finding in findings if finding.status != "pass")


@pytest.mark.parametrize(
    ("system", "step"),
    [("win32", "Device Manager"), ("darwin", "BrainFlow sets"), ("linux", "/sys/")],
)
def test_bursts_come_with_this_systems_steps(monkeypatch, system, step):
    monkeypatch.setattr("sys.platform", system)
    assert step in judge_stream(StreamHealth(250, 250, 0.01, 0.5, 10))[-1].remedy


def test_only_a_synchronised_steady_screen_passes():
    assert judge_screen(Ready(Refresh(59.94), "vsync")).status == "pass"
    assert judge_screen(Ready(Refresh(59.94, dropped_share=0.02), "vsync")).status == "warn"
    assert judge_screen(Ready(Refresh(60), "software")).status == "warn"


def test_a_data_folder_under_a_file_fails(tmp_path):
    (tmp_path / "file").touch()
    assert judge_disk(tmp_path / "file" / "data").status == "fail"
    assert judge_disk(tmp_path / "new" / "data").status != "fail"
