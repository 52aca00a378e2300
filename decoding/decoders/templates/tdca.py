"""Task-discriminant component analysis."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.decoders import correlation as corr
from decoding.decoders.band import BandDecoder, Model, check_count, check_number, class_means
from decoding.decoders.references import reference_bases
from decoding.filters import Band

_PAPER_FS = 250.0


def delay_embed(X: Floats, delays: Sequence[int]) -> Floats:
    """Stack centred copies of (..., channels, samples), each advanced by a delay, zero-filled."""
    n_samples = X.shape[-1]
    padded = np.concatenate([X, np.zeros((*X.shape[:-1], max(delays)))], axis=-1)
    return corr.centred(np.concatenate([padded[..., d : d + n_samples] for d in delays], axis=-2))


def discriminant_filters(
    classes: Iterable[Floats], bases: Floats, n_copies: int, n_components: int, shrinkage: float
) -> Floats:
    """Return the (components, rows) filters that best separate the targets.

    `classes` yields each target's embedded trials D, (trials, rows, samples). Each becomes
    A = [D, D P_k], where P_k projects on the target's references. The filters solve
    Sb w = lambda Sw w for the scatter of A between and within targets. Delayed copies of
    band-passed EEG are almost collinear, so Sw is shrunk towards the scatter of `n_copies`
    independent copies. That leaves the channels' scale and mixing without effect.
    """
    within: Floats = np.zeros(())
    squares: Floats = np.zeros(())
    total: Floats = np.zeros(())
    for D, basis in zip(classes, bases, strict=True):
        A = np.concatenate([D, D @ basis.T @ basis], axis=-1)
        mean = A.mean(axis=0)
        within = within + corr.gram(A - mean).sum(axis=0)
        squares = squares + corr.gram(mean)
        total = total + mean
    between = squares - corr.gram(total) / len(bases)
    n_channels = len(within) // n_copies
    independent = np.kron(np.eye(n_copies), within[:n_channels, :n_channels])
    shrunk = (1 - shrinkage) * within + shrinkage * independent
    return corr.leading_filters(between, shrunk, n_components)


@dataclass(eq=False, repr=False, kw_only=True)
class TDCA(BandDecoder):
    """One spatio-temporal filter set for all targets, from two blocks on (Liu et al. 2021).

    score_k = corr(W'[D, D P_k], W'[M_k, M_k P_k]) of the flattened arrays, for the
    delay-embedded trial D and template M_k, and the `discriminant_filters` W. The paper runs it
    in a filter bank, as `tdca` does.

    n_delays:  delayed copies, 4 ms apart as at the paper's 250 Hz, whatever the sampling rate.
    shrinkage: of the within-target scatter. The paper has none.
    """

    n_harmonics: int = 5
    n_components: int = 8
    n_delays: int = 5
    shrinkage: float = 0.1

    paper_band_hz: ClassVar[Band] = (6.0, 90.0)

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        check_count("n_harmonics", self.n_harmonics)
        check_count("n_components", self.n_components, most=1000)
        check_count("n_delays", self.n_delays, least=0)
        check_number("shrinkage", self.shrinkage, 0, 1)
        X, y = self._calibration(X, y, n_blocks=2)
        targets = range(len(self.codebook))
        self.delays_ = sorted({round(d * self.fs / _PAPER_FS) for d in range(self.n_delays + 1)})
        self.templates_ = class_means(X, y, len(targets))
        self.filters_ = discriminant_filters(
            (delay_embed(self._windows(X[y == k]), self.delays_) for k in targets),
            self._bases(X.shape[-1]),
            len(self.delays_),
            self.n_components,
            self.shrinkage,
        )

    def _model(self, n_samples: int) -> Model:
        bases = self._bases(n_samples)
        windows = self._windows(self.templates_[..., :n_samples])
        templates = np.stack([self._components(window) for window in windows])
        projected = templates @ corr.transposed(bases)
        norms = np.sqrt(_energy(templates) + _energy(projected))
        # <[Z, Z P], [T, T P]> = <Z, T + T P>, as P is a projection.
        return bases, (templates + projected @ bases).reshape(len(bases), -1), norms

    def _compare(self, windows: Floats, model: Model) -> Floats:
        bases, templates, template_norms = model
        Z = self._components(windows)
        norms = np.sqrt(_energy(Z)[:, None] + _energy(corr.cross_products(Z, bases)))
        return corr.ratio(Z.reshape(len(Z), -1) @ templates.T, norms * template_norms)

    def _components(self, windows: Floats) -> Floats:
        return self.filters_ @ delay_embed(windows, self.delays_)

    def _bases(self, n_samples: int) -> Floats:
        n_window = n_samples - self.n_lead
        return reference_bases(self.codebook.periodic, self.fs, n_window, self.n_harmonics)


def _energy(A: Floats) -> Floats:
    return np.asarray(np.square(A).sum(axis=(-2, -1)))
