"""Seeded EEG that is hard enough to get wrong: a wave after each flash, in shared pink noise."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

from decoding.codebook import Codebook
from decoding.selection.selector import Selector
from decoding.selection.settings import Settings
from decoding.setup import Setup, Training, Trials

CHANNELS = ("PO7", "PO3", "POZ", "PO4", "PO8", "O1", "OZ", "O2")
PATTERN = np.array([0.2, 0.5, 0.8, 0.5, 0.2, 0.8, 1.2, 0.7])
MIXING = np.random.default_rng(0).standard_normal((8, 4))
CODEBOOK = Codebook.from_frequencies(8.3 + 0.9 * np.arange(8), np.arange(8) * np.pi / 2)
SETUP = Setup(CODEBOOK, 250.0, CHANNELS, 0.12, 0.12)
SECONDS = 1.0


def noise(n_trials, seed, setup=SETUP):
    """Return background EEG with no response, (trials, channels, samples), lead included."""
    rng, n = np.random.default_rng([1, seed]), setup.n_samples(SECONDS)
    white = MIXING @ rng.standard_normal((n_trials, 4, n + 100))
    white += 0.6 * rng.standard_normal(white.shape)
    return lfilter([1], [1, -np.exp(-60 / setup.fs)], white)[..., 100:] * np.sqrt(250 / setup.fs)


def response(code, setup, delay_s):
    """Return the train of waves that follows a square flicker's flashes on a 60 Hz screen."""
    frames = np.arange(-30, 90)
    lit = np.round(code.frequency_hz * frames / 60 + code.phase_rad / (2 * np.pi), 9) % 1 < 0.5
    flashes_s = frames[np.diff(lit.astype(int), prepend=1) > 0] / 60
    t = np.arange(setup.n_samples(SECONDS)) / setup.fs
    u = (t - 0.12 - delay_s - flashes_s[:, None]) / 0.011
    return (-u * np.exp(-(u**2) / 2)).sum(axis=0)


def trials(n_blocks, seed, size=1.0, jitter_s=0.002, setup=SETUP):
    """Return blocks that each hold every target once, in a shuffled order.

    `size` is the response's amplitude, and `jitter_s` is the standard deviation of its delay.
    """
    rng, n_targets = np.random.default_rng([2, seed]), len(setup.codebook)
    y = np.concatenate([rng.permutation(n_targets) for _ in range(n_blocks)])
    waves = [response(setup.codebook.targets[k][0], setup, rng.normal(0, jitter_s)) for k in y]
    X = size * PATTERN[:, None] * np.array(waves)[:, None] + noise(len(y), seed, setup)
    return Trials(X, y, np.repeat(np.arange(n_blocks), n_targets))


def fit(own=None, rest=None, pool=(), setup=SETUP, **settings):
    """Return a selector with these `Settings`, fitted to the parts of a `Training`."""
    selector = Selector(setup, Settings(max_window_s=SECONDS, **settings))
    return selector.fit(Training(own, rest, pool))


@cache
def calibrated(**settings):
    """Return a shared selector, fitted on two blocks. Tests must not let it learn."""
    return fit(trials(2, seed=0), noise(8, seed=50), **settings)


def play(selector, X, prior=None, learn=False):
    """Run each epoch of `X` as a live trial, and return the decisions. `learn` reviews each."""
    decisions = []
    for key, epoch in enumerate(X):
        choice = selector.select(lambda n, epoch=epoch: epoch[:, :n], prior)
        if learn:
            selector.review(key, choice)
        decisions.append(choice.decision)
    return decisions


def accuracy(decisions, y):
    """Return the share of decisions that chose their true target in `y`."""
    return np.mean(
        [decision.target == target for decision, target in zip(decisions, y, strict=True)]
    )


def mean_window_s(decisions):
    """Return the mean length of EEG that the decisions took."""
    return np.mean([decision.window_s for decision in decisions])
