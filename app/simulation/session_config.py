"""Prepare the config and the script of a simulated session."""

import zlib
from collections import Counter
from collections.abc import Sequence

from app.config.hardware import BOARD_KEYS
from app.config.loader import override
from app.config.schema import Config
from app.errors import BadInput
from app.simulation.participant import numbered
from app.simulation.playback import load_playback


def with_virtual_amplifier(config: Config) -> Config:
    """Drop what describes a real rig, which the virtual one stands in for."""
    amplifier: dict[str, object] = dict.fromkeys(
        ("stream", "labels", "reference", "board", *BOARD_KEYS)
    )
    if config.amplifier.trigger_mask & 0xFF == 0:  # the virtual box is on the lowest byte
        amplifier["trigger_mask"] = 0xFF
    if config.simulation.epochs and (trials := load_playback(config)).channels is None:
        amplifier["channels"] = numbered(trials.eeg.shape[1])
    return override(config, amplifier=amplifier, display={"lag_s": 0})


def as_subject(config: Config, subject: str) -> Config:
    """Make each subject ID another person, or a simulated pool would hold the subject."""
    seed = zlib.crc32(f"{config.simulation.seed} {subject.casefold()}".encode())
    return override(config, simulation={"seed": seed})


def require_enough_trials(config: Config, n_calibration: int, cued: Sequence[int]) -> None:
    """Refuse a session that would run out of recorded trials."""
    if not config.simulation.epochs:
        return
    held, wanted = Counter(load_playback(config).targets.tolist()), Counter(cued)
    for index, label in enumerate(config.labels):
        if n_calibration + wanted[index] > held[index]:
            raise BadInput(
                f"{config.simulation.epochs} holds {held[index]} trials of {label!r}, too few for "
                f"{n_calibration} in calibration and {wanted[index]} in spelling; use fewer"
            )
