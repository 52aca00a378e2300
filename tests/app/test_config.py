import contextlib
import random

import numpy as np
import pytest

from app.config.loader import dump_config, load_config, override
from app.config.presets import preset_names, preset_path
from app.errors import BadInput
from app.runs.folders import subject_id

CLEAN = """\
extends: keypad12
triggers:
  port: COM3
  box: biosemi
decoder:
  window_s: dynamic
  adapt: no
spelling:
  text: 007
targets:
  - {label: NO, frequency_hz: 8}
  - {label: 007, frequency_hz: 9}
  - {label: 1.10, frequency_hz: 10}
  - {label: null, frequency_hz: 11}
  - {label: да, frequency_hz: 120/9}
  - {label: 水, frequency_hz: 12, waveform: sine}
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "my.yaml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "my.yaml")


def test_labels_stay_the_text_that_was_written(tmp_path):
    config = load(tmp_path, CLEAN)
    assert config.labels == ["NO", "007", "1.10", "null", "да", "水"]
    assert (config.spelling.text, config.triggers.port, config.decoder.adapt) == (
        "007",
        "COM3",
        False,
    )
    assert config.targets[4].frequency_hz == 120 / 9
    assert load(tmp_path, dump_config(config)) == config


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (CLEAN, "utf-16-be"),
        (CLEAN.replace("\n", "\r\n"), "utf-16-le"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        (CLEAN.replace("\n  ", "\n\t").replace(": ", ":\t"), "utf-8"),
        (CLEAN.replace("\n  ", "\n\xa0\xa0"), "utf-8"),
        (CLEAN.replace("decoder", "Decoder").replace("dynamic", "DYNAMIC"), "utf-8"),
        (CLEAN.replace("keypad", "KeyPad").replace("biosemi", "BioSemi"), "utf-8"),
        (f"---\n{CLEAN}amplifier:\n  # stream: x\n", "utf-8"),
    ],
)
def test_a_config_means_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert load(tmp_path, text, encoding) == load(tmp_path, CLEAN)


BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 20)}]\n" for n in range(1, 8)
)
MANY = "targets:\n" + "".join(
    f"- {{label: t{n}, frequency_hz: {5 + n / 50}}}\n" for n in range(401)
)
PAIR = "targets: [{label: a, frequency_hz: 10}, {label: b, %s}]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("timing:\n  flicker: 2", r"my.yaml, line 3: timing.flicker: unknown key.*'flicker_s'"),
        ("decodr: {method: cca}", "line 2: decodr: unknown key.*'decoder'"),
        ("refresh_hz: 60", "did you mean 'display.refresh_hz'"),
        ("timing: {cue_s: -1}", "timing.cue_s: should be greater than or equal to 0"),
        ("timing:\n  cue_s: 0,5", "did you mean 0.5"),
        ("timing: {cue_s: 0,5}", "decimals with a point"),
        ("timing: {cue_s: nan}", "timing.cue_s"),
        ("timing: 3", "timing: should hold indented"),
        ("triggers: {box: biosemy}", "did you mean 'biosemi'"),
        ("decoder: {window_s: soon}", "decoder.window_s: should be 'dynamic' or"),
        ("decoder: {window_s: 2}", "longer than timing.flicker_s"),
        ("amplifier: {channels: Oz}", "amplifier.channels: should be a list"),
        ("timing:\n  cue_s: 1\n  CUE_S: 2", r"line 4: duplicate key 'cue_s' \(also on line 3\)"),
        ("spelling: {text: *0#}", "line 2: not valid YAML.*quotes"),
        ("spelling:\n  text: !!python/object:os.system x", "tags are not supported"),
        ("display:\n  colors:\n    cue: #ff0000", "in quotes if it starts with #"),
        (PAIR % "frequency_hz: 30", "'b' flickers at 30 Hz.*half the 60 Hz"),
        (PAIR % "frequency_hz: 10, phase_deg: 360", "'a' and 'b' flicker alike"),
        (PAIR % "left: 10", "both left and right"),
        (PAIR % "left: 10, right: 12", "one kind"),
        (PAIR % "frequency: 12", r"targets\[1\].frequency: unknown key.*'frequency_hz'"),
        (PAIR % "frequency_hz: 12, position: [0, 0]", "'a' has no position"),
        (MANY, "there are 401, and the limits are 2 to 400"),
        ("a: " + "[" * 100_000, "limit of 10 levels"),
        ("a: &a [*a]", "limit of 10 levels"),
        (BOMB, "limit of 50000 values"),
        ("#" * 600_000, "limit of 512 KiB"),
    ],
    ids=lambda value: value[:30],
)
def test_errors_name_the_place_and_a_correction(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        load(tmp_path, f"extends: keypad12\n{text}\n")


def test_a_legacy_code_page_is_refused_not_guessed(tmp_path):
    with pytest.raises(BadInput, match="line 2.*save the file as UTF-8"):
        load(tmp_path, "extends: keypad12\nspelling: {text: é}", "cp1252")


def test_extends_merges_files_and_names_the_one_at_fault(tmp_path):
    (tmp_path / "lab").mkdir()
    base = tmp_path / "lab" / "base.yaml"
    base.write_text("extends: row8\ntiming: {cue_s: 2}\ndecoder: {pool_files: [a.npz]}")
    config = load(tmp_path, "extends: lab\\base.yaml\ntiming: {feedback_s: 1}")
    assert (config.timing.cue_s, config.timing.feedback_s, config.timing.flicker_s) == (2, 1, 1)
    assert config.decoder.pool_files == [str(tmp_path / "lab" / "a.npz")]
    base.write_text("extends: row8\ntiming: {cue_s: x}")
    with pytest.raises(BadInput, match="base.yaml, line 2"):
        load_config(tmp_path / "my.yaml")
    base.write_text("extends: ../my.yaml")
    with pytest.raises(BadInput, match="loop"):
        load_config(tmp_path / "my.yaml")


def test_a_long_chain_and_a_misspelt_preset_are_refused(tmp_path):
    for n in range(12):
        (tmp_path / f"{n}.yaml").write_text(f"extends: {n + 1}.yaml")
    with pytest.raises(BadInput, match="limit of 8"):
        load_config(tmp_path / "0.yaml")
    with pytest.raises(BadInput, match="did you mean 'keypad12'"):
        load_config("keypad")


def test_a_mangled_config_loads_or_is_bad_input(tmp_path):
    rng, outcomes = random.Random(0), 0
    for _ in range(400):
        text = list(CLEAN)
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice("{}[]:,-#&*!|>'\"%@`~? \t\n\x000a")
        with contextlib.suppress(BadInput):
            outcomes += len(load(tmp_path, "".join(text)).targets) > 1
    assert 0 < outcomes < 400


@pytest.mark.parametrize("name", preset_names())
def test_presets_are_commented_and_survive_being_stored(tmp_path, name):
    config = load_config(name)
    assert load(tmp_path, dump_config(config)) == override(config) == config
    assert preset_path(name).read_text(encoding="utf-8").startswith("# ")


def test_presets_have_the_codes_of_the_public_data_sets(real_data):
    from scipy.io import loadmat

    tsinghua = loadmat(real_data / "formats" / "Freq_Phase.mat")
    with np.load(real_data / "sandiego12" / "S01.npz") as san_diego:
        for name, codes in [
            ("speller40", tsinghua),
            ("writer40", tsinghua),
            ("keypad12", san_diego),
        ]:
            ours = [(t.frequency_hz, np.radians(t.phase_deg)) for t in load_config(name).targets]
            theirs = np.column_stack([codes["freqs"].ravel(), codes["phases"].ravel()])
            np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert "".join(load_config("keypad12").labels) == "123456789*0#"


@pytest.mark.parametrize(
    "given", ["", "..", "../x", "a/b", "a\\b", "/etc", "C:x", "a b", "x.", "a\0", "*", "x" * 99]
)
def test_a_subject_id_cannot_leave_the_data_folder(given):
    with pytest.raises(BadInput, match="subject ID"):
        subject_id(given)


def test_ordinary_subject_ids_pass():
    assert [subject_id(s) for s in ("007", "sub-01", "Zoë_2", "王")] == ["007", "01", "Zoë_2", "王"]
