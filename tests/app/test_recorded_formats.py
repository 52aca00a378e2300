"""Formats that come through a library, events in a file beside them, and headsets' bare tables."""

import struct
import zipfile

import h5py
import mne
import numpy as np
import pybv
import pytest
from scipy.io import savemat

from acquisition.errors import FileFormatError
from acquisition.files.continuous.readers.csv_recording import read_csv
from acquisition.files.continuous.recording import ColumnSettings
from app.config.loader import override
from app.data.recordings import load_trials
from app.errors import BadInput
from tests.acquisition import foreign_files as files
from tests.acquisition.foreign_files import (
    CODES,
    CONFIG,
    EEG,
    FS,
    ONSETS,
    SITES,
    N,
    assert_trials,
    pulses,
    write_rows,
)

PAIRS = list(zip(ONSETS, CODES, strict=True))
HALVES = CONFIG.model_copy(
    update={"events": type(CONFIG.events)(codes={"1.5": "b", "2.5": "a", "9.5": "rest"})}
)


def write_edf(path, signals):
    """`signals` are (label, unit, physical range, values), and may be slower than the EEG."""
    signals = [*((site, "uV", 327.67, row) for site, row in zip(SITES, EEG, strict=True)), *signals]
    n_records, count = N // FS, len(signals)

    def fields(size, values):
        return "".join(str(value).ljust(size) for value in values).encode()

    labels, units, tops, rows = zip(*signals, strict=True)
    head = (
        fields(8, [0]) + fields(80, "XX") + fields(8, ["01.01.20", "00.00.00", 256 * (count + 1)])
    )
    head += fields(44, [""]) + fields(8, [n_records, 1]) + fields(4, [count]) + fields(16, labels)
    head += fields(80, [""] * count) + fields(8, [*units, *(-top for top in tops), *tops])
    head += fields(8, [-32767] * count + [32767] * count) + fields(80, [""] * count)
    head += fields(8, [len(row) // n_records for row in rows]) + fields(32, [""] * count)
    digital = [
        np.round(row * 32767 / top).reshape(n_records, -1)
        for row, top in zip(rows, tops, strict=True)
    ]
    path.write_bytes(head + np.hstack(digital).astype("<i2").tobytes())
    return path


@pytest.mark.parametrize(
    ("label", "unit", "top"),
    [
        ("Trigger", "", 100),
        ("Status", "uV", 77),
        ("4", "", 100),
        ("DIN", "mV", 20),
        ("x1", "V", 20),
    ],
)
def test_an_edf_files_codes_are_neither_scaled_nor_rounded(tmp_path, label, unit, top):
    column = np.where(pulses(3), pulses(3) + 0.5, 0)
    path = write_edf(tmp_path / "a.edf", [(label, unit, top, column)])
    config = override(HALVES, amplifier={"trigger_channel": label}) if label == "Status" else HALVES
    assert_trials(load_trials(path, config))


def test_a_slower_trigger_channel_does_not_ring(tmp_path):
    path = write_edf(tmp_path / "a.edf", [("Trigger", "", 32767, pulses(10)[::5])])
    assert_trials(load_trials(path, CONFIG))


def test_brainvision_codes_in_a_column_of_millivolts(tmp_path):
    data = np.vstack([EEG * 1e-6, np.where(pulses(3), pulses(3) + 0.5, 0) * 1e-3])
    with pytest.warns(UserWarning, match="unsupported voltage units"):
        pybv.write_brainvision(
            data=data,
            sfreq=FS,
            ch_names=[*SITES, "DIN"],
            fname_base="a",
            folder_out=tmp_path,
            unit=["µV"] * 3 + ["mV"],
        )
    assert_trials(load_trials(tmp_path / "a.vhdr", HALVES))


def write_eeglab(path, epoched=False):
    data = np.stack([EEG[:, at - 50 : at + 300] for at in ONSETS], axis=-1) if epoched else EEG
    places = [350 * n + 50 for n in range(6)] if epoched else ONSETS
    events = [
        (str(c), at + 1.0, n + 1.0) for n, (at, c) in enumerate(zip(places, CODES, strict=True))
    ]
    fields = {
        "data": data,
        "nbchan": 3.0,
        "pnts": float(data.shape[1]),
        "trials": 6.0 if epoched else 1.0,
        "srate": float(FS),
        "xmin": -0.2 * epoched,
        "xmax": (data.shape[1] - 1) / FS - 0.2 * epoched,
        "chanlocs": np.array([(site,) for site in SITES], [("labels", "O")]),
        "event": np.array(events, [("type", "O"), ("latency", "O"), ("epoch", "O")]),
        "epoch": np.array(
            [(n + 1.0, str(c)) for n, c in enumerate(CODES)], [("event", "O"), ("eventtype", "O")]
        ),
    }
    savemat(path, {"EEG": fields}, appendmat=False)
    return path


def write_neuroscan(path):
    header, start = bytearray(900 + 75 * 3), 900 + 75 * 3
    samples = np.round(EEG.T * 100).astype("<i2").tobytes()
    header[225:243] = b"01/01/20\0\0" + b"00:00:00"
    struct.pack_into("<H", header, 370, 3)
    struct.pack_into("<H", header, 376, FS)
    struct.pack_into("<i", header, 864, N)
    struct.pack_into("<i", header, 886, start + len(samples))
    for row, site in enumerate(SITES):
        at = 900 + 75 * row
        header[at : at + len(site)] = site.encode()
        struct.pack_into("<ff", header, at + 19, row, row**2)
        struct.pack_into("<f", header, at + 59, 204.8)
        struct.pack_into("<f", header, at + 71, 0.01)
    table = b"".join(struct.pack("<HBBl", code, 0, 0, start + 6 * (at + 1)) for at, code in PAIRS)
    path.write_bytes(header + samples + struct.pack("<Bll", 1, len(table), 0) + table)
    return path


def write_epochs(path, first=-50, length=350, names=None):
    data = np.array([EEG[:, at + first :][:, :length] for at in ONSETS]) * 1e-6
    info, events = mne.create_info(SITES, FS, "eeg"), np.c_[ONSETS, [0] * 6, CODES]
    epochs = mne.EpochsArray(data, info, events, first / FS, names, verbose="error")
    epochs.save(path, verbose="error")
    return path


def write_neuracle(path):
    path.mkdir()
    files.write_edf(path / "data.bdf", np.zeros(N), label="unused")
    notes = "".join(
        f"+{n}\x14\x14\0+{at / FS}\x14{code}\x14\0\0\0" for n, (at, code) in enumerate(PAIRS)
    )
    (path / "evt.bdf").write_bytes(b"\xffBIOSEMI".ljust(768) + notes.encode())
    return path


FORMATS = {
    "a.set": write_eeglab,
    "epochs.set": lambda path: write_eeglab(path, epoched=True),
    "a.cnt": write_neuroscan,
    "a-epo.fif": write_epochs,
    "named-epo.fif.gz": lambda path: write_epochs(path, names={"12Hz": 1, "10Hz": 2, "off": 9}),
    "tagged-epo.fif": lambda path: write_epochs(path, names={"x/1": 1, "x/2": 2, "x/9": 9}),
    "neuracle": write_neuracle,
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_trials(tmp_path, name, caplog, capsys):
    assert_trials(load_trials(FORMATS[name](tmp_path / name), CONFIG))
    assert not caplog.text
    assert not capsys.readouterr().out


def test_epochs_that_begin_late_and_end_early_are_taken_as_they_are(tmp_path):
    trials = load_trials(write_epochs(tmp_path / "a-epo.fif", first=20, length=200), CONFIG)
    assert trials.onset == -20
    np.testing.assert_allclose(trials.eeg[1], EEG[1:, ONSETS[1] + 20 :][:, :200], atol=1e-4)


def write_table(path, extra=()):
    rows = [
        [f"{at / FS}", "1", f"kind {code}", str(code), str(n)] for n, (at, code) in enumerate(PAIRS)
    ]
    write_rows(path, [["onset", "duration", "trial_type", "value", "block"], *rows, *extra], "\t")


def test_an_events_table_overrules_the_recordings_own(tmp_path, caplog):
    path = files.write_edf(tmp_path / "sub-01_task-x_eeg.bdf", np.roll(pulses(), 99))
    extra = [["4.5", "0.1", "BAD_blink", "n/a"], ["n/a", "1", "kind 1", "1"]]
    write_table(tmp_path / "sub-01_task-x_events.tsv", extra)
    by_type = type(CONFIG.events)(codes={"kind 1": "b", "kind 2": "a", "kind 9": "rest"})
    assert_trials(load_trials(path, CONFIG), [0, 2, 3, 4, 5])
    assert_trials(
        load_trials(tmp_path, CONFIG.model_copy(update={"events": by_type})), [0, 2, 3, 4, 5]
    )
    assert "left out 2 of 7 trials" in caplog.text
    assert "gives it no onset" in caplog.text


def test_a_cue_with_the_onsets_value_is_no_trial(tmp_path):
    path = write_edf(tmp_path / "a.edf", [])
    write_table(tmp_path / "events.tsv", [["14", "1", "cue", "1"]])
    with pytest.raises(FileFormatError, match='"trial_type=cue value=1"'):
        load_trials(path, CONFIG)


def test_a_bids_data_set_gives_its_bad_channels_and_inherited_events(tmp_path, caplog):
    folder = tmp_path / "sub-01" / "eeg"
    folder.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.9.0"}')
    write_edf(folder / "sub-01_task-x_eeg.edf", [("O2", "uV", 327.67, EEG[0])])
    write_table(tmp_path / "task-x_events.tsv")
    channels = [[site, "EEG", "uV", "bad" if site == "O2" else "good"] for site in [*SITES, "O2"]]
    write_rows(
        folder / "sub-01_task-x_channels.tsv",
        [["name", "type", "units", "status"], *channels],
        "\t",
    )
    before = sorted(tmp_path.rglob("*"))
    assert_trials(load_trials(tmp_path, CONFIG))
    assert "left out channel O2, which the file marks as bad" in caplog.text
    assert sorted(tmp_path.rglob("*")) == before
    (tmp_path / "sub-02" / "eeg").mkdir(parents=True)
    write_edf(tmp_path / "sub-02" / "eeg" / "sub-02_task-x_eeg.edf", [])
    with pytest.raises(BadInput, match="2 subjects"):
        load_trials(tmp_path, CONFIG)


def write_v73(path, variables):
    """As MATLAB does: HDF5 after a header, with the axes reversed, and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                put(item, key, inner)
        elif isinstance(value, str):
            item = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
            kind = "char"
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            cells = [[put(store, str(len(store)), cell).ref for cell in row] for row in value]
            item, kind = group.create_dataset(name, data=np.array(cells, h5py.ref_dtype).T), "cell"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def test_matlab_7_3(tmp_path):
    grid = np.random.default_rng(0).normal(size=(3, 750, 2, 40))
    chan = [[1.0, 2.0, 3.0, site] for site in SITES]
    info = {"freqs": 8 + np.arange(40) / 5, "phases": np.zeros(40), "srate": 250.0, "chan": chan}
    trials = load_trials(
        write_v73(tmp_path / "S1.mat", {"data": {"EEG": grid, "suppl_info": info}})
    )
    assert (trials.channels, trials.frequencies_hz[5]) == (tuple(SITES), 9)
    np.testing.assert_array_equal(trials.eeg[47], grid[:, :, 1, 7])
    grid = np.random.default_rng(0).normal(size=(12, 8, 1114, 2))
    trials = load_trials(write_v73(tmp_path / "s2.mat", {"eeg": grid}))
    np.testing.assert_array_equal(trials.eeg[15], grid[3, :, :, 1])


def brainflow_table(path, n_rows, n_eeg):
    table = np.zeros((n_rows, N))
    table[0], table[-2], table[-1] = np.arange(N) % 256, 1.7e9 + np.arange(N) / FS, pulses()
    table[1 : n_eeg + 4] = np.random.default_rng(0).normal(size=(n_eeg + 3, N))
    table[n_eeg - 1 : n_eeg + 1] = EEG[1:]
    np.savetxt(path, table.T, "%f", "\t")
    return path


def test_brainflows_own_table(tmp_path, caplog):
    path = brainflow_table(tmp_path / "a.csv", 24, 8)
    labels = ["F1", "F2", "F3", "F4", "C3", "C4", "O1", "Oz"]
    assert_trials(load_trials(path, override(CONFIG, amplifier={"labels": labels})))
    assert load_trials(path, CONFIG).channels == ("P7", "P8", "O1", "O2")
    assert "read as BrainFlow's cyton" in caplog.text


def test_boards_with_tables_of_one_width_are_not_guessed_between(tmp_path):
    path = brainflow_table(tmp_path / "a.csv", 12, 4)
    with pytest.raises(FileFormatError, match="brainbit.*amplifier.board"):
        load_trials(path, CONFIG)
    assert read_csv(path, ColumnSettings(board="BrainBit")).labels[1:6] == (
        "T3",
        "T4",
        "O1",
        "O2",
        "Other 6",
    )


@pytest.mark.parametrize("has_header", [True, False])
def test_unicorns_own_table(tmp_path, caplog, has_header):
    table = np.random.default_rng(0).normal(size=(18, N))
    table[6], table[14], table[15], table[16], table[17] = EEG[2], 93.3, np.arange(N), 1, pulses()
    table[16, 1100] = 0
    names = [f"EEG {n}" for n in range(1, 9)]
    names += [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    header = ",".join([*names, "Battery Level", "Counter", "Validation Indicator", "Trigger"])
    np.savetxt(tmp_path / "a.csv", table.T, "%.3f", ",", header=header * has_header, comments="")
    trials = load_trials(tmp_path / "a.csv", CONFIG)
    assert (trials.fs, trials.channels) == (250, ("Pz", "PO7", "Oz", "PO8"))
    np.testing.assert_allclose(trials.eeg[1, 2], EEG[2, ONSETS[2] :][:275])
    assert "left out 1 of 6 trials: in 1, samples were lost" in caplog.text


@pytest.mark.parametrize("name", ["a.zip", "S1.mat.7z", "S1-S10.tar.gz", "a.xdfz", "misnamed.mat"])
def test_an_archive_is_told_to_be_unpacked(tmp_path, name):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr("a.csv", "1,2")
    with pytest.raises(FileFormatError, match="is an archive; unpack it"):
        load_trials(tmp_path / name, CONFIG)
