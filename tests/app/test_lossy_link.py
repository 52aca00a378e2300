"""Calibrating, writing and evaluating go on over a link that loses packets."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from acquisition.files.xdf_headers import eeg_header
from acquisition.files.xdf_writer import XdfWriter
from app.api import Speller
from app.config.loader import load_config, override
from app.engine.decoder_thread import DecoderThread
from app.recordings import load_trials
from app.replay import replay_run
from app.report.signal_quality import measure_loss
from app.runs.run import Run
from benchmarks import fast_rig
from tests.acquisition import foreign_files as files
from tests.acquisition.foreign_files import CODES, CONFIG, EEG, FS, ONSETS, SITES, TARGETS, N
from tests.app.faults.conftest import Subject
from tests.end_to_end.rigs import SMALL, write_config


@pytest.mark.parametrize("skips", [False, True], ids=["rows of NaN", "skipped stamps"])
def test_writing_goes_on_and_replays_exactly_at_five_percent_loss(tmp_path, monkeypatch, skips):
    rng, live_epochs, decode_trial = np.random.default_rng(0), [], DecoderThread._decode_trial

    def lose(values, stamps):
        is_lost = rng.random(len(stamps)) < 0.05
        values = values + np.float32(50_000)
        values[is_lost] = np.nan
        return (values[~is_lost], stamps[~is_lost]) if skips else (values, stamps)

    def keep_epoch(*arguments):
        live_epochs.append((decoded := decode_trial(*arguments)).eeg)
        return decoded

    monkeypatch.setattr(fast_rig, "LiveParticipant", Subject)
    monkeypatch.setattr(DecoderThread, "_decode_trial", keep_epoch)
    config = override(
        load_config(write_config(tmp_path, SMALL)),
        free={"idle": False},
        calibration={"blocks": 1, "rest_trials": 0},
    )
    with fast_rig.FastRig() as rig:
        rig.alter = lose
        speller = Speller(config, "S01", data_dir=tmp_path, simulate=True, headless=True, yes=True)
        calibration = speller.calibrate()
        writing = speller.free(lambda made: len(made.typed) == 12, max_seconds=60)
    assert (writing.typed, calibration.n_invalid, writing.n_invalid) == ("ABCD" * 3, 0, 0)
    runs = [Run.open(Path(summary.run_dir)) for summary in (calibration, writing)]
    records = [(run, record) for run in runs for record in run.records]
    for (run, record), live in zip(records, live_epochs, strict=True):
        np.testing.assert_array_equal(run.epoch(record, live.shape[1]), live)
        raw = run.eeg[0, record.onset_sample :][: live.shape[1]]
        assert record.lost_samples == np.isnan(raw).sum()
    assert replay_run(run, {}).selections == writing.selections
    loss = measure_loss(run)
    assert (loss.lost_share, loss.n_long_gaps) == (pytest.approx(0.05, abs=0.02), 0)
    assert f"{loss.n_lost_samples} (" in (run.folder / "report.html").read_text(encoding="utf-8")
    assert len(load_trials(runs[0].folder).eeg) == calibration.n_trials

    lossy = next(record for record in run.records if record.lost_samples)
    older = replace(run, info=run.info.model_copy(update={"format_version": 3}))
    assert older.epoch(lossy, 200) is None  # Its session would not have filled the gap.


LOST = np.setdiff1d(np.flatnonzero(np.random.default_rng(0).random(N) < 0.05), [0, N - 1, *ONSETS])


def write_xdf(path):
    writer, kept = (
        XdfWriter(path, eeg_header("Amp", FS, SITES), ["cues"]),
        np.delete(range(N), LOST),
    )
    writer.open(threaded=False)
    writer.add_samples(EEG.T[kept], 50 + kept / FS)
    for onset, code in zip(ONSETS, CODES, strict=True):
        writer.add_marker("cues", str(code), 50 + onset / FS)
    writer.close()
    return path


def write_table(path, rows):
    n_header = len(rows) - N
    kept = [rows[n_header + sample] for sample in np.delete(range(N), LOST)]
    return files.write_rows(path, rows[:n_header] + kept)


def with_held_codes(rows):
    return rows[:1] + [
        [*row[:-1], str(c)] for row, c in zip(rows[1:], files.pulses(99), strict=True)
    ]


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: write_xdf(folder / "a.xdf"),
        lambda folder: write_table(folder / "a.csv", with_held_codes(files.muse_rows())),
        lambda folder: write_table(folder / "a.csv", files.openbci_rows()),
    ],
    ids=["XDF", "a clock and no stated rate", "a counter and stamps in bursts"],
)
def test_a_recording_that_skips_five_percent_keeps_every_trial_in_phase(tmp_path, caplog, write):
    trials = load_trials(write(tmp_path), override(CONFIG, amplifier={"labels": SITES}))
    assert (trials.fs, trials.targets.tolist()) == (FS, TARGETS.tolist())
    samples = np.add.outer(ONSETS, np.arange(275))
    is_real = ~np.isin(samples, LOST)
    np.testing.assert_allclose(trials.eeg[:, 0][is_real], EEG[1, samples[is_real]], atol=1e-4)
    assert np.isfinite(trials.eeg).all()
    assert f"filled in {np.sum(~is_real)} lost samples, in 6 of 6 trials" in caplog.text
