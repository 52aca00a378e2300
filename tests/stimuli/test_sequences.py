import itertools

import numpy as np
import pytest

from stimuli.sequence_choice import ModelResponses, assign_sequences, choose_sequences, closeness
from stimuli.sequences import (
    M_SEQUENCE_LENGTHS,
    burst_codes,
    candidate_sequences,
    circular_shifts,
    gold_codes,
    m_sequence,
    modulate,
)


def correlations(codes):
    """Periodic, of the first few codes with every code at every shift."""
    spectra = np.fft.rfft(1 - 2.0 * codes)
    return np.fft.irfft(spectra[:4, None] * spectra.conj(), codes.shape[1]).round().astype(int)


def run_lengths(code):
    return [(value, len(list(run))) for value, run in itertools.groupby(np.tile(code, 3))][1:-1]


@pytest.mark.parametrize("length", M_SEQUENCE_LENGTHS)
def test_an_m_sequence_is_unlike_each_of_its_shifts(length):
    assert correlations(m_sequence(length)[None])[0, 0].tolist() == [length] + [-1] * (length - 1)


@pytest.mark.parametrize(("length", "t"), [(31, 9), (63, 17), (127, 17), (511, 33), (1023, 65)])
def test_gold_codes_have_golds_three_correlations(length, t):
    codes = gold_codes(length)
    assert codes.shape == (length + 2, length)
    values, counts = np.unique(correlations(codes), return_counts=True)
    assert (values.tolist(), counts[-1]) == ([-t, -1, t - 2, length], 4)


def test_modulated_flashes_and_gaps_last_one_or_two_steps():
    codes = modulate(gold_codes(63))
    assert {n for code in codes for _, n in run_lengths(code)} == {1, 2}
    assert (codes[:, 1::2] == gold_codes(63)).all()


@pytest.mark.parametrize("rate_hz", [60, 72, 120])
def test_bursts_are_short_and_never_close_even_as_the_cycle_repeats(rate_hz):
    for code in burst_codes(rate_hz, round(2.2 * rate_hz))[:200]:
        runs = run_lengths(code)
        (n_lit,) = {n for value, n in runs if value}
        assert n_lit / rate_hz == pytest.approx(0.05, abs=0.007)
        assert n_lit + min(n for value, n in runs if not value) == pytest.approx(
            0.31 * rate_hz, abs=0.12 * rate_hz
        )


def test_chosen_codes_are_less_confused_than_any_chance_set():
    pool = candidate_sequences("gold", 63, 60, modulated=True)
    responses, rng = ModelResponses(pool, 60), np.random.default_rng(0)

    def worst(chosen):
        confusions = np.array([responses.confusions(at)[chosen] for at in chosen])
        return confusions[~np.eye(len(chosen), dtype=bool)].max()

    chosen = choose_sequences(responses, 40)
    assert len(set(chosen)) == 40
    assert 1.5 * worst(chosen) < min(worst(rng.choice(len(pool), 40, False)) for _ in range(10))


def test_shifts_that_a_lag_would_confuse_are_not_chosen_together():
    chosen = np.sort(
        choose_sequences(ModelResponses(circular_shifts(m_sequence(255)[None]), 60), 30)
    )
    assert np.diff(chosen, append=chosen[0] + 255).min() >= 4


@pytest.mark.parametrize("seed", range(5))
def test_no_swap_improves_a_layout_and_fixed_keys_stay(seed):
    rng = np.random.default_rng(seed)
    alike, centres = rng.integers(0, 100, (9, 9)).astype(float), np.argwhere(np.ones((3, 3)))
    near = closeness(centres.astype(float), np.full((9, 2), 0.8))
    assert (near[4, 1], near[4, 4]) == (100, 0)
    assert near[4, 1] > near[4, 0] > near[0, 8]

    def cost(order):
        return (near * alike[np.ix_(order, order)]).sum()

    order = assign_sequences(alike, near, n_fixed=2)
    assert (order[:2], sorted(order)) == ([0, 1], [*range(9)])
    for a, b in itertools.combinations(range(2, 9), 2):
        swapped = order.copy()
        swapped[a], swapped[b] = order[b], order[a]
        assert cost(swapped) >= cost(order)
