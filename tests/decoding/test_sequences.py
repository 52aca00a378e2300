"""Code-modulated flicker. The floors on real EEG are a few points under the manual's figures."""

from dataclasses import replace

import numpy as np
import pytest

from app.data.trial_sets import cut_for_decoder
from app.recordings import load_trials
from decoding import (
    CCA,
    AutoDecoder,
    Code,
    Codebook,
    DecoderRefusal,
    Selector,
    SequenceCode,
    Settings,
    Setup,
    Training,
    decoder_names,
    fit_decoder,
    make_decoder,
)
from decoding.crossval import make_folds, merge_folds, run_fold

CODEBOOK = Codebook.from_sequences([[0, 1, 1], [0, 0, 1, 0.5]], 60)
TEMPLATE_DECODERS = {"auto", "tdcca", "htcca", "etrca"}


@pytest.fixture(scope="module")
def people(real_data):
    return [
        cut_for_decoder(load_trials(path), 0.135, 1.5)
        for path in sorted(real_data.glob("cvep20/*.npz"))
    ]


def first_fold(data, n_blocks=1):
    return make_folds(data.own.blocks, n_blocks)[0]


@pytest.mark.parametrize("seed", range(10))
def test_a_sequence_is_held_repeated_and_known_again_however_it_is_written(seed):
    rng = np.random.default_rng(seed)
    steps = [0.0, 1.0, *rng.choice([0, 0.25, 1], rng.integers(1, 20)).tolist()]
    n_held, code = int(rng.integers(1, 5)), SequenceCode(tuple(steps), 60)
    frames = code.luminance(59.94 * n_held, 100)
    assert frames.tolist() == [steps[i // n_held % len(steps)] for i in range(100)]
    rewritten = SequenceCode(tuple(code.cycle(60 * n_held).tolist() * 2), 59.94 * n_held)
    assert rewritten.identity == code.identity
    assert replace(code, rate_hz=72).identity != code.identity
    assert SequenceCode((*steps[1:], steps[0]), 60).identity != code.identity


@pytest.mark.parametrize("name", sorted(set(decoder_names()) - TEMPLATE_DECODERS))
def test_a_decoder_that_needs_frequencies_is_refused_with_the_remedy(name):
    with pytest.raises(DecoderRefusal, match=f"^{name} needs frequencies.*use `auto`"):
        make_decoder(name, Setup(CODEBOOK, 250))


def test_so_is_one_that_is_built_directly_or_is_a_users_own():
    with pytest.raises(DecoderRefusal, match="needs frequencies"):
        CCA(CODEBOOK, 250).fit()
    with pytest.raises(DecoderRefusal, match="needs frequencies"):
        _ = CODEBOOK.targets[0][0].frequency_hz


@pytest.mark.parametrize(
    ("codebook", "message"),
    [
        (CODEBOOK, "calibrate first"),
        (replace(CODEBOOK, refresh_hz=144), "whole multiple"),
        (Codebook((CODEBOOK.targets[0], (Code(10),))), "every target one sequence"),
        (Codebook.from_sequences([[0, 255], [255, 0]], 60), "from 0 to 1"),
    ],
)
def test_auto_refuses_what_it_cannot_read(codebook, message):
    with pytest.raises(DecoderRefusal, match=message):
        AutoDecoder(codebook, 250).fit()


def test_one_block_is_accurate_fast_and_knows_it(people):
    outcomes = [run_fold(s, Settings(adapt=False), data, first_fold(data)) for s, data in people]
    outcome = merge_folds(outcomes)
    assert outcome.accuracy >= 0.9
    assert outcome.confidences.mean() == pytest.approx(outcome.accuracy, abs=0.04)
    assert np.mean([each.itr_bits_per_min(20) for each in outcomes]) >= 180


def test_codes_that_were_never_calibrated_are_decoded(people):
    scores = []
    for setup, data in people:
        own = data.own.subset(np.flatnonzero((data.own.y < 10) & (data.own.blocks < 2)))
        unseen = data.own.subset(np.flatnonzero(data.own.y >= 10))
        decoder = fit_decoder("auto", setup, Training(own))
        scores.append(decoder.score(unseen.X[..., : setup.n_samples(1)], unseen.y))
    assert np.mean(scores) >= 0.85


def test_a_changed_lag_is_found(people):
    setup, data = people[0]
    fold = first_fold(data)
    selector = Selector(setup, Settings(adapt=False)).fit(Training(data.own.subset(fold.train)))
    test, chosen = data.own.subset(fold.test[:10]), []
    for key, epoch in enumerate(np.roll(test.X, 8, axis=-1)):
        choice = selector.select(lambda n, epoch=epoch: epoch[:, :n])
        selector.review(key, choice)
        chosen.append(choice.decision.target)
    assert selector.lag_s == pytest.approx(8 / setup.fs, abs=0.004)
    assert chosen[2:] == test.y[2:].tolist()


def test_other_people_stand_in_for_a_calibration_and_learning_goes_on_from_them(people):
    (setup, data), *others = people
    pool = tuple(other.own.subset(np.arange(40)) for _, other in others)
    fold = first_fold(data, 0)
    short = replace(fold, test=fold.test[:15])
    assert run_fold(setup, Settings(), replace(data, pool=pool), short).accuracy >= 0.8


def test_a_template_decoder_reads_sequences_too(people):
    setup, data = people[0]
    settings = Settings("etrca", window_s=1.5)
    assert run_fold(setup, settings, data, first_fold(data, 4)).accuracy >= 0.8
