"""Time a whole decision of `auto` beside meegkit's and MetaBCI's TRCA, then its growth with size.

The peers are no dependencies of ssvep, so they get an environment of their own:

    python -m venv peers
    peers/bin/pip install scikit-learn pyriemann mne-bids pandas matplotlib statsmodels mat73 py7zr
    peers/bin/pip install --no-deps meegkit==0.2.0 metabci==0.2.0 .
    peers/bin/python benchmarks/decision_speed.py

The EEG is simulated. BLAS runs on one thread, as in a session.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import cycle, pairwise
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from decoding.arrays import Floats
from decoding.codebook import Codebook
from decoding.selection.selector import Selector
from decoding.selection.settings import Settings
from decoding.setup import Setup, Training, Trials

LATENCY_S, WINDOW_S = 0.14, 0.5
PASS_HZ = [(6, 90), (14, 90), (22, 90), (30, 90), (38, 90)]
STOP_HZ = [(4, 100), (10, 100), (16, 100), (24, 100), (32, 100)]

Decide = Callable[[Floats], int]


def simulate(
    n_targets: int, n_channels: int, fs: float, n_blocks: int, held_s: float = 1.5
) -> tuple[Setup, Trials]:
    """Three harmonics, each with its own scalp pattern, in noise that channels partly share."""
    rng = np.random.default_rng(0)
    hz, phases = 8 + 8 * np.arange(n_targets) / n_targets, np.arange(n_targets) % 4 * np.pi / 2
    labels = tuple(f"E{row}" for row in range(n_channels))
    setup = Setup(Codebook.from_frequencies(hz, phases), fs, labels, LATENCY_S, LATENCY_S)
    t = np.arange(setup.n_samples(held_s)) / fs
    patterns = rng.standard_normal((n_channels, 3)) / [2, 3, 4] * np.sqrt(9 / n_channels)
    mixing = np.eye(n_channels) + rng.standard_normal((n_channels, n_channels)) / n_channels
    y = np.tile(np.arange(n_targets), n_blocks)
    X = np.empty((len(y), n_channels, len(t)))
    for epoch, target in zip(X, y, strict=True):
        waves = np.sin(np.outer([1, 2, 3], 2 * np.pi * hz[target] * t + phases[target]))
        epoch[:] = patterns @ waves + mixing @ rng.standard_normal(epoch.shape) * np.sqrt(fs / 250)
    return setup, Trials(X, y, np.repeat(np.arange(n_blocks), n_targets))


def split(trials: Trials) -> tuple[Trials, Trials]:
    last = trials.blocks == trials.blocks.max()
    own, test = (Trials(trials.X[m], trials.y[m], trials.blocks[m]) for m in (~last, last))
    return own, test


def seconds(job: Callable[[], object]) -> float:
    """Return processor time, which other programs on the machine disturb less than a clock."""
    started = time.thread_time()
    job()
    return time.thread_time() - started


def updates(selector: Selector, epoch: Floats) -> list[float]:
    """Return the time from each checkpoint's samples to the request for the next ones."""
    stamps = []

    def read(n: int) -> Floats:
        stamps.append(time.thread_time())
        return epoch[:, :n]

    selector.select(read)
    return [after - before for before, after in pairwise([*stamps, time.thread_time()])]


def auto(setup: Setup, own: Trials) -> Decide:
    selector = Selector(setup, Settings(window_s=WINDOW_S)).fit(Training(own))
    return lambda epoch: selector.decide(epoch).target


def auto_uncalibrated(setup: Setup, _: Trials) -> Decide:
    selector = Selector(setup, Settings(window_s=WINDOW_S)).fit(Training())
    return lambda epoch: selector.decide(epoch).target


def auto_self_taught(setup: Setup, own: Trials) -> Decide:
    """Start with no calibration, and learn from a few selections of its own."""
    selector = Selector(setup, Settings(window_s=WINDOW_S)).fit(Training())
    for key, epoch in enumerate(np.random.default_rng(0).permutation(own.X)[:20]):
        selector.review(key, selector.select(lambda n, epoch=epoch: epoch[:, :n]))
    return lambda epoch: selector.decide(epoch).target


def meegkit(setup: Setup, own: Trials) -> Decide:
    from meegkit.trca import TRCA

    window = slice(setup.n_lead, setup.n_samples(WINDOW_S))
    model = TRCA(setup.fs, list(zip(PASS_HZ, STOP_HZ, strict=True)), ensemble=True)
    model.fit(own.X[..., window].T, own.y)
    return lambda epoch: int(model.predict(epoch[None, :, window].T)[0])


def metabci(setup: Setup, own: Trials) -> Decide:
    from metabci.brainda.algorithms.decomposition import FBTRCA
    from metabci.brainda.algorithms.decomposition.base import generate_filterbank

    window = slice(setup.n_lead, setup.n_samples(WINDOW_S))
    bank = generate_filterbank(PASS_HZ, STOP_HZ, setup.fs, order=4, rp=0.5)
    model = FBTRCA(bank, ensemble=True, filterweights=np.arange(1, 6) ** -1.25 + 0.25)
    model.fit(own.X[..., window], own.y)
    return lambda epoch: int(model.predict(epoch[None, :, window])[0])


def beside_peers() -> None:
    """Give every decoder the same raw epochs in turn, so that a busy machine slows all alike."""
    setup, trials = simulate(40, 9, 250, 4)
    own, test = split(trials)
    epochs, deciders = test.X[..., : setup.n_samples(WINDOW_S)], {}
    for name, fit in {
        "meegkit": meegkit,
        "MetaBCI": metabci,
        "`auto`, calibrated": auto,
        "`auto`, no calibration": auto_uncalibrated,
        "`auto`, no calibration, after 20 selections": auto_self_taught,
    }.items():
        try:
            deciders[name] = fit(setup, own)
        except ImportError as error:
            print(f"{name} is missing ({error}); the top of this file says how to install it.")
    took_s: dict[str, list[float]] = {name: [] for name in deciders}
    for _ in range(5):
        for name, decide in deciders.items():
            took_s[name] += [seconds(partial(decide, epoch)) for epoch in epochs]
    peer_s = median(took_s.get("meegkit", [np.nan]))
    print("| Decoder | Right | A whole decision | meegkit's, over that |\n|---|---|---|---|")
    for name, decide in deciders.items():
        right, each_s = np.mean([*map(decide, epochs)] == test.y), median(took_s[name])
        print(f"| {name} | {right:.0%} | {1e3 * each_s:.2f} ms | {peer_s / each_s:.3g} |")


def growth(n_targets: int, n_channels: int, fs: float, n_blocks: int) -> None:
    """Time a dynamic selector: its fit, its selections, and learning with a full memory."""
    setup, trials = simulate(n_targets, n_channels, fs, n_blocks + 1)
    own, test = split(trials)
    selector = Selector(setup, Settings())
    fit_s = seconds(partial(selector.fit, Training(own if n_blocks else None)))
    selections, learn_s = [updates(selector, epoch) for epoch in test.X[:40]], []
    for key, epoch in zip(range(100 if n_targets <= 40 else 30), cycle(test.X)):
        choice = selector.select(lambda n, epoch=epoch: epoch[:, :n])
        learn_s.append(seconds(partial(selector.review, key, choice)))
    print(
        f"| {n_targets} | {n_channels} | {fs:g} Hz | {n_blocks} | {fit_s:.2f} s "
        f"| {1e3 * median(np.concatenate(selections)):.2f} ms "
        f"| {1e3 * median(map(sum, selections)):.1f} ms | {1e3 * median(learn_s[-10:]):.0f} ms |",
        flush=True,
    )


def main() -> None:
    with threadpool_limits(1):
        beside_peers()
        print("\n| Targets | Channels | Rate | Blocks | Fit | Update | Selection | Learn |")
        print("|---" * 8 + "|")
        for size in [
            (40, 9, 250, 2),
            (40, 9, 250, 0),
            (400, 9, 250, 2),
            (40, 64, 250, 2),
            (40, 9, 2000, 2),
            (400, 64, 2000, 1),
        ]:
            growth(*size)


if __name__ == "__main__":
    main()
