"""The mathematics of `auto`, against slow and plain versions of it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from decoding.auto.experts.matched_filter import MatchedFilter, RunningMatch
from decoding.auto.response.alignment import apply_delay, estimate_delays
from decoding.auto.response.design import Design, build_design
from decoding.auto.response.moments import WhiteTrial, sum_moments
from decoding.auto.response.posterior import Templates, _NormalEquations, choose_design
from decoding.auto.signal.frames import candidate_frames
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.whitening import Whitener, WhiteningStream
from decoding.codebook import Codebook
from decoding.setup import Setup
from tests.decoding.made_up_eeg import SETUP, noise


def test_eliminating_specific_weights_equals_solving_for_all_at_once():
    rng = np.random.default_rng(0)
    waves = rng.standard_normal((3, 6, 20)).astype(np.float32)
    windows = rng.standard_normal((3, 2, 20))
    design = Design(
        waves, 4, np.array([0, 0, 1, 1, 2, 2]), np.array([0.5, 0.1, 0.3]), 250.0, np.eye(3)
    )
    moments = sum_moments(design, [*map(WhiteTrial, windows)], np.eye(3))
    equations = _NormalEquations(design, moments, design.prior_powers)

    scaled = waves * equations.prior_sds[:, None]
    A = np.zeros((60, 10))
    for k in range(3):
        A[20 * k : 20 * k + 20, [0, 1, 2, 3, 4 + 2 * k, 5 + 2 * k]] = scaled[k].T
    data, covariance = np.hstack(windows).T, np.linalg.inv(A.T @ A + np.eye(10))
    shared, specific = equations.solve(np.eye(2))
    np.testing.assert_allclose(np.vstack([shared, *specific]), covariance @ A.T @ data, atol=1e-4)
    shared, specific, squares = equations.posterior_variances()
    np.testing.assert_allclose(np.r_[shared, specific.ravel()], np.diag(covariance), atol=1e-4)
    assert squares == pytest.approx((covariance**2).sum(), rel=1e-3)
    marginal, y = A @ A.T + np.eye(60), data[:, 0]
    expected = (y @ y - y @ np.linalg.solve(marginal, y) - np.linalg.slogdet(marginal)[1]) / 2
    assert equations.log_evidence(np.eye(2)[:, :1]) == pytest.approx(expected, abs=1e-2)


def test_whitened_noise_is_white():
    whitener = Whitener(Preprocessor(SETUP), list(noise(40, 0)), np.tile([0, 3, 5, 7], 10), None)
    white = np.hstack([whitener(epoch) for epoch in noise(40, 1)])
    pairs = np.corrcoef(np.vstack([white[:, 1:], white[:, :-1]]))
    assert np.abs(pairs - np.eye(16)).max() < 0.15


@pytest.mark.parametrize("shown", range(4))
def test_the_evidence_finds_which_frames_were_shown(shown):
    codebook = Codebook.from_frequencies(np.repeat([9, 10, 12, 14], 2), [0, np.pi / 2] * 4)
    preprocessor, y = Preprocessor(Setup(codebook, 250.0, lead_s=0.12)), np.arange(16) % 8
    design = build_design(preprocessor, candidate_frames(preprocessor, 250)[shown], 250)
    rng = np.random.default_rng(0)
    weights = rng.standard_normal(len(design.groups)) * np.isin(design.groups, [5, 6])
    windows = rng.standard_normal((16, 8, 250)) + 0.3 * (weights @ design.regressors)[y, None]
    chosen = choose_design(preprocessor, [*map(WhiteTrial, windows)], y, 250)
    assert np.array_equal(chosen.regressors, design.regressors)


def test_delays_are_found_to_a_fraction_of_a_sample():
    t = np.arange(250) / 250
    template = 3 * (np.sin(2 * np.pi * 11 * t) + np.sin(2 * np.pi * 33 * t))[None, :, None]
    true_s = np.array([-0.006, 0.0, 0.002, 0.01])
    late = apply_delay(template, true_s, 250)
    np.testing.assert_allclose(
        estimate_delays(late, template, np.zeros(4, int), 250, 0.01)[0], true_s, atol=3e-4
    )


def test_whitening_piece_by_piece_agrees_with_whitening_at_once_despite_hum_and_drift():
    whitener = Whitener(Preprocessor(SETUP), list(noise(40, 0)), np.tile([0, 3, 5, 7], 10), None)
    t = np.arange(280) / 250
    epoch = noise(1, 1)[0] + 30 * np.sin(2 * np.pi * 50.01 * t) + 200 * t
    stream = WhiteningStream(whitener, 280)
    pieces = [stream.push(epoch[:, a:b]) for a, b in pairwise([0, *range(70, 281, 10)])]
    assert np.corrcoef(np.hstack(pieces).ravel(), whitener(epoch).ravel())[0, 1] > 0.9


@pytest.mark.parametrize(("fs", "lag_s"), [(250.0, -0.02), (250.0, 0.048), (125.0, 0.012)])
def test_the_matched_filter_peaks_at_the_true_lag_in_one_piece_or_many(fs, lag_s):
    setup = replace(SETUP, fs=fs)
    whitener = Whitener(Preprocessor(setup), list(noise(8, 0, setup)), np.zeros(8, int), None)
    waves = np.random.default_rng(0).standard_normal((8, round(fs), 1))
    waves = np.fft.irfft(np.fft.rfft(waves, axis=1)[:, :40], round(fs), axis=1)
    matched = MatchedFilter(Templates(np.eye(8)[:, :1], waves, np.zeros(8)), whitener)
    white = np.random.default_rng(1).standard_normal((8, round(fs))) * waves.std()
    white[0] = apply_delay(waves[5], lag_s, fs)[:, 0]
    match = RunningMatch(matched)
    c, q = np.sum([match.add(piece) for piece in np.array_split(white, 7, axis=1)], axis=0)
    for scores in (matched(white), c - q / 2):
        lag, target = np.unravel_index(scores.argmax(), scores.shape)
        assert (whitener.preprocessor.shifts.lags_s[lag], target) == (pytest.approx(lag_s), 5)
