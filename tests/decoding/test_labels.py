"""Labels as scikit-learn, MNE and MOABB hand them over, and scores as those expect them."""

import contextlib
import pickle

import mne
import numpy as np
import pytest
from sklearn.metrics import get_scorer
from sklearn.model_selection import cross_val_predict, cross_val_score
from sklearn.preprocessing import LabelEncoder

from decoding import CCA, AutoDecoder, Codebook, DecoderRefusal, EnsembleTRCA, FilterBank, HybridCCA
from decoding.registry import fit_decoder
from decoding.setup import Setup, Training, Trials

FS = 250
HZ = [12.0, 8.5, 10.0]  # As numbers, as text and as written, these are in three different orders.
BOOK = Codebook.from_frequencies(HZ)


def trials(frequencies_hz=HZ, n_blocks=4, size=1.0, seed=0):
    targets = np.tile(np.arange(len(frequencies_hz)), n_blocks)
    waves = np.sin(2 * np.pi * np.outer(np.array(frequencies_hz)[targets], np.arange(FS) / FS))
    noise = np.random.default_rng(seed).standard_normal((len(targets), 3, FS))
    return size * waves[:, None] + noise, targets


X, TARGETS = trials()
NAMES = np.array(HZ).astype(str)
NOISE = trials(size=0)[0]


# Three trials are too few to overrule possible indices without a warning.
ONE_BLOCK = pytest.param(1, marks=pytest.mark.filterwarnings("ignore:.*taken for a LabelEncoder"))


@pytest.mark.parametrize("n_blocks", [ONE_BLOCK, 4])
@pytest.mark.parametrize(
    "labels",
    [[0, 1, 2], [2, 0, 1], [1, 2, 0], [0, 2, 1], [7, 9, 8], ["up", "left", "right"], list(NAMES)],
)
def test_each_label_is_matched_to_the_target_that_its_trials_respond_to(labels, n_blocks):
    y, n = np.array(labels)[TARGETS], 3 * n_blocks
    decoder = CCA(BOOK, FS).fit(X[:n], y[:n])
    assert decoder.target_labels_.tolist() == labels
    assert decoder.classes_.tolist() == sorted(labels)
    assert decoder.classes_[decoder.decision_function(X).argmax(axis=1)].tolist() == y.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_any_frequencies_are_matched_after_encoding(seed):
    hz = np.random.default_rng(seed).choice(np.arange(6, 20, 1.25), 3 + seed, replace=False)
    eeg, targets = trials(hz, size=0.5, seed=seed)
    for names in (hz, hz.astype(str)):
        y = LabelEncoder().fit_transform(names[targets])
        assert CCA(Codebook.from_frequencies(hz), FS).fit(eeg, y).score(eeg, y) == 1


@pytest.mark.parametrize(
    "decoder",
    [CCA(BOOK, FS), FilterBank(CCA(BOOK, FS), 2), CCA(BOOK, FS, labels=NAMES.tolist())],
)
def test_cross_val_predict_has_its_columns_in_the_order_of_the_sorted_labels(decoder):
    y = NAMES[TARGETS]
    scores = cross_val_predict(decoder, X, y, cv=2, method="decision_function")
    assert np.unique(y)[scores.argmax(axis=1)].tolist() == y.tolist()


@pytest.mark.parametrize("hz", [[12.0, 8.5], [8.5, 12.0]])
@pytest.mark.parametrize("scoring", ["roc_auc", "accuracy"])
def test_two_targets_are_ranked_the_right_way_round(hz, scoring):
    eeg, targets = trials(hz)
    book, y = Codebook.from_frequencies(hz), np.array(hz).astype(str)[targets]
    for decoder in (CCA(book, FS), FilterBank(CCA(book, FS), 2)):
        assert cross_val_score(decoder, eeg, y, cv=2, scoring=scoring).mean() == 1


def test_probabilities_follow_the_sorted_labels():
    decoder = AutoDecoder(BOOK, FS).fit(X, NAMES[TARGETS])
    assert get_scorer("roc_auc_ovr")(decoder, X, NAMES[TARGETS]) == 1


def test_a_program_can_still_read_a_score_for_each_of_two_targets():
    (eeg, y), book = trials(HZ[:2]), Codebook.from_frequencies(HZ[:2])
    both = CCA(book, FS).fit().decision_function(eeg)
    scores = CCA(book, FS).fit(eeg, y).decision_function(eeg)
    assert (both.shape, scores.shape) == ((8, 2), (8,))
    np.testing.assert_allclose(scores, both[:, 1] - both[:, 0])
    np.testing.assert_array_equal(scores[:, 0], both[:, 0])
    np.testing.assert_array_equal(scores.max(axis=1), both.max(axis=1))
    assert np.argmax(scores, axis=1).tolist() == y.tolist()
    by_name = fit_decoder("fbcca", Setup(book, FS), Training(Trials(eeg, y, y * 0)))
    assert by_name.decision_function(eeg).shape == (8, 2)


def test_the_event_names_of_mne_epochs_settle_the_labels_without_any_response():
    events = np.column_stack([np.arange(12) * FS, TARGETS * 0, TARGETS + 1])
    names, info = dict(zip(NAMES.tolist(), (1, 2, 3), strict=True)), mne.create_info(3, FS, "eeg")
    epochs = mne.EpochsArray(NOISE, info, events, event_id=names, verbose="error")
    decoder = CCA(BOOK, FS).fit(epochs, LabelEncoder().fit_transform(NAMES[TARGETS]))
    assert decoder.target_labels_.tolist() == [1, 2, 0]


def test_rounded_frequencies_name_their_targets():
    y = np.array(["8.57", "6.66", "12"])[TARGETS]
    decoder = CCA(Codebook.from_frequencies([60 / 7, 60 / 9, 12]), FS).fit(NOISE, y)
    assert decoder.target_labels_.tolist() == ["8.57", "6.66", "12"]


@pytest.mark.parametrize("labels", [["up", "left", "right"], ["12", "8.5", "15"]])
def test_names_that_neither_the_codebook_nor_the_eeg_explains_are_refused(labels):
    y = np.array(labels)[TARGETS]
    with pytest.raises(DecoderRefusal, match="give the decoder `labels`"):
        CCA(BOOK, FS).fit(NOISE, y)
    assert CCA(BOOK, FS, labels=labels).fit(NOISE, y).target_labels_.tolist() == labels
    assert EnsembleTRCA(BOOK, FS).fit(X, y).score(X, y) == 1  # It has no use for the codes.


def test_labels_out_of_order_are_refused_where_targets_share_a_frequency():
    eeg, targets = trials([8, 8, 12, 12])
    book = Codebook.from_frequencies([8, 8, 12, 12], [0, np.pi, 0, np.pi])
    with pytest.raises(DecoderRefusal, match="do not follow the codebook's order"):
        CCA(book, FS).fit(eeg, np.array([3, 4, 1, 2])[targets])


@pytest.mark.parametrize(("first", "guess"), [(0, "for the codebook's indices"), (1, "to ascend")])
def test_without_a_response_numbers_follow_the_codebook_with_a_warning(first, guess):
    with pytest.warns(UserWarning, match=f"taken {guess}") as caught:
        decoder = CCA(BOOK, FS).fit(NOISE, TARGETS + first)
    assert decoder.target_labels_.tolist() == [first, first + 1, first + 2]
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_indices_get_no_warning_if_they_are_confirmed_or_declared_or_no_encoder_would_differ():
    CCA(BOOK, FS).fit(X, TARGETS)
    CCA(BOOK, FS, labels=range(3)).fit(NOISE, TARGETS)
    CCA(Codebook.from_frequencies([10, 12, 15]), FS).fit(NOISE, TARGETS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [0, 0.05, 0.1, 0.15, 0.2])
def test_encoded_labels_of_a_weak_response_are_never_misread_in_silence(size):
    for seed in range(8):
        eeg, targets = trials(n_blocks=2, size=size, seed=seed)
        with contextlib.suppress(UserWarning, DecoderRefusal):
            decoder = CCA(BOOK, FS).fit(eeg, LabelEncoder().fit_transform(NAMES[targets]))
            assert decoder.target_labels_.tolist() == [1, 2, 0]


@pytest.mark.filterwarnings("error")
def test_labels_that_were_encoded_from_some_of_the_targets_do_not_pass_for_indices():
    eeg, y = trials([10, 15], size=0.1)
    with pytest.raises((UserWarning, DecoderRefusal), match="give the decoder `labels`"):
        CCA(Codebook.from_frequencies([10, 12, 15, 17]), FS).fit(eeg, y)


def test_words_are_refused_for_targets_that_differ_only_in_phase():
    book, y = Codebook.from_frequencies([10] * 3, [0, 2, 4]), np.array(["up", "left", "right"])
    with pytest.raises(DecoderRefusal, match="give the decoder `labels`"):
        AutoDecoder(book, FS).fit(X, y[TARGETS])


def test_encoded_labels_meet_the_right_templates_of_a_pool():
    pool = [Trials(*trials(seed=1), np.arange(12) // 3)]
    y = LabelEncoder().fit_transform(NAMES[TARGETS])
    decoder = HybridCCA(BOOK, FS, pool=pool).fit(X, y)
    assert (decoder.target_labels_.tolist(), decoder.score(X, y)) == ([1, 2, 0], 1)


def test_a_decoder_that_ignores_the_codes_takes_its_labels_encoded():
    y = LabelEncoder().fit_transform(NAMES[TARGETS])
    assert EnsembleTRCA(BOOK, FS, labels=NAMES.tolist()).fit(X, y).score(X, y) == 1


def test_a_decoder_that_an_earlier_release_pickled_keeps_its_order():
    decoder = pickle.loads(pickle.dumps(CCA(BOOK, FS).fit(X, NAMES[TARGETS])))
    del decoder._classes, decoder.target_labels_
    decoder.classes_ = NAMES
    assert decoder.decision_function(X).argmax(axis=1).tolist() == TARGETS.tolist()
    assert decoder.score(X, NAMES[TARGETS]) == 1
