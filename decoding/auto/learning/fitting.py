"""Fit the experts to looks, under one model of the background."""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import Complexes, Floats
from decoding.auto import tuning
from decoding.auto.experts.learnt_lines import LearntLines
from decoding.auto.experts.lines import Lines
from decoding.auto.experts.matched_filter import MatchedFilter
from decoding.auto.learning.trials import Look, Placed, Placement
from decoding.auto.response.design import Design
from decoding.auto.response.moments import Moments, Stretch, moments_of
from decoding.auto.response.posterior import fit_templates, with_remainder
from decoding.auto.response.timing import delayed
from decoding.auto.signal.noise import Whitener
from decoding.auto.signal.preprocessing import Preprocessor


class Fitter:
    """A model of the background of some looks. It whitens any look once, and fits experts."""

    def __init__(
        self,
        pre: Preprocessor,
        lines: Lines | None,
        looks: Sequence[Look],
        top_hz: float | None = None,
    ) -> None:
        """`top_hz` is as for `Whitener`."""
        self._background, self._lines, self.top_hz = set(looks), lines, top_hz
        epochs, targets = [look.epoch for look in looks], [look.target for look in looks]
        self.whitener = Whitener(pre, epochs, targets, top_hz)
        self._white: dict[Look, Floats] = {}
        self._coefficients: dict[Look, Complexes] = {}
        self._summed: list[Placed] = []
        self._moments: Moments | None = None

    def white(self, look: Look) -> Floats:
        """Return the look's white window, (channels, samples)."""
        if look not in self._white:
            self._white[look] = self.whitener(look.epoch)
        return self._white[look]

    def stretch(self, look: Look, placement: Placement) -> Stretch:
        """Return the part of a look that teaches the templates, where it lies under them."""
        first = max(self.whitener.n_blind, placement.n_skipped)
        white = placement.sign * self.white(look)[:, first:]
        start = look.start + first - placement.n_moved
        if not placement.moved_s:
            return Stretch(white, start, placement.delay_s)
        moved = delayed(white.T, -placement.moved_s, self.whitener.pre.fs).T
        return Stretch(moved, start, placement.delay_s)

    def lines(self, looks: Sequence[Look]) -> LearntLines | None:
        """Fit the expert that needs no phase, where the targets have frequencies."""
        if self._lines is None:
            return None
        for look in looks:
            if look not in self._coefficients:
                self._coefficients[look] = self._lines.coefficients(self.white(look))
        return LearntLines(
            self._lines,
            np.array([self._coefficients[look] for look in looks]),
            np.array([self.white(look).shape[1] for look in looks]) / self.whitener.pre.fs,
            np.array([look.probabilities for look in looks]),
        )

    def moments(self, design: Design, placed: list[Placed]) -> Moments:
        """Sum up looks, in little time where the list has only grown since the last call.

        The order of the additions depends on the list alone, and so does their rounding.
        """
        if self._moments is None or placed[: len(self._summed)] != self._summed:
            n_at_once = sum(look in self._background for look, _ in placed) or 1
            self._summed = placed[:n_at_once]
            self._moments = self._sum_up(design, self._summed)
        for each in placed[len(self._summed) :]:
            self._moments += self._sum_up(design, [each])
        self._summed = placed
        return self._moments

    def templates(self, design: Design, moments: Moments, powers: Floats) -> MatchedFilter:
        """Fit the expert that knows each target's waveform."""
        templates = fit_templates(design, moments, powers)
        return MatchedFilter(with_remainder(templates, moments, design.fs), self.whitener)

    def _sum_up(self, design: Design, placed: Sequence[Placed]) -> Moments:
        labels = soft_labels(np.array([look.probabilities for look, _ in placed]))
        return moments_of(design, [self.stretch(*each) for each in placed], labels)


def soft_labels(probabilities: Floats) -> Floats:
    """Return the weight with which each trial teaches each target's template."""
    weights = probabilities**tuning.SHARPENING
    return np.where(weights > tuning.LAPSE, weights, 0)
