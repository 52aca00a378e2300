"""The papers' main findings: on real EEG where there is any, else on the virtual participant."""

from dataclasses import replace

import numpy as np
import pytest

from app.config.loader import load_config, override
from app.config.schema import Config
from app.data.recordings import load_trials
from app.data.trial_sets import cut_for_decoder, pool_member, select_channels
from app.simulation.offline import simulate_trials
from decoding.crossval import make_folds
from decoding.metrics import partial_accuracies
from decoding.registry import ALLOW_CONFUSABLE, fit_decoder
from decoding.setup import Trials


def simulated(preset, seed, n_blocks, strength=1):
    config = override(load_config(preset), simulation={"seed": seed, "strength": strength})
    return simulate_trials(config, n_blocks)


def predictions(name, setup, data, n_train_blocks, **options):
    """Return the true and the predicted targets of all folds."""
    own, true, predicted = data.own, [], []
    for fold in make_folds(own.blocks, n_train_blocks):
        train = Trials(own.X[fold.train], own.y[fold.train], own.blocks[fold.train])
        decoder = fit_decoder(name, setup, replace(data, own=train), options)
        true += own.y[fold.test].tolist()
        predicted += decoder.predict(own.X[fold.test]).tolist()
    return np.array(true), np.array(predicted)


def percent(*arguments, **options):
    return 100 * np.mean(np.equal(*predictions(*arguments, **options)))


@pytest.fixture(scope="module")
def san_diego(real_data):
    everyone = [load_trials(path) for path in sorted((real_data / "sandiego12").glob("*.npz"))]
    subjects = []
    for trials in everyone:
        setup, data = cut_for_decoder(trials, 0.135, 1.0)
        pool = tuple(pool_member(other, setup, 1.0) for other in everyone if other is not trials)
        subjects.append((setup, replace(data, pool=pool)))
    return subjects


@pytest.mark.parametrize(
    ("name", "n_blocks", "independent"),
    [
        ("cca", 0, 53.7),
        ("ttcca", 0, 65.3),
        ("ecca", 2, 83.7),
        ("ecca", 4, 87.3),
        ("tdcca", 2, 72.9),
        ("tdcca", 4, 86.7),
        ("htcca", 2, 79.0),
        ("htcca", 4, 87.7),
    ],
)
def test_real_accuracy_agrees_with_an_independent_implementation(
    san_diego, name, n_blocks, independent
):
    ours = np.mean([percent(name, setup, data, n_blocks) for setup, data in san_diego])
    assert ours == pytest.approx(independent, abs=3)


def test_etrca_is_not_misled_by_real_mains(real_data):
    setup, data = cut_for_decoder(load_trials(real_data / "ozspeller32" / "A.npz"), 0.1433, 1.0)
    own, early = data.own, data.own.blocks < 4
    training = replace(data, own=Trials(own.X[early], own.y[early], own.blocks[early]))
    assert fit_decoder("etrca", setup, training).score(own.X[~early], own.y[~early]) > 0.75


def test_tdca_is_regularised_enough_for_low_passed_eeg(san_diego):
    setup, data = san_diego[0]
    shrunk, plain = (percent("tdca", setup, data, 2, n_bands=2, shrinkage=s) for s in (0.1, 0))
    assert percent("tdca", setup, data, 2, n_bands=2) == shrunk > plain + 10


def test_swapping_the_hemispheres_turns_12_15_into_15_12():
    setup, data = cut_for_decoder(simulated("halffield9", 2, n_blocks=4, strength=2), 0.135, 3.0)
    pairs = [tuple(code.frequency_hz for code in codes) for codes in setup.codebook.targets]
    decoder = fit_decoder("halffield", setup, replace(data, own=None))
    opposite = str.maketrans("12345678", "21436587")
    mirror = [setup.channels.index(label.translate(opposite)) for label in setup.channels]
    X = data.own.X[data.own.y == pairs.index((12, 15))]
    assert {pairs[target] for target in decoder.predict(X)} == {(12, 15)}
    assert {pairs[target] for target in decoder.predict(X[:, mirror])} == {(15, 12)}


def test_four_frequencies_give_sixteen_half_field_targets():
    frequencies = (8, 10, 12, 15)
    targets = [
        {"label": f"{a}/{b}", "position": [2 * x, y], "size": [1.2, 0.66], "left": a, "right": b}
        for x, a in enumerate(frequencies)
        for y, b in enumerate(frequencies)
    ]
    fields = load_config("halffield9").model_dump() | {
        "targets": targets,
        "spelling": {},
        "simulation": {"seed": 2, "strength": 2},
    }
    trials = simulate_trials(Config.model_validate(fields), 2)
    assert percent("halffield", *cut_for_decoder(trials, 0.135, 3.0), 0) > 80


def test_ecca_tells_waveforms_apart_and_cca_does_not():
    people = [
        cut_for_decoder(simulated("waveform12", seed, n_blocks=4), 0.135, 2.0) for seed in range(2)
    ]

    def mean(name, aspect):
        options = {ALLOW_CONFUSABLE: True}
        each = (
            partial_accuracies(s.codebook, *predictions(name, s, d, 3, **options))
            for s, d in people
        )
        return np.mean([accuracies[aspect] for accuracies in each])

    assert mean("ecca", "waveform") > 0.75
    assert mean("cca", "waveform") < 0.45
    assert mean("cca", "frequency") > 0.85


def test_vep_trains_beat_the_fft_at_the_fundamental():
    trials = (select_channels(simulated("vep20", seed, n_blocks=3), ["Oz"]) for seed in range(3))
    people = [cut_for_decoder(each, 0.135, 3.0) for each in trials]
    trains = np.mean([percent("vep-train", *person, 2) for person in people])
    fundamental = np.mean([percent("fft", *person, 2, n_harmonics=1) for person in people])
    assert trains > fundamental + 3 > 25
