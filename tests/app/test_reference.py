"""A stored run is re-referenced exactly as its live session was."""

import numpy as np
import pytest

from acquisition.live.montage import resolve_montage
from app.config.loader import load_config, override
from app.data.calibrations import SubjectCalibrations
from app.errors import BadInput
from tests.app.fake_runs import fake_run


def test_a_run_is_read_with_its_live_reference_and_fits_no_other(tmp_path):
    plain = load_config("row8")
    run = fake_run(tmp_path, plain, targets=range(8), reference=("O1", "O2"))
    live = resolve_montage(
        len(run.info.labels), run.info.labels, None, run.info.channels, reference=["O2", "O1"]
    )
    np.testing.assert_array_equal(run.eeg, live.extract_signals(run.samples.T).T)
    same = override(plain, amplifier={"reference": ["o2", "O1"]})
    assert SubjectCalibrations(tmp_path, "S01", same, True).find_matching() is not None
    with pytest.raises(BadInput, match="reference was O1, O2 and is now the amplifier's own"):
        SubjectCalibrations(tmp_path, "S01", plain, True).find_matching()
