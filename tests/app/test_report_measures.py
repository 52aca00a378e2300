import numpy as np
import pytest

from app.config.loader import load_config, override
from app.data.run_trials import trials_of
from app.data.trial_sets import cut_for_decoder
from app.report.chart_geometry import round_ticks
from app.report.formatting import format_percent
from app.report.performance import measure_performance
from app.report.responses import SnrSpectrum, decibels, snr_spectrum
from app.report.scalp import draw_scalp_maps, snr_by_map_title
from app.runs.training_file import save_training
from decoding.codebook import Codebook
from decoding.setup import Training
from tests.app.fake_runs import fake_run


def measured(run):
    return measure_performance(
        run, cut_for_decoder(trials_of(run), run.config.decoder.latency_s, 1.5)[0]
    )


def test_snr_is_the_tones_power_over_the_noise_in_one_bin():
    rng, n = np.random.default_rng(0), 1000
    tone = np.sin(2 * np.pi * 20 * np.arange(n) / 250)
    hz, snr = snr_spectrum([tone + rng.normal(0, 3, (200, n)) for _ in range(4)], 250, 45)
    spectrum_db = decibels(snr.mean(axis=0))
    assert hz[spectrum_db.argmax()] == pytest.approx(20)
    # n / 4 over the variance of the mean of four trials; the taper costs a little.
    assert spectrum_db.max() == pytest.approx(10 * np.log10(n / 4 / (9 / 4)), abs=3)
    assert np.abs(spectrum_db[hz > 27]).max() < 1.5


@pytest.mark.parametrize("sites", [["O1", "O2", "Pz"], ["EEG O1-Ref", "o2", "Fz", "counter"]])
def test_left_is_on_the_left_and_the_back_is_at_the_bottom(sites):
    response = SnrSpectrum(0, 1, np.array([10.0]), np.ones((len(sites), 1)))
    maps = draw_scalp_maps(snr_by_map_title([response], Codebook.from_frequencies([10, 12])), sites)
    left, right, front = maps.maps[0].sites
    assert left.x < front.x < right.x
    assert front.y < left.y
    assert (maps.from_behind, maps.unplaced) == ("Pz" in sites, sites[3:])


@pytest.mark.parametrize(("strength", "low", "high"), [(0, 0, 0.3), (3, 0.9, 1)])
def test_calibration_is_scored_on_trials_the_decoder_never_saw(tmp_path, strength, low, high):
    config = override(
        load_config("keypad12"), decoder={"method": "ecca"}, simulation={"strength": strength}
    )
    assert low <= measured(fake_run(tmp_path, config)).accuracy <= high


def test_the_spelling_curve_ends_at_the_runs_own_figures(tmp_path):
    config = override(
        load_config("keypad12"), decoder={"method": "cca"}, simulation={"strength": 4}
    )
    run = fake_run(tmp_path, config, "spell", range(8), selected=[1, 0, *range(2, 8)], invalid=[7])
    save_training(run.folder, Training())
    *_, shorter, last = measured(run).curve
    assert shorter.accuracy == 1
    assert last.accuracy == pytest.approx(5 / 7)
    assert last.itr_bits_per_min == pytest.approx(run.summary.itr_bits_per_min)


def test_ticks_are_few_and_inside_their_range():
    assert round_ticks(0, 1.5, 8) == [0, 0.2, 0.4, 0.6, 0.8, 1, 1.2, 1.4]
    rng = np.random.default_rng(0)
    for low, span in rng.normal(size=(200, 2)) * 10.0 ** rng.integers(-7, 5, (200, 1)):
        ticks = round_ticks(low, low + abs(span), 5)
        assert 2 <= len(ticks) <= 6
        assert low <= ticks[0] < ticks[-1] <= low + abs(span)


def test_one_error_is_never_rounded_away():
    assert [format_percent(share)[:-2] for share in (0.998, 1, 0)] == ["99", "100", "0"]
