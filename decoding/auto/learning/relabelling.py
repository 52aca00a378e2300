"""Label trials afresh where there is no calibration, so that an early mistake does not last.

Without a calibration, the `auto` decoder learns templates from its own decisions, and a wrong one
would go on confirming itself. `Learner` therefore calls `relabel` whenever it refits the background
EEG. The method is expectation maximisation, in which no trial is scored by its own template.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.experts.matched_filter import MatchedFilter
from decoding.auto.learning.fitting import ExpertFitter, soft_labels
from decoding.auto.learning.trials import AlignedFixation, Fixation
from decoding.auto.response.design import Design
from decoding.auto.response.moments import sum_moments
from decoding.auto.response.posterior import fit_templates
from decoding.auto.signal.lag import marginalise
from decoding.scoring.confidence import probabilities


def relabel(
    fitter: ExpertFitter,
    design: Design,
    aligned: Sequence[AlignedFixation],
    line_llr: Floats,
    template_weight: float,
) -> list[Fixation]:
    """Return the fixations with new probabilities for their targets.

    Each of five rounds splits the fixations into three random folds, and scores each fold by
    templates that were fitted to the other two.

    Parameters
    ----------
    fitter : ExpertFitter
        The whitening filter of the fixations.
    design : Design
        The regressors of the templates.
    aligned : sequence of (Fixation, Alignment)
        The fixations, each with its place under the templates. Their old labels are not used.
    line_llr : ndarray, shape (fixations, targets)
        The log likelihood ratios of the spectral lines. They give the first labels, and are added
        in every round, which ties each label to its frequency.
    template_weight : float
        The factor on the templates' log likelihood ratios, from 0 to 1.
    """
    shift_prior = fitter.whitener.preprocessor.shifts.zero_lag_prior(tuning.JITTER_S)
    trials = [fitter.white_trial(*each) for each in aligned]
    line_llr = tuning.LABEL_EXPONENT * line_llr
    p_targets = probabilities(line_llr)
    for seed in range(5):
        folds = np.array_split(np.random.default_rng(seed).permutation(len(trials)), 3)
        fold_moments = [
            sum_moments(design, [trials[trial] for trial in fold], soft_labels(p_targets[fold]))
            for fold in folds
        ]
        for held_out, fold in enumerate(folds):
            moments = reduce(add, fold_moments[:held_out] + fold_moments[held_out + 1 :])
            templates = fit_templates(design, moments, design.prior_powers)
            matched_filter = MatchedFilter(templates, fitter.whitener)
            for trial in fold:
                white, start, _ = trials[trial]
                white = white[:, max(-start, 0) : design.regressors.shape[-1] - start]
                template_llr = marginalise(matched_filter(white, max(start, 0)), shift_prior)
                p_targets[trial] = probabilities(line_llr[trial] + template_weight * template_llr)
    return [replace(old, p_targets=p) for (old, _), p in zip(aligned, p_targets, strict=True)]
