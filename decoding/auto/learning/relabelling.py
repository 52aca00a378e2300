"""Label trials afresh where there is no calibration, so that an early mistake does not last."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.experts.matched_filter import MatchedFilter
from decoding.auto.learning.fitting import Fitter, soft_labels
from decoding.auto.learning.trials import Look, Placed
from decoding.auto.response.design import Design
from decoding.auto.response.moments import moments_of
from decoding.auto.response.posterior import fit_templates
from decoding.auto.signal.lag import over_shifts
from decoding.scoring.confidence import probabilities


def relabelled(
    fitter: Fitter, design: Design, placed: Sequence[Placed], by_lines: Floats, weight: float
) -> list[Look]:
    """Return the looks with new probabilities, by expectation maximisation over folds.

    In each round, a look is scored by templates that were fitted to the other folds only, times
    `weight`, plus `by_lines`, (looks, targets). The lines tie each label to its frequency.
    """
    on_time = fitter.whitener.pre.shifts.on_time(tuning.JITTER_S)
    stretches = [fitter.stretch(*each) for each in placed]
    by_lines = tuning.SHARPENING * by_lines
    labels = probabilities(by_lines)
    for seed in range(5):
        folds = np.array_split(np.random.default_rng(seed).permutation(len(placed)), 3)
        parts = [
            moments_of(design, [stretches[at] for at in fold], soft_labels(labels[fold]))
            for fold in folds
        ]
        for left_out, fold in enumerate(folds):
            others = reduce(add, parts[:left_out] + parts[left_out + 1 :])
            templates = fit_templates(design, others, design.usual_powers)
            matched = MatchedFilter(templates, fitter.whitener)
            for at in fold:
                white, start, _ = stretches[at]
                white = white[:, max(-start, 0) : design.n_samples - start]
                by_templates = over_shifts(matched(white, max(start, 0)), on_time)
                labels[at] = probabilities(by_lines[at] + weight * by_templates)
    return [replace(look, probabilities=new) for (look, _), new in zip(placed, labels, strict=True)]
