"""A real person's recorded trials, played in answer to the session's cues."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.files.epoch_file import read_epoch_file
from acquisition.trial_set import REST, TrialSet
from app.config.conversions import codebook_from_config
from app.config.schema import Config
from app.data.epochs import codebook_of, conform
from app.errors import BadInput, RunFailure
from app.simulation.gaze import Fixation
from decoding.arrays import Floats

_N_BACKGROUNDS = 30
_FADE_S = 0.04
_TAIL_S = 0.3


def load_playback(config: Config) -> TrialSet:
    """Read `simulation.epochs`, numbered as the config's targets."""
    path = Path(config.simulation.epochs or "")
    trials = conform(read_epoch_file(path), codebook_from_config(config))
    if trials is None:
        raise BadInput(
            f"{path} was not recorded with this config's frequencies and phases, or sequences; "
            "use the preset that matches it"
        )
    after_s = (trials.eeg.shape[-1] - trials.onset) / trials.fs - config.decoder.latency_s
    if after_s < config.timing.flicker_s - 1 / trials.fs:
        raise BadInput(
            f"{path} holds {after_s:.2f} s of each trial after the latency; "
            "lower timing.flicker_s to that"
        )
    return trials


class Playback:
    """Calibration plays each target's first `n_calibration` trials, and tests play the others.

    Where the gaze moves, one latency later the EEG fades over to a trial of the new target, at the
    same time since onset. A trial that is too short is looped in whole cycles. No cued trial is
    played twice, unless the session found it invalid; free selection goes round them again.
    """

    def __init__(self, trials: TrialSet, n_calibration: int, latency_s: float) -> None:
        self._trials, self._n_calibration, self._latency_s = trials, n_calibration, latency_s
        self._eeg = trials.eeg - trials.eeg.mean(axis=-1, keepdims=True)
        self._periods_s = [
            max(code.period_s for code in codes) for codes in codebook_of(trials).targets
        ]
        self._n_played: Counter[int] = Counter()
        self._last: int | None = None
        self._rows: list[tuple[float, int | None]] = []  # from which sample on, which trial
        self._start, self._stop = 0, np.inf
        self._between = _background(self._eeg[trials.blocks == trials.blocks.min()])

    def play(
        self, fixations: Sequence[Fixation], onset_sample: int, block: int | None, cued: bool = True
    ) -> None:
        """Start a flicker, with calibration's trials of `block`, or without one the next unused."""
        self._rows = []
        for time_s, target in fixations:
            first = (
                onset_sample + (time_s + self._latency_s) * self._trials.fs if time_s else -np.inf
            )
            self._rows.append((first, self._row(REST if target is None else target, block)))
        self._start, self._stop = onset_sample - self._trials.onset, np.inf
        self._last = None if block is not None else REST if target is None else target
        if self._last is not None:
            self._n_played[self._last] += 1
            held = int(np.sum(self._trials.targets == self._last))
            if (
                cued
                and self._last != REST
                and self._n_played[self._last] + self._n_calibration > held
            ):
                raise RunFailure(
                    f"the epoch file has no unused trial of target {target} left (it holds "
                    f"{held}); spell a shorter text, or calibrate on fewer blocks"
                )

    def stop(self, offset_sample: int) -> None:
        self._stop = offset_sample + (self._latency_s + _TAIL_S) * self._trials.fs

    def take_back(self) -> None:
        if self._last is not None:
            self._n_played[self._last] -= 1
            self._last = None

    def samples(self, start: int, count: int) -> Floats:
        """Return (samples, channels)."""
        indices = np.arange(start, start + count)
        eeg = between = self._between[:, indices % self._between.shape[1]]
        for first, row in self._rows:
            share = np.clip((indices - first) / (_FADE_S * self._trials.fs) + 0.5, 0, 1)
            if share.any():
                new = between if row is None else self._looped(row, indices - self._start)
                eeg = eeg + share * (new - eeg)
        return np.where((indices >= self._start) & (indices < self._stop), eeg, between).T

    def _row(self, target: int, block: int | None) -> int | None:
        rows = np.flatnonzero(self._trials.targets == target)
        if block is None and target != REST and len(rows) > self._n_calibration:
            rows = rows[self._n_calibration :]
        turn = self._n_played[target] if block is None else block
        return int(rows[turn % len(rows)]) if len(rows) else None

    def _looped(self, row: int, places: NDArray[np.int64]) -> Floats:
        trials, n = self._trials, self._eeg.shape[-1]
        period = self._periods_s[trials.targets[row]] * trials.fs
        n_steady = n - max(trials.onset + self._latency_s * trials.fs, 0)
        n_loop = max(1, round(n_steady // period * period or n_steady))
        wrapped = np.where(places < n, places, n - n_loop + (places - n) % n_loop)
        return np.asarray(self._eeg[row][:, np.maximum(wrapped, 0)])


def _background(block: Floats) -> Floats:
    """Return EEG like the person's, with no response in it, to play between trials.

    At each frequency, a trial of middling power is one whose target was elsewhere.
    """
    spectra, rng = np.fft.rfft(block), np.random.default_rng(0)
    ranks = np.argsort(np.sum(np.abs(spectra) ** 2, axis=1), axis=0)
    bins, parts = np.arange(spectra.shape[-1]), []
    for _ in range(_N_BACKGROUNDS):
        trials = ranks[rng.integers(len(block) // 4, len(block) * 2 // 3 + 1, len(bins)), bins]
        turned = spectra[trials, :, bins].T * np.exp(2j * np.pi * rng.random(len(bins)))
        parts.append(np.fft.irfft(turned, block.shape[-1]))
    return np.hstack(parts)
