import csv
import json
import shutil
import socket
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import typer
from scipy.io import savemat
from typer.testing import CliRunner

from acquisition.channels import ChannelError
from acquisition.errors import FileFormatError
from acquisition.files.epoch_file import write_epoch_file
from app.commands.evaluate import evaluate
from app.config.loader import load_config, override
from app.data.recordings import load_trials
from app.data.trial_sets import cut_for_decoder
from app.errors import BadInput
from app.evaluation import runner
from app.evaluation.plots import Curve, confusion_figure, window_figure
from app.evaluation.request import Request
from app.runs.training_file import save_training
from app.simulation.offline import simulate_trials
from decoding.errors import DecoderRefusal
from decoding.metrics import CurvePoint, itr_bits_per_min
from decoding.setup import Training
from tests.app.fake_runs import fake_run

FIGURES = {"accuracy", "itr_bits_per_min", "mean_window_s", "decision_ms"}
CCA = ("--decoder", "cca", "--window", "1", "--train-blocks", "0")

cli = typer.Typer()
cli.command()(evaluate)


def run(*arguments):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def report(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


@cache
def person(seed, preset="row8", n_blocks=3, sitting=0):
    config = override(load_config(preset), simulation={"seed": seed})
    return simulate_trials(config, n_blocks, n_rest=2, noise_seed=sitting)


@pytest.fixture
def save(tmp_path):
    def save(name, trials, **changes):
        write_epoch_file(tmp_path / name, replace(trials, **changes))
        return tmp_path / name

    return save


@pytest.fixture
def files(save):
    return [save(f"{name}.npz", person(seed)) for seed, name in enumerate("ab")]


def test_one_combination_has_its_figures_on_top_and_per_file(files):
    whole = report(*files, *CCA)
    each = whole["files"]
    assert [file["file"] for file in each] == list(map(str, files))
    assert all(set(part) >= FIGURES and part["simulated"] for part in (whole, *each))
    assert [file["n_tested"] for file in each] == [24, 24]  # the rest trials are left out
    assert whole["mean_window_s"] == 1
    assert whole["accuracy"] == pytest.approx(np.mean([file["accuracy"] for file in each]))
    assert whole["itr_bits_per_min"] == pytest.approx(
        np.mean([itr_bits_per_min(8, file["accuracy"], 1.5) for file in each])
    )


def test_the_defaults_are_those_of_a_live_session(files):
    whole = report(files[0])
    assert (whole["decoder"], whole["window_s"]) == ("auto", "dynamic")
    assert {key: whole["files"][0][key] for key in ("train_blocks", "adapt", "pool_size")} == {
        "train_blocks": 2,
        "adapt": True,
        "pool_size": 0,
    }
    assert whole["mean_window_s"] < 1
    assert whole["accuracy"] > 0.7


def test_several_combinations_list_results_and_refusals(files):
    flags = "--decoder cca,ecca --window 0.5 --window 1 --train-blocks 0,1"
    whole = report(files[0], *flags.split())
    measured = [(r["decoder"], r["train_blocks"], r["window_s"]) for r in whole["results"]]
    assert measured == [
        (d, n, w) for d, n in (("cca", 0), ("cca", 1), ("ecca", 1)) for w in (0.5, 1)
    ]
    assert [(r["decoder"], r["train_blocks"]) for r in whole["refused"]] == [("ecca", 0)] * 2
    assert "needs at least 1 calibration block" in whole["refused"][0]["reason"]


def test_nobody_is_in_their_own_pool(files, save, tmp_path):
    anonymous = save("x.npz", person(2), subject=None)
    same_people = [
        files[0],
        save("another-day.npz", person(0, sitting=1)),
        shutil.copy(anonymous, tmp_path / "copy-of-x.npz"),
    ]
    flags = "--decoder ttcca --window 1 --train-blocks 0"
    whole = report(*files, anonymous, *same_people, *flags.split())
    # The distinct recordings are a, another-day (also a), b and x.
    assert [file["pool_size"] for file in whole["files"]] == [2, 3, 3, 2, 2, 3]
    with pytest.raises(DecoderRefusal, match="needs other subjects"):
        run(files[0], *same_people[:2], *flags.split())
    with pytest.raises(DecoderRefusal, match="needs other subjects"):
        run(*files, *flags.split(), "--no-pool")


def test_a_subject_in_the_files_name_counts(save):
    names = ("S1_day1.npz", "s01-day2.npz", "S10.npz")
    paths = [save(name, person(seed), subject=None) for seed, name in enumerate(names)]
    whole = report(*paths, "--decoder", "fft", "--window", "1", "--train-blocks", "0")
    assert [file["pool_size"] for file in whole["files"]] == [1, 1, 2]


def test_a_configs_pool_files_options_and_channels_are_used(files, tmp_path):
    config = tmp_path / "lab.yaml"
    config.write_text(
        "extends: row8\namplifier: {channels: [O1, oz]}\n"
        "decoder: {method: ttcca, pool_files: [b.npz], options: {n_harmonics: 1}}"
    )
    flags = (files[0], "--config", config, "--decoder", "ttcca", "--window", "1")
    (file,) = report(*flags)["files"]
    assert (file["pool_size"], file["channels"]) == (1, ["O1", "Oz"])
    assert report(*flags, "--channels", "POz")["files"][0]["channels"] == ["POz"]
    with pytest.raises(DecoderRefusal, match="n_harmonics must be"):
        run(*flags, "--option", "n_harmonics=0")
    with pytest.raises(BadInput, match="lacks some of the config's targets"):
        run(files[0], "--config", "keypad12")


def test_a_whole_cap_is_reduced_to_its_visual_channels(save):
    trials = person(0)
    labels = (*trials.channels, *(f"FC{n}" for n in range(1, 21)))
    path = save("cap.npz", trials, eeg=np.tile(trials.eeg, (1, 3, 1))[:, :31], channels=labels)
    assert len(report(path, *CCA)["files"][0]["channels"]) == 9
    assert report(path, *CCA, "--channels", "12,1")["files"][0]["channels"] == ["FC1", labels[0]]


def test_short_trials_that_begin_at_the_latency(save):
    trials = person(0)
    path = save("short.npz", trials, eeg=trials.eeg[..., 36:186], onset=-36, latency_s=None)
    (file,) = report(path, "--decoder", "ecca")["files"]
    assert file["latency_s"] == 0.144
    assert file["mean_window_s"] <= 0.6
    assert report(path, "--window", "0.6", "--latency", "0.14")["mean_window_s"] == 0.6
    with pytest.raises(BadInput, match=r"holds 0\.6 s"):
        run(path, "--window", "0.61")
    with pytest.raises(BadInput, match=r"begin 0\.1440 s after"):
        run(path, "--latency", "0.1")


def test_cca_is_measured_on_waveforms_with_a_warning(save):
    path = save("w.npz", person(0, "waveform12", n_blocks=1))
    result = run(path, *CCA, "--json")
    assert {"frequency_accuracy", "waveform_accuracy"} <= set(json.loads(result.stdout))
    assert "cca cannot tell target" in result.stderr
    assert "Waveform" in run(path, *CCA).stdout


def test_a_vep_can_be_borrowed(save):
    without = save("none.npz", person(0, "vep20", n_blocks=2), vep=None)
    lender = save("lender.npz", person(1, "vep20", n_blocks=1))
    flags = (without, "--decoder", "vep-train", "--window", "2")
    with pytest.raises(DecoderRefusal, match="needs a transient VEP"):
        run(*flags)
    assert report(*flags, "--vep-from", lender)["accuracy"] > 0.5


def test_a_run_with_an_unfinished_block_and_rest_trials(tmp_path):
    targets = [*range(8), *range(8), 0, 1, 2]
    folder = fake_run(tmp_path, load_config("row8"), targets=targets, n_rest=2).folder
    (file,) = report(folder, "--decoder", "ecca", "--window", "1")["files"]
    assert (file["subject"], file["n_tested"], file["simulated"]) == ("S01", 19, True)
    assert file["accuracy"] > 0.7


def test_a_benchmark_file_can_give_channels_beyond_the_usual_nine(tmp_path):
    noise = np.random.default_rng(0).integers(-99, 99, (64, 1500, 40, 1), dtype=np.int16)
    savemat(tmp_path / "S1.mat", {"data": noise})
    (file,) = report(tmp_path / "S1.mat", *CCA, "--channels", "PO7,Cz")["files"]
    assert [label.upper() for label in file["channels"]] == ["PO7", "CZ"]
    assert (file["latency_s"], file["n_targets"]) == (0.14, 40)


def test_table_csv_and_plots(save, tmp_path):
    path = save("[red]$x^$.npz", person(0), subject="=1+1")
    outputs = ("--csv", tmp_path / "new" / "r.csv", "--plots", tmp_path / "plots")
    assert "[red]$x^$.npz (simulated)" in run(path, *CCA, *outputs).stdout
    with (tmp_path / "new" / "r.csv").open(encoding="utf-8") as stream:
        (row,) = csv.DictReader(stream)
    assert (row["subject"], row["decoder"], row["simulated"]) == ("'=1+1", "cca", "True")
    assert float(row["accuracy"]) == report(path, *CCA)["accuracy"]
    pictures = sorted((tmp_path / "plots").iterdir())
    assert [p.name for p in pictures] == ["accuracy-and-itr.png", "confusion-cca-1-s-0-blocks.png"]
    assert all(picture.read_bytes().startswith(b"\x89PNG") for picture in pictures)
    for output in (outputs[:2], outputs[2:]):
        with pytest.raises(BadInput, match="never overwritten"):
            run(path, *CCA, *output)
    with pytest.raises(BadInput, match="no writable folder"):
        run(path, *CCA, "--plots", path)


def test_figures_show_the_numbers_and_keep_labels_as_text():
    curve = Curve(
        "$a^$", [CurvePoint(1, 0.9, 80), CurvePoint(0.5, 0.6, 70)], CurvePoint(0.4, 0.95, 99)
    )
    figure = window_figure([curve], chance=0.1, title="$a^$")
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[0.5, 60], [1, 90]]
    assert figure.axes[1].lines[1].get_xydata().tolist() == [[0.4, 99]]
    matrix = confusion_figure(np.array([[3, 1], [0, 0]]), ["$a^$", "_"], "$a^$")
    assert matrix.axes[0].images[0].get_array().tolist() == [[75, 25], [0, 0]]
    for each in (figure, matrix):
        each.draw_without_rendering()  # broken mathtext would raise


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--decoder eca", "did you mean 'ecca'"),
        ("--decoder ,", "--decoder is empty"),
        ("--window soon", "--window takes"),
        ("--window nan", "--window takes"),
        ("--window 0", "--window takes"),
        ("--window 9", "holds 1 s"),
        ("--train-blocks -1", "whole numbers"),
        ("--train-blocks 3", "use at most 2"),
        ("--latency 135", "--latency takes seconds"),
        ("--jobs 0", "--jobs takes"),
        ("--channels Fp1", "no channel Fp1"),
        ("--channels 0", "numbered 1 to"),
        ("--decoder cca --option harmonics=2", "choose from .*n_harmonics"),
        ("--option band_hz=[1,", "KEY=VALUE"),
        ("missing.npz", "does not exist"),
    ],
)
def test_bad_flags_are_explained(files, flags, message):
    with pytest.raises((BadInput, ChannelError, DecoderRefusal), match=message):
        run(files[0], *flags.split())


def test_a_pattern_that_matched_no_file_is_explained(tmp_path):
    with pytest.raises(BadInput, match="nothing to evaluate"):
        runner.evaluate_files(sorted(tmp_path.glob("*.npz")), Request())


def without_times(whole):
    return [{**file, "decision_ms": None} for file in whole["files"]]


def test_processes_give_the_same_figures(files):
    flags = (*files, "--decoder", "htcca", "--window", "0.5")
    assert without_times(report(*flags, "--jobs", "2")) == without_times(report(*flags))


def test_a_dask_cluster_gives_the_same_figures(files):
    distributed = pytest.importorskip("distributed")
    flags = (*files, "--decoder", "htcca", "--window", "0.5")
    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        n_workers=1,
        threads_per_worker=2,
        processes=False,
    ) as cluster:
        there = report(*flags, "--dask", cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count > 0
    assert without_times(there) == without_times(report(*flags))


def test_an_absent_dask_scheduler_is_explained(files, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "_CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:  # ours, and bound, so that nothing else can be at this port
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(BadInput, match="no Dask scheduler answers"):
            run(files[0], "--dask", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_download_that_was_cut_short_is_called_incomplete(real_data):
    with pytest.raises(FileFormatError, match="incomplete"):
        run(real_data / "formats" / "S1-cut-short.mat")


def test_one_persons_files_are_blocks_whatever_their_channel_order(save):
    one, other = (person(0, n_blocks=2, sitting=sitting) for sitting in (0, 1))
    turned = {"eeg": other.eeg[:, ::-1], "channels": other.channels[::-1]}
    flags = ("--files-as-blocks", "--decoder", "ecca", "--window", "1")
    first = save("monday.npz", one, subject=None)
    stranger = save("ann.npz", person(1), subject="ann")
    joined, alone = report(first, stranger, save("b.npz", other, subject=None), *flags)["files"]
    assert (len(joined["block_files"]), joined["train_blocks"], joined["n_tested"]) == (2, 1, 32)
    assert (alone["block_files"], alone["train_blocks"]) == ([], 2)
    again = report(first, save("c.npz", other, subject=None, **turned), *flags)
    assert again["accuracy"] == joined["accuracy"] > 0.8
    with pytest.raises(BadInput, match="the same trials"):
        run(first, save("copy.npz", one, subject=None), *flags)
    with pytest.raises(BadInput, match="differ in sampling rate"):
        run(first, save("fast.npz", other, subject=None, fs=500), *flags)


def test_a_run_with_dynamic_stopping_is_not_cut_to_its_shortest_trial(tmp_path, caplog):
    config = load_config("row8")
    spelt = fake_run(tmp_path, config, "spell", range(8), flickers_s=[0.3] + [1.5] * 7)
    save_training(spelt.folder, cut_for_decoder(person(0), config.decoder.latency_s, 1.5)[1])
    (found,) = report(spelt.folder, "--decoder", "cca")["files"]
    assert (found["n_tested"], found["train_blocks"]) == (8, 3)
    assert found["mean_window_s"] > 0.4
    assert "ended its trials after 0.30 to 1.50 s" in found["notes"][0]
    assert "more flicker than the run showed in 1 of 8 trials" in found["notes"][-1]
    hasty = fake_run(tmp_path, config, "spell", range(8), flickers_s=[0.2] * 8)
    save_training(hasty.folder, Training())
    with pytest.raises(DecoderRefusal, match="8 of 8 trials; evaluate it on a calibration"):
        run(hasty.folder, "--decoder", "cca")
    with pytest.raises(BadInput, match="holds 0.3 s .* dynamic stopping"):
        run(spelt.folder, *CCA)
    with pytest.raises(BadInput, match="has 3 blocks"):
        run(spelt.folder, "--train-blocks", "4")
    assert not caplog.text
    assert load_trials(spelt.folder).flicker_s == 0.3
    assert "all are cut to the shortest" in caplog.text


def test_a_files_result_keeps_its_released_names(tmp_path):
    config = load_config("row8")
    spelt = fake_run(tmp_path, config, "spell", range(8), flickers_s=[0.3] + [1.5] * 7)
    save_training(spelt.folder, cut_for_decoder(person(0), config.decoder.latency_s, 1.5)[1])
    (result,) = runner.evaluate_files([spelt.folder], Request(["cca"])).results
    (file,) = result.files
    assert file.n_outlasting == 1
    assert file.outlasting == "cca needed more flicker than the run showed in 1 of 8 trials"
    study, source = file.study, file.study.source
    assert study.combination == result.combination
    assert type(study.notes) is type(study.flickers_s) is tuple
    assert (source.n_blocks, source.labels) == (4, config.labels)
    assert source.held_s == source.dynamic_limit_s == config.timing.flicker_s
    assert source.stopped_early.n_calibration_blocks == 3
    assert source.identity.is_same_person(source.identity)
