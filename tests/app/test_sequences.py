"""Sequences from the config to the report and the exports."""

import hashlib
import random
import string

import numpy as np
import pytest

from acquisition.errors import FileFormatError
from acquisition.files.epoch_file import read_epoch_file, write_epoch_file
from app.config.conversions import codebook_from_config
from app.config.loader import dump_config, load_config, override
from app.data.recordings import load_trials
from app.data.trial_sets import codebook_of, renumber_targets
from app.errors import BadInput
from app.export.bids import export_bids
from app.export.epochs import export_epochs
from app.report.page import render_report
from app.report.responses import TrialWindow
from app.report.transient import measure_transient
from app.simulation.typist import Typist
from app.tasks.free import FreeTask
from app.tasks.prediction import Predictor
from decoding import Codebook, Setup
from tests.app.fake_runs import fake_run
from tests.app.test_report import Page

WRITTEN = """\
display: {refresh_hz: 120}
sequences: {rate_hz: 60}
targets:
  - {label: a, sequence: 0011010}
  - {label: b, sequence: [1, 0, 0.25, 0, 1]}
  - {label: c, sequence: "0111 0100 1"}
"""
AB = "targets: [{label: a, %s}, {label: b, sequence: 011}]\n"


def load(tmp_path, text):
    (tmp_path / "my.yaml").write_text(text, encoding="utf-8")
    return load_config(tmp_path / "my.yaml")


def sequences(config):
    return [target.sequence for target in config.targets]


def test_written_sequences_keep_their_zeros_and_their_rate(tmp_path):
    config = load(tmp_path, WRITTEN)
    assert sequences(config)[:2] == [(0, 0, 1, 1, 0, 1, 0), (1, 0, 0.25, 0, 1)]
    assert config.targets[1].codes[0].luminance(120, 6).tolist() == [1, 1, 0, 0, 0.25, 0.25]
    by_frame = override(config, sequences={"rate_hz": None})
    assert by_frame.targets[1].codes[0].luminance(120, 3).tolist() == [1, 0, 0.25]


@pytest.mark.parametrize("seed", range(5))
def test_any_sequence_is_stored_exactly(tmp_path, seed):
    rng = random.Random(seed)
    levels = [0, 1, *(rng.random() ** 20 for _ in range(seed))]
    keys = [{"label": k, "sequence": [0, 1, *rng.choices(levels, k=30)]} for k in "abc"]
    config = override(load_config("row8"), targets=keys)
    assert load(tmp_path, dump_config(config)) == config


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AB % "sequence: 0120", r"line 1: targets\[0\].sequence: write luminances from 0 to 1"),
        (AB % "sequence: [0, nan]", "from 0 to 1"),
        (AB % "sequence: [[0], 1]", "from 0 to 1"),
        (AB % "sequence: 111", "the light must change"),
        (AB % "sequence: []", "the light must change"),
        (AB % "sequence: 011011", "'a' and 'b' flicker alike"),
        (AB % "sequence: 01, frequency_hz: 9", "give either"),
        (AB % "sequence: 01, phase_deg: 90", "has no phase_deg"),
        (AB % "frequency_hz: 9", "use one kind"),
        (AB % "text: x", "or a sequence"),
        ("extends: cvep40\ndisplay: {refresh_hz: 144}", "set sequences.rate_hz to 72"),
        ("extends: cvep40\nsequences: {family: burst}", "set modulated to false"),
        ("extends: cvep40\nsequences: {length: 255}", "use one of 31, 63, 127, 511, 1023"),
        ("extends: cvep40\nsequences: {family: m-sequence, length: 31}", "raise sequences.length"),
        ("extends: cvep40\nsequences: {family: glod}", "did you mean 'gold'"),
        ("extends: cvep40\nsequences: {file: a.npz}", "either family or file"),
        ("extends: row8\nsequences: {file: absent.npz}", "correct sequences.file"),
        ("extends: row8\nsequences: {file: my.yaml}", "holds no codes"),
    ],
)
def test_a_bad_sequence_is_refused_with_the_remedy(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "digest"), [("cvep40", "b4e28692080c"), ("cvep107", "ed62ed55e5af")]
)
def test_a_presets_codes_never_change_since_calibrations_depend_on_them(name, digest):
    bits = np.array(sequences(load_config(name)), dtype=np.uint8)
    assert hashlib.sha256(bits.tobytes()).hexdigest()[:12] == digest


def test_the_presets_hold_writer40s_keys_and_all_of_ascii():
    roles = [[t.role(page) for t in load_config(name).targets for page in (False, True)]
             for name in ("cvep40", "writer40")]  # fmt: skip
    assert roles[0] == roles[1]
    typed = {target.types for target in load_config("cvep107").targets}
    assert typed >= set(string.ascii_letters + string.digits + string.punctuation + " ")


@pytest.mark.parametrize("family", ["gold", "m-sequence", "burst"])
def test_a_family_serves_any_keyboard_and_spares_a_targets_own(tmp_path, family):
    made = override(load_config("row8"), sequences={"family": family})
    keys = [{"label": "new"}, {"label": "own", "sequence": sequences(made)[0]}]
    new, own = sequences(override(made, targets=keys))
    assert new != own == sequences(made)[0]
    assert sequences(override(made, sequences={"length": 127})) != sequences(made)
    assert load(tmp_path, dump_config(made)) == made


def test_codes_come_from_a_file_that_a_run_then_does_not_need(tmp_path):
    codes = np.eye(9, dtype=np.uint8)
    np.savez(tmp_path / "codes.npz", codes=codes, refresh_hz=30)
    text = "extends: %s\nsequences: {file: codes.npz, rate_hz: %d}"
    with pytest.raises(BadInput, match="are for 30 Hz; set sequences.rate_hz"):
        load(tmp_path, text % ("row8", 60))
    with pytest.raises(BadInput, match="holds 9 codes for 12 targets"):
        load(tmp_path, text % ("keypad12", 30))
    config = load(tmp_path, text % ("row8", 30))
    (tmp_path / "codes.npz").unlink()
    np.testing.assert_array_equal(sequences(load(tmp_path, dump_config(config))), codes[:8])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"codes": np.eye(2)}, "lacks refresh_hz"),
        ({"codes": np.eye(3), "refresh_hz": 60}, "codes has shape"),
        ({"codes": 2 * np.eye(2) - 1, "refresh_hz": 60}, "from 0 .dark. to 1"),
        ({"codes": [[0, np.nan, 1], [0, 1, 1]], "refresh_hz": 60}, "from 0 .dark. to 1"),
        ({"codes": [[0, 1], [1, 1]], "refresh_hz": 60}, "target 1 never changes"),
    ],
)
def test_an_epoch_file_with_bad_codes_is_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", eeg=np.ones((1, 2, 1, 9)), fs=250, onset=0, **arrays)
    with pytest.raises(FileFormatError, match=message):
        read_epoch_file(tmp_path / "a.npz")


def test_both_exports_give_the_codes_back(tmp_path):
    config = load(tmp_path, WRITTEN)
    run, wanted = fake_run(tmp_path / "data", config), codebook_from_config(config)
    export_epochs(run, tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz") as arrays:
        assert (arrays["codes"].shape, arrays["refresh_hz"]) == ((3, 18), 120)
        assert "freqs" not in arrays
    for path in (tmp_path / "run.npz", export_bids(run, tmp_path / "bids")[0]):
        trials = load_trials(path)
        assert [c.identity for c in codebook_of(trials).sequences] == [
            c.identity for c in wanted.sequences
        ]
    swapped = renumber_targets(trials, Codebook(wanted.targets[::-1]))
    assert (swapped.targets == 2 - trials.targets).all()
    write_epoch_file(tmp_path / "again.npz", swapped)
    assert read_epoch_file(tmp_path / "again.npz").sequences == trials.sequences[::-1]


def test_the_report_shows_the_transient_response_in_place_of_spectra(tmp_path):
    config = override(load_config("row8"), sequences={"family": "gold"})
    page = Page(render_report(fake_run(tmp_path, config, targets=range(8))))
    assert page.sections[:5] == ["verdict", "confusion", "windows", "transient", "scalp"]
    alone = Page(render_report(fake_run(tmp_path, config, "free", [3], subject="S02")))
    assert not {"transient", "spectra", "scalp"} & set(alone.sections)


@pytest.mark.parametrize("fs", [128, 250, 1000])
@pytest.mark.parametrize("family", ["gold", "burst"])
def test_the_transient_is_the_planted_wave_and_noise_has_none(fs, family):
    keys = override(load_config("keypad12"), sequences={"family": family, "rate_hz": 60})
    codebook, rng = codebook_from_config(keys, 60), np.random.default_rng(0)
    times_s, looks = 0.135 + np.arange(2 * fs) / fs, []

    def wave(since_s):
        return 5 * np.exp(-0.5 * ((since_s - 0.12) / 0.03) ** 2) * np.cos(75 * (since_s - 0.12))

    for target, code in enumerate(codebook.sequences * 2):
        rises_s = np.flatnonzero(np.diff(code.luminance(60, 130), prepend=0) > 0) / 60
        window = rng.normal(size=(2, len(times_s)))
        window[0] += wave(times_s - rises_s[:, None]).sum(axis=0)
        looks.append(TrialWindow(target % 12, window + 1e4, 0))
    found = measure_transient(looks, Setup(codebook, fs))
    np.testing.assert_allclose(found.wave[0], wave(found.times_s), atol=0.75)
    assert found.snr_db[0] > 8
    assert abs(found.snr_db[1]) < 3


def test_a_keyboard_with_both_cases_expects_the_small_letter_and_can_write_the_capital():
    config = load_config("cvep107")
    prior = dict(zip(config.labels, Predictor(config).prior("th"), strict=True))
    assert prior["e"] > 3 * prior["E"] > 3 * prior["Z"]
    goal = "I owe TomQ $5."
    task, typist = FreeTask(config), Typist(config.targets, goal)
    for _ in range(len(goal)):
        if not typist.is_done(task.editor.text):
            task.accept(True, typist.next_target(task.next().details))
    assert task.editor.text.strip() == goal
