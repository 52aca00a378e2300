"""Write for eight hours of simulated signal on a fast clock, with a fault every few minutes.

One real `free` session runs in a `FastRig`, and types into a stand-in for another program. Times
are processor times. The machine's speed drifts, so each is also given as a ratio to a fixed sum
that is computed after every trial.
Usage: python benchmarks/eight_hours.py [MESSAGES.txt] [--hours H] [--data-dir DIR] [--no-replay]
"""

import argparse
import itertools
import json
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
from command_line import DATA
from fast_rig import FastRig

from app.api import Operator, Speller, load_config, override
from app.outputs.speech import SpeechError
from decoding import Selector
from stimuli.protocol import KEYBOARD_BACK, KEYBOARD_LOST

HERE = Path(__file__).parent
FAULT_EVERY_S = 600
LOSS = 0.002  # The share of samples that the link loses throughout.


class Desk:
    """The other program, the voice and the electrodes, each of which can be at fault."""

    def __init__(self):
        self.text, self.said, self.faults = "", Counter(), set()
        self._rng = np.random.default_rng(0)

    def press(self, key):
        self._require("keystrokes", OSError("the desktop is gone"))
        self.text = self.text[:-1] if key == "backspace" else self.text + "\n"

    def type(self, character):
        self._require("keystrokes", OSError("the desktop is gone"))
        self.text += character

    def close(self):
        pass

    def say(self, text):
        self._require("voice", SpeechError("there is no sound output"))
        self.said[text] += 1

    def alter(self, values, timestamps):
        if "flat cap" in self.faults:
            values[:] = 0
        if "loose electrode" in self.faults:
            values[:, 0] += self._rng.normal(0, 2000, len(values))
        values[self._rng.random(len(values)) < LOSS] = np.nan
        return values, timestamps

    def _require(self, part, error):
        if part in self.faults:
            raise error


def schedule_faults(rig, desk, hours):
    """Throw in each kind of fault in turn, and return how many there will be."""

    def on_desk(name):
        return lambda: desk.faults.add(name), lambda: desk.faults.discard(name)

    faults = [
        (200, lambda: rig.switch_amplifier(False), lambda: rig.switch_amplifier(True)),
        (90, *on_desk("flat cap")),
        (90, *on_desk("loose electrode")),
        (90, *on_desk("keystrokes")),
        (90, *on_desk("voice")),
        (30, lambda: rig.press(KEYBOARD_LOST), lambda: rig.press(KEYBOARD_BACK)),
        (0, lambda: rig.window.close(), lambda: None),
    ]
    starts_s = np.arange(FAULT_EVERY_S / 2, 3600 * hours - 250, FAULT_EVERY_S) + rig.elapsed_s
    for start_s, (duration_s, begin, end) in zip(starts_s, itertools.cycle(faults)):
        rig.at(start_s, begin)
        rig.at(start_s + duration_s, end)
    return len(starts_s)


class Meter(Operator):
    """Collects each trial's costs, by the hour in which it ended."""

    def __init__(self, rig):
        self.hours = defaultdict(lambda: defaultdict(list))
        self._rig, self._start_time, self._last_work_s = rig, None, None
        self._matrix = np.random.default_rng(0).normal(size=(40, 40))
        self._decision_s = 0.0

    def timed(self, select):
        """Wrap `Selector.select`, to time it from the last samples that it reads."""

        def timed_select(selector, read, *arguments):
            last_read = time.thread_time()

            def timed_read(n_samples):
                nonlocal last_read
                eeg = read(n_samples)
                last_read = time.thread_time()
                return eeg

            choice = select(selector, timed_read, *arguments)
            self._decision_s = time.thread_time() - last_read
            return choice

        return timed_select

    def trial(self, record, cued, done, total):
        began, self._start_time = time.thread_time(), self._start_time or record.onset_time
        for _ in range(5):
            np.linalg.eigh(self._matrix @ self._matrix.T)
            sum(number * number for number in range(1000))
        reference_s = time.thread_time() - began
        if record.selected is not None and self._last_work_s is not None:
            number = int((record.onset_time - self._start_time) // 3600)
            if number not in self.hours and self.hours:
                self.print_last_hour()
            hour = self.hours[number]
            hour["decision"].append(self._decision_s)
            hour["work"].append(began - self._rig.own_s - self._last_work_s)
            hour["reference"].append(reference_s)
            hour["memory"].append(psutil.Process().memory_info().rss)
            hour["length"].append(len(record.typed))
        self._last_work_s = time.thread_time() - self._rig.own_s

    def print_last_hour(self):
        """Print the medians of the hour that has ended, and free the memory that they took."""
        number, hour = self.hours.popitem()
        cells = [number + 1, len(hour["work"]), hour["length"][-1], hour["memory"][-1] >> 20]
        for name in ("decision", "work"):
            ratio = np.median(np.divide(hour[name], hour["reference"]))
            cells += [f"{1000 * np.median(hour[name]):.2f}", f"{ratio:.2f}"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def run_command(*arguments):
    """Run `ssvep`, print its time and its peak memory, and return its output."""
    command = [sys.executable, str(HERE.parent / "run_session.py"), *map(str, arguments)]
    with tempfile.TemporaryFile() as output:
        process, peak, seconds = psutil.Popen(command, stdout=output), 0, 0.0
        while process.poll() is None:
            peak, seconds = max(peak, process.memory_info().rss), process.cpu_times().user
            time.sleep(0.2)
        print(f"{arguments[0]}: exit {process.returncode}, {seconds:.0f} s, {peak >> 20} MB")
        output.seek(0)
        return output.read()


def main(messages, hours, data_dir, replays):
    goal, desk = ". ".join(messages.read_text("utf-8").lower().splitlines()), Desk()
    config = override(load_config("writer40"), simulation={"text": goal})
    config = override(config, keystrokes={"enabled": True})
    flags = {"data_dir": data_dir, "simulate": True, "headless": True, "yes": True}
    with (
        FastRig(frames_per_chunk=6) as rig,
        mock.patch("app.outputs.dispatcher.open_keyboard", return_value=desk),
        mock.patch("app.outputs.speech.Voice.say", desk.say),
    ):
        rig.alter = desk.alter
        Speller(config, "writer", **flags).calibrate()
        n_faults, meter = schedule_faults(rig, desk, hours), Meter(rig)
        print("| Hour | Selections | Characters | MB | Decision, ms | Ratio | Work, ms | Ratio |")
        with mock.patch.object(Selector, "select", meter.timed(Selector.select)):
            speller = Speller(config, "writer", operator=meter, **flags)
            summary = speller.free(max_seconds=3600 * hours)
    meter.print_last_hour()
    folder, typed = Path(summary.run_dir), summary.typed
    print(f"{n_faults} faults; {summary.ended} after {summary.duration_s / 3600:.2f} h")
    print(f"{summary.n_trials} trials, {summary.n_invalid} invalid, {len(typed)} characters")
    print("All but the last word is what was meant:", goal.startswith(typed.lower()[:-30]))
    print("typed.txt agrees:", (folder / "typed.txt").read_text("utf-8") == typed)
    print("The other program agrees:", desk.text == typed)
    sizes = {path.name: path.stat().st_size / 1e6 for path in folder.iterdir()}
    print(f"Disk: {sum(sizes.values()):.0f} MB, {sizes['recording.xdf']:.0f} of it the recording")
    print(f"The report is {sizes['report.html']:.1f} MB", *summary.notes, sep="\n", flush=True)
    run_command("report", folder)
    if replays:
        replayed = json.loads(run_command("replay", folder, "--json"))
        is_exact = (replayed["selections"], replayed["typed"]) == (summary.selections, typed)
        print("The replay agrees:", is_exact)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("messages", nargs="?", type=Path, default=DATA / "sentences" / "comm2.txt")
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--data-dir", type=Path, help="Keep the runs here.")
    parser.add_argument("--no-replay", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        data_dir = arguments.data_dir or scratch
        main(arguments.messages, arguments.hours, data_dir, not arguments.no_replay)
