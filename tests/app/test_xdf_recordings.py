import json

import numpy as np
import pytest
import pyxdf

from acquisition.errors import FileFormatError
from acquisition.files.continuous.readers.xdf_clock import to_recorder_clock
from acquisition.files.xdf_headers import eeg_header
from acquisition.files.xdf_loader import load_streams
from acquisition.files.xdf_writer import XdfWriter
from app.config.loader import override
from app.data.recordings import load_trials
from tests.acquisition.foreign_files import CODES, CONFIG, EEG, FS, ONSETS, SITES, N, assert_trials


def write_xdf(path, markers=None, stream="stimuli", lost=(), declared_hz=FS, offset_s=-4000.0):
    """The amplifier's computer has its own clock, and stamps bursts of ten as they arrive."""
    taken = 5000 + np.arange(N) / FS
    delays = np.random.default_rng(0).exponential(0.002, N // 10)
    stamps = np.repeat(taken[9::10] + delays, 10)
    writer = XdfWriter(path, eeg_header("Amp", declared_hz, [*SITES, "Counter"]), [stream])
    writer.open(threaded=False)
    kept = np.delete(np.arange(N), lost)
    writer.add_samples(np.c_[EEG.T, np.zeros(N)][kept], stamps[kept])
    for time in (5000, 5005, 5010, 5015):
        writer.add_clock_offset(time, offset_s)
    for sample, text in markers or zip(ONSETS, map(str, CODES), strict=True):
        writer.add_marker(stream, text, taken[sample] - 4000)
    writer.close()
    return path


def test_markers_land_on_their_samples_despite_bursts_and_another_clock(tmp_path):
    assert_trials(load_trials(write_xdf(tmp_path / "a.xdf"), CONFIG))


@pytest.mark.parametrize("lost", [range(1100, 1150), range(950, 1050)])
def test_a_short_gap_costs_one_trial_and_moves_no_other(tmp_path, caplog, lost):
    trials = load_trials(write_xdf(tmp_path / "a.xdf", lost=lost), CONFIG)
    assert_trials(trials, [0, 2, 3, 4, 5])
    assert "left out 1 of 6 trials" in caplog.text


def test_our_own_markers_need_no_map(tmp_path):
    markers = []
    for trial, target in [(0, 1), (1, 0), (3, 0), (4, 1)]:
        markers.append((ONSETS[trial] - 99, json.dumps({"event": "cue", "target": target})))
        markers.append((ONSETS[trial], json.dumps({"event": "onset", "target": target})))
        offset = {"event": "offset", "dropped_frames": int(trial == 3)}
        markers.append((ONSETS[trial] + FS, json.dumps(offset)))
    config = CONFIG.model_copy(update={"events": type(CONFIG.events)()})
    path = write_xdf(tmp_path / "a.xdf", markers, "ssvep-markers")
    assert_trials(load_trials(path, config), [0, 1, 4])


@pytest.mark.parametrize(
    ("written", "stream", "message"),
    [
        ({"declared_hz": 500}, None, "declares 500 Hz, but its time stamps show 250"),
        ({"offset_s": 0.0}, None, "different clocks"),
        ({}, "Other", "no EEG stream called 'Other'.*'Amp', 250 Hz"),
    ],
)
def test_refusals_name_the_cause(tmp_path, written, stream, message):
    config = override(CONFIG, amplifier={"stream": stream})
    with pytest.raises(FileFormatError, match=message):
        load_trials(write_xdf(tmp_path / "a.xdf", **written), config)


def test_clock_resets_are_undone_as_pyxdf_undoes_them(real_data):
    path = real_data / "formats" / "clock_resets.xdf"
    expected, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    for raw, synced in zip(load_streams(path), expected, strict=True):
        arrays = (np.array(raw[key]) for key in ("time_stamps", "clock_times", "clock_values"))
        np.testing.assert_allclose(to_recorder_clock(*arrays), synced["time_stamps"], 0, 1e-3)


@pytest.mark.parametrize(
    ("name", "codes", "message"),
    [
        ("minimal", {}, r"Hello \(2 times\)"),
        ("minimal", {"Hello": "a", "World": "b"}, "10 Hz, too slowly"),
        ("empty_streams", {}, "no EEG stream with samples"),
        ("clock_resets", {}, r"XXX \(\d+ times\)"),
        ("clock_resets", {"XXX": "a", "Test": "b"}, "declares 100 Hz, but its time stamps show 9"),
    ],
)
def test_the_xdf_examples(real_data, name, codes, message):
    config = CONFIG.model_copy(update={"events": type(CONFIG.events)(codes=codes)})
    with pytest.raises(FileFormatError, match=message):
        load_trials(real_data / "formats" / f"{name}.xdf", config)
