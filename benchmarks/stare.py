"""What a stare does to the editor, and what the guard costs a writer.

No EEG is used: the selections are drawn at random, so every figure is simulated.
Usage: python benchmarks/stare.py [--only stare|writing]
"""

import argparse
import os
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from app.config.loader import load_config
from app.config.schema import Config
from app.simulation.typist import Typist
from app.tasks.free import FreeTask

SENTENCES = (Path(__file__).parent / "sentences.txt").read_text("utf-8").splitlines()
TEXT = " ".join(SENTENCES[:3])
N_STARE_TRIALS = 300  # about ten minutes
P_IDLE = 0.15


class FixedSuggestions:
    def suggest(self, text):
        return ["the", "and", "to", "of", "it"]

    def prior(self, text, suggestions):
        return None


def small_layout(*actions):
    keys = [{"label": a, "action": a, "frequency_hz": 8.3 + k} for k, a in enumerate(actions)]
    keys[0]["label"] = "a"
    return Config.model_validate({"targets": keys})


def stare(config, key, p_error, errs_anywhere, rng, first):
    """Return whether a stare ended or resumed, and the characters that it deleted and added."""
    task = FreeTask(config, TEXT, FixedSuggestions(), clock=lambda: 0.0)
    editor, start = task.editor, task.editor.text
    for label in first:
        task.accept(True, config.labels.index(label))
    order = sorted(range(len(config.targets)), key=lambda k: config.targets[k].frequency_hz)
    rank, reach = order.index(key), 2 if len(order) >= 12 else 1
    near = [k for k in order[max(rank - reach, 0) : rank + reach + 1] if k != key]
    if errs_anywhere:
        near = [k for k in order if k != key]
    has_resumed = False
    for draw in rng.random(N_STARE_TRIALS):
        was_paused = editor.paused
        task.accept(
            True, rng.choice(near) if draw < p_error else None if draw > 1 - P_IDLE else key
        )
        has_resumed = has_resumed or (was_paused and not editor.paused)
    n_kept = len(os.path.commonprefix([start, editor.text]))  # noqa: RUF071
    return editor.finished or has_resumed, len(start) - n_kept, len(editor.text) - n_kept


def print_stare():
    print("layout | errors | stares | ended or resumed | deleted: mean, most | added: mean, most")
    layouts = {
        "writer40": (load_config("writer40"), ()),
        "writer40, second page": (load_config("writer40"), ("123",)),
        "speller40": (load_config("speller40"), ()),
        "phrases8": (load_config("phrases8"), ()),
        "4 keys": (small_layout("type", "finish", "backspace", "pause"), ()),
        "2 keys, finish": (small_layout("type", "finish"), ()),
        "2 keys, pause": (small_layout("type", "pause"), ()),
    }
    for name, (config, first) in layouts.items():
        for p_error, anywhere in ((0.1, False), (0.25, False), (0.1, True)):
            rng, n_keys = np.random.default_rng(0), len(config.targets)
            results = [stare(config, k % n_keys, p_error, anywhere, rng, first) for k in range(120)]
            ended, deleted, added = np.transpose(results)
            print(
                f"{name} | {p_error:.0%} to {'any key' if anywhere else 'neighbours'} | "
                f"{len(results)} | {ended.sum()} | "
                f"{deleted.mean():.1f}, {deleted.max()} | {added.mean():.1f}, {added.max()}"
            )


def print_writing():
    for preset in ("writer40", "speller40"):
        for p_error in (0.0, 0.05, 0.2):
            config, rng = load_config(preset), np.random.default_rng(0)
            n_selections = n_held = 0
            for sentence in SENTENCES:
                goal = "".join(c for c in sentence.lower() if c.isalnum() or c in " .,")
                task, typist = FreeTask(config, clock=lambda: 0.0), Typist(config.targets, goal)
                while not typist.is_done(task.editor.text) and (plan := task.next()):
                    wanted = typist.next_target(plan.details)
                    task.accept(True, rng.integers(40) if rng.random() < p_error else wanted)
                    n_selections += 1
                    n_held += plan.details.get("question") == "stare"
            print(
                f"{preset}, {p_error:.0%} errors: {n_selections} selections, {n_held} after a stare"
            )


PARTS = {"stare": print_stare, "writing": print_writing}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    only = parser.parse_args().only
    with threadpool_limits(1):
        for part in [only] if only else PARTS:
            PARTS[part]()
