"""What `auto` knows of one person, and the evidence that it draws from a trial as that grows."""

from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.experts.harmonic_power import HarmonicPower
from decoding.auto.experts.matched_filter import (
    Match,
    MatchedFilter,
    apart_from_alpha,
    log_likelihood,
)
from decoding.auto.signal.lag import held_firm, over_lags
from decoding.auto.signal.noise import Whitener, WhiteStream
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.scoring.confidence import Temperature
from decoding.scoring.scorer import Presence, Scores

# Log odds that need nothing of this person, for a resampled epoch that begins some samples late.
Borrowed = Callable[[Floats, int], Floats]

_UNCHANGED = Temperature(1.0)
_USUAL_LOOK_S = 0.5


@dataclass(frozen=True)
class SubjectModel:
    """The experts whose log likelihood ratios add up, each with its temperature.

    n_most:   the longest window that they can read.
    expected: the prior over the next trial's delay behind the templates.
    """

    pre: Preprocessor
    n_most: int
    whitener: Whitener | None = None
    matched: MatchedFilter | None = None
    expected: Floats = field(default_factory=lambda: np.ones(1))
    power: HarmonicPower | None = None
    borrowed: Borrowed | None = None
    template_weight: Temperature = tuning.TEMPLATE_TEMPERATURE
    power_weight: Temperature = tuning.POWER_TEMPERATURE
    borrowed_weight: Temperature = _UNCHANGED


class TrialEvidence:
    """One trial. Templates are matched to the new samples only.

    The other experts have no running form, and read the window or its last part afresh.
    Samples are taken in up to each of `checkpoints` in turn, however they are handed over.
    """

    def __init__(self, subject: SubjectModel, checkpoints: Sequence[int]) -> None:
        self._subject, self._pre, self._checkpoints = subject, subject.pre, checkpoints
        self.lag_prior = held_firm(subject.expected, _USUAL_LOOK_S)
        self._n = self._n_raw = 0
        self._c = self._q = np.zeros((1, 1), dtype=np.float32)
        self._unlocked_before: Floats | float = 0.0
        if whitener := subject.whitener:
            self._stream = WhiteStream(whitener, self._pre.n_lead + subject.n_most)
            self._white = np.empty((whitener.n_channels, subject.n_most))
        if subject.matched:
            self._match = Match(subject.matched)

    def total(self, epoch: Floats) -> Scores:
        self._take_in(epoch)
        log_odds = self._unlocked(epoch, 0)
        if self._subject.matched:
            window_s = self._n / self._pre.fs
            by_lag = self._subject.template_weight(window_s) * log_likelihood(self._c, self._q)
            log_odds = log_odds + over_lags(by_lag, held_firm(self._subject.expected, window_s))
        return Scores(np.asarray(log_odds), np.asarray(log_odds))

    def newest(self, epoch: Floats) -> Floats:
        c_before, q_before, n_before = self._c, self._q, self._n
        self._take_in(epoch)
        n_recent = round(tuning.RECENT_S * self._pre.fs)
        unlocked = self._unlocked(epoch, max(0, self._n - n_recent))
        if self._n <= n_recent:
            evidence, self._unlocked_before = unlocked - self._unlocked_before, unlocked
        else:
            evidence = unlocked * (self._n - n_before) / n_recent
        if not self._subject.matched:
            return np.atleast_2d(evidence)
        gain, weight = tuning.MOVING_GAIN, self._subject.template_weight.weight
        c, q = self._c - c_before, self._q - q_before
        return np.asarray(evidence + weight * gain * (c - gain / 2 * q), dtype=np.float64)

    def presence(self, epoch: Floats, target: int, start_s: float) -> Presence:
        self._take_in(epoch)
        subject, start = self._subject, min(round(start_s * self._pre.fs), self._n - 1)
        unlocked = np.broadcast_to(self._unlocked(epoch, start), len(self._pre.codebook))[target]
        if not subject.matched:
            return Presence(float(unlocked))
        white = self._white[:, start : self._n]
        by_lag = np.column_stack(apart_from_alpha(subject.matched, white, start, target))
        weight = subject.template_weight(white.shape[1] / self._pre.fs)
        whole, beyond_alpha = over_lags(weight * by_lag, self.lag_prior)
        alone = subject.power is None and subject.borrowed is None
        return Presence(whole + unlocked, beyond_alpha if alone else None)

    def _take_in(self, epoch: Floats) -> None:
        checkpoints = self._checkpoints
        for n in checkpoints[bisect(checkpoints, self._n_raw) :]:
            if n >= epoch.shape[1]:
                break
            self._add(epoch[:, :n])
        self._add(epoch)
        self._n_raw = max(self._n_raw, epoch.shape[1])

    def _add(self, epoch: Floats) -> None:
        pre, subject, first = self._pre, self._subject, self._n
        self._n = max(first, min(pre.n_window(epoch.shape[1]), subject.n_most))
        if self._n == first or not subject.whitener:
            return
        start = pre.n_lead + first if first else 0
        white = self._stream.push(pre.resample(epoch, start)[:, : pre.n_lead + self._n - start])
        self._white[:, first : self._n] = white
        if subject.matched:
            c, q = self._match.add(white)
            self._c, self._q = self._c + c, self._q + q

    def _unlocked(self, epoch: Floats, start: int) -> Floats | float:
        """Return the log odds of the experts that need no phase, from a sample of the window on."""
        subject, window_s = self._subject, (self._n - start) / self._pre.fs
        log_odds: Floats | float = 0.0
        if subject.power:
            log_odds = subject.power_weight(window_s) * subject.power(
                self._white[:, start : self._n]
            )
        if subject.borrowed:
            stretch = self._pre.resample(epoch, start)[:, : self._pre.n_lead + self._n - start]
            log_odds = log_odds + subject.borrowed_weight(window_s) * subject.borrowed(
                stretch, start
            )
        return log_odds
