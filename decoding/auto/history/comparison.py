"""Measure earlier trials against today's, under today's model of the background EEG.

`choose_history` asks two questions. How does one earlier day's response lie against today's? And
how much better are today's trials predicted, each held out in turn, once some earlier trials are
learnt from too? With z the whitened sources of some trials and u the templates of their targets,

    c = sum z . u        q = sum |u|^2

so c / q is the gain with which the trials hold the templates, and c^2 / 2q the evidence for that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import logsumexp

from decoding.arrays import TINY, Floats
from decoding.auto import tuning
from decoding.auto.experts.matched_filter import log_likelihood_ratio
from decoding.auto.learning.fitting import ExpertFitter
from decoding.auto.learning.trials import Alignment, Fixation, labelled_fixations
from decoding.auto.response.alignment import unmix
from decoding.auto.response.moments import Moments, sum_moments
from decoding.auto.response.posterior import Templates, choose_design, fit_templates
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.scoring.folds import spread_folds
from decoding.setup import Trials


class Shift(NamedTuple):
    """How an earlier day's response lies against today's.

    Attributes
    ----------
    lag_s : float
        How much later the response came then.
    sign : float
        -1 if it was inverted, and otherwise 1.
    nats : float
        The log Bayes factor for today's response being in that day's trials, at any shift.
    """

    lag_s: float
    sign: float
    nats: float


class Today:
    """Today's labelled `trials`, with a whitening filter and templates fitted to them alone.

    Attributes
    ----------
    fixations : list of Fixation
        The trials at the working rate.
    """

    def __init__(self, preprocessor: Preprocessor, trials: Trials) -> None:
        self._preprocessor = preprocessor
        self.fixations = labelled_fixations(preprocessor, trials)
        self._fitter = ExpertFitter(preprocessor, None, self.fixations)
        white = [self._fitter.white_trial(each, Alignment()) for each in self.fixations]
        self._n_window = preprocessor.n_window(trials.X.shape[-1])
        self._design = choose_design(preprocessor, white, trials.y, self._n_window)
        self._moments: dict[tuple[Fixation, ...], Moments] = {}
        self._templates: dict[tuple[Fixation, ...], Templates] = {}
        folds = spread_folds(trials.y, preprocessor.codebook, tuning.N_FOLDS, tuning.ENOUGH_TRIALS)
        self._held_out = [[self.fixations[trial] for trial in fold] for fold in folds]
        self._kept = [[f for f in self.fixations if f not in fold] for fold in self._held_out]

    def whiten(self, fixation: Fixation) -> Floats:
        """Return the whitened window of any day's fixation, (channels, samples)."""
        return np.asarray(self._fitter.white_trial(fixation, Alignment()).white)

    def find_shift(self, earlier: Sequence[Fixation]) -> Shift:
        """Return the most probable shift of one day's fixations, from cross-correlations.

        That day's trials are matched to today's templates, and today's trials to that day's.
        Templates from a few trials can favour a wrong lag, so the lesser evidence counts. Lags are
        tried over two and a half times the range that is tracked in use.
        """
        max_lag_s = 2.5 * tuning.LAG_RANGE_S
        lags_s = np.arange(-max_lag_s, max_lag_s, tuning.JITTER_S / 2)
        forward = self._standard_scores(earlier, self._templates_of(self.fixations), lags_s)
        backward = self._standard_scores(self.fixations, self._templates_of(earlier), -lags_s)
        signs = np.array([[1.0], [-1.0]])
        nats = np.maximum(np.minimum(signs * forward, signs * backward), 0) ** 2 / 2
        p_changed, unchanged = tuning.P_LAG_CHANGED, np.exp(-np.abs(lags_s) / tuning.JITTER_S)
        prior = np.full(nats.shape, p_changed / nats.size)
        prior[0] += (1 - p_changed) * unchanged / unchanged.sum()
        nats += np.log(prior)
        sign, lag = np.unravel_index(nats.argmax(), nats.shape)
        return Shift(float(lags_s[lag]), float(signs[sign, 0]), float(logsumexp(nats)))

    def similarity(self, earlier: Sequence[Fixation]) -> float:
        """Return the correlation of a day's response with today's, with the noise allowed for.

        Templates are posterior means, so trials of the same response hold them with a gain of 1,
        however few trials they were fitted to. The product of the gains each way is thus the
        squared correlation, whichever response is the stronger.
        """
        pairs = (earlier, self.fixations), (self.fixations, earlier)
        sums = [self._match(one, self._templates_of(other)).sum(axis=1) for one, other in pairs]
        return float(np.sqrt(np.prod([max(c, 0) / (q + TINY) for c, q in sums])))

    def template_nats(self, days: Sequence[Sequence[Fixation]]) -> float:
        """Return the evidence for the cued responses in today's held-out trials, against noise.

        Each fold's templates are fitted to the rest of today's trials, and to those of the `days`.
        """
        total, earlier = 0.0, [self._moments_of(day) for day in days]
        if earlier:
            earlier = [sum(earlier[1:], start=earlier[0])]
        for held_out, kept in zip(self._held_out, self._kept, strict=True):
            moments = sum(earlier, start=self._moments_of(kept))
            templates = fit_templates(self._design, moments, self._design.prior_powers)
            c, q = self._match(held_out, templates)
            total += float(log_likelihood_ratio(c[None], q[None])[0].sum())
        return total

    def _moments_of(self, fixations: Sequence[Fixation]) -> Moments:
        if (key := tuple(fixations)) not in self._moments:
            white = [self._fitter.white_trial(each, Alignment()) for each in fixations]
            labels = np.array([each.p_targets for each in fixations])
            self._moments[key] = sum_moments(self._design, white, labels)
        return self._moments[key]

    def _templates_of(self, fixations: Sequence[Fixation]) -> Templates:
        if (key := tuple(fixations)) not in self._templates:
            moments, powers = self._moments_of(fixations), self._design.prior_powers
            self._templates[key] = fit_templates(self._design, moments, powers)
        return self._templates[key]

    def _standard_scores(
        self, fixations: Sequence[Fixation], templates: Templates, lags_s: Floats
    ) -> Floats:
        """Return c / sqrt(q) of all the fixations together, if they were late by each lag."""
        fs = self._preprocessor.fs
        n_fft = fft.next_fast_len(self._n_window + round(lags_s.max() * fs), real=True)
        cross_spectrum, q = np.zeros(n_fft // 2 + 1, dtype=np.complex128), TINY
        for each in fixations:
            z, u = self._sources_and_template(each, templates)
            cross_spectrum += (fft.rfft(z, n_fft, 0) * fft.rfft(u, n_fft, 0).conj()).sum(axis=1)
            q += float(np.vdot(u, u))
        phasors = np.exp(2j * np.pi * np.outer(fft.rfftfreq(n_fft, 1 / fs), lags_s))
        return np.asarray((cross_spectrum @ phasors).real * 2 / n_fft / np.sqrt(q))

    def _match(self, fixations: Sequence[Fixation], templates: Templates) -> Floats:
        """Return c and q of each fixation against its own target's template, (2, fixations)."""
        pairs = (self._sources_and_template(each, templates) for each in fixations)
        return np.array([(np.vdot(z, u), np.vdot(u, u)) for z, u in pairs]).T

    def _sources_and_template(self, each: Fixation, templates: Templates) -> tuple[Floats, Floats]:
        """Return z and u, both (samples, sources), over the samples that both have."""
        z = unmix(self._fitter.white_trial(each, Alignment()), templates)[: self._n_window]
        return z, templates.waveforms[each.target, : len(z)]
