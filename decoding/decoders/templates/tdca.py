"""Task-discriminant component analysis (TDCA), which in a filter bank is the decoder `tdca`.

It learns filters over channels and short delays that best separate the targets, and correlates
the filtered trial with each target's filtered template.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.decoders import correlation as corr
from decoding.decoders.band import BandDecoder, WindowModel, check_count, check_number, class_means
from decoding.decoders.references import reference_bases
from decoding.filters import Band

_PAPER_FS = 250.0  # The sampling rate in Hz at which the paper delays by one sample.


def delay_embed(X: Floats, delays: Sequence[int]) -> Floats:
    """Stack a centred copy of X, (..., channels, samples), for each of `delays`, in samples.

    Each copy is advanced by its delay and filled with zeros. The result is
    (..., delays * channels, samples).
    """
    n_samples = X.shape[-1]
    padded = np.concatenate([X, np.zeros((*X.shape[:-1], max(delays)))], axis=-1)
    return corr.centred(np.concatenate([padded[..., d : d + n_samples] for d in delays], axis=-2))


def discriminant_filters(
    by_target: Iterable[Floats], bases: Floats, n_copies: int, n_components: int, shrinkage: float
) -> Floats:
    """Return the (components, rows) filters that best separate the targets.

    Each trial D becomes A = [D, D P_k], where P_k projects on its target's references. The filters
    solve Sb w = lambda Sw w, for the scatter of A between and within targets.

    Parameters
    ----------
    by_target
        Each target's delay-embedded trials, (trials, rows, samples).
    bases
        Each target's orthonormal references, (targets, references, samples).
    n_copies
        The number of delayed copies of the channels among the rows.
    n_components
        The number of filters to return.
    shrinkage
        How far, from 0 to 1, Sw is shrunk towards the scatter of independent copies. Delayed copies
        of band-passed EEG are almost collinear, and this target for the shrinkage leaves the
        channels' scale and mixing without effect.
    """
    within = gram_of_means = sum_of_means = np.zeros(1)
    for D, basis in zip(by_target, bases, strict=True):
        A = np.concatenate([D, D @ basis.T @ basis], axis=-1)
        mean = A.mean(axis=0)
        within = within + corr.gram(A - mean).sum(axis=0)
        gram_of_means = gram_of_means + corr.gram(mean)
        sum_of_means = sum_of_means + mean
    between = gram_of_means - corr.gram(sum_of_means) / len(bases)
    n_channels = len(within) // n_copies
    independent = np.kron(np.eye(n_copies), within[:n_channels, :n_channels])
    shrunk = (1 - shrinkage) * within + shrinkage * independent
    return corr.leading_filters(between, shrunk, n_components)


@dataclass(eq=False, repr=False, kw_only=True)
class TDCA(BandDecoder):
    """Task-discriminant component analysis, which needs two calibration blocks.

        score_k = corr(W'[D, D P_k], W'[M_k, M_k P_k])

    D is the trial's filtered window stacked with delayed copies of itself, (rows, samples), and M_k
    is target k's mean calibration trial, stacked likewise. P_k projects on the target's sine
    references. W, (rows, components), is the discriminant filters, which all targets share. The
    arrays are flattened for the correlation. In a `FilterBank`, as in the paper, it is `tdca`.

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
        or codes, which are checked against the EEG.
    band_hz : (float, float), optional
        The pass band, in Hz. By default it is 6 to 90 Hz, widened if a target lies outside.
    mains_hz : float or sequence of float, default (50.0, 60.0)
        The mains frequencies to remove, in Hz. One within 2 Hz of a target is left in.
    n_harmonics : int, default 5
        The number of harmonics, H, with the fundamental. Any above half of `fs` are left out.
    n_components : int, default 8
        The number of filters to keep.
    n_delays : int, default 5
        The number of delayed copies. They are 4 ms apart, as at the paper's 250 Hz.
    shrinkage : float, default 0.1
        The regularisation of the within-target scatter, from 0 to 1. The paper has none.

    References
    ----------
    Liu, Chen, Shi, Wang, Gao and Gao 2021, *Improving the performance of individually calibrated
    SSVEP-BCI by task-discriminant component analysis*.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import TDCA, Codebook
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> TDCA(codebook, fs=250).fit(X[3:], y[3:]).predict(X[:3]).tolist()
    [0, 1, 2]
    """

    n_harmonics: int = 5
    n_components: int = 8
    n_delays: int = 5
    shrinkage: float = 0.1

    paper_band_hz: ClassVar[Band] = (6.0, 90.0)

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        check_count("n_harmonics", self.n_harmonics)
        check_count("n_components", self.n_components, high=1000)
        check_count("n_delays", self.n_delays, low=0)
        check_number("shrinkage", self.shrinkage, 0, 1)
        X, y = self._require_calibration(X, y, n_blocks=2)
        targets = range(len(self.codebook))
        self.delays_ = sorted({round(d * self.fs / _PAPER_FS) for d in range(self.n_delays + 1)})
        self.templates_ = class_means(X, y, len(targets))
        by_target = (delay_embed(self._preprocess(X[y == k]), self.delays_) for k in targets)
        bases, n_copies = self._reference_bases(X.shape[-1]), len(self.delays_)
        self.filters_ = discriminant_filters(
            by_target, bases, n_copies, self.n_components, self.shrinkage
        )

    def _build_model(self, n_samples: int) -> WindowModel:
        """Return the references, each filtered template T as a flat T + T P, and [T, T P]'s norm.

        P is a projection, so for a filtered trial Z, <[Z, Z P], [T, T P]> = <Z, T + T P>.
        """
        bases = self._reference_bases(n_samples)
        windows = self._preprocess(self.templates_[..., :n_samples])
        templates = np.stack([self._apply_filters(window) for window in windows])
        projected = templates @ corr.transposed(bases)
        norms = np.sqrt(_energy(templates) + _energy(projected))
        return bases, (templates + projected @ bases).reshape(len(bases), -1), norms

    def _score_windows(self, windows: Floats, model: WindowModel) -> Floats:
        bases, templates, template_norms = model
        trials = self._apply_filters(windows)
        norms = np.sqrt(_energy(trials)[:, None] + _energy(corr.cross_products(trials, bases)))
        return corr.ratio(trials.reshape(len(trials), -1) @ templates.T, norms * template_norms)

    def _apply_filters(self, windows: Floats) -> Floats:
        return self.filters_ @ delay_embed(windows, self.delays_)

    def _reference_bases(self, n_samples: int) -> Floats:
        n_window = n_samples - self.n_lead
        return reference_bases(self.codebook.periodic, self.fs, n_window, self.n_harmonics)


def _energy(A: Floats) -> Floats:
    """Return the sum of squares over the last two axes."""
    return np.asarray(np.square(A).sum(axis=(-2, -1)))
