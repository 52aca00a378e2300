"""Computed columns, long looks, files of one target, marker files and logs, in several layouts."""

import copy
import json
import pickle
from datetime import datetime, timedelta
from functools import partial

import mne
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from acquisition.channels import ChannelError
from acquisition.errors import FileFormatError
from acquisition.files.continuous.events.codes import LookRule, Match
from acquisition.files.continuous.events.looks import cut_looks
from acquisition.files.xdf_headers import eeg_header
from acquisition.files.xdf_writer import XdfWriter
from app.config.loader import dump_config, override
from app.config.schema import Config
from app.data.file_targets import listed_target, named_target
from app.data.recordings import load_trials
from app.errors import BadInput
from app.session.importing import _describe_inputs, import_calibration
from tests.acquisition.foreign_files import write_rows
from tests.app.test_evaluate import CCA, report, run

FS, HZ = 128, (9, 11, 13)
PLAIN = Config.model_validate(
    {
        "timing": {"flicker_s": 1.2},
        "decoder": {"latency_s": 0.125},
        "targets": [{"label": "ABC"[i], "frequency_hz": hz} for i, hz in enumerate(HZ)],
    }
)
CODED = override(PLAIN, events={"codes": {"1": "A", "2": "B", "3": "C"}})
TARGETS, ONSETS = [0, 1, 2, 2, 0, 1], np.arange(1, 12, 2) * FS
N = 13 * FS
RNG = partial(np.random.default_rng, 0)


def eeg(looks, n=N, seed=0):
    """Two channels of noise, with a response through each look of (start, stop, target)."""
    samples = np.random.default_rng(seed).normal(0, 3, (2, n))
    for start, stop, target in looks:
        samples[:, start:stop] += 6 * np.sin(2 * np.pi * HZ[target] * np.arange(stop - start) / FS)
    return samples.round(2)


EEG = eeg([(onset, onset + 180, target) for onset, target in zip(ONSETS, TARGETS, strict=True)])
MARKER = np.zeros(N)
MARKER[ONSETS] = np.add(TARGETS, 1)


def table(path, columns, start_s=5000.0, ticks_per_s=1):
    n = len(next(iter(columns.values())))
    columns = {"timestamp": (start_s + np.arange(n) / FS) * ticks_per_s, **columns}
    rows = [[f"{value:.4f}" for value in row] for row in zip(*columns.values(), strict=True)]
    return write_rows(path, [list(columns), *rows])


def saved(tmp_path, config):
    (tmp_path / "lab.yaml").write_text(dump_config(config), encoding="utf-8")
    return tmp_path / "lab.yaml"


def assert_the_six_trials(trials):
    assert trials.targets.tolist() == TARGETS
    np.testing.assert_allclose(trials.eeg, [EEG[:, at : at + 170] for at in ONSETS], atol=1e-3)


def zero_padded(values):
    return np.where(np.arange(N) % 10 == 0, values, 0)


NOISE = RNG().normal(50, 5, N)
COMPUTED = {
    **dict.fromkeys(["Alpha_TP9", "POW.O1.BetaL", "CP3_gamma", "HSI_AF7", "EEG.RawCq"], NOISE),
    **dict.fromkeys(["PM.Focus.Scaled", "lowAlpha", "Mellow", "MOT.Q0", "HeadBandOn", "gx"], NOISE),
    **dict.fromkeys(["alphapower", "BETATP9", "feat1", "bp_1"], NOISE),
    "held": np.repeat(NOISE, 13)[:N],
    "held briefly": np.repeat(NOISE, 3)[:N],
    "sparse": np.where(np.arange(N) % 16 == 0, NOISE, np.nan),
    "every fourth": np.where(np.arange(N) % 4 == 0, NOISE, np.nan),
    "padded": zero_padded(NOISE),
    "grade": RNG().choice([1, 2, 4], N),
    "smooth": 20 * gaussian_filter1d(NOISE, 20),
    "ramps": np.interp(np.arange(N), np.arange(0, N, FS), 10 * NOISE[:13]),
    "wandering": 0.5 + np.cumsum(RNG().normal(0, 0.03, N)),
}


@pytest.mark.parametrize("names", [("RAW_TP9", "RAW_AF7"), ("ch1", "ch2")])
def test_computed_columns_are_known_by_name_or_by_behaviour(tmp_path, names):
    columns = {**COMPUTED, **dict(zip(names, EEG, strict=True)), "marker": MARKER}
    trials = load_trials(table(tmp_path / "a.csv", columns), CODED)
    assert trials.channels == names
    assert_the_six_trials(trials)


def test_computed_columns_are_left_out_of_other_formats_too(tmp_path):
    extra = {name: COMPUTED[name] for name in ("Alpha_TP9", "held", "smooth")}
    info = mne.create_info(["E1", "E2", *extra, "STI"], FS, ["eeg"] * 5 + ["stim"])
    data = np.vstack([1e-6 * np.vstack([EEG, *extra.values()]), MARKER])
    mne.io.RawArray(data, info, verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
    assert_the_six_trials(load_trials(tmp_path / "a_raw.fif", CODED))
    grid = 1e6 * np.array([[data[:5, at : at + 170] for at in ONSETS[:3]]])
    codes = {"freqs": HZ, "phases": np.zeros(3), "channels": info.ch_names[:5]}
    np.savez(tmp_path / "a.npz", eeg=grid, fs=FS, onset=0, **codes)
    assert (
        "Channels: E1, E2 (not used: Alpha_TP9, held, smooth)"
        in run(tmp_path / "a.npz", *CCA).stdout
    )


@pytest.mark.parametrize("scale", [1, 1e-3, 40])
def test_eeg_that_drifts_or_rails_is_still_eeg_in_any_unit(tmp_path, scale):
    drifting = EEG[0] + 20_000 + np.cumsum(RNG().normal(0, 5, N)) + 3 * np.arange(N)
    railed = np.where(np.arange(N) < 0.7 * N, 187_500, EEG[1])
    columns = {"ch1": drifting * scale, "ch2": railed * scale, "ch3": EEG[1] * scale}
    trials = load_trials(table(tmp_path / "a.csv", columns | {"marker": MARKER}), CODED)
    assert trials.channels == ("ch1", "ch2", "ch3")


def test_eeg_that_is_coarsely_rounded_or_oddly_named_is_still_eeg(tmp_path):
    rounded = 0.48 * np.round(gaussian_filter1d(EEG[0], 3))
    columns = {"Cz": rounded, "Contact 1": EEG[0], "back of head": EEG[1]}
    trials = load_trials(table(tmp_path / "a.csv", columns | {"marker": MARKER}), CODED)
    assert trials.channels == tuple(columns)


def test_a_band_power_cannot_be_asked_for_and_is_no_eeg_by_itself(tmp_path):
    path = table(tmp_path / "a.csv", {"Alpha_O1": NOISE, "marker": MARKER})
    with pytest.raises(ChannelError, match="Alpha_O1 is a computed measure"):
        load_trials(path, override(CODED, amplifier={"channels": ["Alpha_O1"]}))
    with pytest.raises(ChannelError, match="export the raw EEG"):
        load_trials(path, CODED)


def test_a_row_each_second_is_not_taken_for_milliseconds(tmp_path):
    rows = [[f"2024-05-01 10:{i // 60:02}:{i % 60:02}.004", "1.5", f"{i % 7}"] for i in range(300)]
    with pytest.raises(FileFormatError, match="a row every 1 s"):
        load_trials(write_rows(tmp_path / "a.csv", [["TimeStamp", "O1", "O2"], *rows]), CODED)


def test_dates_that_a_spreadsheet_respelt_still_give_the_rate_across_midnight(tmp_path):
    times = (datetime(2024, 5, 1, 23, 59, 55) + timedelta(seconds=i / FS) for i in range(N))
    stamps = [time.strftime("%d/%m/%Y %H:%M:%S.%f") for time in times]
    rows = np.c_[stamps, EEG.T.astype(str), MARKER.astype(str)]
    path = write_rows(tmp_path / "a.csv", [["TimeStamp", "O1", "O2", "marker"], *rows])
    assert_the_six_trials(load_trials(path, CODED))


def repeating(path, interval_s, order=(0, 1, 2)):
    """Looks of 5 s, each with a marker as BCI Essentials writes it, sent again and again."""
    looks = [((1 + 6 * i) * FS, (6 + 6 * i) * FS, target) for i, target in enumerate(order)]
    samples = eeg(looks, n=(1 + 6 * len(order)) * FS)
    writer = XdfWriter(path, eeg_header("amp", FS, ["O1", "O2"]), ["game"])
    writer.open(threaded=False)
    writer.add_clock_offset(0.0, 0.0)
    writer.add_samples(samples.T, 100 + np.arange(samples.shape[1]) / FS)
    for start, stop, target in looks:
        for time_s in np.arange(start / FS, stop / FS - interval_s + 1e-6, interval_s):
            writer.add_marker("game", f"ssvep,3,{target},1,9,11,13", 100 + time_s)
    writer.close()
    codes = {f"ssvep,3,{target},*": label for target, label in enumerate("ABC")}
    return samples, override(PLAIN, events={"codes": codes})


@pytest.mark.parametrize("interval_s", [1 / 60, 0.1, 1 / 3, 1])
def test_a_repeated_marker_is_one_look_cut_at_whole_cycles(tmp_path, interval_s):
    samples, config = repeating(tmp_path / "a.xdf", interval_s)
    trials = load_trials(tmp_path / "a.xdf", config)
    assert trials.targets.tolist() == [0] * 4 + [1] * 3 + [2] * 4
    assert trials.blocks.tolist() == [0] * 11
    starts = [round(FS * (7 + trial * 14 / 11)) for trial in range(3)]  # 14 cycles of 11 Hz each.
    expected = [samples[:, start : start + 170] for start in starts]
    np.testing.assert_allclose(trials.eeg[4:7], expected, atol=1e-3)


def test_no_look_is_both_trained_on_and_tested(tmp_path):
    _, config = repeating(tmp_path / "a.xdf", 0.25, order=(0, 1, 2, 1, 0, 2))
    assert load_trials(tmp_path / "a.xdf", config).blocks.tolist() == [0] * 11 + [1] * 11
    flags = "--config", saved(tmp_path, config), "--decoder", "etrca", "--window", "1"
    (file,) = report(tmp_path / "a.xdf", *flags)["files"]
    assert (file["accuracy"], file["train_blocks"], file["n_tested"]) == (1, 1, 22)
    with pytest.raises(BadInput, match="trials of one look are one block"):
        run(tmp_path / "a.xdf", *flags, "--train-blocks", "2")


def test_an_import_says_that_looks_are_shared(tmp_path):
    _, config = repeating(tmp_path / "a.xdf", 0.25)
    notes = " ".join(
        _describe_inputs([tmp_path / "a.xdf"], [load_trials(tmp_path / "a.xdf", config)])
    )
    assert "ssvep,3,1,1,9,11,13 = B (3)" in notes
    assert "both trained on and tested" in notes


@pytest.mark.parametrize("seed", range(12))
def test_the_trials_of_looks_never_overlap_nor_leave_their_look(seed):
    rng = np.random.default_rng(seed)
    rule = LookRule(rng.uniform(0.5, 2), 0.1, tuple(1 / rng.uniform(6, 15, 3)))
    edges, step = np.cumsum(rng.integers(4 * FS, 12 * FS, 7)), int(rng.integers(14, 50))
    spans = {look: (edges[look], edges[look + 1] - FS) for look in range(6)}
    onsets = [
        Match(sample, "", "", look % 3)
        for look, (start, stop) in spans.items()
        for sample in range(start, stop - step, step)
    ]
    trials = cut_looks(onsets, rule, FS, edges[-1])
    assert np.diff([trial.sample for trial in trials]).min() >= rule.flicker_s * FS - 1
    for trial in trials:
        look = np.searchsorted(edges, trial.sample, "right") - 1
        assert trial.target == look % 3
        assert trial.sample + rule.flicker_s * FS <= spans[look][1] + 1
        cycles = (trial.sample - edges[look]) / FS / rule.periods_s[trial.target]
        assert abs(cycles - round(cycles)) < 0.06


def test_a_pause_shorter_than_a_trial_still_parts_two_looks_at_one_target():
    onsets = [Match(at, "", "", 0) for start in (0, 1100) for at in range(start, start + 900, 50)]
    trials = cut_looks(onsets, LookRule(4, 0.1, (0.1,)), 100, 3000)
    assert [trial.sample for trial in trials] == [0, 400, 1100, 1500]
    assert [trial.look for trial in trials] == [0, 0, 1100, 1100]


def test_trials_of_one_target_with_no_pause_between_them_are_not_one_look():
    onsets = [Match(100 * trial, "", "", trial // 4) for trial in range(8)]
    assert cut_looks(onsets, LookRule(1, 0.1, (0.1, 0.1)), 100, 900) == onsets


def test_a_stall_in_a_marker_on_every_frame_neither_ends_nor_lengthens_the_look():
    onsets = [Match(0, "", "", 0, n_repeated=180), Match(200, "", "", 0, n_repeated=205)]
    trials = cut_looks(onsets, LookRule(1, 0.1, (0.1,)), 100, 3000)
    assert [trial.sample for trial in trials] == [0, 100, 200, 300]


def test_a_held_code_is_one_trial_unless_the_config_gives_the_look_s_length(tmp_path):
    held = np.repeat([0, 1, 0, 2, 0], np.multiply([1, 5, 1, 5, 1], FS))
    path = table(tmp_path / "a.csv", {"O1": EEG[0], "label": held})
    assert load_trials(path, CODED).targets.tolist() == [0, 1]
    long_looks = override(CODED, events={"look_s": 4})
    assert load_trials(path, long_looks).targets.tolist() == [0, 0, 0, 1, 1, 1]


def one_target(path, target, seed=0, **more):
    path.parent.mkdir(exist_ok=True)
    samples = eeg([(0, 5 * FS, target)], 5 * FS, seed + target)
    return table(path, {"O1": samples[0], "O2": samples[1], **more})


def test_files_named_for_their_frequency_are_joined_and_say_so(tmp_path):
    paths = [one_target(tmp_path / f"{hz}Hz.csv", target) for target, hz in enumerate(HZ)]
    flags = "--config", saved(tmp_path, PLAIN)
    (file,) = report(*paths, *flags, *CCA)["files"]
    assert (file["accuracy"], file["n_tested"]) == (1, 10)
    result = run(*paths, *flags, *CCA)
    assert "11Hz.csv: the whole file, cut into 3 trials of B, by its name" in result.stdout
    assert "phase is unknown" in result.stderr
    with pytest.raises(BadInput, match="use at most 0"):
        run(*paths, *flags, "--train-blocks", "1")
    with pytest.raises(BadInput, match="wrong phase"):
        import_calibration(PLAIN, "x", tmp_path, paths)


def test_the_config_gives_files_their_targets_and_each_subject_s_files_are_blocks(tmp_path):
    config = override(
        PLAIN, events={"files": {"*left*": "A", "*/*up?": "B", "*RIGHT*.csv": "C", "idle": "rest"}}
    )
    paths = [
        one_target(tmp_path / subject / f"{name}{take}.csv", target, seed=10 * take + 100 * number)
        for number, subject in enumerate(["S1", "S2"])
        for take in (1, 2)
        for target, name in enumerate(["13Hz_left", "up", "right"])
    ]
    paths.append(one_target(tmp_path / "S1" / "idle.csv", 0, seed=7))
    files = report(*paths, "--config", saved(tmp_path, config), "--decoder", "cca")["files"]
    assert [(f["subject"], f["train_blocks"], f["accuracy"]) for f in files] == [
        ("S1", 1, 1),
        ("S2", 1, 1),
    ]
    with pytest.raises(BadInput, match="both A and C"):
        listed_target(tmp_path / "left_right.csv", config)


def test_a_config_pickled_before_a_key_existed_has_its_default(tmp_path):
    old = copy.deepcopy(PLAIN)
    del old.events.__dict__["files"], old.events.__dict__["look_s"]
    trials = load_trials(one_target(tmp_path / "11Hz.csv", 1), pickle.loads(pickle.dumps(old)))
    assert trials.targets.tolist() == [1, 1, 1]


def test_a_file_of_one_target_may_mark_its_trials_but_is_not_guessed_at(tmp_path):
    marker = np.isin(np.arange(5 * FS), [FS, 3 * FS]) * 7
    path = one_target(tmp_path / "11Hz.csv", 1, marker=marker)
    with pytest.raises(FileFormatError, match=r'codes 7 \(2 times\).*"11Hz.csv": "B"'):
        load_trials(path, PLAIN)
    trials = load_trials(path, override(PLAIN, events={"files": {"11hz": "B"}, "start": "7"}))
    assert (trials.targets.tolist(), trials.blocks.tolist()) == ([1, 1], [0, 1])


@pytest.mark.parametrize(
    ("name", "label"),
    [
        *(("9Hz", "9"), ("S1_9 hz_run2", "9"), ("250Hz_11hz", "11"), ("9hz/take1", "9")),
        *(("8.57Hz", "8.571"), ("8_57Hz", "8.571"), ("8p6Hz", "8.571"), ("s11_9Hz", "9")),
        *(("9", None), ("19Hz", None), ("8.9Hz", None), ("9Hz_11Hz", None), ("9-11Hz", None)),
        *(("lowpass_11Hz", None), ("hp9Hz", None), ("12Hz", None), ("9Hz/10Hz", None)),
    ],
)
def test_a_name_gives_a_target_only_if_it_can_mean_no_other(tmp_path, name, label):
    targets = [{"label": str(hz), "frequency_hz": hz} for hz in (8.571, 9, 11, 12)]
    targets.append({"label": "12 late", "frequency_hz": 12, "phase_deg": 180})
    config = Config.model_validate({"targets": targets})
    target = named_target(tmp_path.parent / f"{name}.csv", config)
    assert (None if target is None else config.labels[target]) == label


def events(header, time, cells="{code}"):
    rows = zip(ONSETS / FS, np.add(TARGETS, 1), strict=True)
    lines = [cells.format(code=code, time=time(onset_s)) for onset_s, code in rows]
    return "\n".join([header, *lines] if header else lines)


def on_clock(seconds):
    return 5000 + seconds


EVENT_FILES = {
    "Mentalab": ("a_ExG", "a_Marker.csv", events("TimeStamp,Code", on_clock, "{time},{code}")),
    "Emotiv": (
        "a.md.pm.bp",
        "a_intervalMarker.csv",
        events(
            "latency,duration,type,marker_value,key,timestamp,marker_id",
            on_clock,
            "0.5,0,look,{code},-1,{time},1",
        ),
    ),
    "ms": (
        "eeg_1",
        "markers_1.txt",
        events("code\ttime", lambda s: 1e3 * on_clock(s), "{code}\t{time}"),
    ),
    "onsets": (
        "a",
        "a-events.csv",
        events("\ufeffOnset (s);Label", lambda s: f"{s:.0f},0", "{time};{code}"),
    ),
    "samples": ("a", "triggers.csv", events("sample,value", lambda s: s * FS, "{time},{code}")),
    "no header": ("a_raw", "a_markers.csv", events("", on_clock, "{time},{code}")),
    "savetxt": ("a", "a_mrk.txt", events("# time  code", on_clock, "{time}  {code} ")),
    "start and end": (
        "a",
        "a_trials.csv",
        events("start_time,end_time,label", on_clock, "{time},{time}1,{code}"),
    ),
    "not BIDS": ("a", "a_events.tsv", events("timestamp\tevent", on_clock, "{time}\t{code}")),
}


@pytest.mark.parametrize("layout", EVENT_FILES)
def test_events_are_found_in_a_file_beside_the_samples(tmp_path, layout):
    stem, name, text = EVENT_FILES[layout]
    path = table(tmp_path / f"{stem}.csv", {"ch1": EEG[0], "ch2": EEG[1]})
    (tmp_path / name).write_text(text, encoding="utf-8")
    (tmp_path / "b_Marker.csv").write_text("TimeStamp,Code\n5002,3\n", encoding="utf-8")
    trials = load_trials(path, CODED)
    assert_the_six_trials(trials)
    assert name in trials.origin.events
    with pytest.raises(FileFormatError, match="holds only events"):
        load_trials(tmp_path / name, CODED)


def test_evaluate_shows_the_channels_and_events_and_passes_over_the_marker_file(tmp_path):
    path = table(tmp_path / "a_ExG.csv", {"ch1": EEG[0], "ch2": EEG[1], "Theta_1": NOISE})
    (tmp_path / "a_Marker.csv").write_text(EVENT_FILES["Mentalab"][2], encoding="utf-8")
    lines = run(*tmp_path.glob("*.csv"), "--config", saved(tmp_path, CODED), *CCA).stdout.split(
        "\n"
    )
    assert [path.name, "100.0"] in [line.split()[:2] for line in lines]
    assert "Channels: ch1, ch2 (not used: Theta_1)" in lines
    assert "Events: 6 trials from a_Marker.csv: 1 = A (2), 2 = B (2), 3 = C (2)" in lines


def test_the_config_can_name_a_table_and_its_events_follow_the_clock_past_a_gap(tmp_path):
    path = table(tmp_path / "a.csv", {"O1": EEG[0], "O2": EEG[1]})
    lines = path.read_text(encoding="utf-8").split("\n")
    path.write_text("\n".join(lines[:830] + lines[880:]), encoding="utf-8")
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/a.log").write_text(EVENT_FILES["Mentalab"][2], encoding="utf-8")
    with pytest.raises(FileFormatError, match=r"has no events.*events\.source"):
        load_trials(path, CODED)
    assert_the_six_trials(load_trials(path, override(CODED, events={"source": "logs/a.log"})))


@pytest.mark.parametrize("early_s", [0.04, 0.5])
def test_a_recording_s_own_triggers_overrule_a_log_beside_it(tmp_path, early_s):
    text = events("timestamp,code", lambda s: on_clock(s) - early_s, "{time},{code}")
    (tmp_path / "a_events.csv").write_text(text, encoding="utf-8")
    path = table(tmp_path / "a.csv", {"O1": EEG[0], "O2": EEG[1], "marker": MARKER})
    assert_the_six_trials(load_trials(path, CODED))


def test_events_on_another_clock_are_refused_unless_the_file_has_its_own(tmp_path, caplog):
    text = events("timestamp,code", lambda s: s + 0.5, "{time},{code}")
    (tmp_path / "a_markers.csv").write_text(text, encoding="utf-8")
    columns = {"O1": EEG[0], "O2": EEG[1]}
    with pytest.raises(FileFormatError, match=r"from 1\.5 to 11\.5, but a\.csv runs from 5000"):
        load_trials(table(tmp_path / "a.csv", columns), CODED)
    assert_the_six_trials(
        load_trials(table(tmp_path / "a.csv", columns | {"marker": MARKER}), CODED)
    )
    assert "its own events are used" in caplog.text


LOGS = {
    "mindaffect.txt": lambda i: f"rts:{i} sts:{i}  t:DATAPACKET v[2x2]:[0.6,-0.6,][{i}.5,1.8,]",
    "muse-player.csv": lambda i: (
        f"{i}.5, /muse/" + ("eeg, 1, 2, 3, 4" if i % 4 else "acc, 1, 2, 3")
    ),
    "packets.jsonl": lambda i: json.dumps({"time": i, "data": [1.5, 2.5, 3.5, 4.5]}),
    "script.log": lambda i: f"2024-05-01 10:00:{i:02},120 INFO got 1.5, 2.5, 3.5, 4.5, 5.5",
    "serial.txt": lambda i: f"10:00:{i:02}.120 ch1=512 ch2=498",
    "packets.txt": lambda i: f"{30 * i} DATAPACKET" + " 1.5" * 4 * (3 + i % 5),
    "syslog.log": lambda i: f"Dec 24 10:00:{i:02} host app[12]: sample 1.2, 3.4, 5.6",
    "notes.txt": lambda i: "The subject was tired.",
}


@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_not_a_table_and_no_line_is_blamed(tmp_path, name):
    (tmp_path / name).write_text("\n".join(map(LOGS[name], range(40))), encoding="utf-8")
    with pytest.raises(FileFormatError, match=r"not a table of samples.*convert it to XDF"):
        load_trials(tmp_path / name)


@pytest.mark.parametrize("delimiter", [",", ", ", "\t"])
def test_a_table_with_words_in_every_row_is_no_log(tmp_path, delimiter):
    rows = [["phase", "timestamp", "O1", "O2", "Focus", "state", "marker"]]
    for i in range(N):
        samples, focus = EEG[:, i].astype(str), "" if i % 4 else "0.5"
        phase = "early" if i < N / 2 else "late"
        rows.append([phase, str(i / FS), *samples, focus, "block:1", str(MARKER[i])])
    for first in (0, 1):
        path = write_rows(tmp_path / "a.csv", [row[first:] for row in rows], delimiter)
        assert_the_six_trials(load_trials(path, CODED))


def test_a_recording_cannot_be_imported_twice_into_one_calibration(tmp_path):
    columns = {"O1": EEG[0], "O2": EEG[1], "marker": MARKER}
    paths = [table(tmp_path / name, columns) for name in ("a.csv", "copy.csv")]
    with pytest.raises(BadInput, match="hold the same trials"):
        import_calibration(CODED, "x", tmp_path, paths)


def test_ten_trials_of_twenty_keys_calibrate(tmp_path):
    """Dareplane's default training cues ten keys once each, and then starts the flicker."""
    codes = RNG().integers(0, 2, (20, 63))
    np.savetxt(tmp_path / "codes.txt", codes, fmt="%d", delimiter=",")
    samples, marker = RNG().normal(0, 1, (2, 41 * 120)), np.zeros(41 * 120)
    for trial in range(10):
        onset = 120 + 480 * trial
        marker[[onset - 60, onset]] = 1 + 2 * trial, 99
        light = np.repeat(np.tile(codes[2 * trial], 3), 2)[:360]
        response = np.convolve(light - 0.5, 4 * np.sin(np.arange(16) * np.pi / 8))
        samples[:, onset + 12 : onset + 12 + len(response)] += response
    rows = [
        ["%Sample Rate = 120 Hz"],
        ["O1", "O2", "marker"],
        *np.c_[samples.T, marker].astype(str),
    ]
    settings = {
        "sequences": {"file": str(tmp_path / "codes.txt")},
        "timing": {"flicker_s": 3},
        "events": {"start": 99, "codes": {key + 1: f"k{key}" for key in range(20)}},
        "targets": [{"label": f"k{key}"} for key in range(20)],
    }
    config = Config.model_validate(settings)
    summary = import_calibration(config, "x", tmp_path, [write_rows(tmp_path / "a.csv", rows)])
    assert (summary.n_trials, summary.accuracy) == (10, 1)
    assert "Channels: O1, O2." in summary.notes
    assert "10 trials from marker, each starting at 99: 1 = k0 (1), 3 = k2 (1)" in summary.notes[2]
    assert "--continue" not in summary.advice
