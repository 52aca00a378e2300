"""From the arrival of the last needed sample to the decision, and to the end of the flicker.

A simulated session: 40 targets, 9 channels, 250 Hz, dynamic stopping, real LSL.
Usage: python benchmarks/live_latency.py [--window]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from app.api import Speller, load_config, override
from app.runs.run import Run

CHANNELS = ["Pz", "PO5", "PO3", "POz", "PO4", "PO6", "O1", "Oz", "O2"]


def main():
    config = override(
        load_config("speller40"),
        amplifier={"channels": CHANNELS},
        display={"fullscreen": False, "pacing": "software"},
        calibration={"rest_trials": 0},
    )
    with tempfile.TemporaryDirectory() as folder:
        headless = "--window" not in sys.argv
        speller = Speller(
            config, "bench", data_dir=folder, simulate=True, headless=headless, yes=True
        )
        speller.calibrate()
        summary = speller.spell("THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG, 1234567890 TIMES.")
        trials = [trial for trial in Run.open(Path(summary.run_dir)).trials if trial.valid]
    print(f"simulated: {len(trials)} trials, {summary.accuracy:.0%} right")
    stops_ms = [trial.stop_ms for trial in trials if trial.stop_ms is not None]
    for name, values in (("decision", [t.decision_ms for t in trials]), ("flicker off", stops_ms)):
        median, high, worst = np.percentile(values, [50, 95, 100])
        print(
            f"{name}: median {median:.2f} ms, 95th percentile {high:.2f} ms, worst {worst:.2f} ms"
        )
    print(f"flicker off within two frames: {np.mean(np.array(stops_ms) <= 2000 / 60):.0%}")


if __name__ == "__main__":
    main()
