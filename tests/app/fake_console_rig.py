"""A stand-in for the rig, with known EEG, for the tests of the operator's console."""

import threading
from types import SimpleNamespace

import numpy as np

from app.config.loader import load_config

FS = 250
TONE_HZ = 12
_TONE = 9 * np.sin(2 * np.pi * TONE_HZ * np.arange(4 * FS) / FS)
EEG = 5e4 + _TONE + np.random.default_rng(0).normal(0, 5, (3, 4 * FS))


def fake_rig(eeg=EEG, config=None):
    """Return a rig whose latest EEG is always `eeg`. A Stop sets its `stop_requested`."""
    montage = SimpleNamespace(channels=("O1", "Oz", "O2"))
    stop_requested = threading.Event()
    return SimpleNamespace(
        acquirer=SimpleNamespace(fs=FS, is_silent=False, montage=montage, latest=lambda _: eeg),
        config=config or load_config("keypad12"),
        request_stop=stop_requested.set,
        stop_requested=stop_requested,
    )
