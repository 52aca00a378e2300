"""An inverting amplifier's EEG is upright in reports and exports, and unchanged for decoding."""

import re

import mne
import numpy as np
import pytest

from app.config.conversions import codebook_from_config
from app.config.loader import load_config, override
from app.data.recordings import load_trials
from app.data.run_trials import trials_of
from app.export.bids import export_bids
from app.export.epochs import export_epochs
from app.report.page import render_report
from app.report.responses import cut_windows
from app.runs.polarity import is_inverted
from decoding.setup import Setup
from tests.app.fake_runs import fake_run

CYTON = {"board": "Cyton", "port": "COM3"}


def run_on(folder, amplifier, simulated=False, targets=(0,)):
    config = override(load_config("row8"), amplifier=amplifier)
    return fake_run(folder, config, targets=targets, n_rest=1, simulated=simulated)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_on(tmp_path_factory.mktemp("data"), CYTON, targets=range(8))


@pytest.mark.parametrize(
    ("amplifier", "simulated", "expected"),
    [
        (CYTON, False, True),
        (CYTON, True, False),
        (CYTON | {"board": "CYTON_DAISY_BOARD", "commands": ["x1060110X"]}, False, True),
        (CYTON | {"commands": ["x1060101X"]}, False, False),
        (CYTON | {"polarity": "normal"}, False, False),
        (CYTON | {"board": "ganglion"}, False, False),
        ({"stream": "obci_eeg1", "polarity": "inverted"}, False, True),
    ],
)
def test_the_wiring_decides_the_polarity(tmp_path, amplifier, simulated, expected):
    assert is_inverted(run_on(tmp_path, amplifier, simulated)) == expected


def test_exports_are_upright_and_come_back_with_the_rigs_sign(run, tmp_path):
    header, _ = export_bids(run, tmp_path / "bids")
    exported = mne.io.read_raw_brainvision(header, verbose="error").get_data(units="uV")
    np.testing.assert_array_equal(exported.astype(np.float32), -run.samples)
    export_epochs(run, tmp_path / "trials.npz")
    recorded = trials_of(run).eeg
    with np.load(tmp_path / "trials.npz") as file:
        np.testing.assert_array_equal(np.vstack([file["eeg"][0], file["rest"]]), -recorded)
    for path in (header, tmp_path / "trials.npz"):
        np.testing.assert_allclose(load_trials(path).eeg, recorded, atol=1e-4)


def test_the_response_to_a_flash_is_measured_upright(run):
    setup = Setup(codebook_from_config(run.config), run.info.fs, run.info.channels, 0.0, lead_s=0.0)
    window = cut_windows(run, setup)[0].eeg
    np.testing.assert_array_equal(window, -run.eeg[:, : window.shape[1]])


def test_the_report_marks_the_p100_of_an_inverted_vep(tmp_path):
    run = run_on(tmp_path, CYTON)
    since_s = np.arange(run.eeg.shape[1]) / run.info.fs % 0.5
    vep = sum(uv * np.exp(-(((since_s - s) / 0.012) ** 2)) for uv, s in [(8, 0.1), (-5, 0.136)])
    period = run.records[0].model_copy(update={"kind": "vep", "target": None, "flicker_s": 2.5})
    vars(run).update(eeg=np.tile(-vep, (len(run.eeg), 1)), records=[*run.records, period])
    (peak_ms,) = set(re.findall(r"170 ms at (\d+) ms", render_report(run)))
    assert int(peak_ms) == pytest.approx(100, abs=4)
