import json
import os
import subprocess
import sys
from dataclasses import replace
from datetime import datetime

import mne
import numpy as np
import pytest
from mne_bids import get_bids_path_from_fname, read_raw_bids

from acquisition.channels import channel_indices
from app.commands.export import export
from app.config.loader import load_config, override
from app.data.recordings import load_trials
from app.data.run_trials import trials_of
from app.errors import BadInput
from app.export.bids import export_bids, subject_label
from app.export.epochs import export_epochs
from app.simulation.offline import OfflineParticipant
from tests.app.fake_runs import fake_run

CONFIG = load_config("row8")
LATER = datetime(2026, 3, 4, 5, 6, 7)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    return fake_run(folder, CONFIG, targets=[3, 0, 7, 1, 3], invalid=[2], n_rest=1)


def read_back(header):
    return read_raw_bids(get_bids_path_from_fname(header), verbose="error")


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def troubled(run):
    """The run with lost samples, NaNs, markers, a 24-bit trigger word and awkward column names."""
    words = np.where(np.arange(run.samples.shape[1]) % 100, -8191999, -8191997)
    labels = (*run.info.labels, "Trig1", "=1+1,\tµ", "Other", "Other")
    copy = replace(run, info=run.info.model_copy(update={"labels": labels}))
    samples = np.vstack([run.samples, *[words] * 4]).astype(np.float32)
    samples[1, 900:910] = np.nan
    stamps = run.timestamps + 0.2 * (np.arange(len(words)) >= 1200)
    markers = [(stamps[300], {"event": "cue", "trial": 1, "target": 0})]
    vars(copy).update(
        samples=samples,
        eeg=samples[channel_indices(labels, run.info.channels)],
        timestamps=stamps,
        markers=markers,
    )
    return copy


def test_mne_reads_back_the_same_samples_and_events(run, tmp_path):
    header, _ = export_bids(run, tmp_path)
    raw = read_back(header)
    assert (tuple(raw.ch_names), raw.info["sfreq"]) == (run.info.labels, run.info.fs)
    np.testing.assert_array_equal(raw.get_data(units="uV").astype(np.float32), run.samples)
    events, codes = mne.events_from_annotations(raw, verbose="error")
    names = {code: name for name, code in codes.items()}
    assert events[:, 0].tolist() == [record.onset_sample for record in run.records]
    assert [names[code] for code in events[:, 2]] == [
        *(f"target/{k}" for k in (3, 0, 7, 1, 3)),
        "rest",
    ]
    kept = mne.Epochs(raw, events, tmin=0, tmax=1, baseline=None, preload=True, verbose="error")
    assert kept.selection.tolist() == [0, 1, 3, 4, 5]


def test_the_export_is_a_recording_that_we_read_too(run, tmp_path):
    header, _ = export_bids(run, tmp_path)
    codes = {str(k + 1): label for k, label in enumerate(CONFIG.labels)} | {"902": "rest"}
    trials, own = load_trials(header, override(CONFIG, events={"codes": codes})), trials_of(run)
    assert trials.targets.tolist() == own.targets.tolist()
    np.testing.assert_allclose(trials.eeg, own.eeg[..., : trials.eeg.shape[-1]], rtol=1e-6)


def test_the_export_comes_back_with_no_config_or_with_the_sessions(run, tmp_path, caplog):
    root, own = tmp_path / "study", trials_of(run)
    export_bids(run, root)
    export_bids(fake_run(tmp_path, CONFIG, "free", [0], subject=run.info.subject), root)
    for config in (None, override(CONFIG, display={"lag_s": 0.04})):
        trials = load_trials(root, config)
        assert (trials.subject, trials.simulated) == (own.subject, True)
        assert (trials.channels, trials.refresh_hz) == (own.channels, own.refresh_hz)
        assert trials.targets.tolist() == own.targets.tolist()
        np.testing.assert_array_equal(trials.frequencies_hz, own.frequencies_hz)
        np.testing.assert_allclose(trials.eeg, own.eeg, rtol=1e-6)
    assert "left out 1 of 2 runs: free selection" in caplog.text


def test_gaps_are_annotated_and_other_columns_are_kept_exactly(run, tmp_path):
    run = troubled(run)
    raw = read_back(export_bids(run, tmp_path)[0])
    notes = {note["description"]: round(note["onset"] * 250) for note in raw.annotations}
    assert (notes["BAD_gap"], notes["BAD_missing_values"], notes["cue"]) == (1200, 900, 300)
    assert raw.get_channel_types()[-4::3] == ["stim", "misc"]
    assert raw.ch_names[-3:] == ["1+1, µ", "Other", "Other 16"]
    np.testing.assert_array_equal(raw.get_data()[-4], run.samples[-4])


def test_the_joins_between_imported_trials_are_marked(run, tmp_path):
    imported = replace(run, info=run.info.model_copy(update={"pacing": "imported"}))
    notes = read_back(export_bids(imported, tmp_path)[0]).annotations
    assert list(notes.description).count("EDGE boundary") == len(run.records) - 1


def test_an_amplifier_that_sends_volts_is_exported_in_volts(run, tmp_path):
    in_volts = replace(run)
    vars(in_volts).update(samples=run.samples * np.float32(1e-6), eeg=run.eeg * 1e-6)
    np.testing.assert_array_equal(
        read_back(export_bids(in_volts, tmp_path)[0]).get_data(), in_volts.samples
    )


@pytest.fixture(scope="module")
def data_set(run, tmp_path_factory):
    data, root = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("bids")
    export_bids(troubled(run), root)
    others = [
        fake_run(data, CONFIG, targets=[0], subject="s01", started=LATER),
        fake_run(data, CONFIG, "spell", [1, 2], "P-01"),
        fake_run(data, CONFIG, "free", [1, 2], "P_01", finished=False),
    ]
    export([other.folder for other in others], bids=root)
    return root


def test_runs_and_subjects_share_a_data_set(data_set):
    assert len(list(data_set.glob("sub-S01/eeg/*_task-calibrate_run-[12]_eeg.vhdr"))) == 2
    listed = [
        row.split("\t")[0] for row in (data_set / "participants.tsv").read_text().splitlines()
    ]
    assert sorted(listed[1:]) == sorted(path.name for path in data_set.glob("sub-*"))
    assert len(listed) == 4


def test_the_bids_validator_accepts_it(data_set):
    pytest.importorskip("deno")
    validator = [sys.executable, "-c", "from bids_validator_deno import cli; cli()"]
    environment = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    done = subprocess.run([*validator, data_set, "--json"], capture_output=True, env=environment)
    result = json.loads(done.stdout)
    assert [issue for issue in result["issues"]["issues"] if issue["severity"] == "error"] == []
    assert len(result["summary"]["subjects"]) == 3


def test_ids_that_bids_forbids_do_not_collide():
    ids = ["P01", "P-01", "P_01", "P.01", "José", "Jose", "Josè", "王", "李"]
    labels = [subject_label(subject) for subject in ids]
    assert len({label.lower() for label in labels}) == len(ids)
    assert all(label.isascii() and label.isalnum() for label in labels)


def test_nothing_in_a_data_set_is_overwritten(run, tmp_path):
    root = tmp_path / "bids"
    header, _ = export_bids(run, root)
    (root / "README").write_text("Our study")
    (root / "participants.tsv").write_bytes(b"participant_id\tgroup\r\nsub-S01\tALS")
    before = files(root)
    assert export_bids(run, root) == (header, False)
    assert files(root) == before
    export_bids(fake_run(tmp_path, CONFIG, targets=[0], subject="S02"), root)
    before[root / "participants.tsv"] += b"\r\nsub-S02\tn/a\r\n"
    assert before.items() <= files(root).items()


def test_a_failed_export_leaves_no_file(run, tmp_path, monkeypatch):
    def fill_up(reader, writer):
        if writer.name.endswith(".vmrk"):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("app.export.bids.copyfileobj", fill_up)
    with pytest.raises(BadInput, match="No space"):
        export_bids(run, tmp_path)
    assert not files(tmp_path)


def test_an_epoch_file_holds_the_runs_trials_and_is_written_once(run, tmp_path):
    path = tmp_path / "pool" / "a.npz"
    export([run.folder], epochs=path)
    shared, own = load_trials(path), load_trials(run.folder)
    assert (shared.targets.tolist(), shared.simulated) == ([0, 1, 3, 3, -1], True)
    np.testing.assert_array_equal(shared.eeg, own.eeg[[1, 2, 0, 3, 4]])
    with pytest.raises(BadInput, match="never overwritten"):
        export([run.folder], epochs=path)


def test_refusals(run, tmp_path):
    empty = fake_run(tmp_path, CONFIG, targets=[]).folder
    for runs, options, message in [
        ([run.folder], {}, "--bids DIR"),
        ([run.folder], {"bids": tmp_path}, "no BIDS data set"),
        ([run.folder], {"bids": empty / "run.json"}, "is a file"),
        ([run.folder], {"epochs": tmp_path / "a.txt"}, r"ends in \.npz"),
        ([run.folder] * 2, {"epochs": tmp_path / "a.npz"}, "one run"),
        ([run.folder, tmp_path], {"bids": tmp_path / "b"}, "not a run"),
        ([empty], {"bids": tmp_path / "b"}, "no EEG"),
        ([empty], {"epochs": tmp_path / "a.npz"}, "no valid cued trials"),
    ]:
        with pytest.raises(BadInput, match=message):
            export(runs, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["sub-S01"]


def test_samples_that_decoding_filled_in_are_marked_in_both_exports(tmp_path, monkeypatch):
    def lossy(person, target):
        eeg = 50_000 + trial(person, target)
        eeg += 30 * np.sin(2 * np.pi * 50 * np.arange(eeg.shape[1]) / person.fs)
        eeg[:, {0: [100, 101], None: [7]}.get(target, [])] = np.nan
        return eeg

    trial = OfflineParticipant.trial
    monkeypatch.setattr(OfflineParticipant, "trial", lossy)
    run = fake_run(tmp_path, CONFIG, targets=[0, 3, 0, 0], invalid=[0], n_rest=1)
    export_epochs(run, tmp_path / "trials.npz")
    with np.load(tmp_path / "trials.npz") as file:
        filled = [[block, 0, sample] for block in (0, 1) for sample in (100, 101)]
        assert np.argwhere(file["filled"]).tolist() == filled
        assert np.argwhere(file["rest_filled"]).tolist() == [[0, 7]]
    raw = read_back(export_bids(run, tmp_path / "bids")[0])
    np.testing.assert_array_equal(np.isnan(raw.get_data()), np.isnan(run.samples))
    assert list(raw.annotations.description).count("BAD_missing_values") == 4
    assert raw.info["line_freq"] == 50
