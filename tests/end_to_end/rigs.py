"""Real command lines, real LSL on loopback, and an amplifier that misbehaves on request."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
import uuid
from pathlib import Path

import numpy as np
import pylsl
import yaml
from pylsl.util import LostError

ROOT = Path(__file__).resolve().parents[2]
CLI = [sys.executable, str(ROOT / "run_session.py")]
FREQUENCIES = (9.0, 11.0, 13.0, 15.0)
SMALL = {
    "timing": {"cue_s": 0.15, "flicker_s": 0.8, "feedback_s": 0.1, "break_s": 0},
    "decoder": {"method": "cca", "window_s": 0.8},
    "calibration": {"blocks": 1, "rest_trials": 0},
    "targets": [{"label": "ABCD"[k], "frequency_hz": f} for k, f in enumerate(FREQUENCIES)],
}


def write_config(folder, base=SMALL, **sections):
    """Write `base`, with the keys in `sections` changed, and return the file's path."""
    merged = base | {name: base.get(name, {}) | keys for name, keys in sections.items()}
    (folder / "config.yaml").write_text(yaml.safe_dump(merged))
    return folder / "config.yaml"


def start(*arguments, cwd, env=None, prefix=(), cli=CLI, **options):
    """Start the command line in a process of its own. `prefix` is a command to run it under."""
    return subprocess.Popen(
        [*prefix, *cli, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        text=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        **options,
    )


def finish(process, status=0):
    """Return the JSON printed, if any, and standard error."""
    try:
        out, err = process.communicate(timeout=240)
    finally:
        process.kill()
    assert process.returncode == status, err
    assert "Traceback" not in err
    return json.loads(out) if out.startswith("{") else out, err


def session(task, config, *more, window=False, **options):
    """Start a session command for subject S01, which prints JSON and waits for no key."""
    flags = ["--subject", "S01", "--data-dir", "data", "--yes", "--json"]
    if not window:
        flags.append("--headless")
    return start(task, config, *flags, *more, cwd=config.parent, **options)


def only_run(folder, task):
    (run,) = folder.glob(f"data/sub-S01/*-{task}")
    return run


def wait_for(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


class Follower:
    """Follows `ssvep-markers` as an outside program would. `on_onset` gets each trial's number."""

    other_clock = False

    def __init__(self, on_onset=None):
        self.markers, self.on_onset = [], on_onset or (lambda follower, trial: None)
        self.rng, self._inlet = np.random.default_rng(0), None
        self._finder = pylsl.ContinuousResolver("name", "ssvep-markers", forget_after=1)

    def events(self, name):
        return [(time, fields) for time, fields in self.markers if fields["event"] == name]

    def hear(self):
        """Take the markers that have come, after connecting to their stream if need be."""
        with contextlib.suppress(LostError, pylsl.util.TimeoutError):
            if self._inlet is None and (found := self._finder.results()):
                inlet = pylsl.StreamInlet(found[0], recover=False)
                inlet.open_stream(0.3)
                self._offset = inlet.time_correction(3) if self.other_clock else 0.0
                self._inlet = inlet
            if self._inlet is not None:
                inlet, self._inlet = self._inlet, None
                for sample, stamp in zip(*inlet.pull_chunk(), strict=True):
                    self.markers.append((stamp + self._offset, fields := json.loads(sample[0])))
                    if fields["event"] == "onset":
                        self.on_onset(self, fields["trial"])
                self._inlet = inlet


class Amplifier(Follower, threading.Thread):
    """An LSL amplifier that answers a cue with its sine.

    It sends integer counts on a large offset, with no labels, after a counter column. The last
    column holds one impulse, 0.2 s after each onset.
    """

    LABELS = ("counter", "EEG O1-Ref", "OZ", "impulse")

    def __init__(self, fs=250, true_fs=None, burst_s=0.02, stamp_error=0.0, on_onset=None):
        Follower.__init__(self, on_onset)
        threading.Thread.__init__(self, daemon=True)
        self.stream = f"amp-{uuid.uuid4().hex[:6]}"
        self.fs, self.true_fs, self.burst_s = fs, true_fs or fs, burst_s
        self.stamp_error = stamp_error
        self.lose_until = self.dead_until = 0.0
        self.closing = threading.Event()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.join(10)

    @property
    def config(self):
        return {"stream": self.stream, "labels": list(self.LABELS), "channels": ["O1", "Oz"]}

    def run(self):
        origin, n_made, outlet = pylsl.local_clock(), 0, None
        while not self.closing.wait(self.burst_s):
            self.hear()
            now = pylsl.local_clock()
            counts = np.arange(n_made, int((now - 0.05 - origin) * self.true_fs))
            n_made += len(counts)
            times = origin + counts / self.true_fs
            if now < self.dead_until:
                outlet = None
                continue
            info = (self.stream, "Data", 4, self.fs, "int32", self.stream)
            outlet = outlet or pylsl.StreamOutlet(pylsl.StreamInfo(*info))
            sine, impulse = self._response(times)
            eeg = 75_000 + 60 * sine[:, None] + self.rng.normal(0, 30, (len(times), 2))
            rows = np.column_stack([counts % 256, eeg, impulse]).astype(np.int32)
            if (kept := times > self.lose_until).any():
                outlet.push_chunk(rows[kept].tolist(), (times[kept] + self.stamp_error).tolist())

    def _response(self, times):
        onset, fields = (self.events("onset") or [(0.0, {"target": None})])[-1]
        since = times - onset
        hz = 0 if fields["target"] is None else FREQUENCIES[fields["target"]]
        return np.sin(2 * np.pi * hz * since), 1000 * (np.abs(since - 0.2) <= 0.5 / self.true_fs)
