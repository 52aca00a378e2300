import mne
import numpy as np
import pytest

from acquisition.channels import is_scalp_site
from app.simulation.scalp import site_positions
from decoding.sites import chart_position, grid_position, position_from_oz, site_direction


def test_sites_lie_where_the_10_20_system_defines_them():
    expected = {"OZ": (0, 0), "IZ": (0, -1), "PZ": (0, 2), "FPZ": (0, 8), "T7": (-4, 4)}
    for site, position in expected.items():
        assert position_from_oz(site) == pytest.approx(position, abs=0.01)
    assert chart_position("OZ") == pytest.approx((0, -0.8), abs=0.01)
    assert chart_position("T8") == pytest.approx((0.8, 0), abs=0.01)
    assert position_from_oz("CB1") == position_from_oz("I1")
    assert position_from_oz("A1") is chart_position("CH1") is site_direction("NAS") is None


def test_every_site_of_a_maker_s_cap_is_known_and_on_its_own_side():
    cap = mne.channels.make_standard_montage("brainproducts-RNP-BA-128").get_positions()["ch_pos"]
    assert all(map(is_scalp_site, cap))
    for site, xyz in cap.items():
        if (direction := site_direction(site.upper())) is not None:
            assert np.sign(direction[0].round(3)) == np.sign(xyz[0].round(4))


def test_the_virtual_participant_has_sites_between_the_10_10_rows():
    (x, y), (_, poz_y), (_, pz_y) = site_positions(["EEG PPO2h-Ref", "POz", "Pz"])
    assert 0 < x < 0.5
    assert poz_y < y < pz_y


def test_a_sites_row_on_the_grid_is_that_of_its_midline_site():
    places = [grid_position(site) for site in ("OZ", "O2", "PO7", "P3", "CB1", "T5", "CH1")]
    assert places == [(0, 0), (1, 0), (2, 1), (1, 2), (1, -1), None, None]
