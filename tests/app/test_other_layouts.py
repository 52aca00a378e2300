"""Computed columns, long looks and files of one target, in several layouts."""

import copy
import pickle
from datetime import datetime, timedelta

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
from app.config.loader import override
from app.config.schema import Config
from app.data.file_targets import listed_target, named_target
from app.data.recordings import load_trials
from app.errors import BadInput
from app.session.importing import _describe_inputs, import_calibration
from tests.acquisition.foreign_files import write_rows
from tests.app.made_up_tables import (
    CODED,
    EEG,
    FS,
    HZ,
    MARKER,
    NOISE,
    ONSETS,
    PLAIN,
    RNG,
    N,
    assert_the_six_trials,
    eeg,
    saved,
    table,
)
from tests.app.test_evaluate import CCA, report, run


def zero_padded(values):
    return np.where(np.arange(N) % 10 == 0, values, 0)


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
