"""What holds for every registered decoder."""

import copy

import mne
import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from decoding.errors import DecoderRefusal
from decoding.registry import decoder_names, fit_decoder, make_decoder
from tests.decoding.toy_eeg import CHANNELS, FREQUENCIES_HZ, toy_setup, toy_training, toy_trials

pytestmark = pytest.mark.parametrize("name", decoder_names())

TRAINING = toy_training()
OWN = TRAINING.own
TEST = toy_trials(3, seed=99)


def unfitted(name):
    decoder = make_decoder(name, toy_setup())
    extras = {"pool": TRAINING.pool, "vep": TRAINING.vep}
    return decoder.set_params(**{k: v for k, v in extras.items() if k in decoder.get_params()})


def fitted(name):
    return unfitted(name).fit(OWN.X, OWN.y)


def as_epochs(X, fs=250.0, n_before=0):
    """Add a trigger channel, and noise before onset: a decoder must use neither."""
    rng = np.random.default_rng(0)
    data = np.concatenate([1e3 * rng.standard_normal((*X.shape[:2], n_before)), X], axis=2)
    data = np.concatenate([rng.integers(0, 9, data[:, :1].shape), data], axis=1)
    info = mne.create_info(["STI", *map(str.title, CHANNELS)], fs, ["stim"] + ["eeg"] * 6)
    return mne.EpochsArray(data, info, tmin=-n_before / fs, verbose="error")


def test_it_scores_every_target_and_predicts_the_best(name):
    decoder = fitted(name)
    scores = decoder.decision_function(TEST.X)
    assert is_classifier(decoder)
    assert scores.shape == (12, 4)
    assert decoder.classes_.tolist() == [0, 1, 2, 3]
    assert decoder.predict(TEST.X).tolist() == scores.argmax(axis=1).tolist() == TEST.y.tolist()


def test_a_clone_is_unfitted_and_fits_to_the_same_scores(name):
    decoder = fitted(name)
    twin = clone(decoder)
    assert twin.get_params().keys() == decoder.get_params().keys()
    with pytest.raises(NotFittedError):
        twin.predict(TEST.X)
    assert twin.fit(OWN.X, OWN.y) is twin
    np.testing.assert_array_equal(twin.decision_function(TEST.X), decoder.decision_function(TEST.X))


def test_a_second_fit_forgets_the_first(name):
    decoder = unfitted(name).fit(OWN.X, (OWN.y + 1) % 4)
    decoder.predict(TEST.X)
    decoder.fit(OWN.X, OWN.y)
    np.testing.assert_allclose(
        decoder.decision_function(TEST.X), fitted(name).decision_function(TEST.X)
    )


def test_inputs_are_not_written_to(name):
    training, X = copy.deepcopy(TRAINING), TEST.X.copy()
    for trials in (training.own, *training.pool):
        trials.X.flags.writeable = trials.y.flags.writeable = False
    X.flags.writeable = training.vep.flags.writeable = False
    assert fit_decoder(name, toy_setup(), training).score(X, TEST.y) == 1


def test_a_trial_scores_the_same_alone_as_among_others(name):
    decoder = fitted(name)
    together = decoder.decision_function(TEST.X)
    np.testing.assert_allclose(decoder.decision_function(TEST.X[5:6])[0], together[5], atol=1e-3)


def test_shorter_and_longer_windows_are_scored(name):
    decoder, setup = fitted(name), toy_setup()
    for window_s in (0.05, 0.15, 0.33):
        assert np.isfinite(
            decoder.decision_function(TEST.X[..., : setup.n_samples(window_s)])
        ).all()
    assert decoder.score(TEST.X[..., : setup.n_samples(1.0)], TEST.y) >= 0.9
    longer = toy_trials(2, seed=7, seconds=2.5)
    assert decoder.score(longer.X, longer.y) == 1


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1, 75_000), (1e-6, 0.075)])
def test_units_and_offsets_change_nothing(name, scale, offset):
    def change(X):
        return X * scale + offset * np.linspace(-1, 1, 6)[:, None]

    expected = fitted(name).decision_function(TEST.X)
    decoder = fit_decoder(name, toy_setup(), toy_training(change=change))
    np.testing.assert_allclose(
        decoder.decision_function(change(TEST.X)), expected, atol=1e-3 * np.abs(expected).max()
    )


def flat(X):
    return np.where(np.arange(6)[:, None] == 2, 75_000.0, X)


def duplicated(X):
    return X[:, [0, 1, 1, 3, 4, 5]]


def average_referenced(X):
    return (X - X.mean(axis=1, keepdims=True)).astype(np.float32)


def humming(X):
    phases = np.random.default_rng(len(X)).uniform(0, 7, (*X.shape[:2], 1))
    return X + 100 * np.sin(2 * np.pi * 59.98 * np.arange(X.shape[2]) / 250 + phases)


def whole_numbers(X):
    return np.round(100 * X).astype(np.int16)


@pytest.mark.parametrize("change", [flat, duplicated, average_referenced, humming, whole_numbers])
def test_it_survives_awkward_channels(name, change):
    decoder = fit_decoder(name, toy_setup(), toy_training(change=change))
    assert decoder.score(change(TEST.X), TEST.y) >= 0.9


def test_silence_gives_finite_scores(name):
    assert np.isfinite(fitted(name).decision_function(np.full_like(TEST.X, 3.0))).all()


@pytest.mark.parametrize("fs", [100.0, 125.0, 1000.0])
def test_it_works_at_other_sampling_rates(name, fs):
    test = toy_trials(3, seed=99, fs=fs)
    assert fit_decoder(name, toy_setup(fs), toy_training(fs)).score(test.X, test.y) >= 0.9


def test_bad_arrays_are_refused_with_the_cause(name):
    decoder, holed = fitted(name), TEST.X.copy()
    holed[3, 1, 50] = np.nan
    with pytest.raises(DecoderRefusal, match="NaN"):
        decoder.predict(holed)
    with pytest.raises(DecoderRefusal, match="NaN"):
        unfitted(name).fit(holed, TEST.y)
    with pytest.raises(DecoderRefusal, match="trials, channels, samples"):
        decoder.predict(TEST.X[0])
    with pytest.raises(DecoderRefusal, match="5 channels"):
        decoder.predict(TEST.X[:, :5])
    with pytest.raises(DecoderRefusal, match="no window"):
        decoder.predict(TEST.X[..., :30])
    with pytest.raises(DecoderRefusal, match="one label for each"):
        unfitted(name).fit(OWN.X, OWN.y[1:])


def test_it_works_in_a_pipeline_and_cross_val_score(name):
    pipeline = make_pipeline(FunctionTransformer(lambda X: 1e6 * X), unfitted(name))
    assert cross_val_score(pipeline, OWN.X, OWN.y, cv=3, error_score="raise").mean() >= 0.9


@pytest.mark.parametrize(
    "labels", [[1, 2, 3, 4], ["t8", "t9", "t10", "t11"], [f"{f:g}Hz" for f in FREQUENCIES_HZ]]
)
def test_labels_may_be_event_codes_or_names(name, labels):
    labels = np.array(labels)
    assert unfitted(name).fit(OWN.X, labels[OWN.y]).score(TEST.X, labels[TEST.y]) == 1


def test_mne_epochs_are_cut_by_time_and_channel_name(name):
    decoder = unfitted(name).fit(as_epochs(OWN.X, n_before=50), OWN.y)
    test = as_epochs(TEST.X, n_before=13)
    test.reorder_channels(test.ch_names[::-1])
    np.testing.assert_allclose(
        decoder.decision_function(test), fitted(name).decision_function(TEST.X), atol=1e-4
    )
    with pytest.raises(DecoderRefusal, match="500 Hz"):
        decoder.predict(as_epochs(TEST.X, fs=500.0))
    with pytest.raises(DecoderRefusal, match="same tmin"):
        decoder.predict(test.crop(tmin=0.2, verbose="error"))


def test_mne_epochs_work_in_cross_val_score(name):
    scores = cross_val_score(unfitted(name), as_epochs(OWN.X), OWN.y + 1, cv=3, error_score="raise")
    assert scores.mean() >= 0.9
