"""The rate at which `auto` works, and the offset, drift and hum that it takes out."""

import math
from functools import lru_cache

import numpy as np

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.signal.harmonics import Harmonics, by_side
from decoding.auto.signal.lag import Shifts
from decoding.filters import MAINS_HZ
from decoding.setup import Setup


class Preprocessor:
    """Decimates to `fs`, at which sample `n_lead` is the first of the scored window."""

    def __init__(self, setup: Setup) -> None:
        self.codebook, self.channels = setup.codebook, setup.channels
        # The response's delay is the latency, unless that was chosen for another reason.
        self.delay_s = min(max(setup.latency_s, 0.1), 0.25)
        self.codes = by_side(setup.codebook.targets)
        hz = setup.codebook.frequencies_hz
        rate_hz = max([tuning.WORKING_HZ, *(4 * each for each in hz)])
        self._step = max(1, round(setup.fs / rate_hz))
        self.fs = setup.fs / self._step
        n_lead, self._n_skipped = divmod(setup.n_lead, self._step)
        # Sequences differ from their first frames on, so the end of the lead is read too.
        spare_s = min(n_lead / self.fs - tuning.AR_MEMORY_S, tuning.EARLY_S)
        n_early = int(max(spare_s, 0) * self.fs) if self.codebook.sequences else 0
        self.n_lead, self.latency_s = n_lead - n_early, setup.latency_s - n_early / self.fs
        # Both are always removed: it costs next to nothing, and hum can start at any time.
        self._mains_hz = tuple(hum for hum in MAINS_HZ if all(abs(f - hum) > 1.5 for f in hz))
        self.shifts = Shifts(self.fs)
        self.harmonics = Harmonics(self.codebook, self.fs, self.latency_s)

    def n_window(self, n_raw: int) -> int:
        """Return the length, at the working rate, of the window in a raw epoch."""
        return (n_raw - self._n_skipped) // self._step - self.n_lead

    def resample(self, X: Floats, start: int = 0) -> Floats:
        """Return raw epochs at the working rate, from sample `start` of that rate on.

        Each channel's first value is taken off, and a channel with a gap reads as flat.
        """
        n_before = min(start, self._step - 1, 1)
        first = self._n_skipped + (start - n_before) * self._step
        X = X[..., first:] - X[..., :1]
        if not math.isfinite(np.vdot(X, X)):
            X = np.where(np.isfinite(X).all(axis=-1, keepdims=True), X, 0.0)
        if self._step == 1:
            return X
        n = X.shape[-1] // self._step
        X = X[..., : n * self._step]
        groups = X.reshape(*X.shape[:-1], n, self._step)
        # A triangle over two groups: causal, with double zeros wherever an alias would come from.
        rising = np.arange(self._step) / self._step
        out, carried = groups @ (1 - rising), groups @ rising
        out[..., 1:] += carried[..., :-1]
        out[..., 0] += carried[..., 0]
        return np.asarray(out[..., n_before:])

    def nuisance(self, n: int) -> Floats:
        """Return an orthonormal basis, (n, few), of offset, drift and mains hum."""
        return _nuisance(n, self.fs, self._mains_hz)

    def alpha(self, n: int) -> Floats:
        """Return an orthonormal basis, (n, few), of alpha rhythms that wax and wane."""
        return _alpha(n, self.fs)

    def alpha_excess(self, white: Floats) -> float:
        """Return the alpha band's power in its strongest direction, over what white noise gives."""
        inside = white @ self.alpha(white.shape[1])
        level = (np.vdot(white, white) - np.vdot(inside, inside)) / white.size + TINY
        by_chance = level * np.sqrt(inside.shape).sum() ** 2
        return float(np.linalg.eigvalsh(inside @ inside.T)[-1] / by_chance)

    def passes(self, hz: Floats) -> Floats:
        """Return 1 for each frequency that is left in the EEG, and 0 for the others."""
        is_hum = (np.abs(hz[..., None] - np.array(self._mains_hz)) < 0.5).any(axis=-1)
        return np.asarray((hz < self.fs / 2) & ~is_hum, dtype=np.float64)

    def clean(self, X: Floats) -> Floats:
        """Return X (I - B B'), for the nuisance basis B over the last axis."""
        basis = self.nuisance(X.shape[-1])
        return np.asarray(X - (X @ basis) @ basis.T)

    def cleaner(self, n: int, n_last: int) -> Floats:
        """Return the last rows of I - B B', (n_last, n), which clean only the newest samples."""
        return _cleaner(n, n_last, self.fs, self._mains_hz)

    def find_mains(self, X: Floats) -> list[float]:
        """Return the mains frequencies that stand out in resampled epochs."""
        t = np.arange(X.shape[-1]) / self.fs
        found = []
        for hum in (hum for hum in self._mains_hz if hum < self.fs / 2):
            probes = np.exp(2j * np.pi * np.outer(t, [hum, hum - 4, hum - 2.5]))
            power = (np.abs(X @ (probes * np.hanning(len(t))[:, None])) ** 2).mean(axis=1)
            at_hum, *beside = np.median(power, axis=0)
            if at_hum > 5 * max(beside):
                found.append(hum)
        return found


@lru_cache(maxsize=1024)
def _nuisance(n: int, fs: float, mains_hz: tuple[float, ...]) -> Floats:
    ramp = np.linspace(-1, 1, n)
    angles = [2 * np.pi * hum * np.arange(n) / fs for hum in mains_hz]
    hum = [wave(angle) for angle in angles for wave in (np.sin, np.cos)]
    # The grid is never exactly on its frequency, which starts to show after half a second.
    wander = [ramp * wave for wave in hum] if n > 0.5 * fs else []
    columns = [np.ones(n), ramp, *hum, *wander][: max(1, n // 2)]
    basis, strengths, _ = np.linalg.svd(np.column_stack(columns), full_matrices=False)
    return np.ascontiguousarray(basis[:, strengths > 1e-8 * strengths[0]])


@lru_cache(maxsize=256)
def _cleaner(n: int, n_last: int, fs: float, mains_hz: tuple[float, ...]) -> Floats:
    basis = _nuisance(n, fs, mains_hz)
    return np.asarray(np.eye(n_last, n, n - n_last) - basis[-n_last:] @ basis.T)


@lru_cache(maxsize=256)
def _alpha(n: int, fs: float) -> Floats:
    hz = np.linspace(*tuning.ALPHA_HZ, 4 + round(8 * n / fs))
    angles = 2 * np.pi * np.outer(np.arange(n) / fs, hz)
    waves = np.hstack([np.sin(angles), np.cos(angles)])
    basis, strengths, _ = np.linalg.svd(waves, full_matrices=False)
    return np.ascontiguousarray(basis[:, strengths > 0.1 * strengths[0]])
