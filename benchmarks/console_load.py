"""Dropped frames, lost samples and decision times, with and without a browser at the console.

A simulated headless session for each kind of browser. Usage: python benchmarks/console_load.py
"""

import contextlib
import socket
import tempfile
import threading
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import numpy as np

from app.api import Speller, load_config, override
from app.commands.operators import make_operator
from app.runs.run import Run


def polling(address, done):
    while not done.wait(0.1):
        build_opener(ProxyHandler({})).open(f"{address}state").read()


def stalled_then_gone(address, done):
    """Ask for far more than the socket holds, read none of it, and vanish; over and over."""
    parts = urlsplit(address)
    request = f"GET {parts.path}state HTTP/1.1\r\nHost: {parts.netloc}\r\n\r\n".encode()
    while not done.is_set():
        with socket.create_connection((parts.hostname, parts.port)) as link:
            link.sendall(request * 200)
            done.wait(4)


def measure(browser):
    config = override(load_config("keypad12"), simulation={"strength": 2}, timing={"cue_s": 0.4})
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        operator, done = stack.enter_context(make_operator(browser is not None)), threading.Event()
        stack.callback(done.set)
        if browser:
            threading.Thread(target=browser, args=(operator.address, done), daemon=True).start()
        flags = {"simulate": True, "headless": True, "yes": True, "operator": operator}
        summary = Speller(config, "bench", data_dir=folder, **flags).spell("123456789*0#")
        run = Run.open(Path(summary.run_dir))
        steps = np.diff(run.timestamps) * run.info.fs
        decision_ms = np.median([trial.decision_ms for trial in run.trials if trial.valid])
    return summary.dropped_frames, round(steps.sum()) - len(steps), f"{decision_ms:.1f} ms"


if __name__ == "__main__":
    print("| Browser | Dropped frames | Lost samples | Decision |\n|---|---|---|---|")
    for name, browser in {
        "No console": None,
        "Polling": polling,
        "Stalled, then gone": stalled_then_gone,
    }.items():
        print(f"| {name} | {' | '.join(map(str, measure(browser)))} |", flush=True)
