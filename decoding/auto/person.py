"""What `auto` knows of one person, and the steps that every way of learning it shares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.auto.experts.locked import Locked
from decoding.auto.experts.rhythm import Rhythm
from decoding.auto.experts.sines import Sines
from decoding.auto.response.design import Design, build_design
from decoding.auto.response.frames import Frames, candidate_frames
from decoding.auto.response.moments import Moments, moments_of
from decoding.auto.response.posterior import Response, fit_response, log_evidence
from decoding.auto.response.timing import USUAL_SPREAD_S, find_delays
from decoding.auto.signal.grid import Grid
from decoding.auto.signal.noise import Whitener
from decoding.selection.confidence import Temperature

USUAL_LOCKED = Temperature(0.9)
USUAL_RHYTHM = Temperature(0.7)

_DOUBT = 0.1
_ALIGNMENT_ROUNDS = 2
_LEAST_JITTER_S = 0.0025
_FRAMES_SEEN_S = 1.5
_FRAMES_TARGETS = 40
_FRAMES_DOUBT = 3.0  # nats by which other frames must beat the stated ones


@dataclass(frozen=True)
class Person:
    """A noise model, and the experts that read its white windows of up to `n_most` samples.

    `sines` joins them where templates are of no use.
    """

    grid: Grid
    whitener: Whitener
    n_most: int
    locked: Locked | None
    rhythm: Rhythm | None = None
    weigh_locked: Temperature = USUAL_LOCKED
    weigh_rhythm: Temperature | None = None
    sines: Sines | None = None

    def __call__(self, epoch: Floats) -> Floats:
        """Return log odds for one resampled epoch."""
        logits = self.read(self.whitener(epoch, self.n_most))
        return logits if self.sines is None else logits + self.sines(epoch)

    def beyond_alpha(self, epoch: Floats) -> Floats | None:
        """Return the templates' log odds with the alpha band left out, if there are templates."""
        if self.locked is None:
            return None
        white = self.whitener(epoch, self.n_most)
        n = white.shape[-1]
        return self.weigh_locked(n / self.grid.fs) * self.locked.outside(white, self.grid.alpha(n))

    def prepare(self, lengths: Sequence[int]) -> None:
        """Do now what the first decision at each of these windows would have to."""
        for n in lengths:
            self.grid.nuisance(self.grid.n_lead + n)
            self.whitener.nuisance(n)
            if self.locked is not None:
                self.locked.energies(n)

    def read(self, white: Floats) -> Floats:
        window_s = white.shape[-1] / self.grid.fs
        locked = None if self.locked is None else self.locked(white)
        needed = self.weigh_rhythm is not None or self.grid.resolves(window_s)
        rhythm = self.rhythm(white) if self.rhythm is not None and needed else None
        return self.join(locked, rhythm, window_s)

    def join(self, locked: Floats | None, rhythm: Floats | None, window_s: float) -> Floats:
        """Return the log odds that the experts' scores amount to."""
        pairs = (locked, self.weigh_locked), (rhythm, self.weigh_rhythm)
        logits = sum(weigh(window_s) * s for s, weigh in pairs if s is not None and weigh)
        if locked is not None and rhythm is not None and self.grid.resolves(window_s):
            # The rig's lag may have changed since calibration, and with it every phase.
            logits = np.logaddexp(logits, USUAL_RHYTHM(window_s) * rhythm + np.log(_DOUBT))
        return np.asarray(logits)


@dataclass(frozen=True)
class Basis:
    """What stays the same while templates are fitted to one set of trials after another."""

    grid: Grid
    whitener: Whitener
    design: Design

    def moments(
        self, windows: Sequence[Floats], labels: Floats, delays_s: Floats | None = None
    ) -> Moments:
        delays_s = np.zeros(len(labels)) if delays_s is None else delays_s
        shape = self.whitener.n_channels, self.whitener.n_blind
        return moments_of(self.design, windows, labels, delays_s, *shape)

    def delays(
        self,
        response: Response,
        windows: Sequence[Floats],
        y: Ints,
        spread_s: float = USUAL_SPREAD_S,
    ) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each trial's delay."""
        sources = [window.T @ response.unmixing for window in windows]
        return find_delays(sources, response.templates, y, self.grid.fs, spread_s)

    def align(self, windows: Sequence[Floats], y: Ints) -> tuple[Floats, float]:
        """Return each trial's delay, and the jitter to expect of a new trial of a known target."""
        labels = one_hot(y, len(self.grid.codes))
        delays_s, spread_s = np.zeros(len(y)), USUAL_SPREAD_S
        for _ in range(_ALIGNMENT_ROUNDS):
            moments = self.moments(windows, labels, delays_s)
            response = fit_response(self.design, moments, self.design.usual_powers, False)
            delays_s, variances = self.delays(response, windows, y, spread_s)
            spread_s = max(spread_s, 1.3 * float(np.sqrt(np.mean(delays_s**2 + variances))))
        usual_s = delays_s @ labels / (labels.sum(axis=0) + 0.5)
        variance = np.mean((delays_s - usual_s[y]) ** 2 + variances)
        return delays_s, float(np.sqrt(variance + _LEAST_JITTER_S**2))

    def locked(
        self, moments: Moments, powers: Floats, jitter_s: float, with_remainder: bool = True
    ) -> Locked:
        response = fit_response(self.design, moments, powers, with_remainder)
        return Locked(response, self.whitener, self.grid.fs, jitter_s)


def one_hot(y: Ints, n_targets: int) -> Floats:
    return np.asarray(y[:, None] == np.arange(n_targets), dtype=np.float64)


def frames_for(grid: Grid, n: int) -> list[Frames]:
    return candidate_frames(grid, grid.latency_s + n / grid.fs)


def fit_basis(grid: Grid, whitener: Whitener, windows: list[Floats], y: Ints, n: int) -> Basis:
    """Build the design for `n` samples on the frames that explain the white windows best."""
    candidates, evidence = frames_for(grid, n), [0.0]
    if len(candidates) > 1:
        n_seen = min(n, round(_FRAMES_SEEN_S * grid.fs))
        seen = [window[:, :n_seen] for window in windows]
        labels = one_hot(y, len(grid.codes))
        labels[:, np.unique(y)[_FRAMES_TARGETS:]] = 0
        designs = (build_design(grid, frames, n_seen, steady_only=True) for frames in candidates)
        bases = (Basis(grid, whitener, design) for design in designs)
        evidence = [log_evidence(basis.design, basis.moments(seen, labels)) for basis in bases]
        evidence[0] += _FRAMES_DOUBT
    return Basis(grid, whitener, build_design(grid, candidates[int(np.argmax(evidence))], n))
