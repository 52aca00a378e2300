"""A run's files under power cuts, locks and a long day's writing."""

import csv
import gc
import os
import random
import tracemalloc

import pytest

from acquisition.files.xdf_headers import eeg_header
from app.config.loader import load_config
from app.errors import RunFailure
from app.runs import durable
from app.runs.in_use import is_in_use
from app.runs.records import RunInfo, TrialRecord
from app.runs.run import Run
from app.runs.typed_text import TextDeltaCoder
from app.runs.writer import RunWriter
from stimuli.markers import MARKER_STREAM

CONFIG = load_config("row8")
INFO = RunInfo(
    task="free",
    subject="S01",
    started="2026-01-02T03:04:05+00:00",
    simulated=True,
    fs=250,
    labels=("Oz",),
    channels=("Oz",),
    refresh_hz=60,
    pacing="headless",
)


def opened(folder, threaded=False):
    folder.mkdir(exist_ok=True)
    writer = RunWriter(folder, INFO, CONFIG, eeg_header("amp", 250, ["Oz"]))
    writer.open(threaded)
    return writer


def write(writer, trial, typed):
    times = {"start_time": trial, "onset_time": trial, "end_time": trial + 1, "flicker_s": 1}
    writer.add_marker(MARKER_STREAM, {"event": "selection", "typed": typed}, trial)
    writer.add_trial(TrialRecord(trial=trial, kind="free", typed=typed, **times))
    writer.save_text(typed)


def finish(writer):
    writer.xdf.close()
    summary = writer.summarise("finished")
    writer.write_summary(summary)
    return summary


def column(path, name):
    with path.open(newline="", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file, delimiter="\t")]


@pytest.fixture
def locked(monkeypatch):
    """Names of files that refuse to be written, as on Windows while Excel has them open."""
    names, real_open = set(), durable.open_file

    def guarded(path, mode="r", *arguments, **keywords):
        if path.name in names and "r" not in mode:
            raise PermissionError(13, "Permission denied")
        return real_open(path, mode, *arguments, **keywords)

    monkeypatch.setattr(durable, "open_file", guarded)
    return names


@pytest.mark.parametrize("threaded", [False, True])
def test_files_that_were_locked_for_a_while_catch_up(tmp_path, locked, threaded):
    writer = opened(tmp_path, threaded)
    write(writer, 0, "aé")
    locked |= {"trials.tsv", "typed.txt"}
    write(writer, 1, "a")
    write(writer, 2, "ab")
    locked.clear()
    assert finish(writer).notes == []
    assert column(tmp_path / "trials.tsv", "typed") == ["aé", "a", "ab"]
    assert (tmp_path / "typed.txt").read_text() == "ab"


@pytest.mark.parametrize("threaded", [False, True])
def test_a_file_locked_to_the_end_is_written_whole_beside_itself(tmp_path, locked, threaded):
    writer = opened(tmp_path, threaded)
    write(writer, 0, "a")
    locked.add("trials.tsv")
    write(writer, 1, "ab")
    (note,) = finish(writer).notes
    assert "the complete one is trials-2.tsv" in note
    assert column(tmp_path / "trials-2.tsv", "trial") == ["0", "1"]
    assert Run.open(tmp_path).summary.notes == [note]


def test_a_table_saved_over_is_kept_and_a_deleted_text_comes_back(tmp_path):
    writer = opened(tmp_path)
    write(writer, 0, "a")
    (tmp_path / "trials.tsv").write_text("my notes")
    (tmp_path / "typed.txt").unlink()
    write(writer, 1, "ab")
    finish(writer)
    assert (tmp_path / "trials.tsv").read_text() == "my notes"
    assert column(tmp_path / "trials-2.tsv", "trial") == ["0", "1"]
    assert (tmp_path / "typed.txt").read_text() == "ab"


def test_a_file_has_its_name_only_once_it_is_on_the_disk(tmp_path, monkeypatch):
    def power_cut(descriptor):
        raise OSError(5, "Input/output error")

    monkeypatch.setattr(os, "fsync", power_cut)
    with pytest.raises(RunFailure, match="cannot be written"):
        opened(tmp_path)
    assert list(tmp_path.iterdir()) == []


def texts(count):
    rng, text = random.Random(0), ""
    for _ in range(count):
        text = text[: len(text) - rng.choice([0, 0, 0, 1, 9])] + rng.choice(
            ["é", "i ", "so it is. "]
        )
        yield text


def test_a_long_text_takes_space_in_proportion_and_comes_back_whole(tmp_path):
    sizes = []
    for count in (200, 600):
        writer = opened(tmp_path / str(count))
        for trial, text in enumerate(texts(count)):
            write(writer, trial, text)
        finish(writer)
        sizes.append(sum(path.stat().st_size for path in writer.folder.iterdir()))
    assert sizes[1] < 3.2 * sizes[0]
    run = Run.open(writer.folder)
    assert [trial.typed for trial in run.trials] == list(texts(600))
    assert [fields["typed"] for _, fields in run.markers] == list(texts(600))
    assert (writer.folder / "typed.txt").read_text("utf-8") == run.summary.typed == text


def test_the_writer_keeps_next_to_nothing_and_records_share_their_text(tmp_path):
    def held_bytes(work):
        tracemalloc.start()
        result = work()
        gc.collect()  # On Windows, a few texts wait in cycles for the collector.
        n_bytes = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return n_bytes, result

    def write_on():
        for trial in range(1, 301):
            write(writer, trial, long_text + "b" * trial)
            writer.xdf.flush()

    writer, long_text = opened(tmp_path), "a" * 40_000
    write(writer, 0, long_text)
    assert held_bytes(write_on)[0] < 3 * len(long_text) + 300 * 50
    finish(writer)
    n_bytes, trials = held_bytes(lambda: Run.open(tmp_path).trials)
    assert n_bytes < 300 * len(long_text) / 5
    assert trials[7].typed == trials[7].model_dump()["typed"] == long_text + "b" * 7
    assert type(trials[7].typed) is str


@pytest.mark.parametrize("threaded", [False, True])
def test_any_edits_locks_and_deletions_leave_the_text_whole(tmp_path, locked, threaded):
    writer, rng, text = opened(tmp_path, threaded), random.Random(1), ""
    coder, decoder = TextDeltaCoder(), TextDeltaCoder()
    for _ in range(300):
        text = text[: max(0, len(text) - rng.choice([0, 0, 0, 1, 7, 250]))]
        text += rng.choice(["", "é", "word ", "x" * 210])
        assert decoder.decode(coder.encode({"typed": text}))["typed"] == text
        if rng.random() < 0.1:
            locked ^= {"typed.txt"}
        if rng.random() < 0.03 and not threaded:
            (tmp_path / "typed.txt").unlink(missing_ok=True)
        writer.save_text(text)
    locked.clear()
    assert finish(writer).notes == []
    assert (tmp_path / "typed.txt").read_text("utf-8") == text


@pytest.mark.parametrize("starts_with", ["", "née"])
def test_the_text_is_stored_from_the_start_and_the_run_is_in_use_to_the_end(tmp_path, starts_with):
    info = INFO.model_copy(update={"starts_with": starts_with})
    writer = RunWriter(tmp_path, info, CONFIG, eeg_header("amp", 250, ["Oz"]))
    writer.open(threaded=False)
    assert (tmp_path / "typed.txt").read_text("utf-8") == starts_with
    writer.save_text("")
    assert (tmp_path / "typed.txt").read_text("utf-8") == ""
    assert is_in_use(tmp_path)
    finish(writer)
    assert not is_in_use(tmp_path)
