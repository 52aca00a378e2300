"""`load_trials` on continuous recordings in other programs' formats, whole or damaged."""

import numpy as np
import pytest

from acquisition.channels import ChannelError
from acquisition.errors import FileFormatError
from acquisition.files.epoch_file import write_epoch_file
from app.config.loader import override
from app.data.recordings import load_trials
from app.errors import BadInput
from tests.acquisition import foreign_files as files
from tests.acquisition.foreign_files import (
    CONFIG,
    ONSETS,
    SITES,
    assert_trials,
    muse_rows,
    openbci_rows,
    write_rows,
)

LABELLED = override(CONFIG, amplifier={"labels": SITES})
FORMATS = {
    "muse.csv": lambda path: write_rows(path, muse_rows()),
    "openbci.txt": lambda path: write_rows(path, openbci_rows(), ", "),
    "openbci-ms.txt": lambda path: write_rows(path, openbci_rows(1000), ", "),
    "a.EDF": files.write_edf,
    "never-paused.edf": lambda path: files.write_edf(path, pause_s=0),
    "mk2.bdf": lambda path: files.write_edf(path, status=files.pulses(3) - 0x7D0100),
    "idles-high.bdf": lambda path: files.write_edf(path, status=files.pulses(3, idle=255)),
    "codes-as-eeg.bdf": lambda path: files.write_edf(path, files.pulses(), None, "MARKER", "uV"),
    "codes-no-unit.bdf": lambda path: files.write_edf(path, files.pulses(), None, "MARKER"),
    "a.vhdr": files.write_brainvision,
    "a [1]_raw.fif": files.write_fif,
    "channel_raw.fif": lambda path: files.write_fif(path, "channel"),
    "both_raw.fif": lambda path: files.write_fif(path, "both"),
    "notes_raw.fif.gz": lambda path: files.write_fif(path, "annotations"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_trials(tmp_path, name, caplog, capsys):
    trials = load_trials(FORMATS[name](tmp_path / name), LABELLED)
    assert_trials(trials)
    assert trials.blocks.tolist() == [0, 0, 0, 1, 1, 2]
    assert trials.frequencies_hz.tolist() == [10, 12]
    assert not caplog.text
    assert not capsys.readouterr().out


@pytest.mark.parametrize("name", FORMATS)
def test_without_a_map_the_codes_are_listed(tmp_path, name):
    with pytest.raises(FileFormatError, match=r"1 \(3 times\), .*2 \(2 times\), .*9 \(once\)"):
        load_trials(FORMATS[name](tmp_path / name))


@pytest.mark.parametrize("name", ["muse.csv", "a.EDF", "mk2.bdf", "a.vhdr", "a [1]_raw.fif"])
def test_a_file_cut_anywhere_gives_true_trials_or_a_clear_error(tmp_path, name):
    path = FORMATS[name](tmp_path / name)
    victim = path.with_suffix(".eeg") if name == "a.vhdr" else path
    whole = victim.read_bytes()
    for size in [0, 3, 300, *np.random.default_rng(0).integers(len(whole), size=8)]:
        victim.write_bytes(whole[:size])
        try:
            trials = load_trials(path, CONFIG)
        except FileFormatError:
            continue
        assert_trials(trials, range(len(trials.eeg)))


def test_a_cut_short_file_is_used_as_far_as_it_goes_and_says_so(tmp_path, caplog):
    path = files.write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:10_000])
    assert_trials(load_trials(path, CONFIG), [0])
    assert "is cut short" in caplog.text
    assert "no usable trial of target a" in caplog.text


def test_a_start_code_begins_the_announced_trial(tmp_path):
    rows = muse_rows()
    for onset in ONSETS:
        rows[1 + onset + 50][-1] = "go"
    config = override(CONFIG, events={"start": "go"})
    assert_trials(load_trials(write_rows(tmp_path / "a.csv", rows), config), shift=50)


def test_the_rigs_lag_moves_every_onset(tmp_path):
    config = override(CONFIG, display={"lag_s": 0.02})
    assert_trials(load_trials(write_rows(tmp_path / "a.csv", muse_rows()), config), shift=5)


def test_a_named_trigger_channel_is_masked(tmp_path):
    rows = muse_rows()
    rows = [[*rows[0][:-1], "DIN"]] + [[*row[:-1], str(int(row[-1]) + 48)] for row in rows[1:]]
    config = override(CONFIG, amplifier={"trigger_channel": "DIN", "trigger_mask": 15})
    assert_trials(load_trials(write_rows(tmp_path / "a.csv", rows), config))


def without(rows, start, count):
    return rows[:start] + rows[start + count :]


def with_blanks(rows, start, count):
    for row in rows[start : start + count]:
        row[2] = ""
    return rows


def with_cell(rows, row, column, text):
    rows[row][column] = text
    return rows


@pytest.mark.parametrize(
    ("write", "said"),
    [
        (lambda path: write_rows(path, without(muse_rows(), 1100, 30)), "samples were lost"),
        (lambda path: write_rows(path, without(openbci_rows(), 1100, 30)), "samples were lost"),
        (lambda path: write_rows(path, without(openbci_rows(), 1100, 256)), "samples were lost"),
        (lambda path: write_rows(path, with_blanks(muse_rows(), 1100, 30)), "missing values"),
        (lambda path: files.write_fif(path.with_name("a_raw.fif"), bad_at_s=4.5), "as bad"),
    ],
)
def test_a_damaged_trial_is_left_out_and_reported(tmp_path, caplog, write, said):
    trials = load_trials(write(tmp_path / "a.csv"), LABELLED)
    assert_trials(trials, [0, 2, 3, 4, 5])
    assert trials.blocks.tolist() == [0, 0, 0, 1, 2]
    assert "left out 1 of 6 trials" in caplog.text
    assert said in caplog.text


def test_only_eeg_is_decoded_where_no_site_is_named(tmp_path):
    trials = load_trials(write_rows(tmp_path / "a.txt", openbci_rows()), CONFIG)
    assert trials.channels == ("EXG Channel 0", "EXG Channel 1", "EXG Channel 2")


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"amplifier": {"channels": ["Accel Channel 0"]}}, ChannelError, "not EEG"),
        ({"amplifier": {"channels": ["Oz"]}}, ChannelError, "no channel Oz"),
        ({"amplifier": {"labels": ["Oz", "O1"]}}, ChannelError, "2 names.*3 EEG columns"),
        ({"amplifier": {"trigger_channel": "TRG"}}, ChannelError, "trigger_channel"),
        ({"events": {"start": "7"}}, FileFormatError, "but not 7"),
        ({"timing": {"flicker_s": 3}}, FileFormatError, "next trial starts"),
    ],
)
def test_a_config_that_does_not_fit_is_explained(tmp_path, changes, error, message):
    with pytest.raises(error, match=message):
        load_trials(write_rows(tmp_path / "a.txt", openbci_rows()), override(CONFIG, **changes))


@pytest.mark.parametrize("name", ["muse.csv", "never-paused.edf", "a.vhdr", "a [1]_raw.fif"])
def test_a_damaged_header_is_read_or_refused_but_never_crashes(tmp_path, name):
    path, rng, refused = FORMATS[name](tmp_path / name), np.random.default_rng(0), 0
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for _ in range(15):
        damaged = whole.copy()
        damaged[rng.integers(min(len(whole), 900), size=4)] = rng.integers(256, size=4)
        path.write_bytes(damaged.tobytes())
        try:
            assert np.isfinite(load_trials(path, CONFIG).eeg).all()
        except (FileFormatError, ChannelError):
            refused += 1
    assert refused


def test_a_paused_edf_file_is_refused(tmp_path):
    with pytest.raises(FileFormatError, match="paused"):
        load_trials(files.write_edf(tmp_path / "a.edf", pause_s=1), CONFIG)


def test_a_missing_part_of_a_brainvision_recording_is_named(tmp_path):
    path = files.write_brainvision(tmp_path / "a.vhdr")
    path.with_suffix(".eeg").unlink()
    with pytest.raises(FileFormatError, match=r"missing.*a\.eeg"):
        load_trials(path, CONFIG)


def test_paths_that_are_no_recording(tmp_path):
    (tmp_path / "a.docx").touch()
    for name, message in [("b.npz", "does not exist"), ("a.docx", r"\.edf"), ("", "folder")]:
        with pytest.raises((BadInput, FileFormatError), match=message):
            load_trials(tmp_path / name)


def test_the_config_picks_an_epoch_files_channels_and_the_path_names_the_subject(tmp_path):
    trials = load_trials(write_rows(tmp_path / "sub-07_run-1.csv", muse_rows()), CONFIG)
    write_epoch_file(tmp_path / "a.npz", trials)
    picked = load_trials(tmp_path / "a.npz", override(CONFIG, amplifier={"channels": ["OZ"]}))
    assert (picked.channels, picked.eeg.shape, picked.subject) == (("Oz",), (6, 1, 275), "07")
