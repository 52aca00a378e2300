"""Fit the `auto` decoder's experts to fixations, under one model of the background EEG.

The calibration and the `Learner` each make an `ExpertFitter`, which fits the whitening filter once.
They then ask it for the two experts that learn: that of the spectral lines, and the matched filter
of the templates. The learner asks again after every trial, so the work on each fixation is cached.
"""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import Complexes, Floats, Singles
from decoding.auto import tuning
from decoding.auto.experts.learnt_lines import LearntLineExpert
from decoding.auto.experts.lines import SpectralLines
from decoding.auto.experts.matched_filter import MatchedFilter
from decoding.auto.learning.trials import AlignedFixation, Alignment, Fixation
from decoding.auto.response.alignment import apply_delay
from decoding.auto.response.design import Design
from decoding.auto.response.moments import Moments, WhiteTrial, sum_moments
from decoding.auto.response.posterior import fit_full_templates
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.auto.signal.whitening import Whitener


class ExpertFitter:
    """A whitening filter, with the means to fit experts to any fixations that it whitens.

    Parameters
    ----------
    preprocessor : Preprocessor
        The time axis and the targets.
    lines : SpectralLines or None
        The targets' harmonics. Sequences have none.
    fixations : sequence of Fixation
        The fixations to which the whitening filter is fitted.
    cutoff_hz : float or None
        The cutoff of a low-pass filter that these fixations had and that later EEG lacks.
    spans_days : bool
        Whether the fixations begin with a `background_sample` of earlier days. The filter then
        reads more of them, so that the sample displaces none of today's.
    """

    def __init__(
        self,
        preprocessor: Preprocessor,
        lines: SpectralLines | None,
        fixations: Sequence[Fixation],
        cutoff_hz: float | None = None,
        spans_days: bool = False,
    ) -> None:
        self.lines, self._fs, self.cutoff_hz = lines, preprocessor.fs, cutoff_hz
        epochs, targets = [each.epoch for each in fixations], [each.target for each in fixations]
        self.spans_days, max_epochs = spans_days, tuning.MAX_TRIALS if spans_days else None
        self.whitener = Whitener(preprocessor, epochs, np.array(targets), cutoff_hz, max_epochs)
        self._whitener_fixations = set(fixations)
        self._white: dict[Fixation, Floats] = {}
        self._coefficients: dict[Fixation, Complexes] = {}
        self._summed: list[AlignedFixation] = []
        self._moments: Moments | None = None

    def white_trial(self, fixation: Fixation, alignment: Alignment) -> WhiteTrial:
        """Return a fixation whitened, and then cut, signed and moved as `alignment` says."""
        first = max(self.whitener.n_warmup, alignment.n_skipped)
        white: Floats | Singles = alignment.sign * self._whiten(fixation)[:, first:]
        if alignment.advance_s:
            white = apply_delay(white.T, -alignment.advance_s, self._fs).T
        return WhiteTrial(white, fixation.start + first - alignment.n_advanced, alignment.delay_s)

    def fit_line_expert(self, fixations: Sequence[Fixation]) -> LearntLineExpert | None:
        """Fit the expert on the spectral lines, or return None if the targets have no lines."""
        if self.lines is None:
            return None
        for each in fixations:
            if each not in self._coefficients:
                self._coefficients[each] = self.lines.fourier_coefficients(self._whiten(each))
        return LearntLineExpert(
            self.lines,
            coefficients=np.array([self._coefficients[each] for each in fixations]),
            durations_s=np.array([self._whiten(each).shape[1] for each in fixations]) / self._fs,
            p_targets=np.array([each.p_targets for each in fixations]),
        )

    def moments(self, design: Design, aligned: list[AlignedFixation]) -> Moments:
        """Return the sufficient statistics of fixations. `design` must be the same at every call.

        This is quick where the list has only grown since the last call. The list is summed at
        once up to the last of the whitening filter's own fixations, and singly from there. The
        order of the additions thus depends on the list alone, and so does their rounding, which
        makes forgetting a trial exact.
        """
        if self._moments is None or aligned[: len(self._summed)] != self._summed:
            own = (i for i, (each, _) in enumerate(aligned) if each in self._whitener_fixations)
            self._summed = aligned[: max(own, default=0) + 1]
            self._moments = self._sum_moments(design, self._summed)
        for each in aligned[len(self._summed) :]:
            self._moments += self._sum_moments(design, [each])
        self._summed = aligned
        return self._moments

    def fit_matched_filter(self, design: Design, moments: Moments, powers: Floats) -> MatchedFilter:
        """Fit templates, given the prior `powers` of the design's groups, and return the expert."""
        return MatchedFilter(fit_full_templates(design, moments, powers), self.whitener)

    def _sum_moments(self, design: Design, aligned: Sequence[AlignedFixation]) -> Moments:
        labels = soft_labels(np.array([fixation.p_targets for fixation, _ in aligned]))
        return sum_moments(design, [self.white_trial(*each) for each in aligned], labels)

    def _whiten(self, fixation: Fixation) -> Floats:
        if fixation not in self._white:
            self._white[fixation] = self.whitener(fixation.epoch)
        return self._white[fixation]


def background_sample(earlier: Sequence[Fixation]) -> list[Fixation]:
    """Return as many fixations of earlier days, evenly spaced, as a model of the background needs.

    More would add little, and would outweigh today's trials, whose noise is what matters.
    """
    n_kept = min(len(earlier), tuning.ENOUGH_TRIALS)
    return [earlier[index * len(earlier) // n_kept] for index in range(n_kept)]


def soft_labels(p_targets: Floats) -> Floats:
    """Return the weight of each trial in each target's template, from (trials, targets).

    It is the target's probability squared, so that uncertain trials count for little, or 0 where
    that is negligible.
    """
    weights = p_targets**tuning.LABEL_EXPONENT
    return np.where(weights > tuning.LAPSE_RATE, weights, 0)
