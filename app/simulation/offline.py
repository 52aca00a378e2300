"""The virtual participant without a clock: the same EEG as live, as fast as it can be made."""

import numpy as np

from acquisition.channels import canonical, visual_channels
from acquisition.trial_set import REST, TrialSet
from app.config.conversions import codebook_from_config, keys_of
from app.config.schema import Config
from app.data.epochs import code_fields, select_channels
from app.data.vep import BOARD, average_vep
from app.simulation.head import Head, light_at_samples
from app.simulation.scalp import DEFAULT_CHANNELS
from decoding.arrays import Floats, to_samples
from stimuli.codes import luminance_table, resting_luminance

_TAIL_S = 0.25


def simulated_channels(config: Config) -> tuple[str, ...]:
    """Return the virtual amplifier's usual channels, and any others that the config wants."""
    usual = {canonical(label) for label in DEFAULT_CHANNELS}
    extra = [label for label in config.amplifier.channels or [] if canonical(label) not in usual]
    return (*DEFAULT_CHANNELS, *extra)


class OfflineParticipant:
    """Looks at one trial after another. Epochs hold all of `channels`, from flicker onset on."""

    def __init__(self, config: Config, sitting: int = 0) -> None:
        simulation, keys = config.simulation, keys_of(config)
        self.channels, self.fs = simulated_channels(config), simulation.fs
        self._config = config
        self._head = Head(
            keys, self.channels, self.fs, simulation.seed, simulation.strength, sitting
        )
        flickers = [flicker for key in keys for flicker in key.flickers]
        self._resting = resting_luminance(flickers)
        n_frames = round(config.timing.flicker_s * config.display.refresh_hz)
        self._table = luminance_table(flickers, config.display.refresh_hz, n_frames)

    def trial(self, target: int | None) -> Floats:
        """Return (channels, samples) for a look at this target, or at none."""
        self._head.look_at(target)
        return self._watch(self._table)

    def vep(self, duration_s: float) -> Floats:
        refresh_hz = self._config.display.refresh_hz
        frames = np.tile(self._resting, (round(duration_s * refresh_hz), 1))
        frames[:, 0] = BOARD.luminance(refresh_hz, len(frames))
        self._head.look_at_board()
        return average_vep([self._watch(frames, board=True)], self.fs, refresh_hz, duration_s)

    def _watch(self, table: Floats, board: bool = False) -> Floats:
        refresh_hz = self._config.display.refresh_hz
        frames = np.vstack([self._resting, table, self._resting])
        n_before = to_samples(0.5, self.fs)
        after_s = len(table) / refresh_hz + self._config.decoder.latency_s + _TAIL_S
        times = np.arange(-n_before, to_samples(after_s, self.fs)) / self.fs
        flips = np.arange(-1, len(table) + 1) / refresh_hz
        chunks = np.array_split(times, 1 + len(times) // 1000)
        light = np.vstack([light_at_samples(flips, frames, chunk, self.fs) for chunk in chunks])
        return self._head.respond(light, board)[n_before:].T


def simulate_trials(config: Config, n_blocks: int, n_rest: int = 0, sitting: int = 0) -> TrialSet:
    """Simulate a calibration of the person that `config.simulation` describes.

    Another `sitting` is the same person with other noise.
    """
    participant = OfflineParticipant(config, sitting)
    n_targets, shuffle = len(config.targets), np.random.default_rng(sitting)
    cued = [int(target) for _ in range(n_blocks) for target in shuffle.permutation(n_targets)]
    eeg = [participant.trial(target) for target in [*cued, *[None] * n_rest]]
    vep_s = config.calibration.vep_s
    trials = TrialSet(
        eeg=np.array(eeg),
        targets=np.array(cued + [REST] * n_rest, dtype=np.int64),
        blocks=np.concatenate([np.repeat(np.arange(n_blocks), n_targets), np.arange(n_rest)]),
        fs=participant.fs,
        onset=0,
        channels=participant.channels,
        flicker_s=config.timing.flicker_s,
        latency_s=config.decoder.latency_s,
        vep=participant.vep(vep_s) if vep_s else None,
        subject=f"virtual-{config.simulation.seed}",
        simulated=True,
        **code_fields(codebook_from_config(config, config.display.refresh_hz)),
    )
    return select_channels(
        trials, config.amplifier.channels or visual_channels(participant.channels)
    )
