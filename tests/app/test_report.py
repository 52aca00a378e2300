import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from app.commands.report import report
from app.config.loader import load_config, override
from app.errors import RunFailure
from app.report import excerpt
from app.report.page import render_report, write_report
from app.runs.run import Run
from app.runs.training_file import save_training
from decoding.setup import Training
from tests.app.fake_runs import fake_run

LABELS = ["<script>x</script>", '"><img src=x>', "$\\frac$ {{ 7*7 }}", "是", "نعم", "&amp;"]
TARGETS = [{"label": label, "frequency_hz": 9 + k} for k, label in enumerate(LABELS)]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sections, self.links, self.text = set(), [], [], ""
        self.feed(re.sub("<style>.*</style>", "", html, flags=re.S))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sections += [value for key, value in attributes if key == "id"]
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def config():
    decoder = {"method": "cca", "window_s": 1.5}
    keypad = override(load_config("keypad12"), decoder=decoder, simulation={"strength": 3})
    return type(keypad).model_validate(keypad.model_dump() | {"targets": TARGETS})


@pytest.fixture(scope="module")
def spelled(tmp_path_factory, config):
    folder, selected = tmp_path_factory.mktemp("data"), [0, 1, 2, 3, 5, 5]
    run = fake_run(folder, config, "spell", range(6), selected=selected, prior=True)
    save_training(run.folder, Training())
    return run


def test_the_verdict_comes_first_and_everything_follows(spelled):
    page = Page(render_report(spelled))
    assert (
        " ".join(page.sections) == "verdict confusion windows spectra scalp quality timing trials"
    )
    for fact in ("5 of 6 selections right", "Simulated", "Language prior on", "83 % accuracy"):
        assert fact in page.text
    assert "from 36 % to 99 %" in page.text
    assert f"{spelled.summary.itr_bits_per_min:.0f} bit/min" in page.text


def test_labels_stay_text_and_nothing_is_fetched(spelled):
    html = render_report(spelled)
    page = Page(html)
    assert spelled.summary.typed in page.text
    assert all(label in page.text for label in LABELS)
    assert not page.tags & {"script", "img", "link"}
    assert page.links
    assert all(link.startswith("data:") for link in page.links)
    assert "url(" not in html


def test_a_browser_opens_it(spelled, tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}"]
    shown = subprocess.run(
        [*command, write_report(spelled).as_uri()], capture_output=True, timeout=120
    )
    page = Page(shown.stdout.decode())
    assert spelled.summary.typed in page.text
    assert {"svg", "polyline", "image"} <= page.tags


@pytest.mark.parametrize(
    ("options", "says", "lacks"),
    [
        ({"targets": []}, "No trial was recorded", "confusion"),
        ({"task": "spell", "targets": []}, "No trial was recorded", "spectra"),
        ({"targets": [0, 1], "invalid": (0, 1)}, "No trial could be used, out of 2", "spectra"),
        ({"targets": [2]}, "1/1 trials usable", "vep"),
        ({"task": "free", "targets": [0, 1], "selected": [0, None]}, "1 selection in", "confusion"),
        ({"task": "spell", "targets": [0, 1], "selected": [1, None]}, "than guessing", "vep"),
        ({"task": "spell", "targets": [0, 1], "finished": False}, "was cut off", "vep"),
        ({"targets": range(6), "finished": False}, "100 % right in cross-validation", "vep"),
    ],
)
def test_runs_that_went_wrong_still_get_a_page(tmp_path, config, options, says, lacks):
    page = Page(render_report(fake_run(tmp_path, config, **options)))
    assert says in page.text
    assert lacks not in page.sections
    assert not re.search(r"\b(nan|inf|None)\b", page.text)


def test_a_recording_cut_at_any_byte_gets_a_page(spelled, tmp_path):
    folder = Path(shutil.copytree(spelled.folder, tmp_path / "run"))
    (folder / "summary.json").unlink()
    whole = (folder / "recording.xdf").read_bytes()
    for size in [0, 50, *np.random.default_rng(0).integers(len(whole), size=4)]:
        (folder / "recording.xdf").write_bytes(whole[:size])
        assert "was cut off" in render_report(Run.open(folder))


def test_channels_without_a_place_get_no_map(tmp_path, config):
    config = override(config, amplifier={"channels": ["E1", "<b>E2"]})
    page = Page(render_report(fake_run(tmp_path, config, targets=[0, 1])))
    assert "A map needs" in page.text
    assert "<b>E2" in page.text


def test_bad_electrodes_are_named_with_their_remedy(spelled):
    run = replace(spelled)
    run.eeg[run.info.channels.index("O1")] = 0
    run.eeg[run.info.channels.index("O2"), run.eeg.shape[1] // 2 :] = np.nan
    text = Page(render_report(run)).text
    assert "Fix O1 (flat): check that the electrode is plugged in" in text
    assert "Fix O2 (missing)" in text


def test_swapped_hemispheres_are_noticed(tmp_path):
    config = override(load_config("halffield9"), simulation={"strength": 2})
    run = fake_run(tmp_path, config, targets=[1, 2, 4, 5, 7, 8])
    assert re.search(r"dB stronger there", text := Page(render_report(run)).text)
    assert "swapped" not in text
    mirror = str.maketrans("12345678", "21436587")
    mirrored = replace(run)
    mirrored.eeg[:] = run.eeg[
        [run.info.channels.index(c.translate(mirror)) for c in run.info.channels]
    ]
    assert "Check for swapped left and right" in render_report(mirrored)


def test_the_vep_is_shown_where_it_was_recorded(tmp_path, config):
    run = fake_run(tmp_path, config, targets=[0], n_rest=1)
    record = run.records[-1] = run.records[-1].model_copy(update={"kind": "vep"})
    time_s = np.arange(400) / run.info.fs
    wave = 300 * np.exp(-(((time_s % 0.5 - 0.112) / 0.01) ** 2))
    run.eeg[:, record.onset_sample : record.onset_sample + 400] += wave
    assert "between 70 and 170 ms at 112 ms" in render_report(run)


def test_only_the_page_is_replaced(spelled, capsys):
    def files():
        return {path.name: path.read_bytes() for path in spelled.folder.iterdir()}

    (spelled.folder / "report.html").write_text("old")
    before = files()
    report(spelled.folder)
    after = files()
    assert capsys.readouterr().out.strip() == str(spelled.folder / "report.html")
    assert after.pop("report.html") != before.pop("report.html")
    assert after == before


def test_a_full_disk_leaves_the_old_page(spelled, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (spelled.folder / "report.html").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(RunFailure, match="No space"):
        write_report(spelled)
    assert [path.read_bytes() for path in spelled.folder.glob("*.html*")] == [b"old"]


def test_a_long_writing_run_is_measured_on_stretches_that_hold_the_right_eeg(tmp_path, monkeypatch):
    run = fake_run(tmp_path, load_config("row8"), "free", [*range(8)] * 3)
    monkeypatch.setattr(excerpt, "N_STRETCHES", 3)
    monkeypatch.setattr(excerpt, "STRETCH_S", 6)
    monkeypatch.setattr("app.report.page._MAX_LISTED_TRIALS", 10)
    monkeypatch.setattr("app.report.charts._MAX_DOTS", 6)
    files = set(run.folder.iterdir())
    with excerpt.recorded_eeg(run) as recorded:
        assert (recorded.n_samples, recorded.n_jumps) == (len(run.timestamps), 0)
        assert recorded.run.eeg.shape[1] == 3 * 6 * run.info.fs
        kept = [trial for trial in recorded.run.trials if trial.onset_sample is not None]
        assert {trial.trial // 8 for trial in kept} == {0, 1, 2}
        for trial in kept:
            whole = run.epoch(run.trials[trial.trial], 300)
            np.testing.assert_array_equal(recorded.run.epoch(trial, 300), whole)
    html = render_report(run)
    assert all(part in html for part in ("3 stretches of 6 s", "last 10 trials", "up to 4 trials"))
    assert set(run.folder.iterdir()) == files
