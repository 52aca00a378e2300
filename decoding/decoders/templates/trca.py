"""Spatial filters that make a target's trials repeat: TDCCA and ensemble TRCA."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.decoders import correlation as corr
from decoding.decoders.band import BandDecoder, Model, class_means
from decoding.filters import Band


def repeatable_filters(classes: Iterable[Floats]) -> Floats:
    """Return the (targets, channels) weights under which each target's trials repeat best.

    `classes` yields (trials, channels, samples). w maximises w' T T' w / w' Q w, with T the mean
    trial and Q the mean of X X', and w' Q w = 1. It is both the filter of TRCA and that of
    CCA(joined trials, repeated T): Wei et al. 2020. A lone trial repeats under any filter, so its
    target takes the one that suits all the others.
    """
    each = [(corr.gram(X.mean(axis=0)), corr.gram(X).mean(axis=0), len(X) == 1) for X in classes]
    repeated, total, lone = map(np.array, zip(*each, strict=True))
    repeated[lone], total[lone] = repeated[~lone].mean(axis=0), total[~lone].mean(axis=0)
    return corr.leading_filters(repeated, total)[:, 0]


def matched_model(spatial_filters: Floats, templates: Floats) -> Model:
    """Return each target's filter (targets, channels) and its filtered, unit-length template."""
    return spatial_filters, corr.unit_rows(np.einsum("kc,kcn->kn", spatial_filters, templates))


def matched_correlations(X: Floats, spatial_filters: Floats, waveforms: Floats) -> Floats:
    """Return corr(w_k'X, w_k'T_k) as (trials, targets), given a `matched_model`."""
    return np.asarray((corr.unit_rows(spatial_filters @ X) * waveforms).sum(axis=-1))


@dataclass(eq=False, repr=False, kw_only=True)
class TDCCA(BandDecoder):
    """Training-data-driven CCA, from two blocks on (Wei et al. 2020, as in Miao et al. 2021).

    score_k = corr(w_k'X, w_k'T_k), with w_k from `repeatable_filters` and the mean T_k
    (channels, samples) of the target's calibration trials. This is not TDCA.
    """

    needs_frequencies: ClassVar[bool] = False

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        X, y = self._calibration(X, y, n_blocks=2)
        targets = range(len(self.codebook))
        self.templates_ = class_means(X, y, len(targets))
        self.filters_ = repeatable_filters(self._windows(X[y == k]) for k in targets)

    def _model(self, n_samples: int) -> Model:
        return matched_model(self.filters_, self._windows(self.templates_[..., :n_samples]))

    def _compare(self, windows: Floats, model: Model) -> Floats:
        return matched_correlations(windows, *model)


@dataclass(eq=False, repr=False, kw_only=True)
class EnsembleTRCA(TDCCA):
    """Ensemble task-related component analysis, from two blocks on (Nakanishi et al. 2018).

    score_k = corr(W'X, W'T_k) of the flattened arrays, where W (channels, targets) holds the
    `repeatable_filters`. The paper runs it in a filter bank, as `etrca` does.
    """

    paper_band_hz: ClassVar[Band] = (6.0, 90.0)

    def _model(self, n_samples: int) -> Model:
        # The score depends on W W' alone, so at most `channels` rows can stand for all filters.
        ensemble = np.linalg.qr(self.filters_).R
        templates = ensemble @ self._windows(self.templates_[..., :n_samples])
        return ensemble, corr.unit_rows(templates.reshape(len(templates), -1))

    def _compare(self, windows: Floats, model: Model) -> Floats:
        ensemble, templates = model
        return corr.unit_rows((ensemble @ windows).reshape(len(windows), -1)) @ templates.T
