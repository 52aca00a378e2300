"""Task-related component analysis (TRCA): the decoders `tdcca` and, in a filter bank, `etrca`.

Both learn for each target the spatial filter under which its calibration trials are most alike, and
correlate the filtered trial with the target's filtered template.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.decoders import correlation as corr
from decoding.decoders.band import BandDecoder, WindowModel, class_means
from decoding.filters import Band


def trca_filters(by_target: Iterable[Floats]) -> Floats:
    """Return the (targets, channels) spatial filters under which each target's trials agree best.

    `by_target` yields each target's filtered trials X, (trials, channels, samples). w maximises
    w' T T' w / w' Q w, with T the mean trial and Q the mean of X X', and w' Q w = 1. It is both the
    filter of TRCA and that of CCA(joined trials, repeated T) in Wei et al. 2020. A single trial
    agrees with itself under any filter, so its target takes the filter that suits all the others.
    """
    stats = [(corr.gram(X.mean(axis=0)), corr.gram(X).mean(axis=0), len(X)) for X in by_target]
    evoked, total, n_trials = map(np.array, zip(*stats, strict=True))
    for covariances in (evoked, total):
        covariances[n_trials == 1] = covariances[n_trials > 1].mean(axis=0)
    return corr.leading_filters(evoked, total)[:, 0]


def matched_model(spatial_filters: Floats, templates: Floats) -> WindowModel:
    """Return the filters, and each template after its filter, scaled to unit length.

    `spatial_filters` is (targets, channels), and `templates` is (targets, channels, samples).
    """
    return spatial_filters, corr.unit_rows(np.einsum("kc,kcn->kn", spatial_filters, templates))


def matched_correlations(X: Floats, spatial_filters: Floats, unit_templates: Floats) -> Floats:
    """Return corr(w_k'X, w_k'T_k) as (trials, targets), for windows X and a `matched_model`."""
    return np.asarray((corr.unit_rows(spatial_filters @ X) * unit_templates).sum(axis=-1))


@dataclass(eq=False, repr=False, kw_only=True)
class TDCCA(BandDecoder):
    """Training-data-driven CCA (`tdcca`), which needs two calibration blocks. It is not `TDCA`.

        score_k = corr(w_k'X, w_k'T_k)

    X is the trial's filtered window, and T_k the mean of target k's calibration trials, both
    (channels, samples). w_k is the spatial filter under which those trials correlate best with T_k.
    The decoder uses no frequencies, so it also reads targets that show sequences.

    Parameters
    ----------
    codebook : Codebook
        How each target flickers.
    fs : float
        The sampling rate, in Hz.
    lead_s : float, default 0.0
        The seconds at the start of each epoch that only let filters settle, before the window.
    latency_s : float, default 0.135
        The seconds from flicker onset to the window. MNE Epochs, whose time 0 is onset, are cropped
        to start `lead_s` before the window. An array must start there already.
    channels : sequence of str, optional
        The label of each row. From MNE Epochs these are picked; by default, the good EEG channels.
    labels : sequence, optional
        Each target's label in `y`. By default `y` holds the targets' frequencies, or else indices
        or codes in any order.
    band_hz : (float, float), optional
        The pass band, in Hz. By default it is 7 to 50 Hz, widened if a target lies outside.
    mains_hz : float or sequence of float, default (50.0, 60.0)
        The mains frequencies to remove, in Hz. One within 2 Hz of a target is left in.

    References
    ----------
    Miao, Zhang and Sun 2021, *Hybrid template canonical correlation analysis method for enhancing
    SSVEP recognition under data-limited condition*. It describes this method, which is that of Wei
    et al. 2020.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import TDCCA, Codebook
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> TDCCA(codebook, fs=250).fit(X[3:], y[3:]).predict(X[:3]).tolist()
    [0, 1, 2]
    """

    needs_frequencies: ClassVar[bool] = False
    uses_codes: ClassVar[bool] = False

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        X, y = self._require_calibration(X, y, n_blocks=2)
        targets = range(len(self.codebook))
        self.templates_ = class_means(X, y, len(targets))
        self.filters_ = trca_filters(self._preprocess(X[y == k]) for k in targets)

    def _build_model(self, n_samples: int) -> WindowModel:
        return matched_model(self.filters_, self._preprocess(self.templates_[..., :n_samples]))

    def _score_windows(self, windows: Floats, model: WindowModel) -> Floats:
        return matched_correlations(windows, *model)


@dataclass(eq=False, repr=False, kw_only=True)
class EnsembleTRCA(TDCCA):
    """Ensemble task-related component analysis, which needs two calibration blocks.

        score_k = corr(W'X, W'T_k)

    X is the trial's filtered window, and T_k the mean of target k's calibration trials, both
    (channels, samples). W, (channels, targets), holds for every target the spatial filter under
    which its trials agree best. The arrays are flattened for the correlation. The decoder also
    reads targets that show sequences. In a `FilterBank`, as in the paper, it is `etrca`.

    Parameters
    ----------
    codebook : Codebook
        How each target flickers.
    fs : float
        The sampling rate, in Hz.
    lead_s : float, default 0.0
        The seconds at the start of each epoch that only let filters settle, before the window.
    latency_s : float, default 0.135
        The seconds from flicker onset to the window. MNE Epochs, whose time 0 is onset, are cropped
        to start `lead_s` before the window. An array must start there already.
    channels : sequence of str, optional
        The label of each row. From MNE Epochs these are picked; by default, the good EEG channels.
    labels : sequence, optional
        Each target's label in `y`. By default `y` holds the targets' frequencies, or else indices
        or codes in any order.
    band_hz : (float, float), optional
        The pass band, in Hz. By default it is 6 to 90 Hz, widened if a target lies outside.
    mains_hz : float or sequence of float, default (50.0, 60.0)
        The mains frequencies to remove, in Hz. One within 2 Hz of a target is left in.

    References
    ----------
    Nakanishi, Wang, Chen, Wang, Gao and Jung 2018, *Enhancing detection of SSVEPs for a high-speed
    brain speller using task-related component analysis*.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import Codebook, EnsembleTRCA
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> EnsembleTRCA(codebook, fs=250).fit(X[3:], y[3:]).predict(X[:3]).tolist()
    [0, 1, 2]
    """

    paper_band_hz: ClassVar[Band] = (6.0, 90.0)

    def _build_model(self, n_samples: int) -> WindowModel:
        """Return the ensemble of filters, and the filtered templates, flat and of unit length.

        The score depends on W W' alone, so at most `channels` rows can stand for all the filters.
        """
        ensemble = np.linalg.qr(self.filters_).R
        templates = ensemble @ self._preprocess(self.templates_[..., :n_samples])
        return ensemble, corr.unit_rows(templates.reshape(len(templates), -1))

    def _score_windows(self, windows: Floats, model: WindowModel) -> Floats:
        ensemble, templates = model
        return corr.unit_rows((ensemble @ windows).reshape(len(windows), -1)) @ templates.T
