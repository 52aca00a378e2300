"""Templates borrowed from other subjects: tt-CCA and HTCCA."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.decoders import correlation as corr
from decoding.decoders.band import Model, class_means
from decoding.decoders.cca import ReferenceDecoder, template_correlations, template_model
from decoding.decoders.pool import POOL_REMEDY, usable_members
from decoding.decoders.templates.trca import (
    TDCCA,
    matched_correlations,
    matched_model,
    repeatable_filters,
)
from decoding.errors import DecoderRefusal
from decoding.setup import Trials


def equalised(members: Sequence[Trials], windows: Callable[[Floats], Floats]) -> list[Trials]:
    """Scale each subject to the same power once filtered, so that units carry no weight."""
    if not members:
        raise DecoderRefusal(f"this decoder needs other subjects and has none; {POOL_REMEDY}")
    return [
        Trials(corr.ratio(m.X, np.median(windows(m.X).std(axis=(1, 2)))), m.y, m.blocks)
        for m in members
    ]


def pooled_templates(each: Sequence[Floats], n_samples: int) -> Floats:
    """Average the (targets, channels, samples) templates of the subjects with enough samples."""
    long_enough = [T[..., :n_samples] for T in each if T.shape[-1] >= n_samples]
    return np.asarray(np.mean(long_enough, axis=0))


def pooled_trials(members: Sequence[Trials], target: int) -> Floats:
    """Return the pool's trials of a target: trial n is the mean of everyone's n-th trial.

    Where nobody has a second trial, each subject's one trial stands for itself.
    """
    n_samples = min(member.X.shape[-1] for member in members)
    each = [member.X[member.y == target, :, :n_samples] for member in members]
    n_trials = max(map(len, each))
    if n_trials == 1:
        return np.concatenate(each)
    return np.stack([np.mean([X[n] for X in each if n < len(X)], axis=0) for n in range(n_trials)])


@dataclass(eq=False, repr=False, kw_only=True)
class TransferCCA(ReferenceDecoder):
    """tt-CCA, which needs a pool but no calibration (Yuan et al. 2015, as in Miao et al. 2021).

    score_k = CCA(X, Y_k) + corr(u'X, u'K_k) + corr(v'X, v'K_k). K_k (channels, samples) is the
    mean template of the other subjects; u comes from CCA(X, Y_k) and v from CCA(K_k, Y_k).

    pool: one `Trials` per other subject, cut like X, with 0-based targets.
    """

    pool: Sequence[Trials] = ()

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        members = equalised(usable_members(self.pool, self), self._windows)
        self.pool_templates_ = [class_means(m.X, m.y, len(self.codebook)) for m in members]
        self.max_samples_ = max(member.X.shape[-1] for member in members)

    def _model(self, n_samples: int) -> Model:
        templates = self._windows(pooled_templates(self.pool_templates_, n_samples))
        return template_model(self._bases(n_samples), templates)

    def _compare(self, windows: Floats, model: Model) -> Floats:
        r = template_correlations(windows, model, with_trial_to_template=False)
        return np.asarray(r.sum(axis=0))


@dataclass(eq=False, repr=False, kw_only=True)
class HybridCCA(TDCCA):
    """HTCCA, from two blocks and a pool (Miao, Zhang and Sun 2021, eq. 3).

    score_k = sum of sign(r) r^2 over r = corr(w'X, w'T), where w is the subject's own
    TDCCA filter or the pool's, and T (channels, samples) their own template or the pool's.

    pool: one `Trials` per other subject, cut like X, with 0-based targets.
    """

    pool: Sequence[Trials] = ()

    square_in_filter_bank: ClassVar[bool] = False

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        members = equalised(usable_members(self.pool, self), self._windows)
        super()._learn(X, y)
        trials = [pooled_trials(members, target) for target in range(len(self.codebook))]
        if max(map(len, trials)) < 2:
            raise DecoderRefusal(
                f"this decoder needs at least 2 blocks in the pool, and has 1; {POOL_REMEDY}"
            )
        self.pool_filters_ = repeatable_filters(map(self._windows, trials))
        self.pool_templates_ = [class_means(m.X, m.y, len(trials)) for m in members]
        self.max_samples_ = min(self.templates_.shape[-1], max(m.X.shape[-1] for m in members))

    def _model(self, n_samples: int) -> Model:
        own = self._windows(self.templates_[..., :n_samples])
        pooled = self._windows(pooled_templates(self.pool_templates_, n_samples))
        four = [(w, T) for w in (self.filters_, self.pool_filters_) for T in (own, pooled)]
        spatial_filters, templates = map(np.concatenate, zip(*four, strict=True))
        return matched_model(spatial_filters, templates)

    def _compare(self, windows: Floats, model: Model) -> Floats:
        r = matched_correlations(windows, *model).reshape(len(windows), 4, -1)
        return np.asarray(corr.signed_square(r).sum(axis=1))
