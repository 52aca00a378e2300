"""Play a real subject's recorded trials in answer to a session's cues.

When `simulation.epochs` names an epoch file, the live participant takes its EEG from here instead
of from the model. Between trials it plays noise with the subject's own spectrum. Samples are
counted from the start of the virtual amplifier's stream.
"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.files.epoch_file import read_epoch_file
from acquisition.trial_set import REST, TrialSet
from app.config.conversions import codebook_from_config
from app.config.schema import Config
from app.data.trial_sets import codebook_of, renumber_targets
from app.errors import BadInput, RunFailure
from app.simulation.gaze import Fixation
from decoding.arrays import Floats

_N_NOISE_EPOCHS = 30  # The length of the noise between trials, in epochs, before it repeats.
_FADE_S = 0.04  # The length of a cross-fade between two trials.
_TAIL_S = 0.3  # How long a trial plays on after the flicker's end and the latency.


def load_playback(config: Config) -> TrialSet:
    """Read `simulation.epochs`, with targets numbered as in the config, or raise `BadInput`."""
    path = Path(config.simulation.epochs or "")
    if not path.is_file():
        raise BadInput(f"simulation.epochs: there is no file {path}; correct it, or remove the key")
    trials = renumber_targets(read_epoch_file(path), codebook_from_config(config))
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
    """A continuous stream of EEG, cut from recorded trials.

    Where the gaze moves, one latency later the EEG fades over to a trial of the new target, at the
    same time since onset. A trial that is too short is looped in whole cycles. No cued trial is
    played twice, unless the session found it invalid; free selection goes round them again.

    Parameters
    ----------
    trials
        The recording, from `load_playback`.
    n_calibration
        How many of each target's first trials are kept for calibration. Other runs play the rest.
    latency_s
        The delay from the screen to the response in the EEG.
    """

    def __init__(self, trials: TrialSet, n_calibration: int, latency_s: float) -> None:
        self._trials, self._n_calibration, self._latency_s = trials, n_calibration, latency_s
        self._eeg = trials.eeg - trials.eeg.mean(axis=-1, keepdims=True)
        codebook = codebook_of(trials)
        self._periods_s = [max(code.period_s for code in codes) for codes in codebook.targets]
        self._n_played: Counter[int] = Counter()
        self._last_target: int | None = None
        self._last_released: tuple[int, int] | None = None  # This is (target, times played).
        self._segments: list[tuple[float, int | None]] = []  # Each is (first sample, trial).
        self._start, self._stop = 0, np.inf
        self._noise = _noise_like(self._eeg[trials.blocks == trials.blocks.min()])

    def play(
        self, fixations: Sequence[Fixation], onset_sample: int, block: int | None, cued: bool = True
    ) -> None:
        """Start playing the response to a flicker.

        Parameters
        ----------
        fixations
            Where the subject looks, in seconds since the onset. The last is the intended target.
        onset_sample
            The sample at which the flicker starts.
        block
            The calibration block whose trials to play, or None for the next unused trials.
        cued
            Whether the target was cued, in which case running out of trials raises `RunFailure`.
        """
        self._segments = []
        for time_s, fixated in fixations:
            target = REST if fixated is None else fixated
            first = onset_sample + (time_s + self._latency_s) * self._trials.fs
            self._segments.append((first if time_s else -np.inf, self._choose_trial(target, block)))
        self._start, self._stop = onset_sample - self._trials.onset, np.inf
        self._last_target = target if block is None else None
        if block is None:
            self._n_played[target] += 1
            n_held = int(np.sum(self._trials.targets == target))
            if cued and target != REST and self._n_played[target] + self._n_calibration > n_held:
                raise RunFailure(
                    f"the epoch file has no unused trial of target {target} left (it holds "
                    f"{n_held}); spell a shorter text, or calibrate on fewer blocks"
                )

    def stop(self, offset_sample: int) -> None:
        """End the trial, once the response to a flicker that ended at this sample has died away."""
        self._stop = offset_sample + (self._latency_s + _TAIL_S) * self._trials.fs

    def release_last_trial(self) -> None:
        """Let the last trial be played again, because the session found it invalid.

        A trial is replayed only once. After that the fault is taken to lie in its EEG, and playing
        it until the session gives up would say nothing about the subject.
        """
        if self._last_target is not None:
            trial = self._last_target, self._n_played[self._last_target]
            if trial != self._last_released:
                self._n_played[self._last_target] -= 1
            self._last_released, self._last_target = trial, None

    def samples(self, start: int, count: int) -> Floats:
        """Return `count` samples from sample `start` on, with shape (samples, channels)."""
        indices = np.arange(start, start + count)
        eeg = between = self._noise[:, indices % self._noise.shape[1]]
        for first, trial in self._segments:
            share = np.clip((indices - first) / (_FADE_S * self._trials.fs) + 0.5, 0, 1)
            if share.any():
                new = between if trial is None else self._looped_trial(trial, indices - self._start)
                eeg = eeg + share * (new - eeg)
        return np.where((indices >= self._start) & (indices < self._stop), eeg, between).T

    def _choose_trial(self, target: int, block: int | None) -> int | None:
        """Return the index of the trial to play for a target, or None if the file has none."""
        candidates = np.flatnonzero(self._trials.targets == target)
        if block is None and target != REST and len(candidates) > self._n_calibration:
            candidates = candidates[self._n_calibration :]
        turn = self._n_played[target] if block is None else block
        return int(candidates[turn % len(candidates)]) if len(candidates) else None

    def _looped_trial(self, trial: int, offsets: NDArray[np.int64]) -> Floats:
        """Return a trial's samples at these offsets, looping whole cycles past its end."""
        trials, n = self._trials, self._eeg.shape[-1]
        period = self._periods_s[trials.targets[trial]] * trials.fs
        n_steady = n - max(trials.onset + self._latency_s * trials.fs, 0)
        n_loop = max(1, round(n_steady // period * period or n_steady))
        wrapped = np.where(offsets < n, offsets, n - n_loop + (offsets - n) % n_loop)
        return np.asarray(self._eeg[trial][:, np.maximum(wrapped, 0)])


def _noise_like(block: Floats) -> Floats:
    """Return EEG like the subject's, (channels, samples), with no response in it.

    `block` has the shape (trials, channels, samples). At each frequency, a trial of middling power
    is one whose target was elsewhere, so the spectrum is taken from those, with random phases.
    """
    spectra, rng = np.fft.rfft(block), np.random.default_rng(0)
    ranks = np.argsort(np.sum(np.abs(spectra) ** 2, axis=1), axis=0)
    bins, parts = np.arange(spectra.shape[-1]), []
    for _ in range(_N_NOISE_EPOCHS):
        trials = ranks[rng.integers(len(block) // 4, len(block) * 2 // 3 + 1, len(bins)), bins]
        randomised = spectra[trials, :, bins].T * np.exp(2j * np.pi * rng.random(len(bins)))
        parts.append(np.fft.irfft(randomised, block.shape[-1]))
    return np.hstack(parts)
