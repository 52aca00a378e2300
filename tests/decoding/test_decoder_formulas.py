"""The batched mathematics against each paper's formula, written out one target at a time."""

import numpy as np
import pytest
from scipy import linalg, signal

from decoding import filters
from decoding.codebook import Code
from decoding.decoders.features.lda import shrunken_lda
from decoding.decoders.features.spectral import harmonic_amplitudes, harmonic_ratios
from decoding.decoders.features.vep_train import peak_correlations, train_model, train_series
from decoding.decoders.halffield import hemispheres
from decoding.decoders.references import sine_references, waveform_references
from decoding.registry import fit_decoder
from decoding.setup import Training
from tests.decoding.toy_eeg import FREQUENCIES_HZ, toy_setup, toy_training, toy_trials, transient

TRAINING = toy_training()
TRIAL = toy_trials(1, seed=5, noise=2).X[:1]
TARGETS = range(4)


def centred(A):
    return A - A.mean(axis=-1, keepdims=True)


def window(X, band=(7, 50)):
    return centred(filters.band_pass(filters.remove_mains(X, 250), 250, band)[..., 30:])


def sines(k, n_harmonics=3):
    angles = 2 * np.pi * FREQUENCIES_HZ[k] * np.outer(range(1, n_harmonics + 1), range(375)) / 250
    return centred(np.vstack([np.sin(angles), np.cos(angles)]))


def cca(A, B):
    (Qa, Ra), (Qb, _) = np.linalg.qr(A.T), np.linalg.qr(B.T)
    U, r, _ = np.linalg.svd(Qa.T @ Qb)
    return r[0], np.linalg.solve(Ra, U[:, 0])


def corr(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def squares(rs):
    return sum(np.sign(r) * r**2 for r in rs)


def own(k, band=(7, 50)):
    return window(TRAINING.own.X[TRAINING.own.y == k], band)


def pooled(k):
    each = [window(m.X[m.y == k]) / np.median(window(m.X).std(axis=(1, 2))) for m in TRAINING.pool]
    return np.mean(each, axis=0)


def data_driven_filter(trials):
    return cca(np.hstack(trials), np.tile(trials.mean(axis=0), len(trials)))[1]


def plain_cca(X, k):
    return cca(X, sines(k))[0]


def extended_cca(X, k):
    T = own(k).mean(axis=0)
    ws = [cca(X, T)[1], cca(X, sines(k))[1], cca(T, sines(k))[1]]
    return squares([plain_cca(X, k), *(corr(w @ X, w @ T) for w in ws)])


def half_field(X, k):
    return plain_cca(X[:2], k) + plain_cca(X[4:], k)


def ttcca(X, k):
    K = pooled(k).mean(axis=0)
    ws = [cca(X, sines(k))[1], cca(K, sines(k))[1]]
    return plain_cca(X, k) + sum(corr(w @ X, w @ K) for w in ws)


def tdcca(X, k):
    w = data_driven_filter(own(k))
    return corr(w @ X, w @ own(k).mean(axis=0))


def htcca(X, k):
    ws = [data_driven_filter(own(k)), data_driven_filter(pooled(k))]
    return squares(corr(w @ X, w @ T.mean(axis=0)) for w in ws for T in (own(k), pooled(k)))


def scores(name, **options):
    return fit_decoder(name, toy_setup(), TRAINING, options).decision_function(TRIAL)[0]


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("cca", plain_cca),
        ("ecca", extended_cca),
        ("halffield", half_field),
        ("ttcca", ttcca),
        ("tdcca", tdcca),
        ("htcca", htcca),
    ],
)
def test_scores_follow_the_paper(name, formula):
    expected = [formula(window(TRIAL)[0], k) for k in TARGETS]
    np.testing.assert_allclose(scores(name), expected, atol=1e-8)


def test_fbcca_weights_the_squared_scores_of_the_published_bands():
    weights = (1.25, 0.670, 0.503, 0.427, 0.384)
    windows = [window(TRIAL, (low, 90))[0] for low in (6, 14, 22, 30, 38)]
    expected = [np.dot(weights, [cca(X, sines(k, 5))[0] ** 2 for X in windows]) for k in TARGETS]
    np.testing.assert_allclose(scores("fbcca"), expected, rtol=2e-3)


def test_etrca_follows_the_paper():
    band, W = (6, 90), []
    for trials in (own(k, band) for k in TARGETS):
        Q = sum(X @ X.T for X in trials)
        W.append(linalg.eigh(trials.sum(axis=0) @ trials.sum(axis=0).T - Q, Q)[1][:, -1])
    X = window(TRIAL, band)[0]
    expected = [corr(W @ X, W @ own(k, band).mean(axis=0)) for k in TARGETS]
    np.testing.assert_allclose(scores("etrca", n_bands=None), expected, atol=1e-8)


def test_tdca_without_shrinkage_follows_the_paper():
    def augmented(X, k):
        D = centred(np.vstack([np.pad(X[:, d:], ((0, 0), (0, d))) for d in range(3)]))
        return np.hstack([D, D @ np.linalg.pinv(sines(k, 5)) @ sines(k, 5)])

    A = np.array([[augmented(X, k) for X in own(k, (6, 90))] for k in TARGETS])
    M = A.mean(axis=1)
    between = sum(m @ m.T for m in M - M.mean(axis=0))
    within = sum(a @ a.T for a in np.concatenate(A - M[:, None]))
    W = linalg.eigh(between, within)[1][:, -8:].T
    expected = [corr(W @ augmented(window(TRIAL, (6, 90))[0], k), W @ M[k]) for k in TARGETS]
    np.testing.assert_allclose(
        scores("tdca", n_bands=None, n_delays=2, shrinkage=0), expected, atol=1e-8
    )


def test_a_pool_members_units_and_length_do_not_matter():
    first, second = TRAINING.pool
    in_volts = Training(pool=(first, type(second)(second.X * 1e-6, second.y, second.blocks)))
    decoder = fit_decoder("ttcca", toy_setup(), in_volts)
    np.testing.assert_allclose(decoder.decision_function(TRIAL)[0], scores("ttcca"))

    short = type(second)(second.X[..., :200], second.y, second.blocks)
    with_short, alone = (
        fit_decoder("ttcca", toy_setup(), Training(pool=pool)).decision_function(TRIAL)
        for pool in ((first, short), (first,))
    )
    np.testing.assert_allclose(with_short, alone)


@pytest.mark.parametrize("n_samples", [5, 40, 400])
def test_band_pass_is_scipys_zero_phase_filter(n_samples):
    X = np.random.default_rng(0).standard_normal((2, 3, n_samples))
    sections = signal.butter(4, (7, 50), "bandpass", fs=256, output="sos")
    expected = signal.sosfiltfilt(sections, X, padtype="even", padlen=min(n_samples - 1, 64))
    np.testing.assert_allclose(filters.band_pass(X, 256, (7, 50)), expected, atol=1e-12)


@pytest.mark.parametrize("hum_hz", [49.95, 60.03])
def test_mains_goes_and_the_flicker_stays(hum_hz):
    t = np.arange(300) / 250
    flicker = np.sin(2 * np.pi * 12.5 * t)
    left = filters.remove_mains(flicker + 30 * np.sin(2 * np.pi * hum_hz * t + 1) + 9e4, 250)
    assert np.std(left - flicker) < 0.15


def test_the_filter_bank_follows_the_targets_and_the_sampling_rate():
    assert filters.sub_bands([30, 34], 250, 5) == [(28, 90), (58, 90)]
    assert filters.sub_bands([15, 20], 125, 5) == [(13, 62.5), (28, 62.5), (43, 62.5)]


def test_harmonics_that_would_alias_are_left_out():
    used = sine_references(Code(25), 125, 100, n_harmonics=3).any(axis=1)
    assert used.tolist() == [True, True, False] * 2


@pytest.mark.parametrize(
    ("waveform", "luminance"),
    [
        ("square", lambda c: c < 0.25),
        ("sine", lambda c: (1 + np.sin(2 * np.pi * c)) / 2),
        ("triangle", lambda c: 1 - np.abs(2 * c - 1)),
    ],
)
def test_waveform_references_are_the_luminance_at_each_harmonic(waveform, luminance):
    rows = waveform_references(Code(13, 1.0, waveform, duty=0.25), 4000, 4000, n_harmonics=3)
    cycles = 13 * np.arange(4000) / 4000 + 1.0 / (2 * np.pi)
    for h, row in enumerate(rows, start=1):
        assert np.std(row - centred(luminance(h * cycles % 1) * 1.0)) < 0.05


@pytest.mark.parametrize("frequency_hz", [1.5, 120 / 17, 30])
def test_vep_features_are_the_peak_correlation_with_an_overlap_added_train(frequency_hz):
    fs, n_samples = 250, round(250 * 12 / frequency_hz)
    t = np.arange(n_samples) / fs

    def train(lag_s):
        added = centred(sum(transient(t - lag_s - k / frequency_hz) for k in range(-20, 14)))
        return added / np.linalg.norm(added)

    x = train(0.037) + 0.05 * np.random.default_rng(0).standard_normal(n_samples)
    x /= np.linalg.norm(x)
    expected = max(x @ train(lag_s) for lag_s in np.linspace(0, 1 / frequency_hz, 300))
    series = train_series(transient(np.arange(125) / fs), fs, frequency_hz, (0.5, 90))
    model = train_model([series], [frequency_hz], fs, n_samples)
    assert peak_correlations(x[None], *model)[0, 0] == pytest.approx(expected, abs=0.01)


def test_spectral_features_fall_on_the_harmonics():
    hz, t = 120 / 17, np.arange(1000) / 250
    x = (2 * np.sin(2 * np.pi * hz * t) + np.cos(2 * np.pi * 3 * hz * t))[None]
    amplitudes = harmonic_amplitudes(x, 250, hz, 20)[0]
    np.testing.assert_allclose(amplitudes[:3] / amplitudes[2], [2, 0, 1], atol=0.02)
    assert not amplitudes[17:].any()

    spectrum = np.ones(501)
    spectrum[[40, 36, 35]] = 9, 5, 100  # 10 Hz; 1 Hz from it; just outside the radius
    assert harmonic_ratios(np.fft.irfft(spectrum)[None], 250, 10, 2, 1.0)[0] == pytest.approx(
        [6, 1]
    )


def test_shrunken_lda_learns_20_targets_from_one_or_two_trials_each():
    rng, owned = np.random.default_rng(0), np.repeat(np.eye(20, dtype=bool), 3, axis=1)

    def draw(n_blocks):
        y = np.tile(np.arange(20), n_blocks)
        return 2.5 * owned[y] + rng.standard_normal((len(y), 60)), y

    features, y = draw(20)
    for n_blocks, least in ((1, 0.8), (2, 0.88), (50, 0.97)):
        weights, offsets = shrunken_lda(*draw(n_blocks), owned)
        assert np.mean((features @ weights + offsets).argmax(axis=1) == y) > least


def test_hemispheres_come_from_the_sites_numbers():
    labels = ["O1", "Oz", "EEG PO8-Ref", "PO10", "POO9h", "Ch2", "EEG 3", "A1", "P7"]
    assert hemispheres(labels) == ([0, 4, 8], [2, 3])
