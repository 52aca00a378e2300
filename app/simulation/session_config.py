"""Adapt a config to a simulated session, and check that its recorded trials will last.

Sessions call these under `--simulate`, before anything is opened.
"""

import zlib
from collections import Counter
from collections.abc import Sequence

from app.config.hardware import BOARD_KEYS
from app.config.loader import override
from app.config.schema import Config
from app.errors import BadInput
from app.simulation.participant import numbered_labels
from app.simulation.playback import load_playback


def with_virtual_amplifier(config: Config) -> Config:
    """Return the config without what describes a real amplifier or a real screen's lag."""
    hardware_keys = "stream", "labels", "reference", "board", *BOARD_KEYS
    amplifier: dict[str, object] = dict.fromkeys(hardware_keys)
    if config.amplifier.trigger_mask & 0xFF == 0:  # The virtual box is on the lowest byte.
        amplifier["trigger_mask"] = 0xFF
    if config.simulation.epochs and (trials := load_playback(config)).channels is None:
        amplifier["channels"] = numbered_labels(trials.eeg.shape[1])
    return override(config, amplifier=amplifier, display={"lag_s": 0})


def with_subject_seed(config: Config, subject: str) -> Config:
    """Return the config with a simulation seed of this subject's own.

    With one seed for all, a pool of other simulated subjects would hold the subject too.
    """
    seed = zlib.crc32(f"{config.simulation.seed} {subject.casefold()}".encode())
    return override(config, simulation={"seed": seed})


def require_enough_trials(config: Config, n_calibration: int, cued: Sequence[int]) -> None:
    """Raise `BadInput` if playing back `simulation.epochs` would run out of trials.

    Calibration takes `n_calibration` trials of every target, and `cued` lists the targets to spell.
    """
    if not config.simulation.epochs:
        return
    n_held, wanted = Counter(load_playback(config).targets.tolist()), Counter(cued)
    for index, label in enumerate(config.labels):
        if n_calibration + wanted[index] > n_held[index]:
            raise BadInput(
                f"{config.simulation.epochs} holds {n_held[index]} trials of {label!r}, too few "
                f"for {n_calibration} in calibration and {wanted[index]} in spelling; use fewer"
            )
