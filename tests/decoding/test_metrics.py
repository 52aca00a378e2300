import pytest

from decoding.codebook import Code, Codebook
from decoding.metrics import confusion_matrix, itr_bits_per_min, partial_accuracies


@pytest.mark.parametrize(
    ("n_targets", "accuracy", "seconds", "published"),
    [
        (8, 118 / 120, 1.5, 113.2),  # Wang et al. 2014, table I
        (8, 71 / 120, 1.5, 35.1),
        (9, 0.700, 3.5, 23.8),  # Yan et al. 2009, table 2
        (9, 0.400, 3.5, 6.8),
        (9, 0.944, 2.5, 64.6),
    ],
)
def test_itr_matches_the_papers(n_targets, accuracy, seconds, published):
    assert itr_bits_per_min(n_targets, accuracy, seconds) == pytest.approx(published, abs=0.06)


def test_itr_is_zero_up_to_chance_and_log2_k_when_perfect():
    assert itr_bits_per_min(8, 0, 1) == itr_bits_per_min(8, 1 / 8, 1) == 0
    assert itr_bits_per_min(8, 1, 2) == 90


@pytest.mark.parametrize("arguments", [(0, 1, 1), (8, 95, 1), (8, float("nan"), 1), (8, 1, 0)])
def test_itr_refuses_impossible_input(arguments):
    with pytest.raises(ValueError, match="an ITR needs"):
        itr_bits_per_min(*arguments)


def test_the_confusion_matrix_leaves_out_trials_without_a_target():
    counts = confusion_matrix(2, [0, 0, 1, None, 1, 1], [1, 1, 1, 0, None, -1])
    assert counts.tolist() == [[0, 2], [0, 1]]


def test_partial_accuracies():
    codebook = Codebook(tuple((Code(f, 0, w),) for w in ("sine", "triangle") for f in (12, 13)))
    assert partial_accuracies(codebook, [0, 0, 0, 0, 0, None], [0, 1, 2, 2, None, 0]) == {
        "frequency": 3 / 5,
        "waveform": 2 / 5,
        "joint": 1 / 5,
    }
    assert partial_accuracies(codebook, [], []) == {}
    assert partial_accuracies(Codebook.from_frequencies([8, 9]), [0], [0]) == {}
