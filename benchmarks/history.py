"""Print what `calibration.history` gains on real EEG, and what a history that does not fit costs.

python benchmarks/history.py [DATA_FOLDER] [--table live|uses|misfits|people|estimate|month]

`live` and `month` run whole sessions on the fast clock. The other tables give the trials to the
functions that a session calls, and the selector learns in use as it does there.
"""

import string
import tempfile
import time
from collections import Counter
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from unittest import mock

import numpy as np
from command_line import print_table
from fast_rig import FastRig

from acquisition.files.epoch_file import read_epoch_file
from acquisition.trial_set import REST
from app.api import Speller
from app.config.loader import load_config, override
from app.data.earlier_days import DayUnsuited, cut_like_today
from app.data.trial_sets import cut_for_decoder, resample
from app.replay import replay_run
from app.runs.run import Run
from app.session.importing import import_calibration
from app.simulation.participant import numbered_labels
from app.simulation.playback import Playback
from decoding import Selector, Settings, Training
from decoding.auto.history.choice import choose_history
from decoding.selection.assessment import assess

TODAY, EARLIER = "openvep32/blackwhite.npz", "openvep32earlier/blackwhite.npz"
KEYS = string.ascii_lowercase + "012345"
MAX_TRIALS = 400


def load(path):
    """Return a file's trials as a stored calibration holds them: named, and from the onset on."""
    trials = read_epoch_file(path)
    padding = (0, 0), (0, 0), (max(-trials.onset, 0), 0)
    eeg = np.pad(trials.eeg[..., max(trials.onset, 0) :], padding, mode="reflect")
    return replace(trials, eeg=eeg, onset=0, channels=numbered_labels(eeg.shape[1]))


def blocks(trials, *numbers):
    kept = np.isin(trials.blocks, numbers) & (trials.targets != REST)
    fields = {name: getattr(trials, name)[kept] for name in ("eeg", "targets", "blocks")}
    return replace(trials, **fields)


class Day:
    """A calibration of today, and the trials on which it is tested, in a shuffled order."""

    def __init__(self, calibration, test, latency_s, flicker_s, n_trials=None):
        self.setup, training = cut_for_decoder(calibration, latency_s, flicker_s)
        self.flicker_s = self.setup.window_s(training.own.X.shape[-1])
        rng, self.own = np.random.default_rng(0), training.own
        if n_trials:
            self.own = self.own.subset(rng.permutation(len(self.own.y))[:n_trials])
        test = cut_for_decoder(test, latency_s, flicker_s)[1].own
        self.test = test.subset(rng.permutation(len(test.y)))

    def choose(self, earlier, own=None):
        """Return the trials that are used of the `earlier` days, and a word on each day."""
        days, words = [], []
        for trials in earlier:
            try:
                days.append(cut_like_today(trials, self.setup, self.flicker_s).trials)
            except DayUnsuited:
                words.append("unsuited")
        verdicts = choose_history(self.setup, own or self.own, days, MAX_TRIALS)
        for each in verdicts:
            words.append(f"used at {1000 * each.lag_s:+.0f} ms" if each.lag_s else each.outcome)
        return tuple(each.trials for each in verdicts if each.trials), ", ".join(words)

    def decide(self, history, **settings):
        """Return whether each trial was selected, whether rightly, its confidence and window."""
        selector = Selector(self.setup, Settings(max_window_s=self.flicker_s, **settings))
        selector.fit(Training(self.own, history=history))
        rows = []
        for key, (epoch, target) in enumerate(zip(self.test.X, self.test.y, strict=True)):
            choice = selector.select(lambda n, epoch=epoch: epoch[:, :n])
            selector.review(key, choice)
            made = choice.decision
            rows.append((made.target is not None, made.target == target, made.confidence))
            rows[-1] += (made.window_s,)
        return np.array(rows, dtype=float)

    def accuracy(self, history, window_s):
        return 100 * self.decide(history, window_s=window_s)[:, 1].mean()


def openvep(folder, n_trials=None):
    today = load(folder / TODAY)
    return Day(blocks(today, 0), blocks(today, *range(4, 10)), 0.14, 1.06, n_trials)


def live(folder):
    """Import the earlier day, calibrate on today's first block, and spell the other nine.

    One trial is half a point, and what is learnt depends on the order, so three orders are tried.
    """
    print("| Order | Days used | Trials | Blocks 1-9 | Blocks 4-9 | Claimed | Differ in replay |")
    print("|---" * 7 + "|")
    today = read_epoch_file(folder / TODAY)
    codes = zip(KEYS, today.frequencies_hz.tolist(), today.phases_rad.tolist(), strict=True)
    lines = [
        f"  - {{label: '{key}', frequency_hz: {hz}, phase_deg: {np.degrees(rad):.0f}}}"
        for key, hz, rad in codes
    ]
    labels = list(numbered_labels(8))
    for order, history in ((0, True), (1, True), (2, True), (0, False)):
        rng = np.random.default_rng(order)
        text = "".join(KEYS[key] for _ in range(9) for key in rng.permutation(len(KEYS)))
        with tempfile.TemporaryDirectory() as name, FastRig():
            data_dir = Path(name)
            (data_dir / "rig.yaml").write_text("\n".join(["targets:", *lines]))
            config = override(
                load_config(data_dir / "rig.yaml"),
                timing={"flicker_s": 1.05},
                decoder={"latency_s": 0.14, "window_s": 1.0},
                amplifier={"labels": labels, "channels": labels},
                calibration={"blocks": 1, "rest_trials": 0, "history": history},
                simulation={"epochs": str(folder / TODAY)},
            )
            if history:
                import_calibration(config, "A", data_dir, [folder / EARLIER])
            flags = {"simulate": True, "headless": True, "yes": True}
            speller = Speller(config, "A", data_dir=data_dir, **flags)
            speller.calibrate()
            with mock.patch.object(Playback, "play", play_round_again):
                speller.spell(text)
            run = Run.open(next(data_dir.glob("sub-A/*-spell")))
            block, right, claimed = np.array(list(first_attempts(run.trials))).T
            shares = right.mean(), right[block >= 4].mean(), claimed.mean()
            cells = [order, len(run.info.history), len(right), *(f"{x:.1%}" for x in shares)]
            print(f"| {' | '.join(map(str, cells))} |", end="", flush=True)
            again = replay_run(run, {}).selections
            n_differ = sum(a != b.selected for a, b in zip(again, run.trials, strict=True))
            print(f" {n_differ} of {len(again)} |", flush=True)


def play_round_again(playback, *arguments, cued, play=Playback.play):
    """Let a target whose cue was repeated run out of trials without ending the session."""
    play(playback, *arguments, cued=False)


def first_attempts(records):
    """Yield the block of each recorded trial that was played, if it was right, and the confidence.

    An invalid trial counts as wrong. The simulation then plays it once more, which is not counted.
    Nor is a trial that comes round again, after the ninth.
    """
    n_played, is_repeat = Counter(), Counter()
    for record in records:
        if is_repeat.pop(record.target, False):
            continue
        n_played[record.target] += 1
        is_repeat[record.target] = not record.valid
        if (block := n_played[record.target]) <= 9:
            yield block, record.selected == record.target, record.confidence or 0


def uses(folder):
    """Try the earlier day of `openvep32` with each way of deciding, on blocks 4 to 9."""
    print("| Use | History | Selected | Of those, right | Claimed | Window |\n" + "|---" * 6 + "|")
    earlier = [load(folder / EARLIER)]
    cases = {
        "Dynamic": (None, {}),
        "Free gaze, with idle": (None, {"gaze": "free", "idle": True}),
        "1 s": (None, {"window_s": 1.0}),
        "1 s, 8 trials today": (8, {"window_s": 1.0}),
        "1 s, `ecca`": (None, {"window_s": 1.0, "method": "ecca"}),
        "1 s, `tdca`": (None, {"window_s": 1.0, "method": "tdca"}),
    }
    for name, (n_trials, settings) in cases.items():
        day = openvep(folder, n_trials)
        for history in (day.choose(earlier)[0], ()):
            rows = day.decide(history, **settings)
            _, right, claimed, window_s = rows[rows[:, 0] > 0].mean(axis=0)
            cells = [f"{100 * share:.1f} %" for share in (rows[:, 0].mean(), right, claimed)]
            cells = [name, "yes" if history else "no", *cells, f"{window_s:.2f} s"]
            print(f"| {' | '.join(cells)} |", flush=True)


def spoilt(trials):
    """Yield a name and the earlier days, for each way in which a history can differ from today."""
    eeg, fs, names, rng = trials.eeg, trials.fs, trials.channels, np.random.default_rng(0)
    n_channels, level = len(names), np.diff(eeg).std()

    def with_eeg(values):
        return [replace(trials, eeg=values)]

    yield "As it is", [trials]
    yield "Channels permuted", with_eeg(np.roll(eeg, 3, axis=1))
    yield "Two channels swapped", with_eeg(eeg[:, [-1, *range(1, n_channels - 1), 0]])
    yield "Two channels lacking", [replace(trials, eeg=eeg[:, 2:], channels=names[2:])]
    yield "Channels renamed", [replace(trials, channels=tuple(f"X{name}" for name in names))]
    yield "Average reference", with_eeg(eeg - eeg.mean(axis=1, keepdims=True))
    yield "Gains of 0.5 to 2", with_eeg(eeg * np.geomspace(0.5, 2, n_channels)[:, None])
    yield "In volts, inverted", with_eeg(-1e-6 * eeg)
    yield "At 128 Hz", [replace(trials, eeg=resample(eeg, fs, 128.0), fs=128.0)]
    yield "Flicker of 0.6 s", [replace(trials, flicker_s=0.6)]
    is_even = np.arange(trials.n_targets) % 2 == 0
    moved_hz = np.where(is_even, trials.frequencies_hz, trials.frequencies_hz + 0.1)
    yield "Half of the targets", [replace(trials, frequencies_hz=moved_hz)]
    for lag_ms in (8, 30, 100):
        padding = (0, 0), (0, 0), (round(lag_ms * fs / 1000), 0)
        yield f"{lag_ms} ms later", with_eeg(np.pad(eeg, padding, "reflect")[..., : eeg.shape[-1]])
    yield "100 ms earlier", with_eeg(eeg[..., round(0.1 * fs) :])
    noise = rng.normal(0, level, eeg.shape)
    yield "Noise", with_eeg(noise)
    wrong = replace(trials, targets=rng.permutation(trials.targets))
    yield "Wrong labels", [wrong]
    yield "Noise, as it is, and backwards", [*with_eeg(noise), trials, *with_eeg(eeg[..., ::-1])]


def misfits(folder):
    """Spoil the later blocks of a recording, and offer them as a history to its first block."""
    print("| History | Data | Verdict | Points gained |\n|---|---|---|---|")
    sets = {"sandiego12/S01": (0.135, 0.4), "sandiego12/S03": (0.135, 1.0)}
    sets["ozspeller32/A"] = (0.1433, 1.0)
    for name, (latency_s, window_s) in sets.items():
        trials = load(folder / f"{name}.npz")
        day = Day(blocks(trials, 0), blocks(trials, 1, 2), latency_s, 1.5)
        alone = day.accuracy((), window_s)
        print(f"| None | {name} | | {alone:.1f} % at {window_s:g} s |")
        for case, earlier in spoilt(blocks(trials, *range(3, 8))):
            history, words = day.choose(earlier)
            gain = day.accuracy(history, window_s) - alone if history else 0.0
            print(f"| {case} | {name} | {words} | {gain:+.1f} |", flush=True)


def people(folder):
    """Offer each recording as the history of each other one: another day, or another person."""
    print("| Data | History | Pairs | Used | Mean gain where used | Worst |\n" + "|---" * 6 + "|")
    sets = {"sandiego12": (0.135, 1.5, 0.5, 1), "emotiv4": (1.0, 3, 2, 2)}
    sets["exoskeleton3"] = (1.0, 3, 2, 2)
    for name, (latency_s, flicker_s, window_s, n_blocks) in sets.items():
        files = {path.stem: load(path) for path in sorted((folder / name).glob("*.npz"))}
        gains = {"The same person": [], "Another person": []}
        days, alone = {}, {}
        for stem, trials in files.items():
            parts = blocks(trials, *range(n_blocks)), blocks(trials, *range(n_blocks, 20))
            days[stem] = Day(*parts, latency_s, flicker_s)
        for now, then in permutations(files, 2):
            history, gain = days[now].choose([files[then]])[0], np.nan
            if history:
                alone[now] = alone.get(now) or days[now].accuracy((), window_s)
                gain = days[now].accuracy(history, window_s) - alone[now]
            is_same = now.split("-")[0] == then.split("-")[0]
            gains["The same person" if is_same else "Another person"].append(gain)
        for kind, values in gains.items():
            used = [gain for gain in values if not np.isnan(gain)]
            figures = f"{np.mean(used):+.1f} | {min(used):+.1f}" if used else " | "
            if values:
                print(f"| {name} | {kind} | {len(values)} | {len(used)} | {figures} |", flush=True)


def estimate(folder):
    """Compare what `calibrate` says of one block and the history with what other blocks show."""
    print("| Today's block | Said | Found on the next three |\n|---|---|---|")
    today, earlier = load(folder / TODAY), [load(folder / EARLIER)]
    for block in (0, 3, 6):
        day = Day(blocks(today, block), blocks(today, *range(block + 1, block + 4)), 0.14, 1.06)
        history = day.choose(earlier)[0]

        def choose_again(own, day=day):
            return day.choose(earlier, own)[0]

        training = Training(day.own, history=history, choose_history=choose_again)
        said = assess(day.setup, Settings(window_s=1.0, max_window_s=day.flicker_s), training)
        found = day.accuracy(history, 1.0)
        print(f"| {block} | {100 * said.accuracy:.1f} % | {found:.1f} % |", flush=True)


def month(_):
    """Calibrate the virtual participant on each of 31 days, and see what the history costs."""
    print("| Day | Trials | Estimate | Calibrating | Days used | Spelling | training.npz |")
    print("|---" * 7 + "|")
    config = override(load_config("writer40"), calibration={"history": True})
    with tempfile.TemporaryDirectory() as data_dir, FastRig() as rig:
        speller = Speller(config, "A", data_dir=data_dir, simulate=True, headless=True, yes=True)

        def timed(session):
            """Return a session's summary and its processor time, less the simulation's."""
            began = time.process_time() - rig.own_s
            return session(), time.process_time() - rig.own_s - began

        for day in range(1, 32):
            calibration, calibrating_s = timed(speller.calibrate)
            if day in (1, 2, 3, 10, 31):
                spelling, spelling_s = timed(lambda: speller.spell("a"))
                run = Run.open(Path(spelling.run_dir))
                size_mb = (run.folder / "training.npz").stat().st_size / 1e6
                cells = [day, calibration.n_trials, f"{calibration.accuracy:.0%}"]
                cells += [f"{calibrating_s:.1f} s", len(run.info.history), f"{spelling_s:.1f} s"]
                print(f"| {' | '.join(map(str, cells))} | {size_mb:.1f} MB |", flush=True)


def main():
    tables = live, uses, misfits, people, estimate, month
    print_table(__doc__, {table.__name__: table for table in tables})


if __name__ == "__main__":
    main()
