"""`auto` beside pyntbci's rCCA on code-modulated EEG, by the cross-validation of `ssvep evaluate`.

    pip install --no-deps --target peers pyntbci==1.9.0
    PYTHONPATH=peers python benchmarks/sequences.py [DATA_FOLDER] [--table NAME]

Every doubt is settled in the peer's favour. It gets each trial from onset on, band-passed as a
whole. Its band and events are the best for each subject, and its stopping rule the best of many,
all chosen on the test trials.
"""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, product
from pathlib import Path
from statistics import median

import numpy as np
from command_line import print_table
from decision_speed import updates
from scipy.signal import butter, sosfilt, sosfiltfilt
from scipy.spatial.distance import pdist, squareform
from scipy.special import ndtr

from app.config.conversions import selector_settings_from_config, target_specs
from app.config.loader import load_config
from app.data.trial_sets import cut_for_decoder
from app.recordings import load_trials
from decoding import Codebook, Selector, Settings, Setup, Training, itr_bits_per_min
from decoding.auto.calibration import calibrate
from decoding.auto.learning.learner import Learner
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.crossval import (
    GAZE_SHIFT_S,
    TRAINING_S,
    Fold,
    cross_validate,
    make_folds,
    merge_folds,
    run_fold,
)
from stimuli.layout import target_centres
from stimuli.sequence_choice import closeness
from stimuli.sequences import gold_codes, modulate

Subject = tuple[Setup, Training]

LATENCY_S, HELD_S, SEGMENT_S = 0.135, 4.0, 0.05
BANDS_HZ = [(2, 30), (6, 21), (6, 30), (6, 50), (10, 50)]
EVENTS = ["duration", "refe"]


def load(folder: Path) -> list[Subject]:
    paths = sorted(folder.glob("cvep20/*.npz"))
    if not paths:
        raise SystemExit(f"{folder} holds no cvep20; give the public data's folder")
    return [cut_for_decoder(load_trials(path), LATENCY_S, HELD_S) for path in paths]


class Peer:
    """rCCA on one subject's trials, in one band."""

    def __init__(self, subject: Subject, band_hz: tuple[float, float], event: str) -> None:
        self.setup, self.trials, self.event = subject[0], subject[1].own, event
        self.band = butter(4, band_hz, "bandpass", fs=self.setup.fs, output="sos")
        self.X = sosfiltfilt(self.band, self.trials.X)

    def make(self, **settings):
        from pyntbci.classifiers import rCCA

        fs = round(self.setup.fs)
        codes = np.array([code.cycle(fs) for code in self.setup.codebook.sequences])
        return rCCA(codes, fs, self.event, onset_event=True, encoding_length=0.3, **settings)

    def fit(self, model, fold: Fold, window_s: float = TRAINING_S):
        n = self.setup.n_samples(max(window_s, TRAINING_S))
        return model.fit(self.X[fold.train, :, :n], self.trials.y[fold.train])

    def accuracy(self, n_blocks: int, window_s: float) -> float:
        n, right = self.setup.n_samples(window_s), []
        for fold in make_folds(self.trials.blocks, n_blocks):
            predicted = self.fit(self.make(), fold, window_s).predict(self.X[fold.test, :, :n])
            right += list(predicted == self.trials.y[fold.test])
        return float(np.mean(right))

    def stopped(self, n_blocks: int, rule, metric: str) -> tuple[float, float, float]:
        """Return the accuracy, the mean window and the ITR under a stopping rule."""
        fs, step = round(self.setup.fs), round(SEGMENT_S * self.setup.fs)
        ends = range(step, self.setup.n_samples(TRAINING_S) + 1, step)
        right, windows_s = [], []
        for fold in make_folds(self.trials.blocks, n_blocks):
            model = rule(self.make(score_metric=metric), SEGMENT_S, fs, max_time=ends[-1] / fs)
            model, X = self.fit(model, fold), self.X[fold.test]
            choices = np.array([model.predict(X[..., :end]) for end in ends])
            choices[np.array(ends) <= self.setup.n_lead] = -1
            first = (choices >= 0).argmax(axis=0)
            right += list(choices[first, np.arange(len(X))] == self.trials.y[fold.test])
            windows_s += list((np.array(ends)[first] - self.setup.n_lead) / fs)
        accuracy, window_s = float(np.mean(right)), float(np.mean(windows_s))
        n_targets = len(self.setup.codebook)
        return accuracy, window_s, itr_bits_per_min(n_targets, accuracy, window_s + GAZE_SHIFT_S)


def best_peer(subject: Subject, n_blocks: int, window_s: float) -> tuple[float, Peer]:
    peers = (Peer(subject, band_hz, event) for band_hz, event in product(BANDS_HZ, EVENTS))
    return max(((peer.accuracy(n_blocks, window_s), peer) for peer in peers), key=lambda p: p[0])


def stopping_rules() -> Iterator[tuple[str, object, str]]:
    """Yield a name, the rule, and the score that it is made for."""
    from pyntbci import stopping

    for aim in (0.9, 0.95, 0.99):
        yield f"margin, {aim}", partial(stopping.MarginStopping, target_p=aim), "correlation"
        yield f"value, {aim}", partial(stopping.ValueStopping, target_p=aim), "correlation"
    for law, aim in product(("beta", "norm"), (0.8, 0.9, 0.95, 0.99)):
        rule = partial(stopping.DistributionStopping, distribution=law, target_p=aim)
        yield f"{law}, {aim}", rule, "correlation"
    for method, cost in product(("bds0", "bds1", "bds2"), (1.0, 10.0)):
        yield (
            f"{method}, {cost:g}",
            partial(stopping.BayesStopping, method=method, cr=cost),
            "inner",
        )


def percents(shares: list[float]) -> str:
    return f"{100 * np.mean(shares):.1f} ({', '.join(f'{100 * each:.0f}' for each in shares)})"


def fixed(folder: Path) -> None:
    subjects = load(folder)
    print("| Window | Blocks | pyntbci | Without learning | With learning |\n" + "|---" * 5 + "|")
    for window_s, n_blocks in ((1, 1), (1, 4), (2, 1)):
        cells = [[best_peer(subject, n_blocks, window_s)[0] for subject in subjects]]
        for adapt in (False, True):
            settings = Settings(window_s=window_s, adapt=adapt)
            cells.append([cross_validate(s, settings, d, n_blocks).accuracy for s, d in subjects])
        print(f"| {window_s} s | {n_blocks} | {' | '.join(map(percents, cells))} |", flush=True)


def dynamic(folder: Path) -> None:
    subjects = load(folder)
    print("| Blocks | Decoder | Right | Window | Bit/min | Over pyntbci |\n" + "|---" * 6 + "|")
    for n_blocks in (1, 4):
        peers = [best_peer(subject, n_blocks, 0.5)[1] for subject in subjects]
        tried = {
            f"pyntbci: {name}": np.mean([peer.stopped(n_blocks, *how) for peer in peers], axis=0)
            for name, *how in stopping_rules()
        }
        best = max(tried, key=lambda name: tried[name][-1])
        rows = {best: tried[best]}
        for name, adapt in (("auto, without learning", False), ("auto", True)):
            outcomes = [cross_validate(s, Settings(adapt=adapt), d, n_blocks) for s, d in subjects]
            n_targets = len(subjects[0][0].codebook)
            each = [(o.accuracy, o.mean_window_s, o.itr_bits_per_min(n_targets)) for o in outcomes]
            rows[name] = np.mean(each, axis=0)
        for name, (accuracy, window_s, itr) in rows.items():
            figures = (
                f"{100 * accuracy:.1f} | {window_s:.2f} s | {itr:.0f} | {itr / tried[best][-1]:.2f}"
            )
            print(f"| {n_blocks} | {name} | {figures} |", flush=True)


def speed(folder: Path) -> None:
    """Time what each does with the newest samples of the same trials, by the peer's best rule."""
    from pyntbci.stopping import MarginStopping

    setup, data = subject = load(folder)[-1]
    fold, peer = make_folds(data.own.blocks, 1)[0], Peer(subject, BANDS_HZ[-1], "refe")
    own = data.own.subset(fold.train)
    own = replace(own, X=own.X[..., : setup.n_samples(TRAINING_S)])
    selector = Selector(setup, Settings()).fit(Training(own))
    fs, step = round(setup.fs), round(SEGMENT_S * setup.fs)
    rule, took_s = peer.fit(MarginStopping(peer.make(), SEGMENT_S, fs), fold), defaultdict(list)
    for raw in data.own.X[fold.test]:
        took_s["auto"] += updates(selector, raw)
        for running, filters in product((False, True), repeat=2):
            name = f"pyntbci{', running' * running}, {'a causal' if filters else 'no'} filter"
            X, state = raw.copy(), np.zeros((len(peer.band), len(raw), 2))
            for end in range(step, setup.n_samples(1.0), step):
                started, new = time.thread_time(), X[:, end - step : end]
                if filters:
                    new[:], state = sosfilt(peer.band, new, zi=state)
                rule.predict((new if running else X[:, :end])[None], running, reset=end == step)
                took_s[name].append(time.thread_time() - started)
    print("| Decoder | One update | Over auto's |\n|---|---|---|")
    for name, each_s in took_s.items():
        ratio = median(each_s) / median(took_s["auto"])
        print(f"| {name} | {1e3 * median(each_s):.2f} ms | {ratio:.2f} |")


def unseen(folder: Path) -> None:
    """Test half of the codes at 1 s, calibrated on those or on the others. Nothing is learnt."""
    subjects, settings = load(folder), Settings(window_s=1.0, adapt=False)
    print("| Blocks | All codes | The same half | The other half |\n" + "|---" * 4 + "|")
    for n_blocks in (1, 2, 4):
        cells = []
        for trained in ((0, 1), (0,), (1,)):
            cells.append([])
            for setup, data in subjects:
                folds = [
                    Fold(
                        fold.train[np.isin((data.own.y[fold.train] + half) % 2, trained)],
                        fold.test[data.own.y[fold.test] % 2 == half],
                    )
                    for fold, half in product(make_folds(data.own.blocks, n_blocks), (0, 1))
                ]
                outcomes = [run_fold(setup, settings, data, fold) for fold in folds]
                cells[-1].append(merge_folds(outcomes).accuracy)
        print(f"| {n_blocks} | {' | '.join(map(percents, cells))} |", flush=True)


def with_preset(setup: Setup, *more: Sequence[Sequence[float]]) -> Setup:
    """Add codes that nobody looked at to those that were recorded."""
    known = [code.luminances for code in setup.codebook.sequences]
    return replace(setup, codebook=Codebook.from_sequences(chain(known, *more), 60))


def keyboard(folder: Path) -> None:
    """Choose among the 20 recorded codes and 87 of cvep107's, with that preset's settings."""
    config = load_config("cvep107")
    others, settings = (
        [target.sequence for target in config.targets[20:]],
        selector_settings_from_config(config),
    )
    print("| Trials | Right | Window | Bit/min |\n" + "|---" * 4 + "|")
    for n_trials in (12, 20):
        outcomes = []
        for setup, data in load(folder):
            folds = [replace(f, train=f.train[:n_trials]) for f in make_folds(data.own.blocks, 1)]
            large, alone = with_preset(setup, others), replace(settings, adapt=False)
            outcomes.append(merge_folds([run_fold(large, alone, data, fold) for fold in folds]))
        window_s, itr = np.mean([(o.mean_window_s, o.itr_bits_per_min(107)) for o in outcomes], 0)
        right = percents([outcome.accuracy for outcome in outcomes])
        print(f"| {n_trials} | {right} | {window_s:.2f} s | {itr:.0f} |", flush=True)


def spacing(folder: Path) -> None:
    """Predict each person's responses to 40 codes, and bound the mistakes at 0.5 s from those."""
    keys = target_specs(load_config("cvep40"))
    near = closeness(np.array(target_centres(keys)), np.array([key.size for key in keys])) > 50
    sets = {"cvep40": [key.flickers[0].luminances for key in keys]}
    sets["the first 40 Gold codes"] = modulate(gold_codes(63))[:40]
    print("| Subject | Codes | Mistakes | With a neighbour |\n" + "|---" * 4 + "|")
    for number, (setup, data) in enumerate(load(folder)):
        pre = Preprocessor(with_preset(setup, *sets.values()))
        epochs = pre.resample(data.own.X[..., : setup.n_samples(TRAINING_S)])
        n = pre.n_window(setup.n_samples(0.5))
        calibration = calibrate(pre, None, epochs, data.own.y, [n])
        matched = Learner(pre, None, n, calibration).fit([], []).matched_filter
        for name, waves in zip(
            sets, np.split(matched.templates.waveforms[20:, :n], 2), strict=True
        ):
            chances = squareform(ndtr(-pdist(waves.reshape(len(waves), -1)) / 2)) / len(waves)
            print(f"| {number + 1} | {name} | {chances.sum():.2%} | {chances[near].sum():.2%} |")


TABLES = fixed, dynamic, speed, unseen, keyboard, spacing

if __name__ == "__main__":
    print_table(__doc__, {table.__name__: table for table in TABLES})
