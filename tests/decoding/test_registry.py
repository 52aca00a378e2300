import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import decoding
from decoding import registry
from decoding.codebook import Code, Codebook
from decoding.errors import DecoderRefusal
from decoding.registry import fit_decoder, make_decoder
from decoding.setup import Training
from tests.decoding.toy_eeg import toy_setup, toy_training, toy_trials

TRAINING = toy_training()
TEST = toy_trials(2, seed=9)

PHASES = Codebook.from_frequencies([10, 10, 12, 12], [0, np.pi] * 2)
WAVEFORMS = Codebook(tuple((Code(f, 0, w),) for f in (12, 13) for w in ("sine", "triangle")))
MIRRORED = Codebook(tuple((Code(a), Code(b)) for a, b in ((10, 12), (12, 10), (8, 9), (9, 15))))
NESTED = Codebook(tuple((Code(a), Code(b)) for a, b in ((10, 10), (10, 12), (8, 9), (9, 15))))


@pytest.mark.parametrize(
    ("name", "codebook"),
    [
        *((name, PHASES) for name in ("cca", "fbcca", "halffield", "fft", "sbr", "vep-train")),
        ("cca", WAVEFORMS),
        ("cca", MIRRORED),
        ("cca", NESTED),
    ],
)
def test_a_decoder_that_cannot_tell_targets_apart_is_refused_unless_allowed(name, codebook):
    setup = replace(toy_setup(), codebook=codebook)
    with pytest.raises(DecoderRefusal, match=f"{name} cannot tell target 0 .* from target 1"):
        fit_decoder(name, setup, TRAINING)
    allowed = fit_decoder(name, setup, TRAINING, {registry.ALLOW_CONFUSABLE: True})
    assert allowed.decision_function(TEST.X).shape == (8, 4)


@pytest.mark.parametrize("codebook", [PHASES, WAVEFORMS, MIRRORED])
@pytest.mark.parametrize("name", ["ecca", "ttcca", "tdcca", "htcca", "etrca", "tdca"])
def test_template_decoders_take_any_distinct_targets(name, codebook):
    assert (
        registry.describe_confusable_targets(name, replace(toy_setup(), codebook=codebook)) is None
    )


@pytest.mark.parametrize(
    ("name", "missing", "message"),
    [
        ("ecca", {"own": None}, "ecca needs at least 1 calibration block and has none"),
        ("etrca", {"own": toy_trials(1, 0)}, "etrca needs at least 2 calibration blocks"),
        ("tdca", {"own": toy_trials(1, 0)}, "at least 2 calibration blocks"),
        ("htcca", {"own": None}, "at least 2 calibration blocks"),
        ("htcca", {"pool": (toy_trials(1, 0),)}, "2 blocks in the pool"),
        ("ttcca", {"pool": ()}, "ttcca needs other subjects"),
        ("vep-train", {"vep": None}, "vep-train needs a transient VEP"),
        ("vep-train", {"vep": TRAINING.vep[:3]}, "the VEP must be"),
        ("vep-train", {"vep": 0 * TRAINING.vep}, "the VEP is flat"),
        ("fft", {"own": None, "pool": ()}, "1 calibration block"),
    ],
)
def test_a_decoder_without_its_data_is_refused(name, missing, message):
    with pytest.raises(DecoderRefusal, match=message):
        fit_decoder(name, toy_setup(), replace(TRAINING, **missing))


def test_a_calibration_that_lacks_a_target_is_refused():
    with pytest.raises(DecoderRefusal, match="0 of target 2"):
        fit_decoder("ecca", toy_setup(), Training(TRAINING.own.subset(TRAINING.own.y != 2)))


@pytest.mark.parametrize("name", ["tdcca", "htcca", "etrca", "tdca"])
def test_two_blocks_less_a_spoilt_trial_still_serve(name):
    training = replace(TRAINING, own=TRAINING.own.subset(range(7)))
    assert fit_decoder(name, toy_setup(), training).score(TEST.X, TEST.y) == 1


@pytest.mark.parametrize("channels", [None, ("OZ", "POZ", "O1", "PO3", "PO7", "PZ")])
def test_halffield_needs_both_hemispheres(channels):
    with pytest.raises(DecoderRefusal, match="both hemispheres"):
        fit_decoder("halffield", replace(toy_setup(), channels=channels), Training())


@pytest.mark.parametrize("name", ["cca", "fbcca", "halffield", "ttcca", "fft", "sbr", "vep-train"])
def test_some_decoders_need_no_calibration(name):
    assert fit_decoder(name, toy_setup(), replace(TRAINING, own=None)).score(TEST.X, TEST.y) == 1


def test_htcca_takes_a_pool_of_single_blocks():
    training = replace(TRAINING, pool=(toy_trials(1, 20), toy_trials(1, 21)))
    assert fit_decoder("htcca", toy_setup(), training).score(TEST.X, TEST.y) == 1


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("etrac", {}, "did you mean 'etrca'"),
        ("zzz", {}, "choose from auto, cca"),
        ("cca", {"harmonics": 2}, "did you mean 'n_harmonics'"),
        ("cca", {"fs": 2}, "no option 'fs'"),
        ("cca", {"n_harmonics": 0}, "n_harmonics must be a whole number"),
        ("fft", {"n_harmonics": "3"}, "n_harmonics must be a whole number"),
        ("cca", {"n_bands": 2.5}, "n_bands must be a whole number"),
        ("cca", {"band_hz": [40, 7]}, r"band_hz must be \[low, high\]"),
        ("fbcca", {"band_hz": "wide"}, r"band_hz must be \[low, high\]"),
        ("cca", {"band_hz": [5, 12]}, "below the target at 14 Hz"),
        ("cca", {"mains_hz": "eu"}, "mains_hz must be"),
        ("cca", {"references": "square"}, "references must be"),
        ("tdca", {"shrinkage": 2}, "shrinkage must be a number"),
    ],
)
def test_a_wrong_name_or_option_is_explained(name, options, message):
    with pytest.raises(DecoderRefusal, match=message):
        fit_decoder(name, toy_setup(), TRAINING, options)


def test_a_target_above_half_the_sampling_rate_is_refused():
    with pytest.raises(DecoderRefusal, match="70 Hz cannot be seen"):
        decoding.CCA(Codebook.from_frequencies([10, 70]), 125).fit()


def test_a_target_at_the_mains_frequency_is_not_filtered_away():
    t = np.arange(250) / 250
    X = np.sin(2 * np.pi * np.array([[55], [60]]) * t)[:, None]
    X = X + np.random.default_rng(0).standard_normal((2, 3, 250))
    scores = decoding.CCA(Codebook.from_frequencies([55, 60]), 250).fit().decision_function(X)
    assert np.diag(scores).min() > 0.7


def test_labels_in_any_order_can_be_named():
    codes = np.array([7, 3, 9, 1])
    decoder = make_decoder("cca", toy_setup()).set_params(labels=[7, 3, 9, 1])
    assert decoder.fit(TEST.X, codes[TEST.y]).score(TEST.X, codes[TEST.y]) == 1
    with pytest.raises(DecoderRefusal, match="not among `labels`"):
        decoder.fit(TEST.X, TEST.y + 10)
    with pytest.raises(DecoderRefusal, match="2 different labels for 4 targets"):
        make_decoder("cca", toy_setup()).fit(TEST.X, 10 + TEST.y % 2)


def test_the_filter_bank_wraps_any_band_decoder():
    decoder = fit_decoder("ecca", toy_setup(), TRAINING, {"n_bands": 3, "band_hz": [7, 45]})
    assert [each.band_hz_ for each in decoder.decoders_] == [(7, 45), (14, 45), (22, 45)]
    assert decoder.score(TEST.X, TEST.y) == 1


def test_a_users_own_decoder_is_built_from_its_signature(monkeypatch):
    class Mine:
        def __init__(self, fs, pool=(), gain=1):
            self.given = fs, len(pool), gain

        def fit(self, X, y):
            self.n_trials = len(y)

    monkeypatch.setattr(registry, "_DECODERS", dict(registry._DECODERS))
    registry.register_decoder("mine", Mine)
    decoder = fit_decoder("mine", toy_setup(), TRAINING, {"gain": 3})
    assert (decoder.given, decoder.n_trials) == ((250, 2, 3), 12)
    assert registry.uses_pool("mine")
    assert not registry.needs_pool("mine")
    with pytest.raises(ValueError, match="cca already"):
        registry.register_decoder("cca", Mine)


def test_the_public_names_exist_and_load_only_when_used():
    assert [getattr(decoding, name).__name__ for name in decoding.__all__] == decoding.__all__
    code = "import sys, decoding.metrics; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
