"""Accuracy on recordings made elsewhere: `ssvep evaluate` beside a plain CCA.

The plain CCA shares no code with ssvep. It reads the files with NumPy and MNE, filters each whole
recording, and takes the first canonical correlation from a QR decomposition.

    python benchmarks/other_recordings.py [DATA_FOLDER]
"""

import json
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
from command_line import DATA
from numpy.typing import NDArray
from scipy.signal import butter, sosfiltfilt

ROOT = Path(__file__).resolve().parents[1]
FS = 256

Floats = NDArray[np.float64]
Onsets = list[tuple[int, int]]  # a sample and the frequency that was looked at


def ours(path: Path, example: str, window_s: float) -> float:
    command = [sys.executable, str(ROOT / "run_session.py"), "evaluate", str(path), "--json"]
    command += ["--config", str(ROOT / "docs" / "examples" / example), "--decoder", "cca"]
    command += ["--window", str(window_s), "--train-blocks", "0"]
    return float(json.loads(subprocess.check_output(command))["accuracy"])


def plain_cca(
    eeg: Floats, onsets: Onsets, span_s: tuple[float, float], low_hz: float, n_harmonics: int
) -> float:
    eeg = sosfiltfilt(butter(4, (low_hz, 45), "bandpass", fs=FS, output="sos"), eeg)
    span = np.arange(round(span_s[0] * FS), round(span_s[1] * FS))
    angles = 2 * np.pi * np.outer(span / FS, np.arange(1, n_harmonics + 1))
    references = {hz: basis(np.c_[np.sin(hz * angles), np.cos(hz * angles)]) for _, hz in onsets}
    hits = 0
    for onset, true_hz in onsets:
        trial = basis(eeg[:, onset + span].T)
        scores = {hz: np.linalg.norm(trial.T @ wave, 2) for hz, wave in references.items()}
        hits += scores[true_hz] == max(scores.values())
    return hits / len(onsets)


def basis(columns: Floats) -> Floats:
    return np.linalg.qr(columns - columns.mean(axis=0))[0]


def muse(path: Path) -> tuple[int, float, float]:
    table = np.loadtxt(path, delimiter=",", skiprows=1).T
    onsets = [(int(at), {1: 30, 2: 20}[table[-1, at]]) for at in np.flatnonzero(table[-1])]
    return (
        len(onsets),
        ours(path, "muse.yaml", 2.75),
        plain_cca(table[5:6], onsets, (0.25, 3), 15, 1),
    )


def exoskeleton(path: Path) -> tuple[int, float, float]:
    stem, is_gdf = path.stem.removesuffix("_raw"), path.suffix == ".gdf"
    events = mne.read_events(path.with_name(f"{stem}-eve.fif"))
    onsets = [(at, {2: 13, 3: 21, 4: 17}[code]) for at, _, code in events if code != 1]
    eeg = mne.io.read_raw(path, verbose="error").get_data()
    example = "exoskeleton-gdf.yaml" if is_gdf else "exoskeleton.yaml"
    return len(onsets), ours(path, example, 4), plain_cca(eeg, onsets, (1, 5), 6, 2)


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else DATA
    jobs = [(muse, path) for path in sorted(folder.glob("muse/*.csv"))]
    for pattern in ("exoskeleton/*/*_raw.fif", "exoskeleton/*/*.gdf"):
        jobs += [(exoskeleton, path) for path in sorted(folder.glob(pattern))]
    if not jobs:
        sys.exit(f"{folder} holds neither muse/ nor exoskeleton/; give the public data's folder")
    print("| Recording | Trials | ssvep | Plain CCA |\n|---|---|---|---|")
    for measure, path in jobs:
        n, own, plain = measure(path)
        print(f"| {path.parent.name}/{path.name} | {n} | {round(own * n)} | {round(plain * n)} |")


if __name__ == "__main__":
    main()
