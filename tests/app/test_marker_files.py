"""Marker files beside a recording, logs, and short calibrations, in several layouts."""

import json

import numpy as np
import pytest

from acquisition.errors import FileFormatError
from app.config.loader import override
from app.config.schema import Config
from app.data.recordings import load_trials
from app.errors import BadInput
from app.session.importing import import_calibration
from tests.acquisition.foreign_files import write_rows
from tests.app.made_up_tables import (
    CODED,
    EEG,
    FS,
    MARKER,
    NOISE,
    ONSETS,
    RNG,
    TARGETS,
    N,
    assert_the_six_trials,
    saved,
    table,
)
from tests.app.test_evaluate import CCA, run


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
