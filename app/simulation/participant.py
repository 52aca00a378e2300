"""The live virtual participant: reads the markers and the light, and makes the next samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.config.conversions import keys_of
from app.config.schema import Config
from app.simulation.attention import Attention
from app.simulation.gaze import Fixation
from app.simulation.head import Head, light_at_samples
from app.simulation.offline import simulated_channels
from app.simulation.playback import Playback, load_playback
from decoding.arrays import Floats
from stimuli.codes import resting_luminance

SCREEN_LAG_S = 0.025

_LOOK_BACK_S = 0.05  # no VEP starts sooner, so frames may reach us this late
_PULSE_S = 0.02


@dataclass(frozen=True)
class ParticipantScript:
    """What the participant is here for.

    sitting:       differs between a person's runs, so that no noise is heard twice.
    n_calibration: blocks of an epoch file that are kept for calibration.
    """

    calibrating: bool = False
    text: str | None = None
    sitting: int = 0
    n_calibration: int = 0


class LiveParticipant:
    """Sample 0 is at `start_time`. Columns are `labels`: EEG, and then what the config wires."""

    def __init__(self, config: Config, script: ParticipantScript, start_time: float) -> None:
        simulation, amplifier, keys = config.simulation, config.amplifier, keys_of(config)
        self._config, self._script, self._start_time = config, script, start_time
        self.attention = Attention(config, script.text, script.sitting)
        self._coming: list[Fixation] = []
        self._source: Head | Playback
        if simulation.epochs:
            trials = load_playback(config)
            self.fs, channels = trials.fs, trials.channels or numbered(trials.eeg.shape[1])
            self._source = Playback(trials, script.n_calibration, config.decoder.latency_s)
        else:
            self.fs, channels = simulation.fs, simulated_channels(config)
            self._source = Head(
                keys,
                channels,
                self.fs,
                simulation.seed,
                simulation.strength,
                script.sitting,
                _LOOK_BACK_S,
            )
        wired = (amplifier.trigger_channel, amplifier.photodiode_channel)
        self._wired = [label is not None for label in wired]
        self.labels = (*channels, *filter(None, wired))
        resting = resting_luminance([flicker for key in keys for flicker in key.flickers])
        self._flip_times, self._frames = [-np.inf], [np.append(resting, 0.0)]
        self._trigger = (-np.inf, 0)
        self._on_board = False
        self.n_samples = 0

    def follow(self, script: ParticipantScript) -> None:
        """Begin another session in the same sitting."""
        config, self._script = self._config, script
        self.attention = Attention(config, script.text, script.sitting)
        if isinstance(self._source, Playback):
            trials = load_playback(config)
            self._source = Playback(trials, script.n_calibration, config.decoder.latency_s)

    def time_of(self, sample: int) -> float:
        return self._start_time + sample / self.fs

    def see(self, time: float, light: Floats) -> None:
        """Note a frame: each flicker's luminance, and last the photodiode's patch."""
        self._flip_times.append(time)
        self._frames.append(light)

    def hear(self, time: float, marker: Mapping[str, Any]) -> None:
        event = marker["event"]
        fixations = self.attention.hear(time, marker)
        if fixations:
            self._trigger, self._on_board = (time, marker["trigger"]), event == "vep_onset"
        source, sample = self._source, round((time - self._start_time) * self.fs)
        if isinstance(source, Head):
            if fixations:
                self._coming = [Fixation(time + since_s, target) for since_s, target in fixations]
        elif fixations:
            block = marker["block"] if self._script.calibrating and event == "onset" else None
            source.play(fixations, sample, block, cued=marker.get("target") is not None)
        elif event.endswith("offset"):
            source.stop(sample)
        elif event == "selection" and not marker["valid"]:
            source.take_back()

    def samples(self, count: int) -> Floats:
        """Return the next (samples, columns)."""
        times = self.time_of(self.n_samples) + np.arange(count) / self.fs
        if isinstance(self._source, Playback):
            eeg = self._source.samples(self.n_samples, count)
        else:
            eeg = self._watch(self._source, times - _LOOK_BACK_S)
        since = times - self._trigger[0] + 0.5 / self.fs
        trigger = np.where((since >= 0) & (since < _PULSE_S), self._trigger[1], 0)
        photodiode = 100 * self._light(times - SCREEN_LAG_S)[:, -1] if self._wired[1] else 0 * times
        self.n_samples += count
        while len(self._frames) > 1 and self._flip_times[1] < times[-1] - 2 * _LOOK_BACK_S:
            del self._flip_times[0], self._frames[0]
        extras = zip((trigger, photodiode), self._wired, strict=True)
        return np.column_stack([eeg, *(column for column, wired in extras if wired)])

    def _watch(self, head: Head, times: Floats) -> Floats:
        """Answer the light of these times, moving the eyes when each fixation is due."""
        parts = []
        while len(times):
            while self._coming and self._coming[0].time <= times[0] + 1 / self.fs:
                target = self._coming.pop(0).target
                head.look_at_board() if self._on_board else head.look_at(target)
            due = self._coming[0].time - 1 / self.fs if self._coming else np.inf
            n = max(1, int(np.searchsorted(times, due)))
            parts.append(head.respond(self._light(times[:n])[:, :-1], self._on_board))
            times = times[n:]
        return np.vstack(parts)

    def _light(self, times: Floats) -> Floats:
        return light_at_samples(np.array(self._flip_times), np.array(self._frames), times, self.fs)


def numbered(count: int) -> tuple[str, ...]:
    """Return labels for channels that have none."""
    return tuple(f"E{number}" for number in range(1, count + 1))
